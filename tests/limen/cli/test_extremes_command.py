import re
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import limen

DAYS = np.arange("1990", "2020", 5, dtype="datetime64[D]")
HEIGHTS = stats.genextreme(0.15, 3, 0.6).rvs(len(DAYS), random_state=0).round(3)


def save(name, header, days, values):
    Path(name).write_text(
        "\n".join([header, *(f"{d},{v}" for d, v in zip(days, values, strict=True))]), "utf-8"
    )
    return name


def test_half_years_give_levels_in_years_and_a_variable_that_a_study_reads(cli):
    file = save("waves.csv", "date,Höhe <b> (m)", DAYS, HEIGHTS)
    measured = save("buoy.csv", "date,Hs", DAYS[:99], HEIGHTS[:99] + 0.25)
    ended = cli(
        "extremes", file, "--block", 6, "--periods", 50, "--years", 20, "--measured", measured, "--json"
    )
    found, halves = ended.json, DAYS.astype("datetime64[M]").astype(int) // 6
    maxima = [HEIGHTS[halves == half].max() for half in np.unique(halves)]
    assert (ended.code, [block["maximum"] for block in found["blocks"]]) == (0, maxima)
    gev = stats.genextreme(*stats.genextreme.fit(maxima, 0.1, loc=4.6, scale=0.3))
    (level,) = found["return_levels"]
    assert 1 - gev.cdf(level["level"]) ** 2 == pytest.approx(1 / 50, rel=0.01)
    assert (found["comparison"]["pairs"], found["comparison"]["bias"]) == (99, pytest.approx(-0.25))

    toml = found["variable"]["toml"]
    assert "in 20 years" in toml
    Path("study.toml").write_text(f'[variables]\n{toml}\n[[fidelities]]\nformula = "9 - Höhe_b"', "utf-8")
    quantiles = limen.load_study("study.toml").variables["Höhe_b"].from_standard(np.array([0.0, 2.0]))
    assert quantiles == pytest.approx(gev.ppf(stats.norm.cdf([0, 2]) ** (1 / 40)), rel=1e-3)

    page = Path(found["report"])
    assert "<b>" not in page.read_text("utf-8") and page.read_text("utf-8").count("<figure>") == 4
    assert ElementTree.parse(page.parent / "q-q.svg").getroot().get("aria-label") == "Q-Q plot"


def test_an_irregular_fit_is_printed_and_exits_3(cli):
    ended = cli("extremes", save("a.csv", "year,v", range(2000, 2008), [1, 7, 9.5, 9.8, 9, 9.7, 8, 9.6]))
    assert ended.code == 3
    assert all(words in ended.out for words in ("Return levels", "is irregular", "Only 8 blocks"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "waves.csv: has 2 usable blocks"),
        (["--block", "5"], "--block '5'"),
        (["--periods", "1,10"], "--periods '1,10'"),
        (["--coverage", "80"], "--coverage 80"),
        (["--dates", "dym"], "'dym'"),
        (["--decimal", "semicolon"], "Give point or comma"),
        (["--decimal", "comma"], "as its decimal mark"),
        (["--zone", "Mars/Olympus"], "'Mars/Olympus'"),
        (["--column", "Hz"], "Did you mean 'Hs'?"),
        (["--block", "month", "--measured", "none.csv"], "none.csv: cannot be read"),
    ],
)
def test_bad_input(cli, options, words):
    ended = cli("extremes", save("waves.csv", "date,Hs", DAYS[:150], HEIGHTS[:150]), "--json", *options)
    assert (ended.code, ended.out) == (2, "") and words in ended.err


def test_the_manuals_example(cli):
    page = (Path(__file__).parents[3] / "docs" / "extremes.md").read_text("utf-8")
    table, command, variable = re.findall(r"^```\w.*?\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    Path("waves.csv").write_text(table)
    printed = cli(*command.split()[1:], "--json").json["variable"]["toml"]
    assert tomllib.loads(printed)["Hs"] == pytest.approx(tomllib.loads(variable)["Hs"], abs=1e-4)
