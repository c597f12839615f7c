import math
from pathlib import Path

import openpyxl
import pytest
from scipy.special import ndtr

import limen

STUDY = """
limit_state = "strength - stress"
[variables]
load = { distribution = "normal", mean = 5, std = 0.8 }
span = 2
strength = { distribution = "normal", mean = 14, std = 1.2 }
[[fidelities]]
manual = { inputs = ["load", "span"], outputs = ["stress"] }
"""


@pytest.fixture(autouse=True)
def files(in_own_folder):
    Path("study.toml").write_text(STUDY)


def answered(points):
    return [row | {"stress": row["load"] * row["span"]} for row in points.to_pylist()]


def test_a_person_takes_a_workbook_to_the_end(cli):
    assert "limen ask" in cli("run", "study.toml").err
    told = 0
    while (ended := cli("ask", "study.toml", "next.xlsx", "--out", "run", "--seed", 0, "--json")).json[
        "points"
    ]:
        assert cli("status", "run", "--json").json["state"] == "waiting"
        book = openpyxl.load_workbook("next.xlsx")
        for _, load, span, stress in book.active.iter_rows(min_row=2):
            stress.value = load.value * span.value
        book.save("next.xlsx")
        refused = cli("ask", "study.toml", "next.xlsx", "--out", "run")
        assert (refused.code, "not stored" in refused.err) == (2, True)
        assert cli("tell", "run", "next.xlsx", "--json").json == {
            "stored": ended.json["points"],
            "outstanding": 0,
        }
        told += ended.json["points"]
    assert (ended.code, ended.json["calls"]) == (0, {"model": told})
    assert ended.json["pf"] == pytest.approx(ndtr(-2), rel=0.05)
    assert Path("run/report.html").is_file()


def test_results_come_back_in_parts_in_any_form_and_only_once():
    study = limen.load_study("study.toml", {"method.name": "kriging"})
    rows = answered(limen.ask(study, out="run"))
    by_number = {"point": rows[3]["point"], "stress": rows[3]["stress"]}
    by_inputs = {"load": round(rows[0]["load"], 4), "stress": 7.0}
    failed = rows[1] | {"stress": math.nan}
    assert [limen.tell("run", [row]) for row in (by_number, by_inputs, failed)] == [1, 1, 1]
    assert [limen.tell("run", [row]) for row in (by_number, by_inputs, failed)] == [0, 0, 0]
    assert limen.ask(study, out="run")["point"].to_pylist() == [3, *range(5, len(rows) + 1)]
    so_far = limen.load("run")
    assert (so_far.calls, so_far.failed_calls, so_far.converged) == ({"model": 2}, 1, False)
    assert so_far.samples["load"].to_pylist() == [rows[3]["load"], by_inputs["load"], rows[1]["load"]]
    with pytest.raises(limen.InputError, match="never changes"):
        limen.tell("run", [by_number | {"stress": -1}])
    with pytest.raises(limen.InputError, match="never asked for a point 999"):
        limen.tell("run", [{"point": 999, "stress": 1}])


def test_form_survives_the_digits_that_a_spreadsheet_drops():
    study = limen.load_study("study.toml", {"method.name": "form", "method.starts": 1})
    for _ in range(50):
        rows = answered(limen.ask(study, out="run", seed=0))
        if not rows:
            break
        limen.tell("run", [row | {"load": float(f"{row['load']:.10g}")} for row in rows])
    assert limen.load("run").beta == pytest.approx(2, abs=1e-3)


def test_the_budget_holds():
    study = limen.load_study("study.toml", {"method.name": "monte-carlo", "method.max_calls": 7})
    assert limen.tell("run", answered(limen.ask(study, out="run"))) == 7
    assert not limen.ask(study, out="run")
    assert "budget" in limen.load("run").stop_reason


def test_a_changed_constant_withdraws_the_points_that_are_out():
    first = limen.ask("study.toml", out="run")
    second = limen.ask(limen.load_study("study.toml", {"variables.span": 3}), out="run")
    assert set(second["span"].to_pylist()) == {3}
    assert limen.tell("run", answered(first)) == len(first)
    assert set(limen.load("run").samples["span"].to_pylist()) == {2}


def test_limen_runs_the_cheap_fidelity_itself_and_reports_the_spending():
    levels = [
        limen.Fidelity(name="formula", model="stress = 1.9 * load", cost=0.01),
        limen.Fidelity(name="rig", model=limen.Manual(inputs=["load", "span"], outputs=["stress"]), cost=1),
    ]
    variables = limen.load_study("study.toml").variables
    study = limen.Study(variables=variables, fidelities=levels, limit_state="strength - stress")
    while points := limen.ask(study, out="run", seed=0):
        assert set(points["fidelity"].to_pylist()) == {"rig"}
        limen.tell("run", answered(points))
    result = limen.load("run")
    assert min(result.calls.values()) > 0
    assert result.pf == pytest.approx(ndtr(-2), rel=0.05)
    assert "Spending by fidelity" in Path("run/report.html").read_text("utf-8")
