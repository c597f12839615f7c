"""Array outputs and random fields through every way that runs come and go, against closed forms."""

import os
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import limen
from limen.engine.core import limits
from limen.engine.models.evaluation import Task

POINTS = np.arange(20) / 2
CORRELATION = np.exp(-((cdist(POINTS[:, None], POINTS[:, None]) / 4) ** 2))
AVERAGE_STD = 8 * np.sqrt(CORRELATION.mean())
SOIL = {"distribution": "normal", "mean": 40, "std": 8}
SOIL["field"] = {"points": POINTS.tolist(), "kernel": "gaussian", "length": 4}
NORMALS = dict.fromkeys("abc", limen.Normal(mean=0, std=1))
SCALES = np.array([1.0, 0.9, 0.5])


def members(a, b, c):
    return {"usage": SCALES * [a, b, c]}


def of_members(limit_state="3 - max(usage)", model=members, **more):
    return limen.Study(variables=NORMALS, model=model, limit_state=limit_state, **more)


def series_pf(limit):
    return 1 - stats.norm.cdf(limit / SCALES).prod()


def of_soil(model, limit_state="mean(strength) - 20", **more):
    return limen.Study(variables={"soil": SOIL}, model=model, limit_state=limit_state, **more)


def run(study, out="run", **more):
    return limen.run(study, out=out, **{"seed": 0, "workers": 0} | more)


def few(count):
    return {"name": "monte-carlo", "max_calls": count}


def test_a_smooth_field_has_its_closed_form_probability_shape_and_sensitivities():
    result, beta = run(of_soil("average = mean(soil)", "average - 20")), 20 / AVERAGE_STD
    assert result.converged and result.launches <= 40
    assert result.pf == pytest.approx(stats.norm.cdf(-beta), rel=0.03)
    assert result.design_point["soil"] == pytest.approx(
        40 - 20 * CORRELATION.mean(0) / CORRELATION.mean(), abs=0.2
    )
    by_mean, own = -stats.norm.pdf(beta) / AVERAGE_STD, result.sensitivities["soil"]
    assert (own["mean"]["raw"], own["std"]["raw"]) == pytest.approx((by_mean, -by_mean * 20 / 8), rel=0.1)
    assert "#" not in str(result.to_dict())


def test_the_failing_entries_are_named_and_a_new_reduction_reuses_every_run():
    first = run(of_members())
    assert first.converged and first.pf == pytest.approx(series_pf(3), rel=0.03)
    entries = first.entries["max(usage)"]
    shares = stats.norm.sf(3 / SCALES) / series_pf(3)
    assert (entries["source"], entries["leading"][0]["index"]) == ("surrogate", 0)
    assert entries["profile"]["fails"] == pytest.approx(shares, abs=0.03)
    assert "Which entries of max(usage) fail" in Path("run/report.html").read_text("utf-8")

    before, second = first.samples["usage"], run(of_members("2.5 + min(usage[1:])"))
    assert second.pf == pytest.approx(1 - stats.norm.cdf(2.5 / SCALES[1:]).prod(), rel=0.03)
    assert second.launches < 1.5 * first.launches
    assert second.samples["usage"][: first.launches].equals(before)


def test_crude_monte_carlo_counts_the_entries_in_its_failed_runs():
    result = run(of_members("1 - max(usage)", method=few(600)))
    usage = np.array(result.samples["usage"].to_pylist())
    failed, entries = usage[usage.max(axis=1) >= 1], result.entries["max(usage)"]
    assert (entries["source"], entries["failures"]) == ("runs", len(failed))
    assert entries["profile"]["fails"] == pytest.approx(np.mean(failed >= 1, axis=0), abs=1e-6)
    assert entries["profile"]["governs"] == pytest.approx(
        np.bincount(failed.argmax(axis=1)) / len(failed), abs=1e-6
    )


def test_a_cheap_fidelity_may_return_an_array_of_another_length():
    def cheap(a, b, c):
        return {"usage": 0.9 * np.repeat(members(a, b, c)["usage"], 2)}

    levels = [
        limen.Fidelity(name="coarse", model=cheap, cost=0.1),
        limen.Fidelity(name="fine", model=members, cost=1),
    ]
    result = run(of_members(model=None, fidelities=levels))
    assert result.converged and result.pf == pytest.approx(series_pf(3), rel=0.05)


def test_a_field_and_its_array_pass_through_ray_and_a_resume_runs_nothing():
    study = of_soil(lambda soil: {"strength": 2 * soil}, "min(strength) - 50", method=few(12))
    rows = run(study, workers=1).samples.to_pylist()
    assert not any(row["worker"].endswith(f":{os.getpid()}") for row in rows)
    assert all(row["strength"] == [2 * value for value in row["soil"]] for row in rows)
    assert run(study).launches == len(rows) == 12


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_an_export_comes_back_whole_as_samples(cli, suffix):
    study = of_soil(lambda soil: {"strength": soil[::4] ** 2}, method=few(6))
    first = run(study)
    assert cli("export", "run", f"runs{suffix}").code == 0
    second = run(study, "again", samples=f"runs{suffix}", seed=1)
    assert second.imported == 6
    assert second.samples["strength"][:6].equals(first.samples["strength"])
    assert second.samples["soil"][:6].equals(first.samples["soil"])


def test_a_person_is_handed_a_field_and_tells_an_array():
    study = of_soil(limen.Manual(inputs=["soil"], outputs=["strength"]))
    asked = limen.ask(study, out="run", seed=0).to_pylist()
    assert {len(row["soil"]) for row in asked} == {20}
    limen.tell("run", pa.Table.from_pylist([row | {"strength": str(row["soil"][:3])} for row in asked]))
    told = limen.load("run").samples
    assert told["mean(strength)"].to_pylist() == pytest.approx([np.mean(row["soil"][:3]) for row in asked])


def test_an_external_solver_reads_a_field_from_its_deck_and_writes_arrays():
    Path("deck.in").write_text("*CELLS\n{{index(soil) + 1:.0f}}, {{soil:.9e}}\n*END\n")
    Path("solver.py").write_text(
        "import json\n"
        "rows = [line.split(',') for line in open('deck').read().splitlines()[1:-1]]\n"
        "open('out.csv', 'w').write('n,strength\\n' + ''.join(f'{n},{2 * float(x)}\\n' for n, x in rows))\n"
        "json.dump({'cells': [int(n) for n, _ in rows]}, open('out.json', 'w'))\n"
    )
    outputs = {"strength": {"file": "out.csv", "take": "all"}, "cells": {"file": "out.json", "take": "all"}}
    solver = limen.External(
        command=[sys.executable, "solver.py"],
        templates={"deck": "deck.in"},
        files=["solver.py"],
        outputs=outputs,
    )
    for row in run(of_soil(solver, method=few(2))).samples.to_pylist():
        assert row["cells"] == list(range(1, 21))
        assert row["strength"] == pytest.approx(2 * np.array(row["soil"]))


@pytest.mark.parametrize(
    ("limit_state", "bad", "message"),
    [
        ("3 - usage[2]", [1.0, 2.0], "no entry 2 among 2"),
        ("3 - max(usage[0:3])", [1.0, 2.0], "beyond the 2 entries"),
        ("3 - max(usage)", [1.0, np.nan], "usage[1] is not a finite number"),
        ("3 - max(usage)", np.zeros(limits.ARRAY_ENTRIES + 1), "limit of 2,000,000"),
        ("3 - max(usage)", [1.0, 2.0], ""),
    ],
)
def test_an_array_that_is_cut_short_or_spoilt_fails_its_run_unless_it_can_be_reduced(
    limit_state, bad, message
):
    study = of_members(limit_state, lambda a, b, c: {"usage": bad if a else [0.0, 1.0, 2.0]})
    runs = study.evaluator("model")(Task("test", "model", "", 2, study.solver_columns(np.eye(3)[1::-1])))
    assert runs.ok.tolist() == [True, not message]
    assert message in runs.message[1]


def test_an_array_that_is_not_reduced_says_how_to_reduce_it():
    with pytest.raises(limen.SolverError, match=r"max\(usage\)"):
        run(of_members("3 - usage"))


def test_the_result_warns_of_changing_lengths_of_runs_of_another_field_and_of_few_modes():
    def solver(soil):
        return {"strength": soil[: 10 + (soil[0] > 40)]}

    def with_field(count, **changes):
        variables = {"soil": SOIL | {"field": SOIL["field"] | changes}}
        return limen.Study(variables=variables, model=solver, limit_state="min(strength)", method=few(count))

    assert "has from 10 to 11 entries" in str(run(with_field(12, kernel="exponential", length=0.5)).warnings)
    assert "12 of the stored runs are not used" in str(run(with_field(14)).warnings)
    coarse = with_field(2, points=list(range(100)), length=0.5, modes=5)
    assert "hold only 5% of its variance" in str(run(coarse, "other").warnings)


def test_check_and_evaluate_show_a_field_as_one_variable(cli):
    checked = cli("check", "differential_settlement", "--solver", "--workers", 0).out
    assert (
        "modulus: 192 points" in checked and "modulus moved" in checked and "other variables" not in checked
    )
    evaluated = cli("evaluate", "differential_settlement", "--json")
    assert (len(evaluated.json["inputs"]["modulus"]), len(evaluated.json["arrays"]["settlement"])) == (
        192,
        25,
    )
    assert "#" not in checked + evaluated.out


def test_a_target_finds_the_mean_of_a_field():
    found = limen.target(
        of_soil("average = mean(soil)", "average - 20"), "soil.mean", beta=3, seed=0, workers=0
    )
    assert found.value == pytest.approx(20 + 3 * AVERAGE_STD, abs=0.1)
