"""Outputs that jump: a classifier of the side, and a regression on each side."""
