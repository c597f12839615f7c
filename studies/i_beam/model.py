"""An I-section with a hole in its web, pulled by its flanges, in plane strain."""

from collections.abc import Callable
from typing import Any

from limen.solvers.differentiation import differentiable


def meshed(refinement: float) -> Callable[..., dict[str, Any]]:
    """The solver with 30 elements times ``refinement``."""

    @differentiable
    def solve(
        t_flange: Any, w_flange: Any, t_web: Any, l_web: Any, r_fillet: Any, r_hole: Any, load: Any, nu: Any
    ) -> dict[str, Any]:
        """σ_yy at the side of the hole, in MPa. Lengths are in cm, and ``load`` is a tension in MPa."""
        from limen.solvers import plane
        from limen.solvers.plane import fillet, line

        tip, web, under = w_flange / 2, t_web / 2, l_web / 2 + r_fillet
        top = under + t_flange
        outline = []
        for s in (1, -1):
            x, w, y, z = s * tip, s * web, s * under, s * top
            outline += [
                line((x, -y), (w, -y), elements=1),
                fillet(r_fillet, elements=1),
                line((w, -y), (w, y), elements=4, grading=(3, 3)),
                fillet(r_fillet, elements=1),
                line((w, y), (x, y), elements=1),
                line((x, y), (x, z), elements=1),
                line((x, z), (-x, z), "face", elements=1),
                line((-x, z), (-x, y), elements=1),
            ]
        beam = plane.solve(
            outline,
            plane.plane_strain(E=200e3, nu=nu),
            {"face": plane.pressure(-load)},
            holes=[plane.circle((0, 0), r_hole, "hole", elements=8)],
            refinement=refinement,
        )
        return {"stress": beam.on("hole", at=0).syy}

    return solve


coarse, fine = meshed(1), meshed(4)
