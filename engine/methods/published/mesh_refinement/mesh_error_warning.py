"""The warning for a method that takes a solver's outputs as exact, though the solver bounds their error."""

from limen.engine.bounds.enclosures import declares_bounds
from limen.engine.study.study import Study


def mesh_error_warnings(study: Study) -> tuple[str, ...]:
    """One warning if the study's method leaves the mesh error out of its interval, and otherwise none."""
    name = study.method.name
    bounded = study.top.mesh is not None or declares_bounds(study, study.top)
    if not bounded or name in ("auto", "mf-ak", "evofusion"):
        return ()
    return (f"{name} takes the finest mesh as exact, so its interval leaves out the mesh error. Use mf-ak.",)
