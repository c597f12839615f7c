"""A shallow spherical shell with a free central hole, clamped round its rim and pressed downward."""

from typing import Any

from limen.solvers.differentiation import differentiable

ELEMENTS, LAYERS = 48, 10


@differentiable
def solve(r1: Any, r2: Any, curvature: Any, h: Any, E: Any, nu: Any, p: Any) -> dict[str, Any]:
    """The greater von Mises stress of the two edges in MPa, and the fall of the hole's edge in m.

    ``r1`` and ``r2`` are the radii of the hole and the rim, ``h`` the thickness and ``p`` the pressure.
    """
    from limen.solvers import shell

    ring = shell.solve(
        shell.circle((0, 0), r2, "rim", ELEMENTS),
        shell.section(E, nu, h, curvature),
        {"rim": shell.clamped()},
        pressure=-p,
        holes=[shell.circle((0, 0), r1, "hole", ELEMENTS)],
        layers=LAYERS,
        sectors=ELEMENTS,
    )
    hole, rim = ring.on("hole", at=0), ring.on("rim", at=0)
    return {"stress": hole.von_mises.maximum(rim.von_mises), "deflection": -hole.w}
