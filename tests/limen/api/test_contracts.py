"""Every built-in component passes the contract suite, and the suite catches broken ones."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import limen
from limen.api import contracts
from limen.engine.bounds.surrogate import BoundedSurrogate
from limen.engine.core.runs import OK, Runs, repeated
from limen.engine.inputs.joint import Inputs
from limen.engine.learning.learning_functions import (
    error_reduction,
    expected_feasibility,
    most_probable_uncertain,
    u_function,
)
from limen.engine.learning.stopping_rules import Both, ErrorWithin, PressWithin, UCriterion
from limen.engine.models.derivatives import asking, derivative_name
from limen.engine.models.evaluation import Task
from limen.engine.surrogates.co_kriging.surrogate import CoKriging
from limen.engine.surrogates.gradients.ensemble import GradientEnsemble
from limen.engine.surrogates.networks.surrogate import NetworkOutput, Networks
from limen.engine.surrogates.single import SingleKriging
from limen.engine.surrogates.widening import WideningEnsemble

EXAMPLES = Path(__file__).parents[3] / "examples"


def runs_of(data, fidelity, outputs, controls=None):
    count = len(data.y)
    task = Task("task", fidelity, "", count, dict(zip(data.names, data.x.T, strict=True)), controls or {})
    return task.record(outputs, repeated(OK, count), repeated("", count), *np.zeros((2, count)), "")


def values(data):
    return runs_of(data, "top", {"w": data.y})


def two_levels(data):
    return Runs.join([runs_of(data, "cheap", {"w": 0.8 * data.y + 1e-3}), values(data)])


def with_bounds(data):
    half = 1e-4 * np.abs(data.y)
    return runs_of(data, "top", {"w": data.y, "w_lower": data.y - half, "w_upper": data.y + half})


def with_gradients(data):
    outputs = {"w": data.y}
    for name, step in zip(data.names, np.diag(1e-5 * data.spread), strict=True):
        change = contracts._output(data.x + step) - contracts._output(data.x - step)
        outputs[derivative_name("w", name)] = change / (2 * step.sum()) * bool(np.ptp(data.y))
    return runs_of(data, "top", outputs, asking(1))


@dataclass
class BuiltIn:
    """Limen's own surrogates read whole runs, so they get the data as the runs that they expect."""

    make: Any
    runs: Any
    surrogate: Any = None

    def fit(self, data):
        laws = zip(data.names, data.centre, data.spread, strict=True)
        inputs = Inputs({name: limen.Normal(mean=mean, std=std) for name, mean, std in laws}, None)
        self.surrogate = self.surrogate or self.make(inputs)
        return self.surrogate.fit(self.runs(data))


SURROGATES = {
    "kriging": BuiltIn(lambda inputs: SingleKriging(inputs, "w", "gaussian", "constant"), values),
    "model average": BuiltIn(lambda inputs: WideningEnsemble(inputs, "w", False), values),
    "co-kriging": BuiltIn(lambda inputs: CoKriging(inputs, "w", ["cheap", "top"], False), two_levels),
    "gradient-enhanced": BuiltIn(lambda inputs: GradientEnsemble(inputs, "w", False), with_gradients),
    "bounded": BuiltIn(lambda inputs: BoundedSurrogate(inputs, "w", False), with_bounds),
    "networks": BuiltIn(
        lambda inputs: NetworkOutput(Networks(inputs, ["w"], "cheap", "top", 1), "w"), two_levels
    ),
    "gpytorch": f"{EXAMPLES / 'gpytorch_surrogate.py'}:surrogate",
}


@pytest.mark.parametrize("name", SURROGATES)
def test_the_built_in_surrogates(name):
    limen.check_surrogate(SURROGATES[name])


@pytest.mark.parametrize(
    "function", [u_function, expected_feasibility, most_probable_uncertain, error_reduction]
)
def test_the_built_in_learning_functions(function):
    limen.check_learning_function(function)


@pytest.mark.parametrize(
    "rule",
    [
        UCriterion(2),
        ErrorWithin(0.05, 0.01),
        PressWithin(0.1, 0.1),
        Both(UCriterion(2), PressWithin(0.1, 0.1)),
    ],
)
def test_the_built_in_stopping_rules(rule):
    limen.check_stopping_rule(rule)


@dataclass
class Spoilt:
    """Kriging, with one fault."""

    predicted: Any = lambda mean, std: (mean, std)
    covaried: Any = lambda covariance: covariance

    def fit(self, data):
        self.posterior = BuiltIn(SURROGATES["kriging"].make, values).fit(data)
        return self

    def predict(self, x):
        return self.predicted(*self.posterior.predict(x))

    def covariance(self, x):
        return self.covaried(self.posterior.covariance(x))


@pytest.mark.parametrize(
    ("surrogate", "rule"),
    [
        (Spoilt(lambda mean, std: (mean[:, None], std)), "should have shape"),
        (Spoilt(lambda mean, std: mean), "should return .mean, std."),
        (Spoilt(lambda mean, std: (mean, -std)), "std holds -"),
        (Spoilt(lambda mean, std: (0 * mean, std)), "R²"),
        (Spoilt(lambda mean, std: (mean + 2e-4, std)), "three standard deviations"),
        (Spoilt(covaried=lambda covariance: covariance + 1e-6), "diagonal"),
        (Spoilt(covaried=lambda c: c - 1e-6 * (1 - np.eye(len(c)))), "positive semi-definite"),
        (Spoilt(lambda mean, std: (mean, 0 * std + 1e-4), lambda c: 1e-8 * np.eye(len(c))), "correlated"),
        (object(), "no method fit"),
    ],
)
def test_a_broken_surrogate_is_caught(surrogate, rule):
    with pytest.raises(AssertionError, match=rule):
        limen.check_surrogate(surrogate)


@pytest.mark.parametrize(
    ("function", "rule"),
    [
        (lambda candidates: abs(candidates.z), "greatest worth is run"),
        (lambda candidates: np.argmin(abs(candidates.z)), "should have shape"),
        (lambda candidates: np.arange(len(candidates.z)), "order"),
        (lambda candidates: candidates.u, "AttributeError"),
    ],
)
def test_a_broken_learning_function_is_caught(function, rule):
    with pytest.raises(AssertionError, match=rule):
        limen.check_learning_function(function)


class Counting:
    asked = 0

    def __call__(self, state):
        self.asked += 1
        return self.asked > 2


@pytest.mark.parametrize(
    ("stop", "rule"),
    [
        (lambda state: True, "must not stop"),
        (lambda state: False, "must stop"),
        (lambda state: state.surrogate_error, "True or False"),
        (lambda state: state.surrogate_half_width / state.pf < 0.05, "ZeroDivisionError"),
        (Counting, "state alone"),
    ],
)
def test_a_broken_stopping_rule_is_caught(stop, rule):
    with pytest.raises(AssertionError, match=rule):
        limen.check_stopping_rule(stop)
