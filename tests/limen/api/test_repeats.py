"""Stored runs that Limen cannot vouch for are tested by a repeat, or warned of."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import limen
from limen.api.samples import read_samples
from limen.engine.diagnostics.discrepancy import likely_cause
from limen.engine.diagnostics.repeats import repeat_warnings

FIXTURES = Path(__file__).parents[2] / "fixtures"
PF = ndtr(-6 / 2.5)


def study(model="stress = 2 * s", **keys):
    variables = {"s": limen.Normal(mean=5, std=1), "r": limen.Normal(mean=16, std=1.5)}
    return limen.Study(variables=variables, model=model, **{"limit_state": "r - stress"} | keys)


def table(change=lambda stress: stress):
    s = np.linspace(0, 11, 12) + 0.123
    return {"s": s, "stress": change(2 * s)}


def run(samples, of=None):
    return limen.run(of or study(), out="run", seed=1, workers=0, samples=samples)


def test_a_sound_table_costs_one_repeat_however_often_it_is_given():
    first = run(table(lambda stress: np.round(stress, 2)))
    assert (first.calls, first.imported, first.warnings) == ({"model": 1}, 12, ())
    assert first.pf == pytest.approx(PF, rel=0.05)
    assert run(table(lambda stress: np.round(stress, 2))).calls == {"model": 1}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda stress: 1e6 * stress, "1,000,000 times .* Pa and MPa"),
        (lambda stress: stress / 6.89476, "MPa and ksi"),
        (lambda stress: -stress, "the sign is reversed"),
        (lambda stress: stress + 273.15, "kelvin"),
        (lambda stress: stress**1.5, "No one factor"),
    ],
)
def test_a_table_that_disagrees_is_refused_with_the_likely_cause(change, cause):
    with pytest.raises(limen.InputError, match=cause):
        run(table(change))
    result = run(None)
    assert result.pf == pytest.approx(PF, rel=0.05)
    assert result.imported == 0
    assert "are refused" in result.warnings[0]


def test_the_mended_table_is_tested_by_the_repeats_already_made():
    for _ in range(2):
        with pytest.raises(limen.InputError, match="are refused"):
            run(table(lambda stress: 1e3 * stress))
    result = run(table(lambda stress: np.round(stress, 2)))
    assert (result.calls, result.imported) == ({"model": 2}, 12)
    assert result.pf == pytest.approx(PF, rel=0.05)


def test_a_factor_on_a_margin_shows_though_the_run_nearest_failure_is_zero():
    s = np.linspace(0, 11, 12)
    with pytest.raises(limen.InputError, match="1,000 times"):
        run({"s": s, "g": 1e3 * (8 - s)}, study("g = 8 - s", limit_state="g"))


def test_a_small_difference_is_kept_and_stated():
    result = run(table(lambda stress: 1.01 * stress))
    assert result.imported == 12
    assert any("yet are used" in w and "1.01 times" in w for w in result.warnings)


def test_a_solver_that_is_not_installed_leaves_the_table_untested_and_says_so():
    absent = limen.External(command=["no-such-solver", "{{s}}"], outputs={"stress": {"pattern": "(.+)"}})
    result = run(table(), study(absent))
    assert result.pf == pytest.approx(PF, rel=0.05)
    assert any("have not been tested" in warning for warning in result.warnings)


def test_a_repeat_that_fails_is_stated_and_not_made_on_every_resume():
    def broken(s):
        raise RuntimeError("no licence")

    failed = run(table(), study(broken, limit_state="r - stress")).failed_calls
    result = run(None, study(broken, limit_state="r - stress + 0"))
    assert result.failed_calls == failed == 4
    assert any("failed when one was repeated" in warning for warning in result.warnings)


def test_runs_that_an_earlier_limen_misread_are_found_out_and_replaced(tmp_path):
    shutil.copytree(FIXTURES / "format_1_external", tmp_path, dirs_exist_ok=True)
    assert limen.load("run").pf == 1
    result = limen.run("study.toml", out="run", workers=0)
    assert result.converged
    assert result.pf == pytest.approx(ndtr(-2.5), rel=0.05)
    assert "over-long numbers" in result.warnings[0]
    assert limen.run("study.toml", out="run", workers=0).calls == result.calls


def test_other_runs_of_an_earlier_limen_are_warned_of_and_repeated_only_on_request(tmp_path, cli):
    shutil.copytree(FIXTURES / "format_1_external", tmp_path, dirs_exist_ok=True)
    changes = ["variables.alpha.mean=8.6", "variables.alpha.std=0.2", "limit_state=910000 - u"]
    command = ["run", "study.toml", "--out=sound", "--workers=0", "--json", *(f"--set={c}" for c in changes)]
    before, resumed = limen.load("sound"), cli(*command).json
    assert (resumed["pf"], resumed["calls"]) == (before.pf, before.calls)
    assert "--retest" in resumed["warnings"][0]
    tested = cli(*command, "--retest").json
    assert (tested["calls"]["model"], tested["warnings"]) == (before.calls["model"] + 2, [])


def test_a_spent_budget_is_named_as_the_reason_that_nothing_is_tested(tmp_path):
    shutil.copytree(FIXTURES / "format_1_external", tmp_path, dirs_exist_ok=True)
    spent = limen.load_study("study.toml", {"method.max_calls": sum(limen.load("run").calls.values())})
    assert any(
        "Raise max_calls" in text for text in limen.run(spent, out="run", workers=0, retest=True).warnings
    )


def test_lost_exponents_are_not_averaged_into_one_factor():
    cause = likely_cause(np.array([1.1966, 9.5]), np.array([119660.0, 95000.0]), imported=False)
    assert "1e-05 and 0.0001 times" in cause


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda stress: np.where(stress > 19, 0, stress),
            "0 may stand for a run that failed.* contradict 2 ",
        ),
        (lambda stress: np.where(stress > 17, stress / 6.89476, stress), "ksi.* only some.* contradict 3 "),
        (lambda stress: np.where(stress == stress[2], 42.46, stress), "contradict 1 of them.* s = 2.123"),
    ],
)
def test_a_partly_wrong_table_is_found_out_by_the_run_that_stands_out(change, cause):
    with pytest.raises(limen.InputError, match=cause):
        run(table(change))


def test_a_true_jump_costs_a_second_repeat_and_no_warning_unless_it_cannot_be_tested():
    jumping = table(lambda stress: np.where(stress > 21, 3 * stress, stress))
    result = run(jumping, study("stress = where(s > 10.5, 6 * s, 2 * s)"))
    assert result.imported == 12 and not any("contradict" in text for text in result.warnings)
    absent = limen.External(command=["no-such-solver", "{{s}}"], outputs={"stress": {"pattern": "(.+)"}})
    stored = read_samples(jumping, study(absent))[0]
    assert any("contradict 1 of them" in text for text in repeat_warnings(study(absent), stored))


SUMMARIES = {"Max": np.max, "Min": np.min, "Total": np.sum, "Count": len, "Schiefe": lambda x: 0.1}
SUMMARIES |= {"CoV": lambda x: x.std(ddof=1) / x.mean(), "95th percentile": lambda x: np.percentile(x, 95)}


@pytest.mark.parametrize(
    "layout",
    [
        ["Max", "Min", slice(None)],
        [slice(None), "Total", "Count"],
        [slice(None), "Max", "CoV", "Schiefe"],
        [slice(None), "95th percentile"],
        [slice(6), "Max", slice(6, None), "Max"],
    ],
)
@pytest.mark.parametrize("in_file", [True, False])
def test_summary_rows_are_no_runs_wherever_they_stand(layout, in_file):
    s, rows = table()["s"], []
    own = s
    for part in layout:
        if isinstance(part, slice):
            own = s[part]
            rows += [{"run": f"r{x:.0f}", "s": x, "stress": 2 * x} for x in own]
        else:
            rows.append(
                {"run": part, "s": float(SUMMARIES[part](own)), "stress": float(SUMMARIES[part](2 * own))}
            )
    Path("t.csv").write_text("run,s,stress\n" + "".join("{run},{s},{stress}\n".format(**row) for row in rows))
    runs, warnings = read_samples("t.csv" if in_file else rows, study())
    assert runs.inputs["s"].tolist() == s.tolist()
    assert f"{len(rows) - 12} summing up the others" in warnings[0]
