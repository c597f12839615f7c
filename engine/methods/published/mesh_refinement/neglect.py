"""The warning for a method that takes a solver's outputs as exact, though the solver bounds their error."""

from limen.engine.models.output_bounds import any_bounded
from limen.engine.study.study import Study


def neglected_bounds(study: Study) -> tuple[str, ...]:
    name = study.method.name
    bounded = study.top.mesh is not None or any_bounded(study.outputs, study.top.model.outputs or ())
    if not bounded or name in ("auto", "mf-ak", "evofusion"):
        return ()
    return (f"{name} takes the finest mesh as exact, so its interval leaves out the mesh error. Use mf-ak.",)
