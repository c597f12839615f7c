"""The two-sided model of an output, as a candidate that must predict better than the continuous ones."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from limen.engine.core.arrays import Array
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.classification.fitting import ClassifierFitter
from limen.engine.surrogates.ensemble import Ensemble
from limen.engine.surrogates.jumps.posterior import NearestValue, TwoSided
from limen.engine.surrogates.jumps.split import guessed_sides
from limen.engine.surrogates.scaling import ScoreScaling
from limen.engine.surrogates.validation import leave_one_out_losses

_LEAST_RUNS, _RUNS_PER_VARIABLE = 16, 3
"""With fewer runs, two regressions can beat one by chance. An output of few values need not wait."""
_SEARCH_GROWTH = 1.2
"""Of the runs between searches for a jump, and between trials of the continuous model once one is found."""
_LEAST_GAIN = 0.3
"""In log predictive density for each run. A true jump gains several times this."""
_LEAST_TO_FIT = 4
"""A side with fewer runs has no regression."""
_FLAT_RESOLUTION = 1e-4
"""Of the outputs' spread. A flat side counts as predicted to within this, so that its loss is finite."""
_CLOSEST_PAIRS = 5
"""The sides are compared midway between so many pairs of runs that face each other."""
_CLEAR_JUMP = 3.0
"""In standard deviations of the two regressions. Sides that differ by less may meet in a kink."""
_COARSE_STEP = 0.1
"""Of the outputs' spread. A regression averages such rounding out too slowly, so a classifier learns it."""
_MOST_VALUES = 12
"""An output with no more distinct values, each of them met twice on average, is taken to have no others."""


@dataclass
class _Fitters:
    boundary: ClassifierFitter
    sides: tuple[Ensemble, Ensemble]


class JumpCandidate:
    """Looks for a jump in one output as its runs grow, and keeps the two-sided model while that wins.

    Args:
        inputs: The solver's random inputs.
        output: The output's name.
        signed: Whether the output must stay free to change sign.
    """

    def __init__(self, inputs: Inputs, output: str, signed: bool) -> None:
        self._inputs, self._output, self._signed = inputs, output, signed
        self._scaling = ScoreScaling(inputs)
        self._kept: tuple[TwoSided, _Fitters, Array] | None = None
        self._least_runs = _LEAST_RUNS + _RUNS_PER_VARIABLE * inputs.dimension
        self._searched_at, self._step = 0, 0.0

    def fit(
        self,
        x: Array,
        y: Array,
        continuous: Callable[[], FullPosterior],
        failed: Array | None,
        step: float = 0.0,
    ) -> FullPosterior:
        """The two-sided posterior if the output jumps, and else the continuous one.

        Args:
            x: The top fidelity's points, of shape (n, d), with the newest last.
            y: Its outputs, of shape (n,).
            continuous: Fits the continuous model. It is not called while a jump is beyond doubt.
            failed: Whether the structure failed in each run (n,), if this output alone decides that.
            step: That of the output's rounding, which is no jump.
        """
        self._step = step
        coarse = step > _COARSE_STEP * np.std(y) and len(y) >= 2 * self._least_runs
        if (labels := _sides_of_few_values(y, failed, coarse)) is not None:
            return self.fit_sides(x, y, labels, flat=True)
        if len(y) < self._least_runs:
            self._kept = None
            return continuous()
        models = self._extended(x, y)
        if self._searched_at <= len(y) < _SEARCH_GROWTH * self._searched_at:
            self._kept = (*models[0], x) if models else None
            return models[0][0] if models else continuous()
        self._searched_at, rival = len(y), continuous()
        for guess in guessed_sides(self._scaling(x), y, failed):
            labels = self._oriented(x, guess)
            if not any(np.array_equal(labels, model.labels) for model, _ in models):
                models += self._tried(x, y, labels, rival)
        to_beat = self._losses(rival, y).sum() - _LEAST_GAIN * len(y)
        losses = [self._loss(model, x, y) if self._jumps(model, x) else np.inf for model, _ in models]
        self._kept = (*models[int(np.argmin(losses))], x) if min(losses, default=np.inf) < to_beat else None
        return self._kept[0] if self._kept else rival

    def fit_sides(self, x: Array, y: Array, labels: Array, flat: bool = False) -> TwoSided:
        """The two-sided posterior, where the ``labels`` (n,) are known. ``flat`` sides get no regression."""
        fitters = self._kept[1] if self._kept else self._new_fitters()
        self._kept = self._fit(fitters, x, y, self._oriented(x, labels), flat), fitters, x
        return self._kept[0]

    def _new_fitters(self) -> _Fitters:
        first, second = (Ensemble(self._inputs, self._output, self._signed) for _ in range(2))
        return _Fitters(ClassifierFitter(self._inputs), (first, second))

    def _oriented(self, x: Array, labels: Array) -> Array:
        """The positive side holds the run nearest the median, as the classifier's prior has it."""
        return labels if labels[np.argmin(np.sum(self._scaling(x) ** 2, axis=1))] else ~labels

    def _regressions(
        self, fitters: _Fitters, x: Array, y: Array, labels: Array, flat: bool = False
    ) -> list[FullPosterior]:
        found: list[FullPosterior] = []
        for ensemble, rows in zip(fitters.sides, (labels, ~labels), strict=True):
            exact = flat or (rows.sum() > 1 and not np.ptp(y[rows]))
            if exact or rows.sum() < _LEAST_TO_FIT:
                std = 0.0 if exact else float(max(np.std(y[~rows]), np.std(y[rows])))
                found.append(NearestValue(self._scaling, self._scaling(x[rows]), y[rows], std))
            else:
                found.append(ensemble.fit_values(x[rows], y[rows]))
        return found

    def _fit(self, fitters: _Fitters, x: Array, y: Array, labels: Array, flat: bool = False) -> TwoSided:
        positive, negative = self._regressions(fitters, x, y, labels, flat)
        return TwoSided(fitters.boundary.fit(x, labels), positive, negative, labels)

    def _tried(
        self, x: Array, y: Array, labels: Array, rival: FullPosterior
    ) -> list[tuple[TwoSided, _Fitters]]:
        """The model of a guess, unless its regressions lose even before the classifier is paid for."""
        fitters = self._new_fitters()
        positive, negative = self._regressions(fitters, x, y, labels)
        given_sides = TwoSided(rival, positive, negative, labels)
        gain = np.mean(self._losses(rival, y) - self._losses(given_sides, y))
        if gain < _LEAST_GAIN or not self._jumps(given_sides, x):
            return []
        return [(TwoSided(fitters.boundary.fit(x, labels), positive, negative, labels), fitters)]

    def _extended(self, x: Array, y: Array) -> list[tuple[TwoSided, _Fitters]]:
        """The kept model, refitted with each new run on the side that explains it better."""
        if self._kept is None or not np.array_equal(self._kept[2], x[: len(self._kept[2])]):
            return []
        last, fitters, old = self._kept
        labels = last.labels
        if len(new := y[len(old) :]):
            points, least = x[len(old) :], _FLAT_RESOLUTION * np.std(y)
            positive, negative = (
                leave_one_out_losses(new, *side.predict(points), least)
                for side in (last.positive, last.negative)
            )
            # A flat side has just its own values, and every run with one of them lies on it.
            for side, losses in ((last.positive, positive), (last.negative, negative)):
                if isinstance(side, NearestValue) and not side.std:
                    losses[:] = np.where(np.isin(new, side.y), -np.inf, np.inf)
            if np.any(np.isposinf(positive) & np.isposinf(negative)):
                self._searched_at = 0
                return []
            labels = np.r_[labels, positive < negative]
        return [(self._fit(fitters, x, y, labels), fitters)]

    def _losses(self, posterior: FullPosterior, y: Array) -> Array:
        return leave_one_out_losses(
            y, *posterior.leave_one_out(), max(_FLAT_RESOLUTION * np.std(y), self._step / 2)
        )

    def _loss(self, model: TwoSided, x: Array, y: Array) -> float:
        """Minus the log density of each run given the others, of its side and then of its value."""
        latent, std = model.boundary.leave_one_out()
        if len(latent) != len(y):  # The classifier has seen only the runs near the boundary.
            latent, std = model.boundary.predict(x)
        return float(
            self._losses(model, y).sum() - log_ndtr(np.where(model.labels, latent, -latent) / std).sum()
        )

    def _jumps(self, model: TwoSided, x: Array) -> bool:
        """Whether the two regressions clearly differ where they meet."""
        first, second = x[model.labels], x[~model.labels]
        distances = cdist(self._scaling(first), self._scaling(second))
        if len(first) > len(second):
            first, second, distances = second, first, distances.T
        rows = np.argsort(distances.min(axis=1))[:_CLOSEST_PAIRS]
        ends = first[rows], second[distances.argmin(axis=1)[rows]]
        gaps = []
        for point in ends:
            (one, one_std), (other, other_std) = model.positive.predict(point), model.negative.predict(point)
            gaps.append((one - other) / np.maximum(np.hypot(one_std, other_std), max(self._step, 1e-300)))
        # Regressions that cross between the two runs of a pair meet there.
        clearness = np.where(np.sign(gaps[0]) == np.sign(gaps[1]), np.abs(gaps).max(axis=0), 0)
        return bool(np.median(clearness) > _CLEAR_JUMP)


def _sides_of_few_values(y: Array, failed: Array | None, coarse: bool) -> Array | None:
    """For pass or fail, a damage state or a ``coarse`` rounding, the runs on one side (n,); else None."""
    values = np.unique(y)
    if len(values) == 2 and len(y) > 4:
        return y == values[0]
    few = coarse or 2 < len(values) <= min(_MOST_VALUES, len(y) / 3)
    return failed if few and failed is not None and failed.any() and not failed.all() else None
