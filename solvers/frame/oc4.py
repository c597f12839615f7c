"""The OC4 jacket under the NREL 5 MW turbine, from its governing dimensions. SI, with z = 0 at still water.

The dimensions are those of the National Renewable Energy Laboratory's FAST model of it, and the tower's
walls those of its JacketSE (both Apache-2.0).
"""

import math
from itertools import pairwise

import numpy as np

from limen.solvers.frame.parts import CLAMPED, Frame, Mass, Material, Member, Tube

DEPTH, HUB_HEIGHT = 50.0, 90.55
"""The depth of the water, and the hub's height above it, in metres."""
_CORNERS = ((1, 1), (-1, 1), (-1, -1), (1, -1))
_FOOT, _HEAD = (-45.0, 6.0), (16.15, 4.0)
"""The height and half-width at the two ends of the battered part of a leg."""
_MUD_BRACE, _BAYS = -44.001, (-43.127, -24.614, -8.922, 4.378, 15.651)
_BRACE, _PILE, _GROUTED, _GROUTED_DENSITY = Tube(0.8, 0.02), Tube(2.082, 0.06), Tube(2.082, 0.491), 3339.12
_LEG = (
    (-49.5, _PILE),
    (-45.5, _GROUTED),
    *((z, Tube(1.2, 0.05)) for z in (_FOOT[0], _MUD_BRACE, *_BAYS[:2])),
    *((z, Tube(1.2, 0.035)) for z in (*_BAYS[2:], _HEAD[0])),
    (20.15, Tube(1.2, 0.04)),
)
"""From the bed up: where each length ends, and its tube."""
_TOWER = (
    ("tower base", 20.15, Tube(5.6, 0.032)),
    ("tower 1", 21.15, Tube(5.577, 0.032)),
    ("tower 2", 32.15, Tube(5.318, 0.03)),
    ("tower 3", 42.15, Tube(5.082, 0.028)),
    ("tower 4", 54.15, Tube(4.8, 0.024)),
    ("tower 5", 64.15, Tube(4.565, 0.022)),
    ("tower 6", 74.15, Tube(4.329, 0.02)),
    ("tower 7", 83.15, Tube(4.118, 0.03)),
    ("tower top", 88.15, Tube(4.0, 0.03)),
)
_MASSES = {
    "transition piece": Mass(666_000, (6_002_880, 6_002_880, 10_229_800)),
    "tower base": Mass(1900),
    "tower 4": Mass(1400),
    "tower top": Mass(1000),
    "nacelle": Mass(240_000, (0, 0, 2_607_890 - 240_000 * 1.9**2)),
    "hub": Mass(109_390),
}
_ON_TOP = {"nacelle": (1.9, 89.9), "hub": (-5.0, HUB_HEIGHT)}
"""Distance downwind of the tower's axis, and height."""

Joints = dict[str, tuple[float, float, float]]
"""Coordinates in metres, by name."""


def turbine(E: float = 210e9, heading: float = 0) -> Frame:
    """The jacket, tower and turbine as a frame, with the rotor as a point mass.

    Args:
        E: The steel's Young's modulus, in pascals.
        heading: Where the wind blows towards, in radians from a face's normal.
    """
    steel = Material(E, 0.3, 7850)
    joints, members = _jacket(steel)
    joints |= {name: (0, 0, z) for name, z, _ in _TOWER} | {"transition piece": (0, 0, 18.15)}
    joints |= {name: (s * math.cos(heading), s * math.sin(heading), z) for name, (s, z) in _ON_TOP.items()}
    members += [Member(a, b, lower, steel, upper) for (a, _, lower), (b, _, upper) in pairwise(_TOWER)]
    cast_in = [_on_leg(leg, z) for leg in range(4) for z, _ in _LEG[-2:]]
    return Frame(
        joints,
        members,
        supports={_on_leg(leg, -DEPTH): CLAMPED for leg in range(4)},
        masses=_MASSES,
        rigid={"transition piece": [*cast_in, "tower base"], "tower top": list(_ON_TOP)},
    )


def _on_leg(leg: int, z: float) -> str:
    return f"leg {leg % 4 + 1} at {z:g}"


def _jacket(steel: Material) -> tuple[Joints, list[Member]]:
    heights, grouted = [-DEPTH, *(z for z, _ in _LEG)], Material(steel.E, steel.nu, _GROUTED_DENSITY)
    levels, widths = np.transpose([_FOOT, _HEAD])
    half = dict(zip(heights, np.interp(heights, levels, widths).tolist(), strict=True))
    joints: Joints = {}
    members = []
    for leg, (x, y) in enumerate(_CORNERS):
        joints |= {_on_leg(leg, z): (x * half[z], y * half[z], z) for z in heights}
        for low, (high, tube) in zip(heights, _LEG, strict=False):
            material = grouted if tube == _GROUTED else steel
            members.append(Member(_on_leg(leg, low), _on_leg(leg, high), tube, material))
        members.append(Member(_on_leg(leg, _MUD_BRACE), _on_leg(leg + 1, _MUD_BRACE), _BRACE, steel))
        for bay, (low, high) in enumerate(pairwise(_BAYS), 1):
            # The diagonals of a trapezium cut each other in the ratio of its parallel sides.
            share, cross = half[low] / (half[low] + half[high]), f"face {leg + 1} cross {bay}"
            out = half[low] + share * (half[high] - half[low])
            joints[cross] = (out * (x - y) / 2, out * (x + y) / 2, low + share * (high - low))
            members += [
                Member(_on_leg(i, z), cross, _BRACE, steel) for i in (leg, leg + 1) for z in (low, high)
            ]
    return joints, members
