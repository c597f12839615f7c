"""A ring under outer pressure, in plane stress, by 96 boundary elements."""

from typing import Any

from limen.solvers.differentiation import differentiable


@differentiable
def solve(r_i: Any, r_o: Any, p_o: Any, E: Any = 1.0, nu: Any = 0.3) -> dict[str, Any]:
    """The von Mises stress and the radial displacement, at the bore ``r_i`` and the outer radius ``r_o``."""
    from limen.solvers import plane

    ring = plane.solve(
        plane.circle((0, 0), r_o, "outer", elements=48),
        plane.plane_stress(E, nu),
        {"outer": plane.pressure(p_o)},
        holes=[plane.circle((0, 0), r_i, "inner", elements=48)],
    )
    a, b = ring.on("inner", at=0), ring.on("outer", at=0)
    return {
        "stress": a.von_mises,
        "displacement": a.ux,
        "stress_outer": b.von_mises,
        "displacement_outer": b.ux,
    }
