"""One T stiffener with its plating, from mid-span to mid-span, and its mesh. Units are N and mm.

x runs across from the web, y up from the plate's mid-plane, and z along from the transverse frame.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

SPAN, BREADTH, WEB_HEIGHT, FLANGE_BREADTH = 5450.0, 900.0, 400.0, 100.0
HALF_WAVES = 7

Point = tuple[float, float, float]
Interval = tuple[float, float]

_FACE = [(0, 0), (2, 0), (2, 2), (0, 2)]
_SIDES = [(1, 0), (2, 1), (1, 2), (0, 1)]
_BRICK = [
    (i, j, k) for ring, k in [(_FACE, 0), (_FACE, 2), (_SIDES, 0), (_SIDES, 2), (_FACE, 1)] for i, j in ring
]
"""The twenty nodes in CalculiX's order, in half element lengths."""


@dataclass(frozen=True)
class Panel:
    """Thicknesses of plate, web and flange; the plate's and the stiffener's steel; imperfections."""

    t_p: float
    t_w: float
    t_f: float
    sigma_yp: float
    sigma_ys: float
    E_p: float
    E_s: float
    w_op: float
    w_os: float
    w_oc: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value <= 0 and not name.startswith("w_"):
                raise ValueError(f"{name} = {value} should be positive.")

    @property
    def plate_area(self) -> float:
        return BREADTH * self.t_p

    @property
    def stiffener_area(self) -> float:
        return WEB_HEIGHT * self.t_w + FLANGE_BREADTH * self.t_f

    @property
    def area(self) -> float:
        return self.plate_area + self.stiffener_area

    def imperfect(self, point: Point) -> Point:
        """The plate ripples, the stiffener leans, and both bow as a column (Lima, eq. 2.4 to 2.6)."""
        x, y, z = point
        bow = math.sin(math.pi * z / SPAN)
        height = (y - self.t_p / 2) / WEB_HEIGHT
        if height > 1e-6:
            return x + self.w_os * height * bow, y + self.w_oc * bow, z
        ripple = math.sin(HALF_WAVES * math.pi * z / SPAN) * math.sin(math.pi * x / BREADTH)
        return x, y + self.w_oc * bow + self.w_op * ripple, z


@dataclass(frozen=True)
class Divisions:
    """Elements across the plate (besides one under the web), up the web, along, and through the plate."""

    across: int
    web: int
    along: int
    layers: int = 1

    def __post_init__(self) -> None:
        if min(vars(self).values()) < 1 or self.across % 2 or self.along % 2:
            raise ValueError(f"{self} should be positive, and even across and along.")


@dataclass(frozen=True)
class Mesh:
    """The panel in twenty-node bricks."""

    nodes: dict[Point, int]
    """Each node's number, by its place in the perfect panel."""
    bricks: dict[str, list[list[int]]]
    """The elements of PLATE and of STIFFENER."""


def mesh_of(panel: Panel, divisions: Divisions) -> Mesh:
    """Cut the perfect panel into bricks. The imperfections are added when the deck is written."""
    nodes: dict[Point, int] = {}
    bricks: dict[str, list[list[int]]] = {"PLATE": [], "STIFFENER": []}
    for along in _split(-SPAN / 2, SPAN / 2, divisions.along):
        for part, across, up in _section(panel, divisions):
            xs, ys, zs = ([round(c, 7) for c in (a, (a + b) / 2, b)] for a, b in (across, up, along))
            bricks[part].append(
                [nodes.setdefault((xs[i], ys[j], zs[k]), len(nodes) + 1) for i, j, k in _BRICK]
            )
    return Mesh(nodes, bricks)


def _section(panel: Panel, divisions: Divisions) -> Iterator[tuple[str, Interval, Interval]]:
    web = (-panel.t_w / 2, panel.t_w / 2)
    foot, top = panel.t_p / 2, panel.t_p / 2 + WEB_HEIGHT

    def beside_web(breadth: float, count: int) -> list[Interval]:
        return [*_split(-breadth / 2, web[0], count), web, *_split(web[1], breadth / 2, count)]

    for x, y in product(beside_web(BREADTH, divisions.across // 2), _split(-foot, foot, divisions.layers)):
        yield "PLATE", x, y
    for y in _split(foot, top, divisions.web):
        yield "STIFFENER", web, y
    for x in beside_web(FLANGE_BREADTH, divisions.layers):
        yield "STIFFENER", x, (top, top + panel.t_f)


def _split(start: float, end: float, count: int) -> list[Interval]:
    return list(pairwise([*(start + (end - start) * i / count for i in range(count)), end]))
