"""The papers' own workflows."""
