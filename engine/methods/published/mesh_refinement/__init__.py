"""Methods for solvers that bound their own mesh error, and for outputs that are monotone."""
