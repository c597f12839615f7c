"""Quadrature rules for the elements that a source point is near to, or on."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss

from limen.solvers.boundary.elements import Floats, Indices

_POINTS = 10
"""In each panel's rule. The logarithmic rule needs eight for its conditions, and more allow longer panels."""
_CLEARANCE = 0.85
"""A panel is halved until the source is this many of its lengths from its middle: an error near 1e-10."""
_DEEPEST = 24
"""Halvings. A source that is still near is within about 1e-7 of the element's length, and counts as on it."""

_GAUSS, _GAUSS_WEIGHTS = leggauss(_POINTS)


def _logarithmic_rule() -> tuple[Floats, Floats]:
    """For f(t) + g(t) ln t over [0, 1]: Gauss points crowded by t = s³, with weights mended to be exact
    where f and g are cubic."""
    s = (_GAUSS + 1) / 2
    t, weights, k = s**3, 1.5 * s**2 * _GAUSS_WEIGHTS, np.arange(4)
    basis = np.vstack([t ** k[:, None], t ** k[:, None] * np.log(t)])
    missing = np.r_[1 / (k + 1), -1 / (k + 1) ** 2] - basis @ weights
    return t, weights + np.linalg.lstsq(basis, missing)[0]


_LOG, _LOG_WEIGHTS = _logarithmic_rule()


@dataclass(frozen=True)
class Panels:
    """P stretches of elements, each with its own rule for one source."""

    source: Indices
    element: Indices
    xi: Floats
    """(P, points)."""
    weights: Floats

    def __add__(self, other: "Panels") -> "Panels":
        return Panels(
            *(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True))
        )


def singular_panels(source: Indices, element: Indices, at: Floats, layer: Floats) -> Panels:
    """From each source, which lies ``at`` some ξ of its element, out to either end.

    The kernel is a logarithm only within ``layer``, in ξ. Beyond it, each panel ends four times as far out.
    """
    reach = np.r_[-1 - at, 1 - at]
    keep = np.flatnonzero(reach)
    rows, reach = keep % len(at), reach[keep, None]
    found = []
    while len(rows):
        last = np.abs(reach) <= layer[rows, None]
        xi, weights = (
            np.where(last, _LOG, (5 + 3 * _GAUSS) / 8),
            np.where(last, _LOG_WEIGHTS, 3 / 8 * _GAUSS_WEIGHTS),
        )
        found.append(
            Panels(source[rows], element[rows], at[rows, None] + reach * xi, np.abs(reach) * weights)
        )
        rows, reach = rows[~last[:, 0]], reach[~last[:, 0]] / 4
    return sum(found[1:], found[0])


def near_panels(coordinates: Floats, points: Floats, source: Indices, element: Indices) -> Panels:
    """Each element is halved towards its source, for as long as that is near."""
    start, middle, end = (coordinates @ [1, 1j]).T
    slope, bend, targets = (end - start) / 2, (end + start) / 2 - middle, points @ [1, 1j]
    centre, half, found = np.zeros(len(source)), 1.0, []
    for _ in range(_DEEPEST):
        tangent = slope[element] + 2 * centre * bend[element]
        offset = middle[element] + centre * (slope[element] + centre * bend[element]) - targets[source]
        clear = np.abs(offset) >= 2 * _CLEARANCE * half * np.abs(tangent)
        found.append((source[clear], element[clear], centre[clear], np.full(clear.sum(), half)))
        if clear.all():
            source, element, centre, halves = (np.concatenate(part) for part in zip(*found, strict=True))
            xi = centre[:, None] + halves[:, None] * _GAUSS
            return Panels(source, element, xi, halves[:, None] * _GAUSS_WEIGHTS)
        half /= 2
        source, element = np.repeat(source[~clear], 2), np.repeat(element[~clear], 2)
        centre = (centre[~clear, None] + [-half, half]).ravel()
    raise Touching(int(source[0]))


class Touching(ValueError):
    """A source lies on an element that is not its own."""

    def __init__(self, source: int) -> None:
        super().__init__(source)
        self.source = source
