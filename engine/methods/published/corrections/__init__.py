"""MF1 to MF4: a cheap fidelity, corrected by its ratio to the top one or its difference from it."""
