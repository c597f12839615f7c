"""``limen compare``: its figures, its advice, and the reuse of its runs."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import limen
from limen.engine.comparison.advice import Level, advise
from limen.engine.comparison.agreement import agreement
from limen.engine.comparison.pilot import Pilot
from limen.engine.models.evaluation import Task
from limen.engine.store.ledger import Ledger

TOP = "3 - a - 0.2 * b * b"
LEVELS = {
    "good": (f"1.1 * ({TOP}) + 0.05 * sin(b)", 0.01),
    "blind": ("sin(40 * b)", 0.005),
    "rough": (f"{TOP} + 0.5 * b", 0.05),
    "expensive": (TOP, 0.9),
    "top": (TOP, 1),
}


def written(*names):
    text = "[variables]\n" + "".join(
        f'{v} = {{ distribution = "normal", mean = 0, std = 1 }}\n' for v in "ab"
    )
    for name in names:
        text += '[[fidelities]]\nname = "{}"\nformula = "{}"\ncost = {}\n'.format(name, *LEVELS[name])
    Path("study.toml").write_text(text)
    return ("study.toml", "--workers", 0, "--out", "run", "--seed", 1)


def test_the_figures_are_those_of_the_stored_runs_and_the_advice_follows_them(cli):
    ended = cli("compare", *written(*LEVELS), "--points", 40, "--json")
    found = ended.json["fidelities"]
    assert ended.code == 0 and ended.json["calls"] == dict.fromkeys(LEVELS, 40)
    assert [own["advice"] for own in found.values()] == ["keep", "drop", "drop", "drop", "keep"]
    assert "loosely" in found["blind"]["reason"] and "good costs no more" in found["rough"]["reason"]
    samples = limen.load("run").samples.to_pylist()
    rough, top = (
        [row["g"] for row in sorted(samples, key=lambda row: row["a"]) if row["fidelity"] == name]
        for name in ("rough", "top")
    )
    assert found["rough"]["outputs"]["g"]["pearson"] == pytest.approx(np.corrcoef(rough, top)[0, 1])
    assert found["rough"]["cost"] == 0.05


def test_a_larger_pilot_and_a_run_reuse_its_runs(cli):
    where = written("good", "top")
    assert "keep: it follows" in cli("compare", *where).out
    assert cli("status", "run", "--json").json["state"] == "pilot"
    assert "only the runs of 'limen compare'" in cli("status", "run").out
    assert cli("compare", *where, "--points", 17, "--json").json["calls"] == {"good": 17, "top": 17}
    ran = cli("run", *where, "--set", "method.name=mf4", "--set", "method.estimator=form", "--json").json
    assert 20 < ran["calls"]["top"] <= 23
    assert (
        cli("compare", *where, "--json").json["calls"] == ran["calls"] and limen.load("run").pf == ran["pf"]
    )


def test_a_slow_start_does_not_count_as_cost():
    levels = [limen.Fidelity(name=name, model="3 - a") for name in ("low", "top")]
    study = limen.Study(variables={"a": limen.Normal(mean=0, std=1)}, fidelities=levels)
    pilot, times = Pilot(study, 5, 0), {"low": [60.0, 1, 1, 1, 1], "top": [10.0] * 5}
    for request in pilot.method.ask(1):
        name = request.fidelity
        runs = study.evaluator(name)(Task("pilot", name, "", 5, study.solver_columns(request.points)))
        pilot.method.tell(replace(runs, seconds=np.array(times[name])), request.tickets)
    low = pilot.findings(Ledger({"low": None, "top": None}))["low"]
    assert (low["cost"], low["advice"]) == (0.1, "keep")


def test_a_spent_budget_is_owned_up_to(cli):
    ended = cli("compare", *written("good", "top"), "--set", "method.max_calls=4", "--json")
    assert ended.code == 3 and not ended.json["complete"] and ended.json["cost"] <= 4
    good = ended.json["fidelities"]["good"]
    assert (good["pairs"], good["advice"], good["outputs"]) == (3, "unsure", {"g": None})


def test_bad_input_runs_nothing(cli):
    for names, more, message in (
        (["top"], [], "only fidelity"),
        (["good", "top"], ["--points", 2], "points = 2"),
    ):
        ended = cli("compare", *written(*names), *more)
        assert ended.code == 2 and message in ended.err and not Path("run").exists()


def test_distance_correlation_of_normals_has_its_closed_form():
    """Székely, Rizzo and Bakirov's, for a correlation r."""
    r, (a, b) = 0.8, np.random.default_rng(0).standard_normal((2, 400))
    square = r * np.arcsin(r) + np.sqrt(1 - r * r) - r * np.arcsin(r / 2) - np.sqrt(4 - r * r) + 1
    found = agreement(1e200 * a, r * a + np.sqrt(1 - r * r) * b, np.random.default_rng(0))
    assert found.distance_correlation == pytest.approx(
        np.sqrt(square / (1 + np.pi / 3 - np.sqrt(3))), abs=0.05
    )


def test_a_bent_relation_is_not_dropped_and_an_opposite_one_is_kept():
    x, rng = np.linspace(-1, 1, 60), np.random.default_rng(0)
    bent, opposite = (Level(0.01, {"g": agreement(x, y, rng)}) for y in (x * x, -x))
    assert advise("low", {"low": bent}) == ("unsure", "it is related to the top fidelity, but not linearly")
    assert advise("low", {"low": opposite})[0] == "keep" and agreement(x, 0 * x, rng) is None
