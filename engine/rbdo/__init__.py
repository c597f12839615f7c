"""Reliability-based design optimisation (RBDO). ``docs/design.md`` is its manual.

Start at ``optimiser``. The outer loop is ``sqp``, and the inner loop is ``inverse_form``. Both are
generators of ``queries``, which the solver or a surrogate answers.

In array shapes, n counts the design variables, d the random variables, D the variables that are either,
and c the constraints, deterministic and probabilistic together.
"""
