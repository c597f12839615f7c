"""The panel in CalculiX's keywords, which read 20 characters of a number and 16 numbers of a line.

The panel snaps back as it collapses: load and shortening both fall, so neither can be the control, and
CalculiX has no arc-length method. So the end is pushed through a spring of negative stiffness. The spring's
far end moves by the panel's shortening less most of its elastic part, and that travel grows throughout.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from panel import BREADTH, SPAN, Mesh, Panel

POISSON = 0.3
CANCELLED = 0.97
"""The share of the elastic shortening that the spring takes back."""
TRAVEL = 10.0
"""In mm, far beyond any peak. Increments are shares of it."""


@dataclass(frozen=True)
class Loading:
    """How the panel is pushed, and how patient Newton's method is with each increment."""

    preload: float
    """The share of the lesser yield stress that is put on as a force, before the travel begins."""
    increment: float
    """The longest."""
    iterations: int
    """An increment that needs more is cut."""


def deck_of(panel: Panel, mesh: Mesh, loading: Loading) -> str:
    """The text of CalculiX's input file, in N and mm."""
    parts = _geometry(panel, mesh), _steel(panel), _supports(panel, mesh), _steps(panel, mesh, loading)
    return "".join(f"{line}\n" for part in parts for line in part)


def _ram(mesh: Mesh) -> int:
    """The node at the spring's far end."""
    return len(mesh.nodes) + 1


def _geometry(panel: Panel, mesh: Mesh) -> Iterator[str]:
    yield "*NODE"
    for point, node in mesh.nodes.items():
        yield f"{node}, " + ", ".join(f"{c:.12e}" for c in panel.imperfect(point))
    yield f"{_ram(mesh)}, 0, 0, {SPAN}"
    number = 1  # The spring is element 1.
    for part, bricks in mesh.bricks.items():
        yield f"*ELEMENT, TYPE=C3D20R, ELSET={part}"
        for brick in bricks:
            number += 1
            yield ", ".join(map(str, [number, *brick[:15]])) + ","
            yield ", ".join(map(str, brick[15:]))


def _steel(panel: Panel) -> Iterator[str]:
    parts = {"PLATE": (panel.E_p, panel.sigma_yp), "STIFFENER": (panel.E_s, panel.sigma_ys)}
    for part, (modulus, strength) in parts.items():
        yield f"*MATERIAL, NAME={part}\n*ELASTIC\n{modulus:.12e}, {POISSON}\n*PLASTIC\n{strength:.12e}, 0"
        yield f"*SOLID SECTION, ELSET={part}, MATERIAL={part}"


def _supports(panel: Panel, mesh: Mesh) -> Iterator[str]:
    def where(test: Callable[[float, float, float], bool]) -> list[int]:
        return [node for point, node in mesh.nodes.items() if test(*point)]

    yield "*NSET, NSET=HELD"
    yield from map(str, where(lambda x, y, z: z == -SPAN / 2))
    yield f"*BOUNDARY\nHELD, 3, 3\n{_ram(mesh)}, 1, 2"
    # The frame holds the plate up, and the web from leaning.
    yield from (f"{node}, 2, 2" for node in where(lambda x, y, z: z == 0 and y == 0))
    yield from (f"{node}, 1, 1" for node in where(lambda x, y, z: z == 0 and x == 0 and y > panel.t_p))
    # Planes of symmetry stay plane and parallel, and are free to move as a whole.
    pushed = where(lambda x, y, z: z == SPAN / 2)
    edges = where(lambda x, y, z: x == -BREADTH / 2), where(lambda x, y, z: x == BREADTH / 2)
    yield "*EQUATION"
    for (first, *others), axis in [(pushed, 3), (edges[0], 1), (edges[1], 1)]:
        yield from (f"2\n{node}, {axis}, 1, {first}, {axis}, -1" for node in others)
    stiffness = (panel.E_p * panel.plate_area + panel.E_s * panel.stiffener_area) / SPAN
    yield f"*ELEMENT, TYPE=SPRING2, ELSET=RAM\n1, {pushed[0]}, {_ram(mesh)}"
    yield f"*SPRING, ELSET=RAM\n3, 3\n{-stiffness / CANCELLED:.12e}"


def _steps(panel: Panel, mesh: Mesh, loading: Loading) -> Iterator[str]:
    increment, iterations = loading.increment, loading.iterations
    ending = "*NODE PRINT, NSET=HELD, TOTALS=ONLY\nRF\n*END STEP"
    preload = loading.preload * min(panel.sigma_yp, panel.sigma_ys) * panel.area
    yield f"*STEP, NLGEOM\n*STATIC\n1, 1\n*CLOAD\n{_ram(mesh)}, 3, {-preload:.12e}\n{ending}"
    yield "*STEP, NLGEOM, INC=200\n*CONTROLS, PARAMETERS=TIME INCREMENTATION"
    # Two increments that took two iterations each let the next grow by a quarter; a cut leaves 0.3.
    yield f"4, {iterations}, 9, {iterations}, 10, 2, , 10\n0.3, 0.3, , , , , 1.25"
    yield f"*STATIC\n{increment:.6e}, 1, {increment / 200:.6e}, {increment:.6e}"
    yield f"*BOUNDARY\n{_ram(mesh)}, 3, 3, {-TRAVEL:.12e}\n{ending}"
