from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import limen

STUDY = """
limit_state = "strength - stress"
[variables]
load = { distribution = "lognormal", mu = 7, sigma = 0.2 }
width = { distribution = "lognormal", mu = 2, sigma = 0.1 }
strength = 250
[[fidelities]]
formula = "stress = load / width"
"""
EXACT = ndtr(-(np.log(250) - 5) / np.hypot(0.2, 0.1))


@pytest.fixture(autouse=True)
def files(in_own_folder):
    Path("study.toml").write_text(STUDY)
    points = np.exp(np.random.default_rng(0).normal([7, 2], [0.4, 0.2], (20, 2))).round(2)
    rows = [f"{load};{width};{load / width:.4f}".replace(".", ",") for load, width in points]
    text = "\r\n".join(["Calculs de l'été;;", "Load;Width;Stress", *rows])
    Path("essais.csv").write_bytes(text.encode("cp1252"))


def test_a_french_spreadsheet_cuts_the_calls_and_is_imported_once(cli):
    alone = limen.run("study.toml", workers=0, seed=0)
    command = (
        "run",
        "study.toml",
        "--workers",
        0,
        "--seed",
        0,
        "--samples",
        "essais.csv",
        "--out",
        "run",
        "--json",
    )
    first, again = cli(*command).json, cli(*command).json
    assert (first["imported"], first["converged"]) == (20, True)
    assert first["cost"] < alone.cost
    assert first["pf"] == pytest.approx(EXACT, rel=0.05)
    assert again == first
    assert len(limen.load("run").samples) == 20 + first["calls"]["model"]


def sampled(out, calls, samples=None, **changes):
    study = limen.load_study(
        "study.toml", {"method.name": "monte-carlo", "method.max_calls": calls} | changes
    )
    return limen.run(study, out=out, workers=0, seed=0, samples=samples)


@pytest.mark.parametrize("source", ["first", "a.csv", "a.parquet"])
def test_a_run_folder_and_its_exports_give_back_every_run_exactly(cli, source):
    first = sampled("first", 300)
    cli("export", "first", "a.csv")
    cli("export", "first", "a.parquet")
    second = sampled("second", 350, source)
    repeats = 0 if source == "first" else 1  # A folder vouches for its runs, and a table cannot.
    assert (second.imported, second.calls, second.warnings) == (300, {"model": 50 + repeats}, ())
    assert second.samples["stress"][:300].to_pylist() == first.samples["stress"].to_pylist()
    assert len(set(second.samples["load"].to_pylist())) == 350


def test_runs_of_another_solver_come_with_a_warning_or_not_at_all():
    sampled("first", 20)
    changed = sampled("second", 20, "first", **{"fidelities.0.formula": "stress = load * (1 / width)"})
    assert "another solver" in changed.warnings[0]
    with pytest.raises(limen.InputError, match=r"0\.909 times"):
        sampled("other", 20, "first", **{"fidelities.0.formula": "stress = 1.1 * load / width"})
    with pytest.raises(limen.InputError, match="vary 'width'"):
        sampled("third", 20, "first", **{"fidelities.0.formula": "stress = load / 7"})


def test_bad_samples_leave_the_folder_as_it_was():
    before = sampled("run", 20, {"load": [1000], "width": [8], "stress": [125]})
    for table, said in [
        ({"load": [1100, 1000], "width": [8, 8], "stress": [137.5, 126]}, "the run folder holds 125"),
        ("missing.csv", "cannot be read"),
        (3, "neither a file nor a table"),
    ]:
        with pytest.raises(limen.InputError, match=said):
            sampled("run", 20, table)
    assert limen.load("run") == before
    assert len(limen.load("run").samples) == 21


def test_runs_that_were_lost_to_an_outage_are_not_imported_as_crashes():
    table = {"load": [1000, 1100], "width": [8, 8], "stress": [125, None], "state": ["ok", "lost"]}
    result = sampled("run", 20, table)
    assert set(result.samples["state"].to_pylist()) == {"ok"}
    assert any("marked as lost" in warning for warning in result.warnings)
