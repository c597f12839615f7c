"""What the report says of targets, systems, fields, service lives, crashes and corrections."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import limen
from benchmarks.browser import chromium
from limen.report.page import write_report
from tests.limen.report.test_report import MARKUP, Page

LONG = "bending_moment_at_the_left_support_of_the_second_floor_beam_under_the_leading_imposed_load"
NORMAL = {"distribution": "normal", "mean": 10, "std": 1}


def run(folder, **keys):
    return limen.run(limen.Study(**keys), out=folder, workers=0, seed=0)


def level(result):
    html = (result.folder / "report.html").read_text("utf-8")
    return html.partition('<div class="verdict ')[2].partition('"')[0]


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    """The limit states have β = 3 and 3.2."""
    labels = {"unit": MARKUP, "description": MARKUP, "fractile": 0.95}
    return run(
        tmp_path_factory.mktemp("system"),
        description=MARKUP,
        target_beta=3.8,
        variables={LONG: NORMAL | labels, "shear": NORMAL, "wear": NORMAL},
        correlation=[["wear", "shear", 0.5]],
        model=f"m = {LONG}; v = shear + 0 * wear",
        limit_states={"bending": "13 - m", "web": "13.2 - v"},
        method="form",
    )


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    layout = {"points": list(range(8)), "kernel": "exponential", "length": 3}
    return run(
        tmp_path_factory.mktemp("field"),
        variables={"soil": NORMAL | {"field": layout}, "load": NORMAL | {"mean": 6}},
        model=lambda soil, load: soil[2] - load,
        method="form",
    )


@pytest.fixture(scope="module")
def life(tmp_path_factory):
    """It has too few calls to converge."""
    return run(
        tmp_path_factory.mktemp("life"),
        target_beta=2,
        variables={"load": NORMAL, "age": 0},
        life={"clock": "age", "periods": 5, "renewed": ["load"]},
        model="13 - 0.1 * age - load",
        method={"max_calls": 4},
    )


def test_a_system_shows_each_limit_states_own_sensitivities(system):
    text = Page(system.folder).text
    said = [
        "any limit state below fails",
        "Pearson correlation",
        "Sensitivities of bending",
        "partial factor",
    ]
    assert [words for words in [*said, "Sensitivities of web"] if words not in text] == []
    assert ("The target is missed" in text, level(system)) == (True, "bad")
    assert "variable, for web" in system._repr_html_()
    assert system.plot_sensitivities().get_title() == "Sensitivities of bending"


def test_units_and_descriptions_stay_text(system):
    found = Page(system.folder)
    assert not found.tags & {"img", "script"}
    assert found.text.count(MARKUP[:-4]) >= 3


@pytest.mark.parametrize(("target", "colour"), [(1.5, "good"), (2, "care"), (2.5, "bad")])
def test_only_a_target_that_is_met_is_green(target, colour):
    result = run("run", variables={"x": NORMAL}, model="12 - x", method="monte-carlo", target_beta=target)
    assert (result.converged, level(result)) == (True, colour)


def test_a_field_is_one_variable_with_a_shape(field):
    # The likeliest shape is the field's mean, given its value at the point that fails.
    shape = 10 - 2 * np.exp(-abs(np.arange(8) - 2) / 3)
    assert field.design_point == {"soil": pytest.approx(shape, abs=0.03), "load": pytest.approx(8, abs=0.01)}
    assert field.alpha == pytest.approx({"soil": -(0.5**0.5), "load": 0.5**0.5}, abs=1e-3)
    assert field.importance == pytest.approx({"soil": 0.5, "load": 0.5}, abs=1e-3)
    assert field.random_fields["soil"]["variance_kept"] > 0.99
    text = Page(write_report(limen.load(field.folder)).parent).text
    assert "Likeliest failing shape of soil" in text
    assert "soil#" not in text + repr(field) + str(field.to_dict())


def test_a_field_on_a_plane_is_drawn_as_a_map():
    layout = {"points": [[x, y] for x in range(3) for y in range(3)], "kernel": "gaussian", "length": 4}
    variables = {"soil": NORMAL | {"field": layout}}
    result = run("run", variables=variables, model=lambda soil: soil[0] - 7, method="form")
    assert "second axis" in Page(result.folder).text


def test_a_service_life_is_asked_and_drawn(life):
    text = Page(life.folder).text
    said = ["in any of the 5 periods", "Reliability over the service life", "Do not rely on this result"]
    assert [words for words in said if words not in text] == []


def test_the_crashes_share_and_the_whole_bill():
    launches = []

    def solve(x):
        launches.append(x)
        if x > 11.5:
            raise RuntimeError("no convergence")
        return x - 8

    method = {"name": "monte-carlo", "tolerance": 0.15}
    result = run("run", variables={"x": NORMAL}, model=solve, solver_failure="failed", method=method)
    assert result.crash_share == pytest.approx(ndtr(-1.5) / (ndtr(-1.5) + ndtr(-2)), abs=0.08)
    assert (result.launches, result.total_cost) == (len(launches), len(launches))
    assert result.cost == sum(x <= 11.5 for x in launches)
    text = Page(result.folder).text
    assert f"counted as failures make up {result.crash_share:.0%} of the probability" in text
    assert f"launched {len(launches):,} times" in text
    assert f"{len(launches):,} in all" in repr(result)


def test_a_correction_is_among_the_evidence(system):
    details = {"correction": {"runs": 120, "surrogate_pf": 0.00123}}
    corrected = replace(
        system, details=details, folder=Path(shutil.copytree(system.folder, "copy")).absolute()
    )
    said = "120 random runs of the solver correct the surrogate, which alone gives 0.00123"
    text = Page(write_report(corrected).parent).text
    assert text.index("The evidence") < text.index(said) < text.index("Failure modes")
    assert said in repr(corrected)


def test_the_value_that_meets_a_target_leads_the_answer():
    variables = {"x": NORMAL, "limit": {"value": 12, "unit": "kN"}}
    study = limen.Study(variables=variables, model="limit - x", method="form", target_beta=3)
    text = Page(limen.target(study, "limit", workers=0, seed=0).folder).text
    assert "is met at limit (kN) = 13." in text
    assert "limen target study.toml limit --beta 3" in text
    assert "missed" not in text


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not on PATH")
def test_nothing_is_clipped_on_a4_and_nothing_is_requested(system, field, life):
    Path("wide.html").write_text('<table style="width: 900px"><tr><td>wide</table>')
    with chromium() as browser:
        assert "wide" in browser.clipped_in_print(Path("wide.html"))
        for path in (result.folder / "report.html" for result in (system, field, life)):
            seen = browser.open(path)
            assert (seen.requests, seen.errors, browser.clipped_in_print(path)) == ([], [], [])


def test_the_surrogate_takes_a_fields_values():
    layout = {"points": [0, 1, 2], "kernel": "exponential", "length": 3}
    result = run("run", variables={"soil": NORMAL | {"field": layout}}, model=lambda soil: soil.mean() - 8)
    assert result.predict({"soil": [[9, 9, 9], [8, 9, 8.5]]})["g"].mean == pytest.approx([1, 0.5], abs=0.01)
    with pytest.raises(limen.InputError, match="3 numbers for each"):
        result.predict({"soil": [9, 9]})
