"""General systems, conditions and service lives, from the study to the report, against closed forms."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import binom, norm

import limen

NORMAL = limen.Normal(mean=0, std=1)
AGEING = """
limit_state = "r - s"
target_beta = 2.8
[variables]
q = { distribution = "normal", mean = 5, std = 1 }
r = { distribution = "normal", mean = 10, std = 0.8 }
age = 0
[life]
clock = "age"
periods = 6
renewed = ["q"]
[[fidelities]]
formula = "s = q + 0.25*age"
"""


def run(study, **keys):
    return limen.run(study, **{"workers": 0, "seed": 0, "out": "run"} | keys)


def ageing_curves(periods, least=-np.inf):
    """Each period's probability and the cumulative one, by quadrature over the strength above ``least``."""
    r = np.linspace(max(least, 4), 16, 4001)
    weights = norm.pdf(r, 10, 0.8) / norm.pdf(r, 10, 0.8).sum()
    fails = ndtr(5 + 0.25 * np.arange(1, periods + 1)[:, None] - r)
    return fails @ weights, (1 - np.cumprod(1 - fails, axis=0)) @ weights


def cut_sets(system, **keys):
    states = {"a": "1.5 - p", "b": "1.5 - q", "c": "2.5 - r"}
    return limen.Study(variables=dict.fromkeys("xyz", NORMAL), limit_states=states, system=system, **keys)


@pytest.mark.parametrize("method", ["auto", "importance", "monte-carlo"])
def test_a_general_system_and_its_parts(method):
    result = run(cut_sets("(a and b) or c", model="p = x; q = y; r = z", method=method))
    a, c, parts = ndtr(-1.5), ndtr(-2.5), result.limit_states
    assert result.converged
    assert result.pf == pytest.approx(a**2 + c - a**2 * c, rel=0.06)
    assert [parts[name]["pf"] for name in "abc"] == pytest.approx([a, a, c], rel=0.08)
    assert "(a and b) or c" in Path("run/report.html").read_text("utf-8")
    assert method != "auto" or result.launches <= 35


def test_two_out_of_three_on_two_fidelities():
    coarse = limen.Fidelity(name="coarse", model="p = 0.9*x + 0.1; q = 0.9*y; r = z - 0.2", cost=0.05)
    fine = limen.Fidelity(name="fine", model="p = x; q = y; r = z + 1", cost=1)
    result = run(cut_sets("atleast(2, a, b, c)", fidelities=[coarse, fine]))
    assert result.converged and result.calls["coarse"]
    assert result.pf == pytest.approx(binom.sf(1, 3, ndtr(-1.5)), rel=0.05)


@pytest.mark.parametrize("method", ["auto", "subset"])
def test_a_series_is_never_safer_than_the_part_that_governs_it(method):
    states = {f"m{i}": f"{2 + i / 2} - s" for i in range(5 if method == "auto" else 2)}
    result = run(limen.Study(variables={"x": NORMAL}, model="s = x", limit_states=states, method=method))
    parts = [own["pf"] for own in result.limit_states.values()]
    assert result.pf == pytest.approx(ndtr(-2), rel=0.06)
    assert result.pf >= max(parts) and parts == sorted(parts, reverse=True)


def bridge(given, **keys):
    variables = {"r": limen.Normal(mean=150, std=20), "load": limen.Normal(mean=100, std=10)}
    keys = {"model": "capacity = r"} | keys
    return limen.Study(variables=variables, limit_state="capacity - load", given=given, **keys)


@pytest.mark.parametrize("method", ["auto", "importance"])
def test_a_proof_load_that_was_survived(method):
    result = run(bridge("capacity > 125", method=method))
    assert result.converged
    assert result.pf == pytest.approx(2.4407e-4, rel=0.06)  # By quadrature.
    assert result.details["given"]["probability"] == pytest.approx(ndtr(1.25), rel=0.03)


def test_a_condition_that_is_too_unlikely_is_refused():
    with pytest.raises(limen.InputError, match="too unlikely"):
        run(bridge("r > 270"), out="variable")
    result = run(bridge("capacity > 260"))
    assert (result.pf, result.converged, "too unlikely" in result.stop_reason) == (None, False, True)


def test_a_service_life_is_resumed_exported_and_imported(cli):
    Path("study.toml").write_text(AGEING)
    options = ("--workers", 0, "--seed", 0, "--json")
    assert cli("run", "study.toml", "--out", "run", *options, "--set", "method.max_calls=5").code == 3
    found = cli("run", "study.toml", "--out", "run", *options).json
    alone, cumulative = ageing_curves(6)
    assert found["converged"] and found["pf"] == found["life"][-1]["cumulative"]
    assert [row["time"] for row in found["life"]] == [1, 2, 3, 4, 5, 6]
    assert [row["pf"] for row in found["life"]] == pytest.approx(alone, rel=0.05)
    assert [row["cumulative"] for row in found["life"]] == pytest.approx(cumulative, rel=0.05)
    crossed = found["details"]["target_crossed"]
    assert cumulative[3] < ndtr(-2.8) < cumulative[4] and alone[4] < ndtr(-2.8) < alone[5]
    assert (crossed["cumulative"], crossed["pf"]) == (5, 6)
    report = Path("run/report.html").read_text("utf-8")
    assert "Reliability over the service life" in report and "below the target in period 5" in report

    cli("export", "run", "runs.csv")
    rows = list(csv.DictReader(Path("runs.csv").read_text("utf-8-sig").splitlines()))
    assert {float(row["age"]) for row in rows} <= set(range(1, 7))
    again = cli("run", "study.toml", *options, "--samples", "runs.csv", "--set", "given=r > 9").json
    assert again["imported"] == len(rows)
    assert again["pf"] == pytest.approx(ageing_curves(6, least=9)[1][-1], rel=0.05)


def test_a_service_life_by_ask_and_tell():
    by_hand = 'manual = { inputs = ["q", "age"], outputs = ["s"] }'
    Path("study.toml").write_text(AGEING.replace('formula = "s = q + 0.25*age"', by_hand))
    while len(points := limen.ask("study.toml", out="run", seed=0, count=4)):
        limen.tell("run", [row | {"s": row["q"] + 0.25 * row["age"]} for row in points.to_pylist()])
    assert limen.load("run").life[-1]["cumulative"] == pytest.approx(ageing_curves(6)[1][-1], rel=0.05)


def test_a_life_with_nothing_renewed_fails_as_its_worst_period_does():
    life = {"clock": "age", "periods": 5}
    result = run(limen.Study(variables={"x": NORMAL, "age": 0}, model="3 - x - age*(6 - age)/9", life=life))
    assert [row["cumulative"] for row in result.life[2:]] == pytest.approx([ndtr(-2)] * 3, rel=0.05)
    assert result.life[-1]["pf"] == pytest.approx(ndtr(5 / 9 - 3), rel=0.05)


def test_a_condition_on_an_output_that_ages_is_refused():
    Path("study.toml").write_text('given = "s < 8"' + AGEING)
    result = run("study.toml")
    assert (result.pf, "in which period" in result.stop_reason) == (None, True)
    assert result.launches < 10


def test_a_system_with_a_condition_and_a_life_on_ray():
    result = run(
        limen.Study(
            variables=dict.fromkeys("xyz", NORMAL),
            model=lambda x, y: {"p": x, "q": y},
            limit_states={"a": "2 - p", "b": "z - q"},
            system="a and b",
            given="z > 0",
            life={"periods": 4, "renewed": ["x"]},
        ),
        workers=2,
    )
    # Given z > 0, y exceeds z with a probability of 1/4.
    assert result.pf == pytest.approx((1 - ndtr(2) ** 4) / 4, rel=0.05)
    assert result.limit_states["b"]["pf"] == pytest.approx(0.25, rel=0.05)
