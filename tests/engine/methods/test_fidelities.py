from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

import limen
from limen.engine.core.runs import Runs
from limen.engine.learning.fidelity_allocation import error_reduction_by_level
from limen.engine.models.evaluation import Task
from limen.engine.store.ledger import Ledger
from limen.engine.surrogates.co_kriging.surrogate import CoKriging
from limen.engine.surrogates.scorer import serial_libraries

PLANE = dict.fromkeys("ab", limen.Normal(mean=0, std=1))
WAVY = "2.5 - a + 0.5*sin(3*b)"
B, WEIGHTS = np.polynomial.hermite_e.hermegauss(150)
WAVY_PF = np.average(ndtr(-2.5 - 0.5 * np.sin(3 * B)), weights=WEIGHTS)


def study_of(*levels, **more):
    fidelities = [
        limen.Fidelity(name=f"m{i}", model=model, cost=cost) for i, (model, cost) in enumerate(levels)
    ]
    return limen.Study(variables=PLANE, fidelities=fidelities, **more)


def solve(study, name, x, controls=None):
    return study.evaluator(name)(Task("t", name, "", len(x), study.solver_columns(x), controls or {}))


@pytest.mark.parametrize("nested", [True, False])
def test_three_levels_recover_the_top_fidelity_from_a_few_of_its_runs(nested):
    study = study_of((f"-3*({WAVY}) + b", 0.01), (f"0.5*({WAVY}) + 0.2*a", 0.1), (WAVY, 1))
    x, unseen = np.split(np.random.default_rng(0).uniform(-2, 2, (300, 2)), [100])
    parts = (x[:70], x[:16], x[:8]) if nested else (x[:70], x[70:86], x[86:94])
    runs = Runs.join([solve(study, f"m{i}", points) for i, points in enumerate(parts)])
    with serial_libraries():
        fused = CoKriging(study.solver_inputs, "g", ["m0", "m1", "m2"]).fit(runs)
        alone = CoKriging(study.solver_inputs, "g", ["m2"]).fit(runs)
    exact, (mean, std) = solve(study, "m2", unseen).output("g"), fused.predict(unseen)
    assert np.std(mean - exact) < 0.05 * np.std(alone.mean(unseen) - exact)
    assert np.mean(np.abs(mean - exact) < 3 * std) > 0.85
    assert (fused.gain, fused.below.gain) == pytest.approx((2, 1 / 6), rel=0.05)
    assert list(fused.covariances(unseen)) == ["m0", "m1", "m2"]
    assert np.sqrt(np.diag(fused.covariance(unseen))) == pytest.approx(std, abs=1e-4)


def test_a_good_cheap_model_saves_runs_of_the_top_fidelity():
    fused = limen.run(study_of((f"0.8*({WAVY}) + 0.3", 0.02), (WAVY, 1)), workers=0, seed=0)
    alone = limen.run(study_of((WAVY, 1)), workers=0, seed=0)
    assert fused.converged and not fused.warnings
    assert fused.pf == pytest.approx(WAVY_PF, rel=0.07)
    assert fused.cost == pytest.approx(fused.calls["m1"] + 0.02 * fused.calls["m0"])
    assert fused.cost < alone.cost


@pytest.mark.parametrize(
    ("cheap", "why"), [(("cos(5*a) + b**2", 0.05), "misleads"), ((WAVY, 0.9), "costs 0.9")]
)
def test_a_cheap_model_that_does_not_help_is_dropped(cheap, why):
    result = limen.run(study_of(cheap, (WAVY, 1)), workers=0, seed=0)
    assert result.pf == pytest.approx(WAVY_PF, rel=0.07)
    assert ["'m0' was dropped" in warning and why in warning for warning in result.warnings] == [True]


def test_a_mode_that_the_cheap_model_lacks_is_found():
    result = limen.run(study_of(("3 - a", 0.01), ("min(3 - a, 3*(3 + a))", 1)), workers=0, seed=0)
    assert result.pf == pytest.approx(2 * ndtr(-3), rel=0.07)


def test_the_ledger_prices_meshes_and_derivatives():
    def model(a, b, mesh_size):
        return a

    level = limen.Fidelity(name="f", model=model, mesh={"sizes": [1, 0.5]}, gradient_cost=3)
    study, ledger = (
        limen.Study(variables=PLANE, fidelities=[level]),
        Ledger({"f": None}, {"f": level.pricing}),
    )
    ledger.add(solve(study, "f", np.zeros((4, 2)), {"mesh_size": 1.0}))
    assert (ledger.calls, ledger.cost) == ({"f": 4}, 1)
    assert ledger.unit_cost("f", {"mesh_size": 1.0, "derivatives": 1}) == 0.75


def test_a_slow_first_run_does_not_set_a_measured_cost():
    study, ledger = study_of(("a", None), ("a", None)), Ledger({"m0": None, "m1": None})
    for name, seconds in (("m0", [12, 0.1, 0.1]), ("m1", [0.5, 0.5, 0.5])):
        ledger.add(replace(solve(study, name, np.zeros((3, 1))), seconds=np.array(seconds)))
    assert ledger.unit_cost("m0") == pytest.approx(0.2)


def test_a_cheap_model_lends_its_gradients_though_its_curvature_is_wrong():
    names, rng = "abcdef", np.random.default_rng(0)
    plane = " + ".join(f"{i + 1}*{name}" for i, name in enumerate(names))
    bent = " + ".join(f"{name}**2" for name in names)
    levels = [limen.Fidelity(name="low", model=f"{plane} + {bent}"), limen.Fidelity(name="top", model=plane)]
    study = limen.Study(variables=dict.fromkeys(names, PLANE["a"]), fidelities=levels)
    x, unseen = np.split(rng.standard_normal((140, 6)), [40])
    with serial_libraries():
        runs = Runs.join([solve(study, "low", x), solve(study, "top", x[:5])])
        fused = CoKriging(study.solver_inputs, "g", ["low", "top"]).fit(runs)
    exact = solve(study, "top", unseen).output("g")
    assert np.std(fused.mean(unseen) - exact) < 0.02 * np.std(exact)
    assert fused.reliance > 0.9


@pytest.mark.parametrize(("plain", "slow", "multiple"), [(1e-6, 0.1, 2), (10, 70, 7)])
def test_one_pause_does_not_make_derivatives_very_expensive(plain, slow, multiple):
    study, ledger = study_of(("a", None)), Ledger({"m0": None})
    for order, seconds in ((0, plain), (2, slow)):
        runs = solve(study, "m0", np.zeros((1, 1)))
        ledger.add(replace(runs, seconds=np.array([seconds]), controls={"derivatives": np.array([order])}))
    assert ledger.unit_cost("m0", {"derivatives": 2}) == pytest.approx(multiple)


def test_a_small_shared_error_outweighs_a_large_local_one():
    """Over n points, a run removes 1/n of independent errors and the whole of a common one."""
    removed = error_reduction_by_level(
        {"local": 9 * np.eye(100), "shared": np.ones((100, 100))}, np.full(100, 0.01), 1
    )
    assert removed["local"] == pytest.approx(0.0009 / 1.09 + 0.009)
    assert removed["shared"] == pytest.approx(1 / 1.09 + 0.1)
