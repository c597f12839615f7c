import csv
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import limen
from limen.api import fragility
from limen.engine.core.estimate import Estimate

STUDY = """
limit_state = "limit - stress"
[variables]
load = { distribution = "lognormal", mu = 0, sigma = 0.4 }
area = { distribution = "lognormal", mu = 0, sigma = 0.3 }
limit = 3
[[fidelities]]
formula = "stress = load / area"
"""


def test_a_threshold_sweep_shares_its_runs(cli):
    Path("study.toml").write_text(STUDY)
    ended = cli("sweep", "study.toml", "limit=2:3.5:4", "--workers", 0, "--seed", 0, "--out", "run", "--json")
    values, pf = ([point[key] for point in ended.json["points"]] for key in ("value", "pf"))
    assert (ended.code, values) == (0, [2, 2.5, 3, 3.5])
    assert pf == pytest.approx(ndtr(-np.log(values) / 0.5), rel=0.05)
    assert ended.json["cost"] <= 2 * limen.run("study.toml", workers=0, seed=0).cost
    assert [float(row["pf"]) for row in csv.DictReader(Path("run/sweep.csv").read_text().splitlines())] == pf
    assert "Sweep of limit" in ElementTree.parse("run/sweep.svg").getroot().get("aria-label")
    assert "Probability of failure against limit" in Path("run/report.html").read_text()


@pytest.mark.parametrize(
    ("key", "betas"),
    [
        ("r.mean", [(6 - 5) / 1, (8 - 5) / 1]),
        ("variables.r.SD", [2 / np.hypot(6, 0.8), 2 / np.hypot(8, 0.8)]),
        ("s.mean", [1, -1]),
    ],
)
def test_a_parameter_of_a_notebook_study(key, betas):
    variables = {"r": limen.Normal(mean=7, std=0.6), "s": stats.norm(5, 0.8)}
    swept = limen.sweep(
        limen.Study(variables=variables, model=lambda r, s: r - s, method="form"),
        key,
        np.array([6, 8]),
        workers=0,
    )
    assert swept.table["beta"].to_pylist() == pytest.approx(betas, abs=1e-3)
    assert "<td>" in swept._repr_html_()


@pytest.mark.parametrize(
    ("varied", "said"),
    [
        ("limt=1,2", "Did you mean 'limit'"),
        ("limit", "first:last:count"),
        ("limit=1:2:1", "count from 2"),
        ("limit=1,nan", "finite"),
        ("load=1,2", "load.mean"),
        ("load.sigma=0.1,-0.1", "sigma = -0.1"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_run(cli, varied, said):
    Path("study.toml").write_text(STUDY)
    ended = cli("sweep", "study.toml", varied, "--workers", 0, "--out", "run")
    assert (ended.code, said in ended.err, Path("run").exists()) == (2, True, False), ended.err


def fragile(wind, strength):
    """It gives up well past its limit, as at any strength under the greatest wind."""
    if wind > 3 * strength:
        raise RuntimeError("no convergence")
    return strength - wind


def test_a_fragility_curve_shares_its_budget_and_goes_on_through_certain_failure():
    variables = {"strength": limen.Lognormal(median=1, sigma=0.15), "wind": 1}
    study = limen.Study(variables=variables, model=fragile, solver_failure="failed", method={"max_calls": 40})
    winds = np.array([0.8, 1, 1.2, 9])
    swept = limen.sweep(study, "wind", winds, out="run", workers=0, seed=0)
    assert swept.table["pf"].to_pylist() == pytest.approx(ndtr(np.log(winds) / 0.15), abs=0.02)
    assert swept.launches == swept.cost + swept.failed_calls == len(limen.load("run").samples)
    assert "95% interval" in Path("run/sweep.svg").read_text("utf-8")


def test_a_spanning_surrogate_that_is_sure_and_wrong_replaces_no_estimate(monkeypatch):
    asked = []
    monkeypatch.setattr(fragility, "estimate_for", lambda *_: asked.append(1) or Estimate(0.99, (0.99, 0.99)))
    variables = {"strength": limen.Normal(mean=1, std=0.1), "wind": 1}
    method = {"max_calls": 14, "tolerance": 0.02}
    study = limen.Study(
        variables=variables, model="(strength - wind) * (2 + sin(20 * strength))", method=method
    )
    swept = limen.sweep(study, "wind", [0.9, 1], workers=0, seed=0)
    assert asked
    assert swept.table["pf"].to_pylist() == pytest.approx(ndtr([-1, 0]), abs=0.1)


def test_no_value_takes_the_whole_budget():
    Path("study.toml").write_text(STUDY)
    study = limen.load_study("study.toml", {"method.name": "monte-carlo", "method.max_calls": 3000})
    swept = limen.sweep(study, "load.mu", [-1, 0.5, 1], workers=0, seed=0)
    exact = ndtr((np.array([-1, 0.5, 1]) - np.log(3)) / 0.5)
    assert swept.table["pf"].to_pylist() == pytest.approx(exact, abs=0.06)
    assert swept.cost <= 3000


def test_a_sweep_leaves_the_folders_own_result():
    Path("study.toml").write_text(STUDY)
    study = limen.load_study("study.toml", {"method.name": "form"})
    own = limen.run(study, out="run", workers=0, seed=0)
    limen.sweep(study, "limit", [2, 4], out="run", workers=0)
    assert limen.load("run") == own
    report = Path("run/report.html").read_text("utf-8")
    assert "The rest of this report is for the inputs above" in report
    assert "later launches, made for other questions" in report
    assert f"The probability of failure is {own.pf:.3g}" in report
