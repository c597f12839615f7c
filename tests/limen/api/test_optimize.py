import json
import re
import shutil
from html import unescape
from pathlib import Path

import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

import limen
from tests.test_manual import follow, page

FIXTURE = Path(__file__).parents[2] / "fixtures" / "format_1_design"
STUDY = """
limit_state = "strength - stress"
[variables]
load = { distribution = "normal", mean = 10, std = 3 }
strength = 8
area = 1
[[fidelities]]
name = "rod"
formula = "stress = load / area"
[method]
name = "importance"
tolerance = 0.1
[design]
objective = "2 * area"
target_beta = 3
[design.variables]
area = { lower = 0.5, upper = 5 }
[design.constraints]
"<b>room" = "area <= 4"
"""
AREA = (10 + 3 * 3) / 8


@pytest.fixture(autouse=True)
def study(in_own_folder):
    Path("study.toml").write_text(STUDY)


def optimize(cli, *changes, out="run"):
    settings = [word for change in changes for word in ("--set", change)]
    return cli("optimize", "study.toml", "--workers", 0, "--seed", 0, "--out", out, "--json", *settings)


def test_the_command_its_status_and_its_report(cli):
    ended = optimize(cli)
    found = ended.json
    assert (ended.code, found["confirmed"], found["design"]["area"]) == (
        0,
        True,
        pytest.approx(AREA, rel=1e-3),
    )
    assert found["limit_states"]["g"]["check"]["beta"] == pytest.approx(3, abs=0.03)
    assert found["calls"]["rod"] == len(limen.load("run").samples) + len(limen.load("run/check").samples)
    assert optimize(cli).json == found
    assert cli("status", "run", "--json").json == found | {"state": "ended"}
    assert "2.37" in cli("status", "run").out
    Path("run/report.html").unlink()
    assert cli("report", "run").code == 0
    report = Path("run/report.html").read_text("utf-8")
    assert "The history of the search" in report
    assert "&lt;b&gt;room" in report
    assert "<b>" not in report
    Path("again.toml").write_text(unescape(re.search('id="study">(.*?)</pre>', report, re.DOTALL)[1]))
    assert limen.load_study("again.toml").describe() == limen.load_study("study.toml").describe()


def test_run_analyses_the_starting_design_even_in_an_optimums_folder(cli):
    optimize(cli, "design.check=false")
    result = cli("run", "study.toml", "--workers", 0, "--out", "run", "--json", "--set", "method=form").json
    assert result["pf"] == pytest.approx(ndtr(2 / 3))
    assert isinstance(limen.load("run"), limen.Result)


def test_a_resume_repeats_no_run_and_keeps_one_history(cli):
    whole, cut = optimize(cli, "design.check=false", out="whole"), optimize(cli, "design.max_calls=7")
    assert (cut.code, cut.json["calls"], "budget" in cut.json["stop_reason"]) == (3, {"rod": 7}, True)
    resumed = optimize(cli, "design.check=false").json
    assert [resumed[key] for key in ("calls", "history")] == [whole.json[key] for key in ("calls", "history")]


TWO_TAILS = ("fidelities.rod.formula=stress = (4 + abs(load - 10)) / area", "design.target_beta.g=2")
"""Both tails fail, so the true probability is twice FORM's."""


def test_a_design_that_misses_its_target_is_corrected(cli):
    ended = optimize(cli, *TWO_TAILS)
    found, state = ended.json, ended.json["limit_states"]["g"]
    exact = -ndtri(2 * ndtr(-(8 * found["design"]["area"] - 4) / 3))
    assert (ended.code, found["confirmed"], state["target_beta"]) == (0, True, 2)
    assert 2 <= exact <= 2.2
    assert state["check"]["beta"] == pytest.approx(exact, abs=0.04)
    assert state["form_target_beta"] == pytest.approx(state["beta"], abs=0.01)
    assert optimize(cli, *TWO_TAILS).json == found


def test_the_studys_own_target_serves_a_design_that_has_none(cli):
    Path("study.toml").write_text("target_beta = 3" + STUDY.replace("target_beta = 3\n", ""))
    assert optimize(cli, "design.check=false").json["design"]["area"] == pytest.approx(AREA, rel=1e-3)


def test_a_shortfall_that_cannot_be_corrected_is_stated(cli):
    ended = optimize(cli, *TWO_TAILS, "design.variables.area.upper=1.26")
    found, state = ended.json, ended.json["limit_states"]["g"]
    assert (ended.code, found["confirmed"], found["feasible"]) == (3, False, False)
    assert (state["beta"], state["check"]["pf"]) == pytest.approx((2, 2 * ndtr(-2)), rel=0.06)
    assert "misses the target" in found["warnings"][0]
    assert "It is short by 0.3" in found["warnings"][0]
    assert "could not be corrected" in found["warnings"][-1]
    assert "Do not rely" in Path("run/report.html").read_text("utf-8")


def test_form_cannot_confirm_itself(cli):
    found = optimize(cli, "method=form").json
    assert (found["converged"], found["confirmed"], "cannot confirm" in found["warnings"][0]) == (
        True,
        None,
        True,
    )


def test_limit_states_that_need_no_solver_are_checked_without_it():
    study = limen.Study(
        variables={"size": 9, "load": limen.Normal(mean=2, std=1), "other": limen.Normal(mean=1, std=1)},
        model="stress = other / size",
        limit_states={"unread": "1 - stress", "direct": "size - load", "certain": "size - 1"},
        design={
            "objective": "size",
            "variables": {"size": [1, 20]},
            "target_beta": {"direct": 3, "certain": 3},
        },
    )
    found = limen.optimize(study, workers=0, seed=0)
    assert (found.confirmed, found.calls, found.objective) == (True, {"model": 0}, pytest.approx(5, rel=1e-3))
    assert found.limit_states["direct"]["check"]["beta"] == pytest.approx(3, abs=0.03)


def test_the_search_runs_the_top_fidelity_alone(cli):
    levels = (
        "[{name='rough', formula='stress = load'}, {name='rod', formula='stress = load/area; mass = area'}]"
    )
    changes = [f"fidelities={levels}", "design.objective=mass", "design.check=false"]
    found = optimize(cli, *changes).json
    assert (found["objective"], found["calls"]["rough"]) == (pytest.approx(AREA, rel=1e-3), 0)
    assert optimize(cli, *changes).json == found


def test_a_solver_that_takes_nothing_random(cli):
    changes = ["fidelities.rod.formula=unit = 1 / area", "limit_state=strength - load * unit"]
    found = optimize(cli, *changes).json
    assert (found["confirmed"], found["check_calls"]) == (True, {"rod": 0})
    assert found["design"]["area"] == pytest.approx(AREA, rel=1e-3)
    refused = cli("run", "study.toml", "--workers", 0, "--set", changes[0], "--set", changes[1])
    assert (refused.code, "none of the random variables" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("design.variables.aera=[1, 2]", "Did you mean 'area'"),
        ("design.variables.area.upper=0.1", "lower = 0.5 should be less than upper = 0.1"),
        ("design.variables.load={lower=-1, upper=20, keep='cov'}", "no deviation at a mean of 0"),
        ("design.objective=2 * stres", "Did you mean 'stress'"),
        ("design.objective=area < 2", "is a comparison"),
        ("design.constraints.c=4 - area", "should compare"),
        ("design.target_beta=-1", "should be above 0"),
        ("design.target_beta.h=3", "no such limit state"),
        ("design.approach=sora", "Choose from: pma, ria, surrogate"),
        ("design=3", "should be a table"),
    ],
)
def test_bad_input(cli, change, words):
    ended = optimize(cli, change)
    assert (ended.code, words in ended.err, Path("run").exists()) == (2, True, False), ended.err


def test_the_manual(cli):
    names, _ = follow("docs/design.md", cli)
    assert names["best"].objective == pytest.approx(limen.load("tube").objective, rel=1e-3)
    assert [key for key in names["best"].to_dict() if f"`{key}`" not in page("docs/design.md")] == []


def test_a_study_with_no_design(cli):
    ended = cli("optimize", "parabola", "--workers", 0)
    assert (ended.code, "no [design] table" in ended.err) == (2, True)


@pytest.mark.parametrize(
    ("distribution", "keep", "std"),
    [
        (limen.Gumbel(mean=10, std=1), {}, 1),
        (limen.Weibull(mean=10, cov=0.1), {}, 2),
        (limen.Normal(mean=10, std=1), {"keep": "cov"}, 2),
        (limen.Uniform(lower=4, upper=16), {}, 12**0.5),
        (stats.logistic(10, 3**0.5 / 3.141592653589793), {"keep": "cov"}, 2),
    ],
)
def test_a_designed_mean_keeps_its_scatter(distribution, keep, std):
    design = {"objective": "x", "variables": {"x": {"lower": 5, "upper": 30, **keep}}}
    study = limen.Study(variables={"x": distribution}, model="x - 1", design=design)
    assert study.at({"x": 15}).at({"x": 20}).variables["x"].moments == pytest.approx((20, std))


def test_an_interrupted_folder_of_format_1_opens_and_resumes(cli, tmp_path):
    """The fixture is never made again: a new format gets its own."""
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    status = cli("status", "run", "--json").json
    assert (status["state"], status["calls"], status["history"][0]["objective"]) == (
        "interrupted",
        {"rod": 7},
        2,
    )
    assert cli("report", "run").code == 0
    old = limen.load("run").samples.to_pylist()
    found = limen.optimize("study.toml", out="run", workers=0)
    assert found.samples.to_pylist()[:7] == old
    assert found.design["area"] == pytest.approx(AREA, rel=1e-3)
    assert json.loads(Path("run/run.json").read_text())["format"] == 2


def test_on_ray_the_search_takes_the_same_path(cli):
    alone = optimize(cli, "design.check=false").json
    pooled = limen.optimize(limen.load_study("study.toml", {"design.check": False}), workers=1).to_dict()
    assert (pooled["history"], pooled["calls"]) == (alone["history"], alone["calls"])
