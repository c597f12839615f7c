"""Guaranteed bounds on the probability, with no sampling.

Standard normal space is cut into boxes, whose probabilities are exact. Interval arithmetic on the
envelopes shows that a box surely fails, is surely safe, or must be cut again. What is left undecided
counts towards the upper bound alone, so stopping early loosens the bounds but never breaks them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from limen.engine.bounds.envelope import Envelope
from limen.engine.bounds.intervals import Interval, margin_interval
from limen.engine.core.arrays import Array
from limen.engine.study.limit_states import LimitStates
from limen.engine.study.study import Study

_REACH = 9.0
"""Half the side of the first box. The 1e-19 beyond each face is added to the upper bound."""
_MOST_BOXES = 200_000
"""Limits the time in many dimensions, at the price of looser bounds."""
_CUTS_PER_ROUND = 4000
"""Larger rounds vectorise better, but take more memory and overshoot the end further."""
_CLOSE_ENOUGH = 0.01
"""Cutting ends once it could narrow the gap between the bounds by no more than this share."""
_MASS_RANGE = 8
"""A round cuts only the boxes within this factor of the most probable, where a cut gains most."""
_SIDE_QUANTILES = (0.02, 0.98)
"""A side is measured between these quantiles, so that an empty tail does not make it seem long."""
_HUGE = 1e150
"""Stands for an infinite bound. The product of two is still finite."""


def probability_bounds(
    study: Study, states: LimitStates, envelopes: Mapping[str, Envelope]
) -> tuple[float, float]:
    """Lower and upper bounds on the probability of failure, by branch and bound.

    Args:
        study: Gives the variables, their correlation and the constants.
        states: The study's limit states, or one of them.
        envelopes: The monotone envelope of each output.

    Returns:
        The probability of the boxes that surely fail, and that of the boxes that may fail.
    """
    classifier, dimension = _BoxClassifier(study, states, envelopes), study.inputs.dimension
    waiting, masses = np.empty((0, 2, dimension)), np.empty(0)
    boxes = np.array([[[-_REACH] * dimension, [_REACH] * dimension]])
    failed, unknown, count = 0.0, 2 * dimension * float(ndtr(-_REACH)), 0
    while True:
        fails, decidable, undecidable = classifier.classify(boxes)
        mass, count = _mass(boxes).prod(axis=1), count + len(boxes)
        failed, unknown = failed + mass[fails].sum(), unknown + mass[undecidable].sum()
        waiting, masses = np.concatenate([waiting, boxes[decidable]]), np.r_[masses, mass[decidable]]
        if count >= _MOST_BOXES or masses.sum() <= _CLOSE_ENOUGH * unknown:
            return float(failed), min(float(failed + unknown + masses.sum()), 1.0)
        chosen = masses >= masses.max() / _MASS_RANGE
        chosen[np.argsort(-masses)[_CUTS_PER_ROUND:]] = False
        boxes, uncut = classifier.bisect(waiting[chosen])
        unknown += masses[chosen][uncut].sum()
        waiting, masses = waiting[~chosen], masses[~chosen]


def _mass(boxes: Array) -> Array:
    """Along each axis, taken from the nearer tail so that no digits are lost."""
    low, high = boxes[:, 0], boxes[:, 1]
    return np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))


class _BoxClassifier:
    """Classifies and bisects boxes of shape (m, 2, d): their least corners, then their greatest."""

    def __init__(self, study: Study, states: LimitStates, envelopes: Mapping[str, Envelope]) -> None:
        self._study, self._states, inputs = study, states, study.inputs
        self._envelopes = {name: envelope for name, envelope in envelopes.items() if name in states.names}
        self._solver = inputs.positions(study.solver_inputs.names)
        self._read = [i for i, name in enumerate(inputs.names) if name in states.names]
        # Where a score is one coordinate of the box, cuts through the runs decide all that can be decided.
        self._aligned = [i for i in self._solver if np.count_nonzero(inputs.factor[i]) == 1]
        free = sorted({*self._read, *self._solver} - set(self._aligned) | set(self._read))
        self._free = np.any(inputs.factor[free] != 0, axis=0)

    def _scores(self, boxes: Array) -> tuple[Array, Array]:
        if self._study.inputs.independent:
            return boxes[:, 0], boxes[:, 1]
        rising, falling = (np.clip(self._study.inputs.factor.T, *r) for r in ((0, None), (None, 0)))
        return boxes[:, 0] @ rising + boxes[:, 1] @ falling, boxes[:, 1] @ rising + boxes[:, 0] @ falling

    def classify(self, boxes: Array) -> tuple[Array, Array, Array]:
        """Masks (m,) of the boxes that surely fail, that cuts may decide, and that no cut can decide."""
        (first, last), inputs = self._scores(boxes), self._study.inputs
        values: dict[str, Any] = dict(self._study.constants)
        for i in self._read:
            marginal = inputs.marginals[inputs.names[i]]
            values[inputs.names[i]] = Interval(
                marginal.from_standard(first[:, i]), marginal.from_standard(last[:, i])
            )
        first, last = first[:, self._solver], last[:, self._solver]
        sure = {name: envelope.between(first, last) for name, envelope in self._envelopes.items()}
        low, high = margin_interval(self._states, values | sure)
        undecided = (low <= 0) & (high > 0)
        # Undecidable: every point of the box allows two sets of outputs, of which one fails and one is safe.
        inner = np.nextafter(last, first), np.nextafter(first, last)
        best = {name: np.clip(e.between(*inner), -_HUGE, _HUGE) for name, e in self._envelopes.items()}
        one, other = (
            margin_interval(self._states, values | {n: b[i] for n, b in best.items()}) for i in (0, 1)
        )
        undecidable = undecided & ((one.high <= 0) & (other.low > 0) | (other.high <= 0) & (one.low > 0))
        undecidable &= np.all([lower <= upper for lower, upper in best.values()], axis=0)
        return high <= 0, undecided & ~undecidable, undecidable

    def bisect(self, boxes: Array) -> tuple[Array, Array]:
        """Each box cut across its longest useful side, and a mask of those that had none."""
        # A side's length is that of the part which holds its probability.
        turn = np.where(boxes.sum(axis=1) > 0, -1.0, 1.0)
        start = ndtr(np.min(boxes * turn[:, None], axis=1))
        near, far = (turn * ndtri(start + share * _mass(boxes)) for share in _SIDE_QUANTILES)
        cuts, useful = (near + far) / 2, np.tile(self._free, (len(boxes), 1))
        first, last = (corner[:, self._solver] for corner in self._scores(boxes))
        improving_runs = np.any(
            [envelope.improving_runs(first, last) for envelope in self._envelopes.values()], axis=0
        )
        for i in self._aligned if len(improving_runs) else ():
            stops = next(iter(self._envelopes.values())).run_points[:, self._solver.index(i), None]
            inside = improving_runs & (boxes[:, 0, i] < stops) & (stops < boxes[:, 1, i])
            nearest = stops[np.argmin(np.where(inside, np.abs(stops - cuts[:, i]), np.inf), axis=0), 0]
            cuts[:, i] = np.where(inside.any(axis=0), nearest, cuts[:, i])
            useful[:, i] |= inside.any(axis=0)
        useful &= (boxes[:, 0] < cuts) & (cuts < boxes[:, 1])
        rows = np.flatnonzero(useful.any(axis=1))
        axes = np.argmax(np.where(useful, np.abs(far - near), -1), axis=1)[rows]
        lower, upper = boxes[rows], boxes[rows]
        lower[np.arange(len(rows)), 1, axes] = upper[np.arange(len(rows)), 0, axes] = cuts[rows, axes]
        return np.concatenate([lower, upper]), useful.sum(axis=1) == 0
