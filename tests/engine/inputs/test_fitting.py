"""Fits to test results, against integrals over the parameters, and the files that hold the results."""

import math
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats
from scipy.special import ndtr

import limen
from limen.engine.inputs.families import FAMILIES
from limen.engine.inputs.fitting import PREDICTIVE
from limen.engine.tables.measurements import read_measurements
from limen.engine.tables.writing import write_table

TESTS = [31.2, 35.8, 29.4, 40.1, 33.3, 36.9, 27.8, 34.5, 38.2, 32.0]


def cdf(marginal, x):
    return ndtr(marginal.to_standard(np.array(x)))


def test_ten_tests_with_and_without_the_uncertainty_of_the_fit():
    logs = np.log(TESTS)
    z = (math.log(22) - logs.mean()) / logs.std(ddof=1)
    assert cdf(limen.Lognormal(data=TESTS), 22) == pytest.approx(stats.t.cdf(z / math.sqrt(1.1), 9))
    assert cdf(limen.Lognormal(data=TESTS, predictive=False), 22) == pytest.approx(ndtr(z))
    assert limen.Normal(data=TESTS).family != "normal"
    assert limen.Lognormal(data=TESTS, lower=20).moments[1] == math.inf


def by_grid(name):
    """The family at each node of a grid in which the prior is flat, and the prior where it is not."""
    a, b = (axis.reshape(-1, 1) for axis in np.meshgrid(np.linspace(-1, 1, 161), np.linspace(-2, 2.5, 91)))
    level, scale = 33 * np.exp(0.9 * a), np.exp(b)
    shape = 80 / scale**2
    return {
        "normal": lambda: (stats.norm(33 + 30 * a, 4 * scale), 1),
        "lognormal": lambda: (stats.lognorm(0.12 * scale, scale=level), 1),
        "gumbel": lambda: (stats.gumbel_r(33 + 30 * a, 3 * scale), 1),
        "gumbel-min": lambda: (stats.gumbel_l(33 + 30 * a, 3 * scale), 1),
        "weibull": lambda: (stats.weibull_min(10 / scale, scale=level), 1),
        "frechet": lambda: (stats.invweibull(10 / scale, scale=level), 1),
        "gamma": lambda: (
            stats.gamma(shape, scale=level / shape),
            shape * np.sqrt(stats.loggamma(shape).var() - 1 / shape),
        ),
        "exponential": lambda: (stats.expon(scale=33 * scale), 1),
        "rayleigh": lambda: (stats.rayleigh(scale=24 * scale), 1),
    }[name]()


@pytest.mark.parametrize("name", PREDICTIVE)
def test_the_predictive_distribution_is_the_average_over_the_posterior(name):
    family, prior = by_grid(name)
    with np.errstate(all="ignore"):
        weights = np.nan_to_num(prior * family.pdf(TESTS).prod(axis=1, keepdims=True)).ravel()
    fitted, levels = FAMILIES[name](data=TESTS), np.array([1e-3, 0.3, 0.999])
    with np.errstate(all="ignore"):
        found = np.average(family.cdf([*map(fitted.quantile, levels)]), axis=0, weights=weights)
    assert (found, 1 - found) == (pytest.approx(levels, rel=2e-3), pytest.approx(1 - levels, rel=2e-3))
    u = np.linspace(-8, 8, 33)
    assert fitted.to_standard(fitted.from_standard(u)) == pytest.approx(u, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "true", "held"),
    [
        ("weibull", {"shape": 4, "scale": 3e8}, {"location": 1e8}),
        ("gumbel", {"location": 2e-6, "scale": 1e-7}, {}),
        ("gamma", {"shape": 0.7, "scale": 5}, {}),
        ("frechet", {"shape": 4, "scale": 5}, {}),
        ("rayleigh", {"scale": 5}, {}),
        ("gev", {"location": 900, "scale": 50, "shape": 0.2}, {}),
        ("gpd", {"scale": 2, "shape": 0.2}, {"location": 5}),
        ("student", {"location": 30, "scale": 2, "dof": 3}, {}),
        ("beta", {"alpha": 2, "beta": 5}, {"lower": 1, "upper": 3}),
    ],
)
def test_many_results_give_the_true_parameters(name, true, held):
    data = FAMILIES[name](**true, **held).from_standard(stats.norm.ppf((np.arange(1000) + 0.5) / 1000))
    point = FAMILIES[name](data=data, predictive=False, **held)
    assert {key: point.parameters[key] for key in true} == pytest.approx(true, rel=0.02)
    if name in PREDICTIVE:
        assert cdf(FAMILIES[name](data=data, **held), point.quantile(0.05)) == pytest.approx(0.05, rel=0.02)


@pytest.mark.parametrize(
    ("name", "keys", "said"),
    [
        ("normal", {"data": [1, 2]}, "2 values, and a fit needs at least 3"),
        ("normal", {"data": [2, 2, 2]}, "no scatter"),
        ("lognormal", {"data": [1, 0, 2]}, "holds 0, but a lognormal distribution starts above 0"),
        ("normal", {"data": TESTS, "mean": 3}, "mean = 3 cannot stand beside data"),
        ("normal", {"data": TESTS, "column": "a"}, "goes with a file"),
        ("normal", {"data": "absent.csv"}, "absent.csv"),
        ("normal", {"mean": 1, "std": 1, "predictive": False}, "goes with data"),
        ("gev", {"data": TESTS}, "predictive = false"),
        ("uniform", {"data": TESTS}, "cannot be fitted"),
    ],
)
def test_refusals(name, keys, said):
    with pytest.raises(limen.InputError, match=said):
        FAMILIES[name](**keys)


def lines(delimiter, mark, labelled):
    rows = [[f"Würfel{i}", str(x).replace(".", mark)] for i, x in enumerate(TESTS)]
    return [delimiter.join(row[not labelled :]) for row in [["cube", "strength[N/mm²]"], *rows]]


@pytest.mark.parametrize(("delimiter", "mark"), [",.", ";,", ";.", "\t,", "\t.", "|,", " .", " ,"])
def test_files_as_people_save_them(delimiter, mark):
    encodings = iter(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    for labelled in (True, False):
        for title in ([], ["Cube tests of batch 7", ""]):
            Path("a.csv").write_text(
                "\r\n".join([*title, *lines(delimiter, mark, labelled)]), next(encodings)
            )
            for column in (None, "Strength", 1 + labelled):
                found = read_measurements("a.csv", column)
                assert (found.values.tolist(), found.name, found.unit) == (TESTS, "strength", "N/mm²")


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet"])
def test_other_kinds_of_file(suffix):
    write_table(pa.table({"number": np.arange(1, 11), "strength": TESTS}), path := Path(f"a{suffix}"))
    assert read_measurements(path).values.tolist() == TESTS


def test_a_bare_list_keeps_its_first_value():
    Path("a.txt").write_text("\n".join(map(str, TESTS)))
    assert read_measurements("a.txt").values.tolist() == TESTS


def test_rows_that_are_no_results_are_counted():
    rows = [*lines(";", ",", True), "lost;", "Mean;33,92", "CoV;0,116"]
    Path("a.csv").write_text("\n".join([rows[0], ";MPa", *rows[1:]]), "utf-8")
    found = read_measurements("a.csv")
    assert found.values.tolist() == TESTS
    assert "4 rows are left out" in found.notes[0] and "2 summing up the others" in found.notes[0]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a,b\n1.5,2\n3.5,4\n5.5,7\n", "several columns"),
        ("31,2\n35,8\n29,4\n", "no headers"),
        ("id,a\nx,1.5\ny,>40\nz,2.5\n", "row 3.*is not a number"),
        ("id\ta\nx\t1,234\ny\t2,345\nz\t3,456\n", "could be 1234 or 1.234"),
        ("id,a\nT1,ca. 4\nT2,1.5\nT3,2.5\nT4,2\n", "row 2.*is not a number"),
        ("", "is empty"),
    ],
)
def test_a_doubtful_file_is_refused(text, said):
    Path("a.csv").write_text(text)
    with pytest.raises(limen.InputError, match=said):
        read_measurements("a.csv")
