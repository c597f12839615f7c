"""The methods, sweeps and design with discrete, conditional and derived variables and copulas."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import ndtr

import limen


def normal(mean, std):
    return {"distribution": "normal", "mean": mean, "std": std}


def bernoulli(p):
    return {"distribution": "bernoulli", "p": p}


def run(out="run", **keys):
    return limen.run(limen.Study(**keys), out=out, workers=0, seed=0)


def test_auto_runs_a_rare_defect_and_a_new_probability_reuses_the_runs():
    keys = {"model": "r - 5*defect"}
    first = run(variables={"r": normal(4.5, 1), "defect": bernoulli(2e-4)}, **keys)
    assert first.converged
    assert first.pf == pytest.approx(ndtr(-4.5) + 2e-4 * ndtr(0.5), rel=0.06)
    assert first.design_point["defect"] == 1
    second = run(variables={"r": normal(4.5, 1), "defect": bernoulli(4e-4)}, **keys)
    assert second.pf == pytest.approx(ndtr(-4.5) + 4e-4 * ndtr(0.5), rel=0.06)
    assert second.calls["model"] <= first.calls["model"] + 3


@pytest.mark.parametrize("method", ["importance", "subset"])
def test_the_samplers_find_a_defect_that_no_level_would_meet(method):
    variables = {"r": normal(5, 1), "defect": bernoulli(1e-5)}
    found = run(variables=variables, model="r - 6*defect", method={"name": method, "tolerance": 0.3})
    assert found.pf == pytest.approx(ndtr(-5) + 1e-5 * ndtr(1), rel=0.3)


@pytest.mark.parametrize(("method", "names"), [("auto", "a"), ("auto", "ab"), ("monte-carlo", "ab")])
def test_the_solver_gets_each_possible_point_once_even_when_resumed(method, names):
    variables = {"r": normal(4, 1)} | dict.fromkeys(names, bernoulli(0.2))
    keys = {"variables": variables, "model": f"y = 1 + {' + '.join(names)}", "method": method}
    run(limit_state="r - y + 0.5" if method == "auto" else "r - y - 1", **keys)
    found, counts = run(limit_state="r - y", **keys), np.arange(len(names) + 1)
    assert found.converged
    assert found.pf == pytest.approx(stats.binom.pmf(counts, len(names), 0.2) @ ndtr(counts - 3), rel=0.08)
    assert found.calls["model"] == 2 ** len(names)


def test_auto_with_a_solver_that_takes_a_derived_variable_but_not_its_parents():
    found = run(variables={"gust": "v + 3*s", "v": normal(10, 4), "s": normal(2, 1)}, model="32 - gust")
    assert found.converged
    assert found.pf == pytest.approx(ndtr(-3.2), rel=0.06)
    assert found.calls["model"] < 15


def test_form_and_its_sensitivities_follow_a_parent_through_its_child():
    variables = {"g2": "2*y", "y": normal("3*x", 4), "x": normal(1, 1)}
    found = run(variables=variables, model="36 - g2", method="form")
    assert found.beta == pytest.approx(3, abs=1e-4)
    assert found.design_point == pytest.approx({"g2": 36, "y": 18, "x": 2.8}, abs=1e-2)
    assert found.sensitivities["x"]["mean"]["raw"] == pytest.approx(0.6 * stats.norm.pdf(3), rel=1e-3)
    assert found.sensitivities["y"]["mean"]["raw"] is None


def test_sensitivities_with_a_copula_are_the_derivatives_of_forms_probability():
    def form(mean):
        copulas = [{"family": "gumbel", "variables": ["x", "y"], "tau": 0.4}]
        variables = {"x": normal(mean, 1), "y": normal(0, 2)}
        return run(f"run{mean}", variables=variables, copulas=copulas, model="9 - x - y", method="form")

    slope = (form(0.05).pf - form(-0.05).pf) / 0.1
    assert form(0).sensitivities["x"]["mean"]["raw"] == pytest.approx(slope, rel=0.01)


def test_a_sweep_moves_what_follows_from_its_constant():
    variables = {"b": 1, "area": "b^2", "r": normal("10*area", 1), "s": normal(5, 1), "load": "s + b"}
    study = limen.Study(variables=variables, model="r + area - load", method="form")
    found = limen.sweep(study, "b", [0.9, 1.0], out="run", workers=0, seed=0)
    expected = [(11 * b**2 - 5 - b) / 2**0.5 for b in (0.9, 1.0)]
    assert [point["beta"] for point in found.points] == pytest.approx(expected, abs=1e-3)


def test_a_design_moves_what_follows_from_its_variable():
    variables = {"b": 2, "area": "b^2", "r": normal("2*b", 1), "s": normal(5, 1), "t": normal("s", "b")}
    design = {"objective": "area", "variables": {"b": [1, 6]}, "target_beta": 3, "check": False}
    study = limen.Study(variables=variables, model="r + area - t", design=design)
    found = limen.optimize(study, out="run", workers=0, seed=0)
    exact = optimize.brentq(lambda b: (2 * b + b**2 - 5) / (2 + b**2) ** 0.5 - 3, 1, 6)
    assert found.converged
    assert found.design["b"] == pytest.approx(exact, rel=1e-3)


DESIGN = {"objective": "c", "variables": {"c": [1, 2]}, "target_beta": 2}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": "form"}, "FORM .* discrete variable d"),
        ({"method": "sorm"}, "SORM .* discrete variable d"),
        ({"method": {"name": "mf2", "estimator": "form"}}, "FORM .* discrete variable d"),
        ({"monotone": {"g": {"r": "increasing"}}}, "guaranteed bounds need .* d is discrete"),
        ({"design": DESIGN}, "the search for a design .* discrete variable d"),
        ({"design": DESIGN | {"variables": {"r": [1, 2]}}}, "it follows from c, d"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(keys, message):
    variables = {"r": normal("c - d", 1), "d": bernoulli(0.1), "c": 1.5}
    with pytest.raises(limen.InputError, match=message):
        limen.optimize(limen.Study(variables=variables, model="r", **keys), out="run", workers=0)
