import math
from pathlib import Path

import pytest
from scipy.special import ndtr, ndtri

import limen
from tests.test_manual import follow

STUDY = """
limit_state = "limit - stress"
[variables]
load = { distribution = "lognormal", mu = 0, sigma = 0.4 }
area = { distribution = "lognormal", mu = 0, sigma = 0.3 }
limit = { value = 3, unit = "<b>MPa" }
size = 1
unread = 2
[[fidelities]]
formula = "stress = load / area / size^2"
"""
"""The logarithm of the stress is normal, so β = ln(limit size²) / 0.5."""


@pytest.fixture(autouse=True)
def study(in_own_folder):
    Path("study.toml").write_text(STUDY)


def target(cli, *words):
    return cli("target", "study.toml", *words, "--workers", 0, "--seed", 0, "--out", "run", "--json")


def linear(**keys):
    """β = 2."""
    variables = {"r": limen.Normal(mean=7, std=0.6), "s": limen.Normal(mean=5, std=0.8)}
    return limen.Study(variables=variables, model="r - s", **keys)


@pytest.mark.parametrize(
    ("words", "exact"),
    [
        (("limit", "--pf", 1e-3), math.exp(-0.5 * ndtri(1e-3))),
        (("size", "--beta", 3.8), math.sqrt(math.exp(1.9) / 3)),
        (("load.mu", "--set", "target_beta=3"), math.log(3) - 1.5),
    ],
    ids=["quantile", "constant of the solver", "parameter"],
)
def test_the_value_is_that_of_the_closed_form(cli, words, exact):
    ended = target(cli, *words)
    low, high = ended.json["value_interval"]
    assert (ended.code, ended.json["value"]) == (0, pytest.approx(exact, rel=0.01))
    assert low < ended.json["value"] < high
    assert abs(ended.json["value"] - exact) < high - low < 0.05 * abs(exact)


def test_the_mean_of_a_field():
    layout = {"points": [0, 1], "kernel": "exponential", "length": 3}
    variables = {"soil": {"distribution": "normal", "mean": 10, "std": 1, "field": layout}}
    study = limen.Study(variables=variables, model=lambda soil: soil[0] - 8)
    assert limen.target(study, "soil.mean", beta=3, workers=0, seed=0).value == pytest.approx(11, abs=0.03)


def test_a_resume_makes_no_new_run(cli):
    first = target(cli, "size", "--beta", 3).json
    again = target(cli, "size", "--beta", 3).json
    assert (again["calls"], again["value"]) == (first["calls"], pytest.approx(first["value"], rel=2e-3))


def test_the_folder_keeps_its_own_result():
    own = limen.run(linear(method="form"), out="run", workers=0, seed=0)
    found = limen.target(linear(method="form"), "r.mean", beta=3.8, out="run", workers=0)
    assert (found.value, found.value_interval) == (pytest.approx(8.8, rel=1e-3), None)
    assert limen.load("run") == own
    assert "is met at r.mean = 8.8" in repr(found)


def test_a_target_out_of_reach_is_not_passed_off_as_met(cli):
    ended = target(cli, "limit", "--beta", 4, "--between", 1, 4, "--set", "method=form")
    assert (ended.code, ended.json["value"], ended.json["converged"]) == (3, None, False)
    assert f"the nearest is {math.log(4) / 0.5:.3g}, at 4" in ended.json["stop_reason"]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("limit",), "there is no target"),
        (("limit", "--beta", 3, "--pf", 0.1), "not as both"),
        (("limit", "--pf", 1), "below 1"),
        (("limit", "--beta", 30), "between -8 and 8"),
        (("limt", "--beta", 3), "Did you mean 'limit'"),
        (("load", "--beta", 3), "load.mean"),
        (("load.colour", "--beta", 3), "no number 'colour'"),
        (("unread", "--beta", 3), "nothing reads unread"),
        (("limit", "--beta", 3, "--between", 4, 2), "the lesser first"),
    ],
)
def test_a_bad_question_is_refused_before_any_run(cli, words, said):
    ended = target(cli, *words)
    assert (ended.code, said in ended.err, Path("run").exists()) == (2, True, False), ended.err


@pytest.mark.parametrize(
    ("sought", "verdict"), [(None, None), (1.8, "met"), (2, "too close to call"), (2.2, "missed")]
)
def test_the_verdict_is_apart_from_convergence(sought, verdict):
    result = limen.run(linear(target_beta=sought, method="monte-carlo"), workers=0, seed=0)
    assert result.pf == pytest.approx(ndtr(-2), rel=0.1)
    assert (result.converged, result.target_verdict) == (True, verdict)


def test_a_target_can_be_missed_before_the_estimate_converges():
    method = {"name": "monte-carlo", "max_calls": 1000}
    result = limen.run(linear(target_beta=3.8, method=method), workers=0, seed=0)
    assert (result.converged, result.target_verdict) == (False, "missed")


def test_the_manual(cli):
    names, _ = follow("docs/targets.md", cli)
    assert names["found"].converged
