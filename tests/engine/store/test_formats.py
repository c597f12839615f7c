"""Folders that users hold must go on opening. A fixture is never made again: a new format gets its own.

That of format 1 was cut off with three runs and a torn tail in its journal, and a fourth in its inbox. That
of format 2 holds a refused import, a sound one, their repeats, and runs at rounded inputs.
"""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from scipy.special import ndtr

import limen
from limen.engine.models.fingerprint.parts import fingerprint_of
from limen.engine.models.formula import FormulaSolver

FIXTURE = Path(__file__).parents[2] / "fixtures" / "format_1"


def test_it_opens_and_resumes(tmp_path):
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    old = limen.load("run").samples.select(["s", "k", "stress"]).to_pylist()
    assert len(old) == 4
    assert all(row["stress"] == 2 * row["s"] for row in old)
    result = limen.run(limen.load_study(".", {"method.max_calls": 100}), out="run", workers=0)
    new = result.samples.select(["s", "k", "stress"]).to_pylist()
    assert new[:4] == old
    assert len({row["s"] for row in new}) == len(new) == result.calls["fine"]
    assert result.converged
    assert result.pf == pytest.approx(ndtr(-2), rel=0.05)
    assert json.loads(Path("run/run.json").read_text())["format"] == 2
    torn = "samples/00000001.arrows"
    assert Path("run/samples/format-1/00000001.arrows").read_bytes() == (FIXTURE / "run" / torn).read_bytes()


def test_a_migration_that_is_killed_at_any_step_loses_nothing():
    command = [sys.executable, "-m", "benchmarks.migration", FIXTURE / "run"]
    said = subprocess.run(command, cwd=Path(__file__).parents[3], stdout=subprocess.PIPE, check=True).stdout
    assert int(re.search(rb"4 runs whole after (\d+) kills", said)[1]) > 20


def test_format_2_opens_and_resumes(tmp_path):
    shutil.copytree(FIXTURE.with_name("format_2"), tmp_path, dirs_exist_ok=True)
    old = limen.load("run").samples.select(["s", "requested_s", "stress", "state"]).to_pylist()
    assert [row["state"] for row in old] == 2 * ["refused"] + 6 * ["ok"]
    assert (old[6]["s"], old[6]["requested_s"], old[6]["stress"]) == (6.5731, 6.573099582698896, 13.1462)
    result = limen.run("study.toml", out="run", workers=0)
    assert result.samples.select(list(old[0])).to_pylist()[:8] == old
    assert result.pf == pytest.approx(ndtr(-2), rel=0.05)


def test_fingerprints_stay_as_stored_folders_have_them():
    Path("deck.in").write_text("{{x}}")
    program = limen.External(
        command=["cat", "deck"], templates={"deck": "deck.in"}, outputs={"g": {"pattern": "(.+)"}}
    )
    solvers = [FormulaSolver("y = sqrt(x) + 2"), program, limen.Manual(inputs=["x"])]
    assert [fingerprint_of(solver, ["x"]) for solver in solvers] == [
        "9a8b0aa4c772",
        "9c132f924eca",
        "fe2320cb5a7d",
    ]
