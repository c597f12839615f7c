"""What drives the risk, found at no further solver cost."""
