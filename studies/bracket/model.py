"""A triangular bracket with a triangular window, in plane stress, by 80 boundary elements.

The wall is at x = 0 and the top at y = 0. The bracket is h1 deep at the wall, for a foot w2 long, and
tapers to h2 at its tip, w1 out. The outer l2 of the top is pressed down. The window leaves t1, measured
vertically, above and below it. Its upper corner is t2 from the wall and its lower corner l1. The radii are
r1 at the foot, r3 under the tip, and r2, r4 and r5 at the window's upper, outer and lower corners.
"""

from collections.abc import Callable
from typing import Any

from limen.solvers.differentiation import differentiable


def meshed(refinement: float) -> Callable[..., dict[str, Any]]:
    """The solver with 80 elements times ``refinement``."""

    @differentiable
    def solve(
        h1: Any, h2: Any, w1: Any, w2: Any, l1: Any, l2: Any, t1: Any, t2: Any,
        r1: Any, r2: Any, r3: Any, r4: Any, r5: Any, load: Any, nu: Any,
    ) -> dict[str, Any]:  # fmt: skip
        """The greatest von Mises stress round the window, in MPa. Lengths are in cm and ``load`` in MPa."""
        from limen.solvers import plane
        from limen.solvers.plane import fillet, line

        outline = [
            line((0, 0), (0, -h1), "wall", 6),
            line((0, -h1), (w2, -h1), elements=2),
            fillet(r1, elements=1),
            line((w2, -h1), (w1, -h2), elements=11),
            fillet(r3, elements=1),
            line((w1, -h2), (w1, 0), elements=1),
            line((w1, 0), (w1 - l2, 0), "top", 9),
            line((w1 - l2, 0), (0, 0), elements=5),
        ]
        slope = (h1 - h2) / (w1 - w2)
        heel, toe, tip = (t2, -t1), (l1, t1 - h1 + slope * (l1 - w2)), (w2 + (h1 - 2 * t1) / slope, -t1)
        window = [
            line(heel, toe, "window", 3),
            fillet(r5, "window", 3),
            line(toe, tip, "window", 11, grading=(0.3, 0.06)),
            fillet(r4, "window", 12),
            line(tip, heel, "window", 11, grading=(0.06, 0.5)),
            fillet(r2, "window", 4),
        ]
        bracket = plane.solve(
            outline,
            plane.plane_stress(E=200e3, nu=nu),
            {"wall": plane.fixed(), "top": plane.pressure(load)},
            holes=[window],
            refinement=refinement,
        )
        return {"stress": bracket.peak("window")}

    return solve


solve = meshed(1)
