"""Runs that look for failure modes which the surrogate has not seen. ``hidden_modes`` orders the searches."""
