"""Which limit states decide a system, and how their errors add up."""

from dataclasses import replace

import numpy as np
import pytest

import limen
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome
from limen.engine.estimators.system_outcome import system_outcome
from limen.engine.learning.events import Events
from limen.engine.learning.importance_population import ImportancePopulation
from limen.engine.learning.margin import Margin
from limen.engine.learning.postponed_fits import PostponedFits
from limen.engine.learning.shared_errors import SharedErrors
from limen.engine.models.evaluation import Task
from limen.engine.surrogates.covariance import Hyperparameters
from limen.engine.surrogates.kriging import Kriging
from limen.engine.surrogates.scorer import ThreadScorer

POINTS = 2 * np.random.default_rng(0).standard_normal((16, 2))


def members(limits, **keys):
    return limen.Study(
        variables=dict.fromkeys("xy", limen.Normal(mean=0, std=1)),
        model="; ".join(f"s{i} = x + 0.3*sin(2*y) + {i / 50}*y" for i in range(len(limits))),
        limit_states={f"m{i}": f"{limit} - s{i}" for i, limit in enumerate(limits)},
        **keys,
    )


def runs_at(study, x):
    return study.evaluator("model")(Task("t", "model", "", len(x), study.solver_columns(x)))


def fitted(study, x):
    runs, settings = runs_at(study, x), Hyperparameters("matern52", np.full(2, 4.0), np.ones(1), 1e-10)
    return Margin.of(study, {o: Kriging(x, runs.output(o), settings, "constant") for o in study.outputs})


def assessed(margin):
    return ImportancePopulation(np.random.default_rng(0), ThreadScorer()).assess(margin)


@pytest.mark.parametrize(
    ("count", "keys", "each"),
    [
        (3, {}, True),
        (6, {}, False),
        (3, {"system": "m0 or m1 and m2"}, False),
        (6, {"method": {"each_limit_state": True}}, True),
        (3, {"method": {"each_limit_state": False}}, False),
        (6, {"method": "ak-mcs"}, True),
    ],
)
def test_only_a_few_separate_checks_get_runs_of_their_own(count, keys, each):
    assert len(Events(members([3] * count, **keys)).learnt) == 1 + count * each


@pytest.mark.parametrize(("system", "deciding"), [("series", "s1"), ("parallel", "s4")])
def test_only_the_output_that_decides_is_fitted_at_each_step(system, deciding):
    study = members([0, -2.5, 0, 0, 2.5, 0], system=system)
    idle = Events(study).idle_outputs([assessed(fitted(study, POINTS))])
    assert idle == set(study.outputs) - {deciding}


def test_an_idle_fit_stands_until_a_run_contradicts_it_or_many_have_come():
    study, fits = members([3] * 5), PostponedFits()
    last = fitted(study, POINTS[:12])
    assert not fits.kept(None, POINTS[:12], runs_at(study, POINTS[:12]))
    fits.idle, runs = {"s0", "s1"}, runs_at(study, POINTS[:13])
    assert set(fits.kept(last, POINTS[:13], runs)) == {"s0", "s1"}
    runs.outputs["s1"][-1] += 100
    assert set(fits.kept(last, POINTS[:13], runs)) == {"s0"}
    assert "s0" not in fits.kept(last, POINTS, runs_at(study, POINTS))


def test_copies_of_one_output_err_as_that_output_does():
    study = members([3] * 5)
    runs, one = runs_at(study, POINTS), fitted(study, POINTS).posteriors["s0"]
    runs = replace(runs, outputs=dict.fromkeys(study.outputs, runs.output("s0")))
    shared = SharedErrors.of(dict.fromkeys(study.outputs, one), runs)
    covariance = one.covariance(np.random.default_rng(1).standard_normal((20, 2)))
    stds = np.sqrt(np.diag(covariance))
    parts = {name: ((np.arange(20) % 5 == i) / stds, covariance) for i, name in enumerate(study.outputs)}
    independent = sum(loading[:, None] * covariance * loading for loading, _ in parts.values())
    assert shared.added_to(independent, parts) == pytest.approx(covariance / stds / stds[:, None], abs=1e-4)


@pytest.mark.parametrize(("system", "part", "pf"), [("series", 1.02, 1.0), ("parallel", 0.98, 1.0)])
def test_a_part_gives_way_to_a_system_that_it_agrees_with(system, part, pf):
    def outcome(p):
        return Outcome(Estimate(p / 1000, (0.95 * p / 1000, 1.05 * p / 1000), converged=True))

    states = members([3, 3], system=system).limit_states
    found = system_outcome(states, {None: outcome(1.0), "m0": outcome(part)})
    assert (found.estimate.pf, found.limit_states["m0"].estimate.pf) == (pf / 1000, pf / 1000)
    contradicted = system_outcome(states, {None: outcome(1.0), "m0": outcome(part**30)}).estimate
    assert (contradicted.pf, contradicted.converged) == (part**30 / 1000, False)
