import csv
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import limen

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
