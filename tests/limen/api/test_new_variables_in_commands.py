"""Discrete, conditional and derived variables in the commands that surround a run."""

import json
from pathlib import Path

import pytest
from scipy.special import ndtr

import limen

STUDY = """
limit_state = "4 - stress"
[variables]
v = { distribution = "normal", mean = 0, std = 1 }
gust = "2 * v"
defect = { distribution = "bernoulli", p = 0.1 }
[[fidelities]]
formula = "stress = gust + 2 * defect"
"""


def exact(p):
    return (1 - p) * ndtr(-2) + p * ndtr(-1)


@pytest.fixture(autouse=True)
def files(in_own_folder):
    Path("study.toml").write_text(STUDY)


def test_a_sweep_of_a_defects_probability_and_its_verification():
    swept = limen.sweep("study.toml", "defect.p", [0.3, 0.1], out="run", seed=1, workers=0)
    assert [point["pf"] for point in swept.points] == pytest.approx([exact(0.3), exact(0.1)], rel=0.05)
    assert not swept.warnings
    last = limen.load_study("study.toml", {"variables.defect.p": 0.3})
    low, high = limen.verify(last, out="run", seed=1, workers=0, calls=60).verification["interval"]
    assert low < exact(0.3) < high


def test_evaluate_and_the_solver_check_give_only_values_that_can_occur(cli):
    assert cli("evaluate", "study.toml", "--json").json["inputs"]["defect"] in (0, 1)
    ended = cli("check", "study.toml", "--solver", "--out=run", "--workers=0", "--json")
    assert ended.code == 0, ended.err
    assert "Nothing reads" not in json.dumps(ended.json)
    assert set(limen.load("run").samples["defect"].to_pylist()) == {0, 1}
