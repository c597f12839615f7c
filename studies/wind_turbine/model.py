"""The parked turbine in a storm that runs along the jacket's diagonal."""

import math
from collections.abc import Callable

from limen.solvers import frame
from limen.solvers.frame import oc4

HEADING = math.pi / 4
GRAVITY = 1.1 * 9.80665
LOAD_FACTOR = 1.35
"""On wind and waves. The rotor's loads were fitted with it in them."""
REDUCED_WAVE = 1.3
"""The regular wave's height, over the significant one."""


def meshed(size: float, phases: int, second_order: bool) -> Callable[..., dict[str, float]]:
    """The solver with elements of at most ``size`` metres, and so many ``phases`` of the wave."""

    def solve(
        E: float, H_s: float, T_p: float, V_w: float, thrust: float, tilt: float, yaw: float
    ) -> dict[str, float]:
        """The greatest von Mises stress in MPa, and the greatest movement of the tower's top in m.

        ``E`` is in MPa, the sea state and the wind in m and s, and the rotor's loads in kN and kN m.
        """
        x, y = 1e3 * math.cos(HEADING), 1e3 * math.sin(HEADING)
        loads = (
            frame.Force("hub", (thrust * x, thrust * y, 0), (-tilt * y, tilt * x, 1e3 * yaw)),
            frame.Wind(V_w, oc4.HUB_HEIGHT, HEADING, factor=LOAD_FACTOR),
            frame.Waves(REDUCED_WAVE * H_s, T_p, oc4.DEPTH, HEADING, phases, factor=LOAD_FACTOR),
        )
        mesh = frame.divide(oc4.turbine(1e6 * E, HEADING), size)
        solution = frame.solve(mesh, loads, GRAVITY, second_order)
        return {
            "stress": float(solution.stress().max()) / 1e6,
            "deflection": max(math.hypot(*moved[:3]) for moved in solution.displacement("tower top")),
        }

    return solve


coarse, fine = meshed(math.inf, 4, second_order=False), meshed(4, 36, second_order=True)
