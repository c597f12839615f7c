"""The contract suite: what every surrogate, learning function and stopping rule must do.

Limen's own pass it in its tests. Each check raises ``AssertionError`` with the rule that was broken, so it
can be called from a user's own tests. None runs a solver.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.core.learning_function import Candidates
from limen.engine.core.stopping_rule import LearningState
from limen.engine.core.surrogate import TrainingData
from limen.engine.learning.user_adapters import UserLearningFunction, UserPosterior, UserStoppingRule, fitted
from limen.engine.study.user_components import UserComponent
from limen.engine.surrogates.scorer import serial_libraries

_CENTRE, _SPREAD = np.array([2e11, 0.01]), np.array([1e10, 0.001])
"""A modulus and a thickness in SI units, which a model that ignores scales cannot fit."""
_RUNS = 30
_LEAST_R2 = 0.9
"""Any model fit to learn from explains this much of a smooth output of two variables, from 30 runs."""
_LEAST_COVERED = 0.8
"""The share of fresh points within three standard deviations, which leaves room for an inexact model."""


def check_surrogate(surrogate: Any) -> None:
    """Test a surrogate on a smooth output of two variables in SI units.

    It must predict in the right shapes, with a covariance that is positive semi-definite and agrees with its
    standard deviation. It must be accurate, know its own error, give the same fit twice, and fit two runs
    or a constant output.

    Args:
        surrogate: As ``method.surrogate`` takes it: an object, a class, or ``"file.py:name"``.

    Raises:
        AssertionError: With the first rule that it breaks.
    """
    rng = np.random.default_rng(0)
    x, fresh = (_CENTRE + 1.5 * _SPREAD * rng.standard_normal((count, 2)) for count in (_RUNS, 200))
    data = TrainingData(
        x=x, y=_output(x), names=("E", "t"), output="w", centre=_CENTRE, spread=_SPREAD, seed=1
    )
    with _as_assertion(), serial_libraries():
        own = UserComponent.read("surrogate", surrogate, Path.cwd()).value

        def fit(data: TrainingData, model: Any = None) -> UserPosterior:
            return UserPosterior(fitted(model or copy.deepcopy(own), data), data, own)

        posterior, size = fit(data), float(np.std(data.y))
        mean, std = posterior.predict(fresh)
        errors = np.abs(mean - _output(fresh))
        _require(
            np.mean(errors**2) <= (1 - _LEAST_R2) * np.var(_output(fresh)),
            f"it must reach R² = {_LEAST_R2} on a smooth output. Does it use data.standardise?",
        )
        _require(
            np.mean(errors <= 3 * std + 1e-3 * size) >= _LEAST_COVERED,
            f"its error must be within three standard deviations at {_LEAST_COVERED:.0%} of new points.",
        )
        _check_covariance(posterior.stated_covariance(fresh), std, size)
        _require(
            std.max() <= 1e-3 * size or posterior.is_continuous_at(fresh[np.argmax(std)]),
            "its errors at two nearly equal points must be correlated, or they would cancel in pf.",
        )
        alone = np.array([posterior.predict(fresh[row : row + 1]) for row in range(3)])[..., 0].T
        _require(
            np.allclose(alone, [mean[:3], std[:3]], rtol=0, atol=1e-3 * size),
            "its prediction at a point must not depend on the other points of the call.",
        )
        _require(
            np.allclose(fit(data).mean(fresh), mean, rtol=0, atol=1e-6 * size),
            "the same data must give the same fit. Seed whatever is random with data.seed.",
        )
        reused = copy.deepcopy(own)
        for count in (2, _RUNS // 2, 3):
            fit(replace(data, x=x[:count], y=data.y[:count]), reused).predict(fresh)
        constant = fit(replace(data, y=np.full(_RUNS, 5.0))).mean(x)
        posterior.require_unchanged()
        _require(np.allclose(constant, 5, rtol=0.01), "it must fit an output that is the same in every run.")


def _output(x: Array) -> Array:
    """A deflection in metres."""
    a, b = ((x - _CENTRE) / _SPREAD).T
    return 1e-3 * (20 - a - 2 * b + 0.15 * b**2 + 0.3 * np.sin(a))


def _check_covariance(covariance: Array, std: Array, size: float) -> None:
    slack = 0.05 * std.max() ** 2 + (1e-3 * size) ** 2
    _require(
        np.allclose(np.diag(covariance), std**2, rtol=0.05, atol=(1e-3 * size) ** 2),
        "the diagonal of its covariance must be the square of its standard deviation.",
    )
    _require(np.abs(covariance - covariance.T).max() <= slack, "its covariance must be symmetric.")
    _require(np.linalg.eigvalsh(covariance)[0] >= -slack, "its covariance must be positive semi-definite.")


def check_learning_function(function: Any) -> None:
    """Test a learning function on made-up candidates.

    It must give a number for each of one or many candidates, whatever their order. Between candidates that
    are otherwise alike, it must prefer one of uncertain sign to one whose sign is nearly certain.

    Args:
        function: As ``method.learning`` takes it: a function, an object, a class, or ``"file.py:name"``.

    Raises:
        AssertionError: With the first rule that it breaks.
    """
    rng = np.random.default_rng(0)
    points = rng.standard_normal((50, 3))
    many = Candidates(
        points=points,
        weights=rng.uniform(0.5, 2, 50),
        z=rng.uniform(-4, 4, 50),
        std=rng.uniform(0.1, 1, 50),
        correlation=np.exp(-np.sum((points[:, None] - points) ** 2, axis=2)),
    )
    with _as_assertion():
        worth = UserLearningFunction(UserComponent.read("learning", function, Path.cwd()).value)
        worth(_subset(many, np.arange(1)))
        order = rng.permutation(50)
        _require(
            np.allclose(worth(_subset(many, order)), worth(_subset(many, np.arange(50)))[order]),
            "a candidate's worth must not depend on the order of the candidates, or on chance.",
        )
        for certain in (-4.0, 4.0):
            z = np.array([certain, 0.2, certain])
            alike = Candidates(
                points=np.eye(3), weights=np.ones(3), z=z, std=np.ones(3), correlation=np.eye(3)
            )
            _require(
                np.argmax(worth(alike)) == 1, "it must prefer z = 0.2 to |z| = 4. The greatest worth is run."
            )


def _subset(candidates: Candidates, rows: Array) -> Candidates:
    return Candidates(
        points=candidates.points[rows],
        weights=candidates.weights[rows],
        z=candidates.z[rows],
        std=candidates.std[rows],
        correlation=candidates.correlation[np.ix_(rows, rows)],
    )


def check_stopping_rule(rule: Any) -> None:
    """Test a stopping rule on made-up states.

    It must go on while the probability is barely known, stop once it is known exactly from many runs, give
    the same answer when asked again, and answer where no failure is predicted.

    Args:
        rule: As ``method.stop`` takes it: a function, an object, a class, or ``"file.py:name"``.

    Raises:
        AssertionError: With the first rule that it breaks.
    """
    margins = np.linspace(-1, 3, 1000)[None]
    exact = LearningState(
        pf=1e-3,
        interval=(0.999e-3, 1.001e-3),
        tolerance=0.05,
        runs=1000,
        failure_predicted=True,
        surrogate_half_width=0.0,
        surrogate_error=0.0,
        misclassified=0.0,
        z=np.empty(0),
        leave_one_out=lambda: (margins, margins),
    )
    rough = replace(
        exact,
        interval=(1e-5, 1e-2),
        runs=5,
        surrogate_half_width=9e-3,
        surrogate_error=9.0,
        misclassified=3.0,
        z=np.linspace(-4, 4, 301),
        leave_one_out=lambda: (margins[:, ::200], margins[:, ::200] + 1),
    )
    unseen = replace(
        rough,
        pf=0.0,
        interval=(0.0, 1e-2),
        failure_predicted=False,
        surrogate_error=np.inf,
        misclassified=np.inf,
    )
    with _as_assertion():
        met = UserStoppingRule(UserComponent.read("stop", rule, Path.cwd()).value)
        met(unseen)
        first = [met(rough), met(exact)]
        again = [[met(state) for _ in range(5)] for state in (rough, exact)]
        _require(
            all(set(later) == {answer} for answer, later in zip(first, again, strict=True)),
            "its answer must follow from the state alone, since it is asked several times in each step.",
        )
        _require(not first[0], "it must not stop while the interval spans a factor of a thousand.")
        _require(first[1], "it must stop once the probability is known exactly from a thousand runs.")


def _require(kept: Any, rule: str) -> None:
    if not kept:
        raise AssertionError(f"The contract is broken: {rule}")


@contextmanager
def _as_assertion() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise AssertionError(f"The contract is broken: {error}") from error
