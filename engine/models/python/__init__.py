"""Solvers that are Python functions."""
