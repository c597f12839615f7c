"""What a result and ``limen check`` say of data files, steps, copulas and truncations."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import limen
from limen.engine.core.errors import InputError
from limen.engine.diagnostics.steps import step_warnings
from limen.engine.diagnostics.unread import unread_warnings
from limen.engine.tables.measurements import read_measurements

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def warnings_of(**keys):
    return " ".join(limen.run(limen.Study(method="form", **keys), out="run", workers=0, seed=0).warnings)


def test_a_python_study_reports_what_its_data_file_warns_of():
    Path("fy.csv").write_text("test,fy (ksi)\nA,52.1\nB,n/a\nC,55.3\nD,50.9\nE,53.0\n")
    fy = {"distribution": "lognormal", "data": "fy.csv", "unit": "MPa"}
    found = warnings_of(variables={"fy": fy}, model="fy - 45")
    assert "gives fy in 'ksi'" in found
    assert "no result" in found
    assert "converts nothing" in Path("run/report.html").read_text()


def test_two_names_in_a_header_are_two_columns():
    Path("f.csv").write_text("specimen,fy (MPa)\n1,361\n2,372\n3,388\n")
    with pytest.raises(InputError, match="Name one as the column"):
        read_measurements("f.csv")
    for column in ("fy", 2):
        assert read_measurements("f.csv", column).values.tolist() == [361, 372, 388]
    Path("f.csv").write_text("specimen\tfy (MPa)\n1\t361\n2\t372\n3\t388\n")
    assert read_measurements("f.csv").values.tolist() == [361, 372, 388]


@pytest.mark.parametrize("p", [0.005, 1e-6, 1e-12])
def test_a_crack_of_a_rare_defect_is_zero_without_it(p):
    crack = {"distribution": "lognormal", "mean": "2*d", "cov": 0.3}
    variables = {"d": {"distribution": "bernoulli", "p": p}, "a": crack}
    x = limen.Study(variables=variables, model="4 - a").inputs.to_physical(np.array([[0.0, 0], [8, 0]]))
    assert x[:, 1] == pytest.approx([0, 2 / 1.09**0.5])


def test_form_warns_of_a_step_in_a_derived_variable():
    variables = {"x": NORMAL, "y": NORMAL, "d": "where(y > 3.3, 1, 0)"}
    assert "holds a step" in warnings_of(variables=variables, model="4 - x - 5*d")


@pytest.mark.parametrize(
    ("formula", "method", "count"),
    [("floor(y)", "sorm", 1), ("y > 1", "form", 1), ("where(c > 1, y, 0)", "form", 0), ("y > 1", "auto", 0)],
)
def test_only_a_step_in_a_random_variable_is_warned_of(formula, method, count):
    variables = {"c": 2, "y": NORMAL, "x": NORMAL | {"mean": formula}}
    assert len(step_warnings(limen.Study(variables=variables, model="4 - x", method=method))) == count


@pytest.mark.parametrize(
    ("order", "method", "idle"), [("yx", "form", 0), ("xy", "form", 1), ("yx", "auto", 1)]
)
def test_an_unread_variable_changes_form_through_its_copula(order, method, idle):
    copulas = [{"family": "clayton", "variables": list(order), "tau": 0.7}]
    study = limen.Study(variables={"x": NORMAL, "y": NORMAL}, copulas=copulas, model="3 - x", method=method)
    (found,) = unread_warnings(study)
    assert ("no effect on the result" in found) == idle


def test_check_states_the_fractile_after_a_truncation(cli):
    table = 'distribution = "normal", characteristic = 20, fractile = 0.05, std = 5, lower = 18'
    Path("s.toml").write_text(f'[variables]\nx = {{ {table} }}\n[[fidelities]]\nformula = "x - 20"\n')
    cut = ndtr(ndtri(0.05) - 0.4)
    assert f"to the fractile {(0.05 - cut) / (1 - cut):.3g}." in cli("check", "s.toml").out
