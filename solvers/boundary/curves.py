"""The pieces of a boundary. Every number may be a tensor, and so be differentiated by."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral
from typing import Any, Literal

import numpy as np
import torch
from numpy.typing import NDArray

Scalar = float | torch.Tensor
"""A number, or a tensor of one number that derivatives may be taken by."""
Point = tuple[Scalar, Scalar]
"""The coordinates (x, y)."""
Grading = tuple[float, float]
"""The sizes of a curve's first and last elements, relative to those in its middle."""


@dataclass(frozen=True)
class Curve:
    """x(s) = a + s (b - a) + radius (cos, sin)(angle + s sweep), for s from 0 to 1."""

    kind: Literal["line", "arc", "circle", "fillet"]
    numbers: tuple[Scalar, ...]
    """a (two), b (two), radius, angle, sweep."""
    name: str
    elements: int
    """Fixed, so that the mesh stretches with the shape and the results stay smooth."""
    grading: Grading = (1.0, 1.0)
    """The size of the elements at the start and at the end, relative to those in the middle."""

    def __post_init__(self) -> None:
        if len(self.numbers) != 7:
            raise ValueError(f"{self}: a point should be a pair (x, y).")
        if not isinstance(self.elements, Integral) or self.elements < 1:
            raise ValueError(f"{self}: elements = {self.elements!r} should be a whole number, 1 or more.")
        if not isinstance(self.grading, tuple) or len(self.grading) != 2 or not min(self.grading) > 0:
            raise ValueError(f"{self}: grading = {self.grading!r} should be a tuple of two positive numbers.")

    def __str__(self) -> str:
        return f"{self.kind} {self.name!r}" if self.name else f"an unnamed {self.kind}"


Loop = Sequence[Curve]
"""Curves end to end, in either direction, that come back to their start."""


def line(start: Point, end: Point, name: str = "", elements: int = 4, grading: Grading = (1, 1)) -> Curve:
    """A straight line. Conditions and results refer to it by ``name``, which several curves may share."""
    return Curve("line", (*start, *end, 0.0, 0.0, 0.0), name, elements, grading)


def arc(
    centre: Point,
    radius: Scalar,
    start: Scalar,
    end: Scalar,
    name: str = "",
    elements: int = 8,
    grading: Grading = (1, 1),
) -> Curve:
    """A circular arc from the angle ``start`` to ``end``, in radians: anticlockwise if ``end`` is greater."""
    return Curve("arc", (*centre, *centre, radius, start, end - start), name, elements, grading)


def circle(centre: Point, radius: Scalar, name: str = "", elements: int = 16) -> Curve:
    """A whole loop, anticlockwise from its rightmost point."""
    return Curve("circle", (*centre, *centre, radius, 0.0, 2 * math.pi), name, elements)


def fillet(radius: Scalar, name: str = "", elements: int = 4, grading: Grading = (1, 1)) -> Curve:
    """Put between two lines that meet, it rounds their corner and shortens both."""
    return Curve("fillet", (0.0, 0.0, 0.0, 0.0, radius, 0.0, 0.0), name, elements, grading)


def stacked(numbers: Sequence[Scalar]) -> torch.Tensor:
    """One vector, through which derivatives still flow."""
    traced: dict[int, Any] = {i: n for i, n in enumerate(numbers) if getattr(n, "requires_grad", False)}
    fixed = torch.from_numpy(np.array([0.0 if i in traced else float(n) for i, n in enumerate(numbers)]))
    if not traced:
        return fixed
    return fixed.index_add(0, torch.tensor(list(traced)), torch.stack(list(traced.values())).double())


@lru_cache(maxsize=256)
def node_fractions(elements: int, grading: Grading) -> NDArray[np.float64]:
    """s at the 2n + 1 nodes. Sizes change geometrically, and a middle node halves its element."""
    centres = (np.arange(elements) + 0.5) / elements
    sizes = np.exp(np.interp(centres, [0, 0.5, 1], np.log([grading[0], 1, grading[1]])))
    fractions = np.r_[0, np.cumsum(np.repeat(sizes, 2))]
    return fractions / fractions[-1]
