"""Studies whose variables come from codes and tests, and carry units, from the file to the report."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import limen

TESTS = [31.2, 35.8, 29.4, 40.1, 33.3, 36.9, 27.8, 34.5, 38.2, 32.0]
FITTED = 'distribution = "lognormal", data = "cubes.csv", unit = "MPa", description = "<b>Strength</b>"'
CODE = 'distribution = "lognormal", characteristic = 355, fractile = 0.05, cov = 0.07'


def study(x, formula, top="", values=TESTS, header="strength (N/mm²)"):
    folder = Path("case")
    folder.mkdir(exist_ok=True)
    (folder / "cubes.csv").write_text("\n".join([header, *map(str, values)]), "utf-8")
    text = f'{top}\n[variables]\nx = {{ {x} }}\n[[fidelities]]\nformula = "{formula}"'
    (folder / "study.toml").write_text(text, "utf-8")
    return folder / "study.toml"


def run(path, **options):
    return limen.run(path, out="run", workers=0, seed=0, **options)


@pytest.mark.parametrize(
    ("x", "formula", "pf"),
    [
        (FITTED, "x - 22", 3.4468e-3),
        (CODE, "x - 310", 1.6945e-4),
        ('distribution = "gumbel-min", mean = 300, std = 40', "x - 200", 2.2484e-2),
        ('distribution = "gpd", location = 5, scale = 0.8, shape = 0.1', "13 - x", 2**-10),
        ('distribution = "triangular", lower = 1, mode = 2, upper = 4', "3.9 - x", 0.01 / 6),
        ('distribution = "tabulated", values = [0, 1, 3], cdf = [0, 0.99, 1]', "2.5 - x", 0.0025),
        ('distribution = "scipy.rice", b = 1.5, upper = inf', "5 - x", stats.ncx2.sf(25, 2, 2.25)),
    ],
)
def test_form_is_exact_in_one_variable_and_the_folder_opens_without_the_data(cli, x, formula, pf):
    result = run(study(x, formula, 'method = "form"'))
    Path("case/cubes.csv").unlink()
    assert result.pf == pytest.approx(pf, rel=5e-3)
    Path("run/report.html").unlink()
    assert cli("report", "run").code == 0
    assert Path("run/report.html").is_file()


def test_new_test_data_reuses_every_run():
    first = run(study(FITTED, "x - 22"))
    assert (first.pf, first.converged) == (pytest.approx(3.4468e-3, rel=0.06), True)
    page = Path("run/report.html").read_text("utf-8")
    assert "x is fitted to 10 test results" in page and "x (MPa)" in page
    assert "&lt;b&gt;Strength" in page and "<b>Strength" not in page
    logs = np.log(more := [*TESTS, 30.5, 36.1])
    second = run(study(FITTED, "x - 22", values=more))
    exact = stats.t.cdf((np.log(22) - logs.mean()) / logs.std(ddof=1) / np.sqrt(13 / 12), 11)
    assert second.pf == pytest.approx(exact, rel=0.06)
    assert first.calls["model"] <= second.calls["model"] < 2 * first.calls["model"]


def test_a_point_fit_is_a_caution_in_the_report():
    run(study(FITTED + ", predictive = false", "x - 22", 'method = "form"'))
    assert "leaves out the uncertainty" in Path("run/report.html").read_text("utf-8")


def test_setting_a_characteristic_value_or_a_mean():
    def loaded(**changes):
        path = study(CODE + ', unit = "1"', "x - 310")
        return limen.load_study(path, {f"variables.x.{key}": value for key, value in changes.items()})

    assert loaded(characteristic=400).variables["x"].quantile(0.05) == pytest.approx(400)
    assert loaded(mean=400).variables["x"].moments == pytest.approx((400, 28))
    assert loaded().labels.unit("x") == "1"


def test_the_mean_of_a_code_value_is_designed_at_its_cov():
    design = "[design]\nobjective = 'x'\ntarget_beta = 3\nvariables = { x = [300, 500] }"
    moved = limen.load_study(study(CODE, "x - 310", design)).at({"x": 450})
    assert moved.variables["x"].moments == pytest.approx((450, 31.5))


def test_a_sweep_down_to_no_scatter():
    variables = {"r": limen.Normal(mean=300, std=30), "s": limen.Normal(mean=160, std=40)}
    own = limen.Study(variables=variables, model="load = s", limit_state="r - load", method="form")
    swept = limen.sweep(own, "r.std", [0, 30], workers=0, seed=0)
    assert [point["pf"] for point in swept.points] == pytest.approx(ndtr([-3.5, -2.8]), rel=1e-3)


def test_check_shows_labels_and_warns_of_another_unit(cli, caplog):
    top = 'description = "Cube 3"\noutputs = { g = { unit = "MPa", description = "Reserve" } }'
    shown = cli("check", study(FITTED, "x - 22", top)).out
    assert all(text in shown for text in ("Cube 3", "x (MPa)", "g (MPa): Reserve", "predictive lognormal"))
    assert "converts nothing" not in caplog.text
    limen.load_study(study(FITTED, "x - 22", header="strength / psi"))
    assert "The table gives x in 'psi', but the study gives it in 'MPa'" in caplog.text
    assert "has no output 'stress'" in cli("check", study(FITTED, "x - 22", "outputs.stress.unit = 'Pa'")).err


def test_imported_runs_in_another_unit_are_warned_of():
    Path("runs.csv").write_text("x (ksi),g\n30,8\n25,3\n36,14\n")
    result = run(study(FITTED, "x - 22", 'method = "form"'), samples="runs.csv")
    assert any("gives x in 'ksi'" in warning for warning in result.warnings)


def test_a_unit_on_an_external_output_leaves_its_fingerprint():
    def loaded(label):
        Path("a.toml").write_text(
            '[variables]\nx = { distribution = "normal", mean = 1, std = 1 }\n[[fidelities]]\n'
            f'command = ["echo", "{{{{x}}}}"]\noutputs = {{ g = {{ pattern = "(.+)"{label} }} }}'
        )
        return limen.load_study("a.toml")

    assert loaded(', unit = "kN"').labels.unit("g") == "kN"
    assert loaded(', unit = "kN"').fingerprints == loaded("").fingerprints


def test_fit_ranks_the_true_family_first_and_its_line_loads(cli):
    values = stats.weibull_min(2.7, scale=10).ppf((np.arange(400) + 0.5) / 400)
    study(FITTED, "x", values=values, header="<i>Wind speed (m/s)")
    found = cli("fit", "case/cubes.csv", "--json").json
    best = found["fits"][0]
    assert (best["distribution"], found["warnings"]) == ("weibull", [])
    (table,) = tomllib.loads(best["toml"]).values()
    assert limen.Study(variables={"v": table}, model="v").labels.unit("v") == "m/s"
    normal = next(fit for fit in found["fits"] if fit["distribution"] == "normal")
    assert normal["log_likelihood"] == pytest.approx(stats.norm(*stats.norm.fit(values)).logpdf(values).sum())
    page = Path(found["report"]).read_text("utf-8")
    assert page.count("<figure>") == len(found["fits"]) and "<i>" not in page


def test_fit_warns_where_the_data_cannot_choose_a_tail_or_fits_nothing(cli):
    study(FITTED, "x")
    assert "disagree in the lower tail" in cli("fit", "case/cubes.csv").out
    study(FITTED, "x", values=[*TESTS, *(-x for x in TESTS)])
    shown = cli("fit", "case/cubes.csv").out
    assert "fits poorly" in shown and "No lognormal fit" in shown
