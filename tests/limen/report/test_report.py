import html
import json
import re
import shutil
import tomllib
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import limen
from benchmarks.browser import visit
from limen.api.study_source import bundled_studies
from limen.engine.core.files import plain
from limen.engine.study.file import study_from_table
from limen.report import page
from limen.report.chart import Axis, Chart, Series
from limen.report.study_text import study_text
from limen.report.templates import macro
from limen.results.manifest import manifest_of, recorded_study

MARKUP = '</pre></svg><img src="x.png"><script>document.title="run"</script>{{7*7}}\x1b[2J'
VARIABLES = {"r": limen.Normal(mean=7, std=0.6), "s": limen.Normal(mean=5, std=0.8)}


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed((Path(folder) / "report.html").read_text("utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    calls = []

    def solve(r, s):
        calls.append(r)
        if len(calls) == 5:
            raise RuntimeError(MARKUP)
        return r - s

    study = limen.Study(
        variables=VARIABLES, fidelities=[limen.Fidelity(name=MARKUP, model=solve)], name=f"../{MARKUP}"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("home"))
        return limen.run(study, workers=0, seed=0)


def test_the_parts_come_in_the_order_that_a_checker_reads(result):
    text = Page(result.folder).text
    parts = [
        "What is the probability that the structure fails?",
        "standard deviation",
        f"The probability of failure is {result.pf:.3g}",
        f"between {result.interval[0]:.3g} and {result.interval[1]:.3g}",
        f"β is {result.beta:.2f}",
        "Converged",
        "Convergence",
        "Limit state and runs",
        "Leave-one-out fit of g",
        "Sensitivities",
        f"launched {result.launches} times",
        "Workers",
        "RuntimeError",
        "limen run study.toml --seed 0",
        "Checked by",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_each_search_has_a_row_in_the_tuning_section(result, tmp_path):
    found = {"kernel": "matern52", "loss": 0.25, "untuned_loss": None, "trials": 20, "stopped_early": 7}
    found["history"] = [{"kernel": "matern32", "loss": 0.75}, {"kernel": "matern52", "loss": 0.25}]
    details = {"tuning": {"g, Kriging of fine_mesh": found}, "training_runs": {"fine_mesh": 9}}
    folder = shutil.copytree(result.folder, tmp_path / "copy")
    page.write_report(replace(result, details=details, folder=folder))
    text = Page(folder).text
    assert "g, Kriging of fine_meshkernel matern520.25\u2013207" in text
    assert "1matern320.752matern520.25" in re.sub(r"\s", "", text)
    assert "fine_mesh9" in text


def test_names_and_messages_stay_text(result):
    found = Page(result.folder)
    assert not found.tags & {"img", "script"}
    assert f"RuntimeError: {MARKUP[:-4]}" in found.text
    assert "\x1b" not in found.text + repr(result) + result._repr_html_()
    assert result.folder.parent.name == "limen-runs"
    assert re.fullmatch(r"[\w-]+", result.folder.name)


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not on PATH")
def test_chromium_requests_nothing_and_logs_nothing(result):
    Path("noisy.html").write_text('<img src="missing.png"><script>undefined_name</script>')
    report, noisy = visit([result.folder / "report.html", Path("noisy.html")])
    assert (len(noisy.requests), len(noisy.errors)) == (1, 2)
    assert (report.requests, report.errors, report.overflows) == ([], [], False)
    assert f"The probability of failure is {result.pf:.3g}" in report.text


def test_the_study_in_the_report_repeats_the_result():
    Path("study.toml").write_text(
        """correlation = [["r", "σ", 0.3]]
        [limit_states]
        "first one" = "r - a"
        second = "9 - b"
        [variables]
        r = { distribution = "normal", mean = 7.123456789012, std = 0.6, truncate = [5, inf] }
        "σ" = { distribution = "gumbel", mean = 5, std = 0.8 }
        [[fidelities]]
        formula = '''a = σ
        b = σ + r / 3'''
        """
    )
    first = limen.run(limen.load_study("study.toml", {"method.name": "monte-carlo"}), workers=0, seed=3)
    text = re.search(
        r'<pre id="study">(.*?)</pre>', (first.folder / "report.html").read_text("utf-8"), re.DOTALL
    )
    Path("again.toml").write_text(html.unescape(text[1]))
    second = limen.run("again.toml", workers=0, seed=3)
    assert (second.pf, second.limit_states) == (first.pf, first.limit_states)
    assert (first.folder / "report.html").stat().st_size < 300_000


def test_a_live_run_has_a_report():
    calls, seen = [], []

    def solve(r, s):
        calls.append(r)
        if len(calls) in (1, 11):
            seen.append(Page(page.write_report(limen.load("run")).parent).text)
        return r - s

    method = {"name": "kriging", "samples": 12}
    limen.run(limen.Study(variables=VARIABLES, model=solve, method=method), out="run", workers=0, seed=0)
    assert len(seen) == 2
    assert all("Do not rely" in text and "It is still running" in text for text in seen)
    assert "Leave-one-out fit" in seen[1]


@pytest.mark.parametrize(
    ("model", "method", "said"),
    [
        ("r - s", "form", "gives no interval"),
        ("r - s", {"name": "monte-carlo", "max_calls": 900}, "Do not rely on this result"),
        ("r - s + 99", {"name": "monte-carlo", "max_calls": 900}, "No failure was found"),
        ("r - s - 99", "monte-carlo", "The probability of failure is 1."),
        ("1 + s**2", "form", "There is no estimate"),
    ],
)
def test_the_words_fit_the_case(model, method, said):
    result = limen.run(limen.Study(variables=VARIABLES, model=model, method=method), workers=0, seed=0)
    assert said in Page(result.folder).text


def test_a_report_that_fails_does_not_cost_the_result(monkeypatch, caplog):
    monkeypatch.setattr(page, "verdict", lambda evidence: 1 / 0)
    result = limen.run(limen.Study(variables=VARIABLES, model="r - s", method="form"), out="run", workers=0)
    assert result.beta == pytest.approx(2, abs=1e-3)
    assert limen.load("run") == result
    assert "ZeroDivisionError" in caplog.text


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    "values", [[0, 0], [5, 5], [1e-300, 1e299], [1e12, 1e12 + 1e4], [-3e-12, 2e-12], [np.nan, np.inf]]
)
def test_any_numbers_give_a_chart_with_distinct_ticks(values, log):
    line = Series("line", np.array(values, float), np.array([0.0, 1.0]), "red")
    svg = macro("svg", Chart("", "", Axis("", log), Axis(""), [line]))
    ticks = re.findall(r'text-anchor="middle">(.+?)<', svg)
    assert len(set(ticks)) == len(ticks) >= 2
    assert not re.search("nan|inf", svg)


@pytest.mark.parametrize("name", bundled_studies())
def test_every_bundled_study_comes_back_from_its_manifest(name):
    study = limen.load_study(name)
    manifest = json.loads(json.dumps(plain(manifest_of(study, seed=0))))
    recorded = recorded_study(manifest)
    assert recorded.describe() | {"fidelities": None} == study.describe() | {"fidelities": None}
    assert (recorded.solver_names, recorded.outputs) == (study.solver_names, study.outputs)
    again = study_from_table(tomllib.loads(study_text(manifest["study"])), bundled_studies()[name].parent)
    assert (again.describe(), again.fingerprints) == (study.describe(), study.fingerprints)
