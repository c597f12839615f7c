"""What a Python solver is made of, so that a change is noticed and its files can travel."""
