"""``limen check --solver``, and the warnings about the solver as each command passes them on."""

import json
import sys
from pathlib import Path

import pytest
from scipy.special import ndtr

import limen

VARIABLES = """
[variables]
load = { distribution = "normal", mean = 100, std = 10 }
area = { distribution = "normal", mean = 2, std = 0.1 }
limit = 66
"""
HERE = ("--workers", 0, "--out", "run")


def python_study(body, limit_state="limit - stress", arguments="load, area", more=""):
    Path("model.py").write_text(f"import math, random, time\n\ndef solve({arguments}):\n    {body}\n")
    fidelity = '[[fidelities]]\nname = "fine"\npython = "model.py:solve"\n'
    Path("study.toml").write_text(f'limit_state = "{limit_state}"\n{VARIABLES}\n{more}\n{fidelity}')
    return "study.toml"


def deck_study(deck, program):
    Path("deck.in").write_text(deck)
    Path("solver.py").write_text(f"lines = open('deck').read().splitlines()\n{program}\n")
    Path("study.toml").write_text(
        f'limit_state = "limit - stress"\n{VARIABLES}\n[[fidelities]]\n'
        f'command = {json.dumps([sys.executable, "solver.py"])}\ntemplates = {{ deck = "deck.in" }}\n'
        "outputs = { stress = { pattern = 'stress (\\S+)' } }\n"
    )
    return "study.toml"


GOOD, IGNORES_AREA = 'return {"stress": load / area}', 'return {"stress": load / 2}'


def verdict_of(folder):
    return (
        Path(folder, "report.html").read_text("utf-8").partition('class="verdict ')[2].partition("</div>")[0]
    )


def test_a_good_solver_takes_two_runs_and_one_a_variable_and_the_study_reuses_them(cli):
    ended = cli("check", python_study(GOOD), "--solver", *HERE, "--json")
    found = ended.json["solver"]
    assert (ended.code, ended.json["warnings"], found["calls"]) == (0, [], {"fine": 4})
    assert ": 4." in ended.err and found["fidelities"]["fine"]["repeatable"]
    assert found["fidelities"]["fine"]["runs"][0]["outputs"] == {"stress": 50}
    assert cli("check", "study.toml", "--solver", *HERE, "--json").json["solver"]["calls"] == {"fine": 0}
    assert cli("status", "run", "--json").json["state"] == "pilot"
    result = limen.run("study.toml", out="run", workers=0, seed=0)
    assert result.pf == pytest.approx(ndtr(-32 / (10**2 + 6.6**2) ** 0.5), rel=0.06)
    assert result.calls["fine"] == len(result.samples) and not result.warnings
    assert verdict_of("run").startswith("good")


@pytest.mark.parametrize(
    ("deck", "program", "words"),
    [
        (
            "{{load}}\n2\n# {{area}}",
            "print('stress', float(lines[0]) / float(lines[1]))",
            "moves with 'area',",
        ),
        ("{{load}}\n{{area}}", "print('stress 2', float(lines[0]) / float(lines[1]))", "is 2 in all"),
        (
            "{{load}}\n{{area}}",
            "print('stress', 1e6 * float(lines[0]) / float(lines[1]))",
            "median point fails",
        ),
        (
            "{{load/1e9:.12e}}\n{{area}}",
            "print('stress', 1e9 * float(lines[0].replace('000000', '')[:14]) / float(lines[1]))",
            "jumps by orders",
        ),
    ],
    ids=["field in a comment", "wrong number", "wrong unit", "dropped exponent"],
)
def test_a_misread_program(cli, deck, program, words):
    (found,) = cli("check", deck_study(deck, program), "--solver", *HERE, "--json").json["warnings"]
    assert words in found


@pytest.mark.parametrize(
    "stress",
    [
        "(load - 100) * (area - 2)",
        "max(load / 2, 60 - 40 * (area - 1.5))",
        "math.exp(load - 100) + area",
        "1e-3 + abs(load - 100) + 1e-4 * area",
        "load - 100 + 1e-15 * area",
    ],
    ids=["product of zeros", "second mode", "steep", "near zero", "round-off"],
)
def test_a_good_solver_that_looks_odd_at_first(cli, stress):
    found = cli("check", python_study(f'return {{"stress": {stress}}}'), "--solver", *HERE, "--json").json
    assert found["warnings"] == [] and found["solver"]["calls"]["fine"] > 4


def test_noise_is_reported_and_a_run_time_is_not(cli):
    noisy = python_study('return {"stress": load / area + random.SystemRandom().uniform(0, 1e9)}')
    assert "NOT repeatable" in cli("check", noisy, "--solver", "--workers", 0).out
    timed = python_study('return {"stress": load / 2, "seconds": time.perf_counter()}')
    (found,) = cli("check", timed, "--solver", *HERE, "--json").json["warnings"]
    assert "never moves with 'area'" in found


def test_failed_runs_are_shown_as_text(cli):
    study = python_study('assert area <= 2, "\\x1b[2Jtoo wide"\n    ' + GOOD)
    ended = cli("check", study, "--solver", *HERE)
    assert ended.code == 0 and "'area moved' failed" in ended.out and "\\x1b[2Jtoo wide" in ended.out
    assert "\x1b" not in ended.out


def test_a_solver_that_fails_at_the_median_is_run_nowhere_else(cli):
    ended = cli("check", python_study('raise OSError("no licence")'), "--solver", *HERE, "--json")
    (run,) = ended.json["solver"]["fidelities"]["fine"]["runs"]
    assert ended.code == 1 and "no licence" in run["message"]


def test_several_fidelities_and_changes(cli):
    study = python_study(GOOD, more='[[fidelities]]\nname = "coarse"\nformula = "stress = load / 2"')
    found = cli("check", study, "--solver", *HERE, "--json", "--set", "variables.limit=40").json
    assert found["solver"]["calls"] == {"coarse": 3, "fine": 4}
    assert ["is -10 in" in text for text in found["warnings"]] == [True]


def test_the_budget_holds(cli):
    ended = cli("check", python_study(GOOD), "--solver", *HERE, "--set", "method.max_calls=2")
    assert ended.code == 3 and "budget of 2 calls" in ended.out


def test_refusals(cli):
    manual = '[[fidelities]]\nname = "rig"\nmanual = { inputs = ["load"], outputs = ["stress"] }'
    ended = cli("check", python_study(GOOD, more=manual), "--solver", *HERE)
    assert ended.code == 2 and "manual solver" in ended.err and not Path("run").exists()
    assert "Add --solver" in cli("check", "study.toml", "--out", "run").err


def test_a_plain_check_names_the_near_spelling_and_runs_nothing(cli):
    study = python_study("raise SystemExit(9)", arguments="area, Load=160.0")
    ended = cli("check", study)
    assert ended.code == 0 and "Warning: Nothing reads the variable 'load'" in ended.out
    assert "'Load'" in cli("check", study, "--json").json["warnings"][0]


@pytest.mark.parametrize("method", ["auto", "form", "sorm", "monte-carlo", "importance", "subset"])
def test_every_method_warns_in_the_result_and_the_report_and_on_a_resume(cli, method):
    study = python_study(IGNORES_AREA, "stress - 55")
    changes = [f"--set={change}" for change in (f"method.name={method}", "method.max_calls=20000")]
    first, again = (cli("run", study, *HERE, "--seed", 0, "--json", *changes).json for _ in range(2))
    text = " ".join(first["warnings"])
    assert "sign of the limit state may be reversed" in text and "never moves with 'area'" in text
    assert (again["warnings"], again["calls"]) == (first["warnings"], first["calls"])
    assert cli("report", "run").code == 0
    assert not verdict_of("run").startswith("good") and verdict_of("run").count("never moves") == 1


def test_a_formula_with_branches_shows_its_own_use_of_a_variable(cli):
    normal = {"distribution": "normal", "mean": 0, "std": 1}
    study = limen.Study(variables={"a": normal, "b": normal}, model="min(3 - a, 90 - b)", method="form")
    assert not limen.run(study, out="run", workers=0, seed=0).warnings
    assert cli("report", "run").code == 0 and "never moves" not in verdict_of("run")


def test_a_report_warns_of_a_stored_result_that_has_no_warnings(cli):
    limen.run(python_study(GOOD, "stress - 60"), out="run", workers=0, seed=0)
    stored = Path("run/result.json")
    stored.write_text(json.dumps(json.loads(stored.read_text()) | {"warnings": []}))
    assert cli("report", "run").code == 0 and "may be reversed" in verdict_of("run")


def test_a_sweep_warns_once_and_may_run_on_to_certain_failure():
    study = python_study(IGNORES_AREA)
    swept = limen.sweep(study, "limit", [45, 60, 65], out="run", workers=0, seed=0)
    assert ["never moves with 'area'" in text for text in swept.warnings] == [True]
    assert verdict_of("run").startswith("care") and verdict_of("run").count("never moves") == 1
    reversed_sign = python_study(GOOD, "stress - limit")
    swept = limen.sweep(reversed_sign, "limit", [55, 60], out="other", workers=0, seed=0)
    assert ["sign of the limit state" in text for text in swept.warnings] == [True]


def test_optimize_warns_of_what_nothing_reads_and_not_of_what_the_objective_reads():
    study = limen.Study(
        variables={
            "load": {"distribution": "normal", "mean": 100, "std": 10},
            "area": 1,
            "price": 3,
            "tax": 2,
        },
        model="stress = load / area",
        limit_state="50 - stress",
        design={"objective": "price * area", "variables": {"area": [0.5, 5]}, "target_beta": 3},
    )
    first, again = (limen.optimize(study, out="run", workers=0, seed=0) for _ in range(2))
    assert first.design["area"] == pytest.approx(2.6, rel=0.01) and again.warnings == first.warnings
    assert ["Nothing reads the variable 'tax'" in text for text in first.warnings] == [True]
    assert verdict_of("run").startswith("care") and verdict_of("run/check").startswith("good")


def test_ask_ends_with_the_warnings():
    variables = {"load": {"distribution": "normal", "mean": 100, "std": 10}}
    rig = limen.Fidelity(name="rig", model=limen.Manual(inputs=["load"], outputs=["stress"]))
    study = limen.Study(variables=variables, fidelities=[rig], limit_state="stress - 60", method="form")
    while len(points := limen.ask(study, out="run", seed=0)):
        table = points.to_pydict()
        limen.tell("run", table | {"stress": [load / 2 for load in table["load"]]})
    assert ["median point fails" in text for text in limen.load("run").warnings] == [True]


def test_a_runs_own_warning_is_shown(cli):
    program = "print('solution failed to converge')\nprint('stress', float(lines[0]) / float(lines[1]))"
    ended = cli("check", deck_study("{{load}}\n{{area}}", program), "--solver", *HERE)
    assert "ok, with a warning" in ended.out and "fail_on" in ended.out and "4 of 4 good runs" in ended.out
