"""MF1 to MF4, against closed forms and against the top fidelity alone."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

import limen
from limen.engine.methods.published.as_published import PAPERS_INTERVAL

VARIABLES = {
    "a": limen.Lognormal(mean=2, cov=0.15),
    "limit": limen.Lognormal(mean=24, cov=0.1),
    "b": limen.Lognormal(mean=3, cov=0.1),
}
TOP, CHEAP = "y = a * a * b", "y = a * a * b / (1.2 + 0.05 * a)"
NORMAL = {"a": limen.Normal(mean=0, std=1), "b": limen.Normal(mean=0, std=1)}


def exact(limit=24):
    """ln limit - 2 ln a - ln b is normal."""
    variances, powers = np.log1p(np.array([0.1, 0.15, 0.1]) ** 2), np.array([1, -2, -1])
    return ndtr(-(powers @ (np.log([limit, 2, 3]) - variances / 2)) / math.sqrt(powers**2 @ variances))


def study_of(name, cheap=CHEAP, top=TOP, order=0, keys=None, **method):
    levels = [
        limen.Fidelity(name="low", model=cheap, cost=0.01, derivatives=order, retries=0),
        limen.Fidelity(name="high", model=top, cost=1, retries=0),
    ]
    keys = keys or {"variables": VARIABLES, "limit_state": "limit - y"}
    return limen.Study(fidelities=levels, method={"name": name, **method}, **keys)


def run(*arguments, out=None, **keys):
    return limen.run(study_of(*arguments, **keys), seed=1, workers=0, out=out)


@pytest.mark.parametrize("name", ["mf1", "mf2", "mf3", "mf4"])
def test_sorm_finds_the_top_fidelitys_probability(name):
    result = run(name, estimator="sorm", starts=1)
    assert result.converged and result.pf == pytest.approx(exact(), rel=0.01) and not result.warnings
    low, high = result.details["correction_interval"]
    assert result.interval is None and low <= result.pf <= high
    # The ends always hold pf. Only in MF1, whose ratio is linear here, may the error be too small to show.
    assert name == "mf1" or low < result.pf < high
    assert result.calls["high"] == 21 and (result.calls["low"] == 21) == (name in ("mf3", "mf4"))
    assert result.details["validation"]["y"]["r2"] > 0.999


@pytest.mark.parametrize(
    ("name", "estimator"), [("mf1", "importance"), ("mf3", "subset"), ("mf4", "monte-carlo")]
)
def test_sampling_finds_the_top_fidelitys_probability(name, estimator):
    result = run(name, estimator=estimator, tolerance=0.15)
    assert result.converged and result.pf == pytest.approx(exact(), rel=0.15)
    assert result.interval[0] < result.pf < result.interval[1] and result.calls["high"] <= 25


def test_the_cheap_solvers_derivatives_give_the_top_fidelitys_curvatures_in_fewer_runs():
    def cheap(a, b, derivatives=0):
        result = {"y": a * b}
        if derivatives:
            result["gradient"] = {"y": {"a": b, "b": a}}
        if derivatives == 2:
            result["hessian"] = {"y": {"a": {"a": 0, "b": 1}, "b": {"b": 0}}}
        return result

    variables = VARIABLES | {"a": limen.Normal(mean=2, std=0.3), "b": limen.Gumbel(mean=3, std=0.3)}
    keys = {"variables": variables, "limit_state": "limit - y"}
    reference = run("sorm", keys=keys, starts=1)
    own, differenced = (run("mf1", cheap, order=n, keys=keys, estimator="sorm", starts=1) for n in (2, 0))
    assert own.converged and not own.warnings and own.beta == pytest.approx(reference.beta, abs=1e-3)
    assert own.details["curvatures"] == pytest.approx(reference.details["curvatures"], abs=1e-3)
    assert own.calls["low"] - 20 < (differenced.calls["low"] - 20) / 2


@pytest.mark.parametrize("name", ["mf1", "mf3"])
@pytest.mark.parametrize("beta", [1, 6], ids=["within the design", "only at the limit state"])
def test_a_ratio_gives_way_where_the_cheap_output_nears_zero(name, beta):
    cheap, top = f"{beta + 0.3} - a", f"{beta} - 0.8 * a - 0.6 * b"
    result = run(
        name, cheap if beta == 1 else f"{top} + 0.3", top, keys={"variables": NORMAL}, estimator="form"
    )
    assert result.beta == pytest.approx(beta, abs=1e-3) and "nears zero" in result.warnings[0]


def test_a_cheap_model_that_misleads_widens_the_interval():
    top = "2 - a + 0.5 * sin(3 * b)"
    b = np.linspace(-8, 8, 4001)
    reference = np.average(ndtr(-2 - 0.5 * np.sin(3 * b)), weights=np.exp(-(b**2) / 2))
    result = run("mf2", "2 + cos(7 * a * b)", top, keys={"variables": NORMAL}, tolerance=0.3)
    assert not result.converged and result.interval[0] < reference < result.interval[1]


def test_verification_on_the_limit_state_finds_what_the_design_missed():
    top = "5 - a - max(a - 4, 0)"
    result = run("mf2", "5 - a + 0.1 * sin(b)", top, keys={"variables": NORMAL}, estimator="form", spread=1)
    assert result.details["validation"]["g"]["r2"] > 0.999 and result.beta > 4.9
    assert not result.converged and result.details["widening"]["g"] > 10


def test_each_limit_state_of_a_system_gets_its_own_interval():
    keys = {"variables": VARIABLES, "limit_states": {"near": "limit - y", "far": "1.25 * limit - y"}}
    result = run("mf4", keys=keys, tolerance=0.2, cheap_samples=40)
    assert result.converged and 40 <= result.calls["low"] <= 50
    for own, limit in zip(result.limit_states.values(), (24, 30), strict=True):
        assert own["converged"] and own["pf"] == pytest.approx(exact(limit), rel=0.15)


def test_a_spent_budget_gives_no_interval_and_a_resume_repeats_nothing():
    whole = run("mf1", tolerance=0.3)
    cut = run("mf1", tolerance=0.3, max_calls=whole.cost - 5, out="run")
    assert not cut.converged and "budget" in cut.stop_reason and cut.pf and cut.interval is None
    resumed = run("mf1", tolerance=0.3, out="run")
    assert (resumed.interval, resumed.calls) == (whole.interval, whole.calls)


def test_a_top_fidelity_that_crashes_somewhere_prevents_convergence():
    result = run("mf3", top=lambda a, b: {"y": a * a * b if b < 3.4 else math.nan}, estimator="form")
    assert result.pf and not result.converged and "top fidelity failed" in result.stop_reason


def test_bad_input():
    with pytest.raises(limen.InputError, match="only one"):
        limen.run(limen.Study(variables=NORMAL, model="3 - a", method="mf1"), workers=0)
    with pytest.raises(limen.InputError, match="'high' is not a fidelity below"):
        limen.run(
            limen.Study(
                variables=NORMAL,
                fidelities=study_of("mf1").fidelities,
                method={"name": "mf1", "cheap": "high"},
            ),
            workers=0,
        )
    with pytest.raises(limen.InputError, match="mf3, mf4"):
        study_of("mf1", cheap_samples=50)


@pytest.mark.parametrize("name", ["mf1", "mf4"])
def test_as_published_has_the_papers_design_and_no_checks(name):
    result = run(name, estimator="sorm", starts=1, as_published=True)
    assert result.pf == pytest.approx(exact(), rel=0.02) and list(result.warnings) == [PAPERS_INTERVAL]
    assert "correction_interval" not in result.details
    runs = result.samples.to_pydict()
    a = np.sort([a for a, level in zip(runs["a"], runs["fidelity"], strict=True) if level == "high"])
    variance = math.log1p(0.15**2)
    probabilities = ndtr((np.log(a / 2) + variance / 2) / math.sqrt(variance))
    assert probabilities == pytest.approx(0.01 + 0.98 * (np.arange(60) + 0.5) / 60)
