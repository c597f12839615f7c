"""Gaussian-process classification: the boundary between two kinds of run."""
