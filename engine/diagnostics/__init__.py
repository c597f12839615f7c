"""Signs, in a study and its stored runs, that the solver is not doing what the study says.

``docs/solver-checks.md`` describes each warning. None of them runs the solver.
"""

from limen.engine.diagnostics.gathering import run_warnings, solver_warnings

__all__ = ["run_warnings", "solver_warnings"]
