"""Fixed designs: train, validate, grow, then subset simulation on the surrogate."""
