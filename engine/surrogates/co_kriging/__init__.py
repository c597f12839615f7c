"""Autoregressive co-Kriging over several fidelities."""
