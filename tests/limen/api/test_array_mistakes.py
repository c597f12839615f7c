"""Mistakes with arrays cost no solver runs, and their messages name the cause."""

import importlib
import pickle
from pathlib import Path

import numpy as np
import pytest

import limen
from limen.engine.models.evaluation import Task
from limen.engine.models.external.deck import Deck
from limen.engine.models.external.template import Template
from limen.engine.models.solver import Unusable

X = {"x": limen.Normal(mean=0, std=1)}
FEW = {"name": "monte-carlo", "max_calls": 12}


def logged(x, size):
    with open("launches", "a") as log:
        log.write(".")
    return {"s": x * np.linspace(0.5, 1, int(size))}


def launches():
    return len(Path("launches").read_text())


def run(limit_state, size=9, **more):
    study = limen.Study(variables=X | {"size": size}, model=logged, limit_state=limit_state, method=FEW)
    return limen.run(study, out="out", seed=1, workers=0, **more)


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("formula", ["s[9]", "max(s[5:20])", "max(s[1:] - s)", "s"])
def test_a_formula_that_fits_no_stored_array_is_refused_before_any_launch(formula):
    run("1 - max(s)")
    before, answer = launches(), Path("out/result.json").read_text()
    with pytest.raises(limen.InputError, match="9 entries") as refusal:
        run(f"1 - {formula}")
    assert str(refusal.value).startswith(formula)
    assert (launches(), Path("out/result.json").read_text()) == (before, answer)


def test_arrays_at_other_constants_refuse_nothing():
    run("1 - max(s)")
    before = launches()
    run("1 - s[9]", size=10)
    assert launches() > before


@pytest.mark.parametrize("mistake", ["1 - s[9]", "1 - s"])
def test_runs_that_failed_by_their_formula_serve_the_corrected_one(mistake):
    with pytest.raises(limen.SolverError):
        run(mistake)
    with pytest.raises(limen.InputError, match="fits none"):
        run(mistake)
    result = run("1 - s[8]")
    assert (result.failed_calls, result.calls["model"]) == (0, launches())
    assert len(set(result.samples["x"].to_pylist())) == launches()
    shown = str(result.warnings) + Path("out/report.html").read_text()
    assert not any(text in shown for text in ("attempts failed", "no entry 9", "Reduce it"))


def test_retrying_runs_the_solver_in_spite_of_the_stored_arrays():
    with pytest.raises(limen.SolverError):
        run("1 - s[9]")
    before = launches()
    with pytest.raises(limen.SolverError):
        run("1 - s[9]", retry_failed=True)
    assert launches() > before


@pytest.mark.parametrize(
    ("returned", "cause"),
    [([], "empty"), ([[1], [1, 2]], "ragged"), ([1j, 2], "complex"), (["a", "b"], "neither a number")],
)
def test_an_output_that_is_no_real_array_says_what_it_is(returned, cause):
    study = limen.Study(variables=X, model=lambda x: {"s": returned}, limit_state="1 - s[1]")
    runs = study.evaluator("model")(Task("test", "model", "", 1, {"x": np.zeros(1)}))
    assert runs.state[0] == "invalid"
    assert cause in runs.message[0]
    assert pickle.loads(pickle.dumps(Unusable.being(cause))).what == cause


@pytest.mark.parametrize("part", ["5:2", "3:3", ":0", "-2:0", "-2:-5"])
def test_a_slice_that_is_always_empty_is_refused_at_load(part):
    with pytest.raises(limen.InputError, match="holds no entries"):
        limen.Study(variables=X, model=lambda x: {"s": [x, x]}, limit_state=f"1 - max(s[{part}])")


@pytest.mark.parametrize("part", ["5:-2", "-5:7", "-5:-2", "-2:", ":1"])
def test_a_slice_that_can_hold_entries_is_taken(part):
    study = limen.Study(variables=X, model=lambda x: {"s": [x, x]}, limit_state=f"1 - max(s[{part}])")
    assert study.outputs == (f"max(s[{part}])",)


def test_a_condition_is_quoted_as_it_was_typed():
    with pytest.raises(limen.InputError, match="given = 'zz>1' reads 'zz'"):
        limen.Study(variables=X, model="g = 2 - x", given="zz>1")


def test_form_with_a_life_is_told_to_use_auto():
    life = {"clock": "age", "periods": 5}
    with pytest.raises(limen.InputError, match=r"with \[life\]\. Use auto\."):
        limen.Study(variables=X | {"age": 0}, model="g = 9 - x - age", life=life, method="form")


@pytest.mark.parametrize(("spread", "warned"), [(0, False), (1e-14, False), (1e-5, True), (1, False)])
def test_only_a_field_that_varies_can_be_rounded_too_far(spread, warned):
    deck = Deck([], {"deck": Template(b"{{E:.6e}}")})
    assert bool(deck.warnings({"E": 40 / np.sqrt(1.09) + spread * np.linspace(0, 1, 10)})) == warned


def test_importing_the_main_module_runs_no_command(capsys):
    assert callable(importlib.import_module("limen.__main__").main)
    assert capsys.readouterr() == ("", "")
