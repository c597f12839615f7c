"""A spherical cap whose base radius is its radius of curvature, pinned round its edge."""

from typing import Any

from limen.solvers.differentiation import differentiable

ELEMENTS, LAYERS = 256, 32
"""Enough for h/R = 1/5000. Each element is a sector of its own, so they cost little."""


@differentiable
def solve(R: Any, h: Any, E: Any, nu: Any, p: Any) -> dict[str, Any]:
    """How far the crown sinks, in m, for the radius ``R``, thickness ``h`` and pressure ``p`` in kN and m."""
    from limen.solvers import shell

    dome = shell.solve(
        shell.circle((0, 0), R, "edge", ELEMENTS),
        shell.section(E, nu, h, curvature=1 / R),
        {"edge": shell.pinned()},
        pressure=-p,
        layers=LAYERS,
        spline=1,
        sectors=ELEMENTS,
    )
    return {"deflection": -dome.deflection(0, 0)}
