"""Solvers that are other programs."""
