"""The papers' methods: how far they can be trusted, and the thesis' networks beside ours."""
