"""A user's surrogate, learning function and stopping rule, adapted to the learner and checked in use."""

import copy
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, quoted
from limen.engine.core.learning_function import Candidates, LearningFunction
from limen.engine.core.runs import Runs
from limen.engine.core.stopping_rule import LearningState, StoppingRule
from limen.engine.core.surrogate import Posterior, Surrogate, TrainingData
from limen.engine.inputs.joint import Inputs
from limen.engine.models.serialization import pickled
from limen.engine.surrogates.scaling import LinearScaling

_BLOCK = 4096
"""Points in one call of ``predict``, so that a model which builds an (m, m) matrix still fits in memory."""
_TEST_POINTS = 5
"""Runs at which a posterior is asked again, to see that it has not changed. Any one would usually show it."""
_VARIANCE_MISMATCH = 0.5
"""A covariance may leave out a little noise that the std holds, but one further off is in other units."""
_FOLDS = 10
"""Cross-validation refits this many times, which is usual, and cheap beside a study's own fits."""
_OVERCONFIDENT = 2.7
"""The median error in standard deviations: 0.67 if they are right, times the 4 that calibration can mend."""
_NEGLIGIBLE_ERROR = 1e-3
"""Of the output's spread. An error this small moves a probability by about 1%."""


@contextmanager
def _blamed(part: str) -> Iterator[None]:
    """An exception in the user's code stops the study with its place. Every run stays stored."""
    try:
        yield
    except Exception as error:
        raise InputError(f"{part} raised:\n{''.join(traceback.format_exception(error, limit=-3))}") from error


def _checked(part: str, values: Any, shape: tuple[int, ...], allowed: Callable[[Array], Array]) -> Array:
    """``values`` as an array of ``shape``, each of which must pass ``allowed``."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{part} should be an array of numbers, but is {quoted(values)}: {error}") from None
    if array.shape != shape:
        raise InputError(f"{part} should have shape {shape}, but has {array.shape}.")
    if not (good := allowed(array)).all():
        raise InputError(f"{part} holds {array[~good].flat[0]}, which it must not.")
    return array


class UserSurrogate:
    """A public ``Surrogate`` of one output, as the learner's own.

    Args:
        surrogate: The user's object, which is copied and never changed.
        inputs: The solver's random variables.
        output: The output that it models.
        seed: The study's.
    """

    def __init__(self, surrogate: Surrogate, inputs: Inputs, output: str, seed: int) -> None:
        self._unfitted, self._names, self._output, self._seed = surrogate, inputs.names, output, seed
        self._scaling = LinearScaling(inputs)
        with _blamed("Copying the surrogate"):
            self._surrogate = copy.deepcopy(surrogate)
        self.latest: UserPosterior | None = None

    def fit(self, runs: Runs) -> "UserPosterior":
        data = TrainingData(
            x=runs.points(self._names),
            y=runs.output(self._output).copy(),
            names=self._names,
            output=self._output,
            centre=self._scaling.centre.copy(),
            spread=self._scaling.spread.copy(),
            seed=self._seed,
        )
        self.latest = UserPosterior(fitted(self._surrogate, data), data, self._unfitted)
        return self.latest

    def doubt(self) -> str:
        """Why its last fit cannot be trusted to have converged; empty if it can."""
        if self.latest is None or not self.latest.overconfident:
            return ""
        return (
            f"the surrogate of {self._output} misses runs that it has not seen by far more than its own std"
        )

    def warnings(self) -> list[str]:
        """What the result should say of its last fit."""
        found = []
        if self.latest is not None and self.latest.uncorrelated:
            found.append(
                f"The covariance of the surrogate of {self._output} takes the errors at nearly the same "
                "point to be independent. They were taken as fully correlated, which widens the interval."
            )
        if doubt := self.doubt():
            found.append(f"Do not rely on the interval: {doubt}. Try limen.check_surrogate on it.")
        return found


def fitted(surrogate: Surrogate, data: TrainingData) -> Posterior:
    """``surrogate.fit`` of a copy of ``data``, with an ``InputError`` if it does not give a posterior."""
    with _blamed("The surrogate's fit"):
        posterior = surrogate.fit(copy.deepcopy(data))
    for method in ("predict", "covariance"):
        if not callable(getattr(posterior, method, None)):
            raise InputError(f"The surrogate's fit returned {quoted(posterior)}, which has no {method}(x).")
    return posterior


class UserPosterior:
    """A public ``Posterior`` with all that the learner's own have. It is called from one thread at a time.

    Args:
        posterior: What the user's ``fit`` returned.
        data: What it was fitted to.
        unfitted: The surrogate before any fit, which cross-validation copies.
    """

    def __init__(self, posterior: Posterior, data: TrainingData, unfitted: Surrogate) -> None:
        self._posterior, self._data, self._unfitted = posterior, data, unfitted
        self._lock = threading.Lock()
        self._when_fitted = self.mean(data.x[:_TEST_POINTS])
        self.uncorrelated = False
        """Whether its covariance has taken the errors at nearly the same point to be independent."""

    def __reduce__(self) -> tuple[Any, ...]:
        # By value, since a worker that scores candidates may not have the user's file.
        return _unpickled, (pickled((self._posterior, self._data, self._unfitted)),)

    def predict(self, x: Array) -> tuple[Array, Array]:
        mean, std = np.empty(len(x)), np.empty(len(x))
        for start in range(0, len(x), _BLOCK):
            block, rows = x[start : start + _BLOCK].copy(), slice(start, start + _BLOCK)
            with self._lock, _blamed("The surrogate's predict, which should return (mean, std),"):
                own_mean, own_std = self._posterior.predict(block)
            mean[rows] = _checked("The surrogate's mean", own_mean, (len(block),), np.isfinite)
            std[rows] = _checked("The surrogate's std", own_std, (len(block),), _is_size)
        return mean, std

    def mean(self, x: Array) -> Array:
        return self.predict(x)[0]

    def screen(self, x: Array) -> tuple[Array, Array]:
        return self.predict(x)

    def covariance(self, x: Array) -> Array:
        """Errors that are wrongly independent cancel in pf, so they are taken as fully correlated instead."""
        self.require_unchanged()
        covariance, std = self.stated_covariance(x), self.predict(x)[1]
        negligible = (_NEGLIGIBLE_ERROR * np.std(self._data.y)) ** 2
        if not np.allclose(np.diag(covariance), std**2, rtol=_VARIANCE_MISMATCH, atol=negligible):
            raise InputError("The diagonal of the surrogate's covariance should be the square of its std.")
        if len(x) and std.max() ** 2 > negligible and not self.is_continuous_at(x[np.argmax(std)]):
            self.uncorrelated = True
            return np.outer(std, std)
        return covariance

    def is_continuous_at(self, point: Array) -> bool:
        """Whether the errors at ``point`` (d,) and right beside it are mostly the same error."""
        pair = self.stated_covariance(np.array([point, point + 1e-4 * self._data.spread]))
        return bool(pair[0, 1] >= pair[0, 0] / 2)

    def require_unchanged(self) -> None:
        """Raise ``InputError`` if the fit of another copy of the surrogate has altered this one."""
        now, scale = self.mean(self._data.x[:_TEST_POINTS]), np.abs(self._data.y).max()
        if not np.allclose(now, self._when_fitted, rtol=0, atol=1e-5 * scale):
            raise InputError(
                "The surrogate's predictions have changed since its fit. Either they are random, or its "
                "copies share a model, such as one at the top of its file. Make the model inside fit."
            )

    def stated_covariance(self, x: Array) -> Array:
        """The user's own covariance (m, m) among points ``x`` (m, d)."""
        with self._lock, _blamed("The surrogate's covariance"):
            covariance = self._posterior.covariance(x.copy())
        return _checked("The surrogate's covariance", covariance, (len(x), len(x)), np.isfinite)

    def leave_one_out(self) -> tuple[Array, Array]:
        """By cross-validation in ten folds, which leaves one out while there are at most ten runs."""
        return self._cross_validated

    @cached_property
    def _cross_validated(self) -> tuple[Array, Array]:
        data = self._data
        mean, std, folds = np.empty(len(data.y)), np.empty(len(data.y)), np.arange(len(data.y)) % _FOLDS
        for fold in np.unique(folds):
            held = folds == fold
            rest = replace(data, x=data.x[~held], y=data.y[~held])
            posterior = UserPosterior(fitted(copy.deepcopy(self._unfitted), rest), rest, self._unfitted)
            mean[held], std[held] = posterior.predict(data.x[held])
        self.require_unchanged()
        return mean, std

    @property
    def overconfident(self) -> bool:
        """Whether most runs, when left out, are missed by far more than the standard deviation says."""
        mean, std = self._cross_validated
        allowed = _OVERCONFIDENT * std + _NEGLIGIBLE_ERROR * np.std(self._data.y)
        return bool(np.mean(np.abs(mean - self._data.y) > allowed) > 0.5)


def _is_size(values: Array) -> Array:
    return np.isfinite(values) & (values >= 0)


def _unpickled(data: bytes) -> UserPosterior:
    return UserPosterior(*cloudpickle.loads(data))


@dataclass(frozen=True)
class UserLearningFunction:
    """A user's learning function, whose answer is checked."""

    function: LearningFunction

    def __call__(self, candidates: Candidates) -> Array:
        with _blamed("The learning function"):
            worth = self.function(candidates)
        return _checked("The learning function's result", worth, candidates.z.shape, lambda w: ~np.isnan(w))


@dataclass(frozen=True)
class UserStoppingRule:
    """A user's stopping rule. Limen cannot tell what it bounds, so the interval's width is checked too."""

    rule: StoppingRule
    ignores_interval = True

    @property
    def reason(self) -> str:
        return str(getattr(self.rule, "reason", "the study's own stopping rule is met"))

    def __call__(self, state: LearningState) -> bool:
        with _blamed("The stopping rule"):
            met = self.rule(state)
        if not isinstance(met, bool | np.bool_):
            raise InputError(f"The stopping rule should return True or False, but returned {quoted(met)}.")
        return bool(met)
