"""The failure modes of a surrogate: each local design point, and its share of the probability.

Points are in the study's standard space. A *row* is one of the system's margins, and a *cut set* is a least
set of rows whose failure fails the system.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.estimators.differences import CentralDifferences
from limen.engine.estimators.form import find_design_point
from limen.engine.estimators.joint_design_point import find_joint_design_point
from limen.engine.estimators.protocol import drive

Function = Callable[[Array], Array]
"""Gives margins at points (m, d)."""

_MOST_SEARCHES = 24
"""Each is a FORM analysis of the surrogate. What they leave unexplained is given to no mode."""
_MOST_REPEATS = 3
"""So many searches in a row that find no new mode show that the rest is the flank of a known one."""
_NEGLIGIBLE_SHARE = 0.005
"""A smaller share of the probability is not worth a search, nor a line in the result."""
_FLANK = 0.25
"""A failed point this far short of a mode's tangent plane, in standard deviations, still belongs to it."""
_RIDGE = 0.5
"""Two design points are one mode unless β² rises by this much between them: a fifth less in density."""
_ITERATIONS = 25
"""Of each search. One that needs more has met a kink."""


@dataclass(frozen=True)
class FailureMode:
    """A local design point ``u`` (d,) of the cut set ``rows``, with its ``share`` of the probability."""

    u: Array
    rows: tuple[int, ...]
    share: float = 0.0

    @property
    def beta(self) -> float:
        return float(np.linalg.norm(self.u))


@dataclass(frozen=True)
class System:
    """The margins whose modes are sought. The origin must be safe.

    Attributes:
        margins: Gives every row, of shape (k, m).
        combine: Takes those to the system's margin (m,).
        discrete: The columns of the discrete variables, across whose jumps FORM cannot go.
    """

    margins: Function
    combine: Function
    discrete: list[int]

    def cut_set(self, depths: Array) -> tuple[int, ...]:
        """Of a point that fails, given its margins (k,) in comparable units. The deepest failures stay."""
        signs = np.where(depths <= 0, -1.0, 1.0)
        for row in np.argsort(-depths)[np.sum(depths > 0) :]:
            signs[row] = 1.0
            if self.combine(signs[:, None])[0] > 0:
                signs[row] = -1.0
        return tuple(np.flatnonzero(signs < 0).tolist())

    def design_point(self, rows: tuple[int, ...], sample: Array) -> Array:
        """By FORM from a ``sample`` (d,) at which the ``rows`` fail. At a kink, its ray has to serve."""
        steps = np.outer(np.linspace(0, 1, 501)[1:], sample)
        found = [steps[np.argmax(self._fail(rows, steps))]]
        for held in ([], self.discrete)[: 1 + bool(self.discrete)]:
            if (point := self._search(rows, found[-1], held)) is not None:
                found.append(point)
        return min(found, key=lambda u: float(u @ u))

    def _search(self, rows: tuple[int, ...], start: Array, held: list[int]) -> Array | None:
        free = np.ones(len(start), dtype=bool)
        free[held] = False

        def margins(u: Array) -> Array:
            return self.margins(np.where(free, u, start))[list(rows)]

        if len(rows) == 1:
            one = find_design_point(start * free, CentralDifferences(), _ITERATIONS)
            point = drive(one, lambda u: margins(u)[0])
        else:
            sources = [CentralDifferences() for _ in rows]
            planes = drive(find_joint_design_point(start * free, sources, _ITERATIONS), margins)
            point = planes if isinstance(planes, str) else planes[0]
        return None if isinstance(point, str) else np.where(free, point.u, start)

    def _fail(self, rows: tuple[int, ...], u: Array) -> Array:
        return np.all(self.margins(u)[list(rows)] <= 0, axis=0)

    def joins(self, mode: FailureMode, other: FailureMode) -> bool:
        """Whether no ridge parts them: every ray between the two fails about as soon as the farther does."""
        if mode.rows != other.rows or not mode.beta * other.beta:
            return mode.rows == other.rows
        first, second = mode.u / mode.beta, other.u / other.beta
        across = second - (cosine := float(first @ second)) * first
        if np.linalg.norm(across) < 1e-3:
            return cosine > 0
        angles = np.linspace(0, math.acos(cosine), 11)[1:-1, None]
        rays = np.cos(angles) * first + np.sin(angles) * across / np.linalg.norm(across)
        near, far = sorted((mode.beta, other.beta))
        radii = np.linspace(near, math.sqrt(far**2 + _RIDGE), 12)
        fails = self._fail(mode.rows, (radii[:, None, None] * rays).reshape(-1, len(first)))
        return bool(fails.reshape(len(radii), -1).any(axis=0).all())


def failure_modes(system: System, u: Array, weights: Array, depths: Array) -> list[FailureMode]:
    """The modes among weighted samples of the failure domain, with the largest share first.

    FORM starts from the likeliest sample that no tangent plane explains yet, until all are explained. Each
    sample then goes to the plane that it lies farthest beyond, among those whose cut set fails there.

    Args:
        system: The margins.
        u: The samples, of shape (n, d).
        weights: Their importance weights, of shape (n,).
        depths: Their margins (k, n), in units that make the rows comparable.
    """
    weights, radii = weights / weights.sum(), np.einsum("ij,ij->i", u, u)
    points: list[FailureMode] = []
    beyond: list[Array] = []
    unexplained, repeats = np.ones(len(u), dtype=bool), 0
    covered = np.zeros(len(u), dtype=bool)
    while len(points) < _MOST_SEARCHES and weights[unexplained].sum() > _NEGLIGIBLE_SHARE:
        # A cut set that has no design point yet is surely a new mode.
        pool = unexplained & ~covered if weights[~covered].sum() > _NEGLIGIBLE_SHARE else unexplained
        start = int(np.argmin(np.where(pool, radii, np.inf)))
        rows = system.cut_set(depths[:, start])
        point = FailureMode(system.design_point(rows, u[start]), rows)
        repeats = repeats + 1 if any(system.joins(point, known) for known in points) else 0
        fails = np.all(depths[list(rows)] <= 0, axis=0)
        points.append(point)
        beyond.append(np.where(fails, u @ point.u / max(point.beta, 1e-300) - point.beta, -np.inf))
        covered |= fails
        unexplained &= beyond[-1] < -_FLANK
        if repeats:  # The samples about this one would lead to the same point.
            unexplained &= ~fails | (u @ u[start] < radii[start])
        unexplained[start] = False
        if repeats >= _MOST_REPEATS:
            unexplained &= ~covered
    assigned = covered if len(points) < _MOST_SEARCHES else ~unexplained
    shares = np.bincount(np.argmax(beyond, axis=0), weights * assigned, len(points))
    modes = _merged(system, [replace(p, share=float(s)) for p, s in zip(points, shares, strict=True)])
    modes.sort(key=lambda mode: -mode.share)
    nearest = min(modes, key=lambda mode: mode.beta)
    return [mode for mode in modes if mode.share >= _NEGLIGIBLE_SHARE or mode is nearest]


def _merged(system: System, points: list[FailureMode]) -> list[FailureMode]:
    """Each point is given to the mode of a likelier one that it joins. So a ridge never links two modes."""
    modes: list[FailureMode] = []
    placed: list[tuple[FailureMode, int]] = []
    for point in sorted(points, key=lambda point: point.beta):
        neighbours = sorted(placed, key=lambda pair: float(np.linalg.norm(pair[0].u - point.u)))
        index = next((index for other, index in neighbours if system.joins(point, other)), len(modes))
        if index == len(modes):
            modes.append(point)
        else:
            modes[index] = replace(modes[index], share=modes[index].share + point.share)
        placed.append((point, index))
    return modes
