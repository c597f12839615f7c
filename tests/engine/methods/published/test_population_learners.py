"""``ak-mcs`` and ``p-mpr``: checked by default, and the papers' own on request."""

import numpy as np
import pytest
from scipy import integrate, stats

import limen
from limen.engine.methods.published.as_published import PAPERS_INTERVAL

NORMAL = limen.Normal(mean=0, std=1)
WAVY = "2 - x + 0.2*sin(2*y)"
WAVY_PF = integrate.quad(lambda y: stats.norm.pdf(y) * stats.norm.sf(2 + 0.2 * np.sin(2 * y)), -9, 9)[0]


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("limen.api.run.report_if_possible", lambda *_: None)


def run(name, model="2 - x + 0*y", variables="xy", seed=0, **method):
    study = limen.Study(
        variables=dict.fromkeys(variables, NORMAL), model=model, method={"name": name, **method}
    )
    return limen.run(study, seed=seed, workers=0)


def points(result, variables="xy"):
    return np.column_stack([result.samples[name].to_numpy() for name in variables])


@pytest.mark.parametrize("name", ["ak-mcs", "p-mpr"])
def test_a_wavy_limit_state_gets_runs_along_it_and_an_interval_that_holds(name):
    result = run(name, WAVY)
    assert result.converged and result.interval[0] <= WAVY_PF <= result.interval[1]
    assert not result.warnings and result.cost < 45
    x, y = points(result).T
    along = np.sort(y[np.abs(2 - x + 0.2 * np.sin(2 * y)) < 0.2])
    assert len(along) >= 4 and np.ptp(along) > 2


def test_a_second_mode_is_found_in_few_variables_and_auto_is_named_in_more():
    two_sided = run("p-mpr", "min(2 - x, 2 + x + 0*y)", tolerance=0.1)
    assert two_sided.converged and two_sided.pf == pytest.approx(2 * stats.norm.sf(2), rel=0.1)
    wide = run("p-mpr", "3 - a - b - c - d", "abcd", tolerance=0.1)
    assert wide.converged and ["use the method auto" in note for note in wide.warnings] == [True]


def test_an_unfinished_study_names_auto():
    result = run("ak-mcs", WAVY, max_calls=12)
    assert not result.converged and any("use the method auto" in note for note in result.warnings)


@pytest.mark.parametrize(("stated", "widest"), [({}, 0.11), ({"tolerance": 0.04}, 0.04)])
def test_the_published_cov_converges_and_a_stated_tolerance_stands(stated, widest):
    result = run("ak-mcs", cov=0.05, population=10_000, **stated)
    low, high = result.interval
    assert result.converged and low <= stats.norm.sf(2) <= high
    assert widest / 3 < (high - low) / 2 / result.pf <= widest


@pytest.mark.parametrize(
    ("name", "first", "reason"), [("ak-mcs", 12, "U is at least 2"), ("p-mpr", 9, "RPRESS is at most 0.1")]
)
def test_as_published_has_the_papers_design_and_rule_and_says_so(name, first, reason):
    result = run(name, as_published=True)
    assert result.stop_reason.startswith(reason) and PAPERS_INTERVAL in result.warnings
    assert result.pf == pytest.approx(stats.norm.sf(2), rel=0.1) and first <= result.cost <= first + 3
    # The default design has the median point, and the rest beyond three standard deviations.
    radii = np.linalg.norm(points(result)[:first], axis=1)
    assert radii.min() > 0 and np.median(radii) < 2


def test_a_stated_key_overrides_the_papers():
    result = run("ak-mcs", as_published=True, stop="error", initial=20)
    assert result.cost >= 20 and "known within" in result.stop_reason and PAPERS_INTERVAL in result.warnings


def test_the_rule_on_u_ends_though_a_run_lies_within_the_nugget():
    result = run("ak-mcs", "1 - x + 1e-4*sin(1e7*x)", "x", stop="u", max_calls=60)
    assert result.converged and result.pf == pytest.approx(stats.norm.sf(1), rel=0.03)
    assert len(np.unique(points(result, "x"))) == result.cost < 30
