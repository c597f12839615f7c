"""Gradient-enhanced Kriging: a run tells the surrogate its gradient as well as its value."""
