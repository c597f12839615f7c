import json
from pathlib import Path

import pytest
from scipy.special import ndtr

import limen

STUDY = """
limit_state = "r - stress"
[variables]
a = { distribution = "normal", mean = 0, std = 1 }
b = { distribution = "normal", mean = 0, std = 1 }
r = 3
[[fidelities]]
formula = "stress = a + 0 * b"
[method]
name = "form"
"""
TWO_MODES = {"fidelities.0.formula": "stress = max(a, -4 * b - 9.8)"}


@pytest.fixture(autouse=True)
def files(in_own_folder):
    Path("study.toml").write_text(STUDY)


def test_it_confirms_a_right_result_and_leaves_the_study_as_it_was(cli):
    command = ["study.toml", "--out=run", "--workers=0", "--seed=1", "--set=method.name=auto", "--json"]
    before = cli("run", *command).json
    ended = cli("verify", *command)
    found = ended.json["verification"]
    low, high = found["interval"]
    assert (ended.code, found["agrees"], found["calls"]) == (0, True, 200)
    assert low < ndtr(-3) < high < 1.3 * low
    assert ended.json | {"verification": None} == before
    assert "Verification by fresh runs" in Path("run/report.html").read_text("utf-8")
    assert len(limen.load("run/verification").samples) == 200
    assert cli("verify", *command).json["verification"] == found
    assert len(limen.load("run/verification").samples) == 200
    assert cli("run", *command).json["verification"] == found


def test_it_finds_a_mode_that_form_missed():
    study = limen.load_study("study.toml", TWO_MODES | {"method.starts": 1})
    assert limen.run(study, out="run", seed=1, workers=0).pf == pytest.approx(ndtr(-3), rel=1e-3)
    result = limen.verify(study, out="run", seed=1, workers=0)
    low, high = result.verification["interval"]
    assert low < 1 - ndtr(3) * ndtr(3.2) < high
    assert result.verification["agrees"] is False
    assert "disagree" in result.warnings[-1]
    assert "DISAGREES" in repr(limen.load("run"))


def test_crashes_count_as_the_study_says():
    changes = {"fidelities.0.formula": "stress = a + 0 * sqrt(2.5 - b)", "solver_failure": "failed"}
    study = limen.load_study("study.toml", changes | {"method.starts": 1})
    limen.run(study, out="run", seed=1, workers=0)
    low, high = limen.verify(study, out="run", seed=1, workers=0).verification["interval"]
    assert 2 * ndtr(-3) < low < 1 - ndtr(3) * ndtr(2.5) < high


def test_runs_that_meet_no_failure_confirm_nothing(cli):
    limen.run(limen.load_study("study.toml", {"variables.r": 30}), out="run", seed=1, workers=0)
    ended = cli("verify", "study.toml", "--out=run", "--workers=0", "--calls=20", "--set=variables.r=30")
    assert (ended.code, "cannot confirm" in ended.out) == (3, True)
    assert json.loads(Path("run/result.json").read_text())["verification"]["agrees"] is None


def test_it_needs_this_studys_result():
    with pytest.raises(limen.InputError, match="not a run folder"):
        limen.verify("study.toml", out="run", workers=0)
    limen.run("study.toml", out="run", seed=1, workers=0)
    with pytest.raises(limen.InputError, match="other variables"):
        limen.verify(limen.load_study("study.toml", {"variables.r": 4}), out="run", workers=0)
    with pytest.raises(limen.InputError, match="20 or more"):
        limen.verify("study.toml", out="run", calls=5, workers=0)
