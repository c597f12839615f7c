"""Each warning about the solver appears where it is true, and stays away from the cases that resemble it."""

from dataclasses import replace

import numpy as np
import pytest

import limen
from limen.engine.core.runs import Runs
from limen.engine.diagnostics import solver_warnings
from limen.engine.diagnostics.wording import without_repeats
from limen.engine.models.evaluation import Task

SEEDS = range(10)


def normal(mean=0.0, std=1.0):
    return {"distribution": "normal", "mean": mean, "std": std}


BEAM = {"load": normal(100, 15), "span": normal(4, 0.1), "depth": normal(0.3, 0.01)}
STANDARD = {"a": normal(), "b": normal(), "c": normal()}


def study_of(model, variables, limit_state="g"):
    return limen.Study(model=model, variables=variables, limit_state=limit_state)


def runs_at(study, u, fidelity="model", controls=None):
    inputs = study.solver_columns(study.solver_inputs.to_physical(np.array(u, dtype=float)))
    task = Task("test", fidelity, study.fingerprints[fidelity], len(u), inputs, controls or {})
    return study.evaluator(fidelity)(task)


def scattered(study, count, seed=0, spread=1.5):
    u = spread * np.random.default_rng(seed).normal(size=(count, study.solver_inputs.dimension))
    return solver_warnings(study, runs_at(study, u))


def test_a_reversed_sign_is_seen_at_the_median_run():
    study = study_of("stress = load * span", BEAM | {"depth": normal(900, 50)}, "stress - depth")
    (found,) = solver_warnings(study, runs_at(study, [[1, 1], [0, 0]]), pf=0.01)
    assert "median point fails" in found and "is -500" in found


def test_the_probability_speaks_only_where_no_run_lies_at_the_median():
    study = study_of("1 - a", {"a": normal()})
    away, at = runs_at(study, [[2], [-1]]), runs_at(study, [[2], [0]])
    assert "seems to fail" in solver_warnings(study, away, pf=0.9)[0]
    assert solver_warnings(study, away, pf=0.2) == solver_warnings(study, at, pf=0.9) == []


@pytest.mark.parametrize(("system", "count"), [("series", 1), ("parallel", 0)])
def test_a_parallel_system_fails_only_as_a_whole(system, count):
    states = {"bending": "y - 1", "shear": "y + 1"}
    study = limen.Study(model="y = a", variables={"a": normal()}, limit_states=states, system=system)
    assert ["fails in 'bending'," in text for text in solver_warnings(study, runs_at(study, [[0]]))] == [
        True
    ] * count


def misspelt(Load=160.0, span=4.0, depth=0.3):
    return Load * span / depth


@pytest.mark.parametrize(
    ("model", "variables", "limit_state", "words"),
    [
        (misspelt, BEAM, "g", ["Nothing reads the variable 'load'", "argument 'Load'"]),
        (misspelt, BEAM, "g - load", ["does not take the variable 'load'", "'Load'"]),
        ("load1 + load1", {"load1": normal(), "load2": normal()}, "g", ["'load2'", "Is 'load1' written"]),
        ("a", {"a": normal(), "limit": 3, "z": normal()}, "g", ["variables 'limit', 'z'"]),
    ],
)
def test_an_unread_variable_needs_no_run(model, variables, limit_state, words):
    (found,) = solver_warnings(study_of(model, variables, limit_state), Runs.join([]))
    assert all(word in found for word in words)


def test_symbols_may_differ_by_their_case():
    study = study_of(lambda a, E=210.0: a * E, {"a": normal(), "e": normal()}, "g - e")
    assert solver_warnings(study, Runs.join([])) == []


@pytest.mark.parametrize(
    "model",
    [
        lambda load, span, depth: load * span**3,
        lambda load, span, depth: 9000 - load * span**3,
        lambda load, span, depth: float(f"{load * span**3 / 7:.6g}"),
        lambda load, span, depth: 50 + np.sqrt(load**2 + (20 * span) ** 2),
    ],
    ids=["powers", "margin", "six digits", "root"],
)
def test_scattered_runs_show_an_ignored_variable(model):
    for seed in SEEDS:
        (found,) = scattered(study_of(model, BEAM), 30, seed)
        assert "'g' never moves with 'depth', which" in found


@pytest.mark.parametrize(
    ("model", "variables"),
    [
        (lambda a, b, c: 9 + a + b + 0.05 * c**2, STANDARD),
        (lambda a, b, c: 9 + a + b * c, STANDARD),
        (lambda a, b, c: 9 + a + b + 1e-5 * c, STANDARD),
        (lambda a, b, c: 9 + a + b + 0.01 * c + 0.1 * np.sin(999 * a), STANDARD),
        (lambda a, b, c: 9 + a + np.sin(40 * b) * np.cos(30 * c), STANDARD),
        (lambda load, span, depth: round(load * span / depth, 2), BEAM | {"depth": normal(0.3, 1e-8)}),
        (lambda load, span, depth: {"g": load * span, "mass": span * depth}, BEAM),
    ],
    ids=["square", "product", "slight", "noisy", "rough", "little scatter", "another output"],
)
@pytest.mark.parametrize("count", [8, 14, 60])
def test_a_variable_that_acts_is_never_called_idle(model, variables, count):
    assert [text for seed in SEEDS for text in scattered(study_of(model, variables), count, seed)] == []


def test_one_run_in_thousands_shows_that_a_variable_acts():
    study = study_of(lambda a, b: min(5 - a, 50 * (4 - b)), {"a": normal(), "b": normal()})
    u = np.random.default_rng(0).normal(size=(5000, 2)).clip(-3, 3)
    assert "never moves with 'b'" in solver_warnings(study, runs_at(study, u))[0]
    u[1234, 1] = 4.5
    assert solver_warnings(study, runs_at(study, u)) == []


@pytest.mark.parametrize(("digits", "count"), [(17, 1), (3, 0)])
def test_finite_differences_show_it_only_with_enough_digits(digits, count):
    study = study_of(lambda a, b, c: float(f"{9 + np.sin(5 * a + 1) + 3 * b:.{digits}g}"), STANDARD)
    steps = np.vstack([np.zeros(3), 0.01 * np.eye(3)])
    found = solver_warnings(study, runs_at(study, np.vstack([steps, steps + np.array([1, 1, 0])])))
    assert ["with 'c', which" in text and "2 pairs" in text for text in found] == [True] * count


def test_a_constant_output_is_named_beside_one_that_moves():
    study = study_of(lambda a, b, c: {"node": 2, "u": a + b + c}, STANDARD, "9 - u - node")
    (found,) = scattered(study, 6)
    assert "'node' never moves" in found and "is 2 in all 6 runs" in found


def twenty_characters(alpha, **others):
    """A reader that drops the end of a long number, and with it the exponent."""
    return {"u": 1e5 * float(repr(alpha)[:20].rstrip("e-")) * np.prod(list(others.values()))}


@pytest.mark.parametrize("others", [{}, BEAM], ids=["alone", "among others"])
def test_a_dropped_exponent_is_a_jump(others):
    study = study_of(twenty_characters, {"alpha": normal(8.6e-6, 2e-7), **others}, "1e3 - u")
    for seed in SEEDS:
        u = np.random.default_rng(seed).normal(size=(25, 1 + len(others)))
        u[0] = 0
        assert any("'u' jumps" in text for text in solver_warnings(study, runs_at(study, u)))


def test_a_placeholder_in_a_margin_is_a_jump():
    study = study_of("where(a > 2, -1e30, 3 - a - b + c)", STANDARD)
    assert all("'g' jumps" in scattered(study, 100, seed)[0] for seed in SEEDS)


@pytest.mark.parametrize(
    ("formula", "limit_state"),
    [
        ("y = exp(8 * a + b + c)", "1e12 - y"),
        ("y = exp(-30 * a + b + c)", "1e40 - y"),
        ("y = 3 - a - b - c", "y"),
        ("y = abs(a * b * c)", "9 - y"),
        ("y = max(a + b + c - 2, 0)", "9 - y"),
        ("y = max(a + b + c - 2, 1e-17)", "9 - y"),
        ("y = where(a > 1, 30, 1) * (9 + b + c)", "500 - y"),
    ],
)
@pytest.mark.parametrize("count", [6, 20, 2000])
def test_growth_zeros_and_modest_steps_are_no_jumps(formula, limit_state, count):
    study = study_of(formula, STANDARD, limit_state)
    assert [text for seed in SEEDS for text in scattered(study, count, seed) if "jumps" in text] == []


def test_runs_that_close_in_on_the_limit_state_are_no_jump():
    study, rng = study_of("5 - a - b - c", STANDARD), np.random.default_rng(0)
    on = rng.normal(size=(9, 3))
    on[:, 0] = 5 - on[:, 1:].sum(axis=1) - rng.uniform(1e-5, 1.2e-5, 9)
    assert solver_warnings(study, runs_at(study, np.vstack([rng.normal(size=(6, 3)), on]))) == []


def test_fidelities_are_not_compared_with_each_other():
    levels = [limen.Fidelity(name=n, model=f"y = {k} * (9 + a)") for n, k in (("coarse", 1e-4), ("fine", 1))]
    study = limen.Study(fidelities=levels, variables={"a": normal()}, limit_state="20 - y")
    u = np.linspace(-2, 2, 9)[:, None]
    assert solver_warnings(study, Runs.join([runs_at(study, u, level.name) for level in levels])) == []


def test_the_runs_own_warnings_are_counted_over_good_runs():
    study = study_of("sqrt(9 - a)", {"a": normal()})
    runs = runs_at(study, [[0], [1], [2], [10]])
    messages = np.array(["Not converged.\nLeft a job", "Not converged.", "", "Not converged."], dtype=object)
    assert solver_warnings(study, replace(runs, message=messages)) == [
        "Not converged. Evidence: 2 of 3 good runs.",
        "Left a job. Evidence: 1 of 3 good runs.",
    ]


def test_a_finding_keeps_its_latest_evidence():
    assert without_repeats(["A. Evidence: 1.", "B.", "A. Evidence: 2.", "B."]) == ["A. Evidence: 2.", "B."]
