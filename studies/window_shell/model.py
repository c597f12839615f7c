"""A panel of a fuselage whose axis is x, with a window. Both have rounded corners.

Widths run along x and lengths along y, and neither includes the corners. The whole outline is simply
supported. The two straight edges across x carry the tension and the moment, and the pressure acts outward.
"""

from collections.abc import Callable
from typing import Any

from limen.solvers.differentiation import differentiable


def _rounded(
    width: Any, length: Any, radius: Any, names: list[str], elements: list[int], ends: float
) -> list[Any]:
    """``names`` and ``elements`` are of the edges along x, the edges along y, and the corners."""
    from limen.solvers.shell import fillet, line

    x, y, loop = width / 2 + radius, length / 2 + radius, []
    corners = [(-x, -y), (x, -y), (x, y), (-x, y)]
    for i, start in enumerate(corners):
        side = line(start, corners[(i + 1) % 4], names[i % 2], elements[i % 2], grading=(ends, ends))
        loop += [side, fillet(radius, names[2], elements[2])]
    return loop


def meshed(refinement: float) -> Callable[..., dict[str, Any]]:
    """The solver with 60 elements and 3 layers, each times ``refinement``."""

    @differentiable
    def solve(
        W1: Any,
        L1: Any,
        R1: Any,
        W2: Any,
        L2: Any,
        R2: Any,
        h: Any,
        curvature: Any,
        N: Any,
        M: Any,
        P: Any,
        E: Any,
        nu: Any,
    ) -> dict[str, Any]:
        """The greatest von Mises stress round the window, in MN and m. 1 marks the panel and 2 the window."""
        from limen.solvers import shell

        panel = shell.solve(
            _rounded(W1, L1, R1, ["unloaded", "loaded", "unloaded"], [5, 5, 2], 0.5),
            shell.section(E, nu, h, (0, curvature)),
            {"unloaded": shell.simply_supported(), "loaded": shell.simply_supported(tension=N, moment=M)},
            pressure=P,
            holes=[_rounded(W2, L2, R2, ["window"] * 3, [5, 4, 4], 0.3)],
            layers=3,
            sectors=2,
            refinement=refinement,
        )
        return {"stress": panel.peak("window")}

    return solve


solve = meshed(1)
