"""The thesis's co-Kriging, and Kriging of more runs than a plain model takes."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import limen
from benchmarks.networks import runs_of
from limen.engine.core.runs import Runs
from limen.engine.surrogates.co_kriging import many_runs, ordinary, surrogate
from limen.engine.surrogates.co_kriging.many_runs import ManyRunsKriging, part_of
from limen.engine.surrogates.covariance import Hyperparameters
from limen.engine.surrogates.kriging import Kriging

INPUTS = limen.Study(variables={"x": limen.Uniform(lower=0, upper=1)}, model="x").solver_inputs
GRID = np.linspace(0, 1, 101)[:, None]


def wave(x):
    return np.sin(25 * x[:, 0])


def top_fidelity(x):
    return 2 * wave(x) + x[:, 0]


def both_levels(cheap_count):
    few, many = np.linspace(0, 1, 7)[:, None], np.linspace(0, 1, cheap_count)[:, None]
    return Runs.join(
        [runs_of("high", ["x"], few, top_fidelity(few)), runs_of("low", ["x"], many, wave(many))]
    )


def test_the_mean_of_many_runs_solves_the_ordinary_kriging_equations():
    rng = np.random.default_rng(0)
    x, new = rng.standard_normal((700, 3)), rng.standard_normal((500, 3))
    y = 1e6 + 1e3 * np.sin(x).sum(axis=1)
    fixed = Hyperparameters("gaussian", np.full(3, 1.5), np.ones(1), 1e-6)
    part = Kriging(x[:50], y[:50], fixed, "constant")
    mean, deviation = ManyRunsKriging.of(part, x, y).predict(new)

    def correlation(a, b):
        return np.exp(-cdist(a, b, "sqeuclidean") / (2 * 1.5**2))

    system = np.block([[correlation(x, x) + 1e-6 * np.eye(700), np.ones((700, 1))], [np.ones(700), 0]])
    weights = np.linalg.solve(system, np.vstack([correlation(x, new), np.ones(500)]))[:700]
    assert mean == pytest.approx(y @ weights, abs=1e-2)
    assert deviation == pytest.approx(part.predict(new)[1])


def test_the_part_spans_the_outputs():
    y = np.random.default_rng(0).standard_normal(8000)
    rows = part_of(y)
    assert len(set(rows)) == 2000 and {y.argmin(), y.argmax()} <= set(rows)
    assert part_of(y[:9]).tolist() == list(range(9))


def test_ordinary_co_kriging_finds_the_scale_between_the_fidelities():
    fit = ordinary.OrdinaryCoKriging(INPUTS, "g", ["low", "high"]).fit(both_levels(40))
    assert fit.gain == pytest.approx(2, rel=0.01)
    assert fit.mean(GRID) == pytest.approx(top_fidelity(GRID), abs=0.02)


@pytest.mark.parametrize("model", [ordinary.OrdinaryCoKriging, surrogate.CoKriging])
def test_every_cheap_run_counts_beyond_the_size_of_the_part(model, monkeypatch):
    for module in (many_runs, ordinary, surrogate):
        monkeypatch.setattr(module, "MOST_IN_FULL", 25)
    runs = both_levels(100)
    cheap = runs.take(runs.fidelity == "low")
    fit = model(INPUTS, "g", ["low", "high"]).fit(runs)
    assert fit.below.mean(cheap.points(["x"])) == pytest.approx(cheap.output("g"), abs=1e-3)
    assert fit.mean(GRID) == pytest.approx(top_fidelity(GRID), abs=0.02)
