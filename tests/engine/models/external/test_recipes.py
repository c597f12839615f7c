"""The manual's recipes for CalculiX and OpenSees, on the real programs."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from scipy import stats

from limen.engine.models.solver import RunFailed
from limen.engine.study.file import read_study

PAGE = (Path(__file__).parents[4] / "docs" / "external-solvers.md").read_text("utf-8")
needs_ccx = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")


@pytest.fixture(autouse=True)
def recipes(in_own_folder, monkeypatch):
    for name, text in re.findall(r"^```\w+ file=(\S+)\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE):
        Path(name).write_text(text)
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)


@pytest.fixture(scope="module")
def opensees():
    if subprocess.run([sys.executable, "-c", "import openseespy.opensees"], capture_output=True).returncode:
        pytest.skip("OpenSees is not installed (PyPI: openseespy)")


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def launch(study, load):
    return read_study(Path(study), {}).fidelities[0].model.launch({"load": load}, None, Path("one"))


def check_answer(cli, study, exact, within=0.06):
    ended = cli("run", study, "--workers", 0, "--seed", 0, "--json")
    assert f"{exact:.4g}" in PAGE
    assert ended.json["pf"] == pytest.approx(exact, rel=within)
    assert ended.code == 0 and "yet the run counted as good" not in ended.out


@needs_ccx
def test_calculix(cli):
    stress = (30 / 1000 + 300 / 2000) / (1 / 210e3 + 1 / 2000)
    check_answer(cli, "calculix.toml", stats.norm.sf(100 * stress, 33e3, 1.18e3))


@needs_ccx
def test_the_ordinary_iterations_of_calculix_raise_no_alarm():
    edit("calculix.toml", "timeout", 'keep = "all"\ntimeout')
    edit("bar.inp.in", "*STATIC\n", "*STATIC\n0.25, 1\n")
    completed = launch("calculix.toml", 35e3)
    assert "no convergence" in Path("one/limen-stdout.txt").read_text()
    assert completed.warnings == ()


@needs_ccx
def test_calculix_fails_past_the_limit_load():
    with pytest.raises(RunFailed, match="ERROR"):
        launch("calculix.toml", 90e3)


def test_opensees(cli, opensees):
    check_answer(cli, "opensees.toml", stats.norm.sf(30e3, 24e3, 3e3))


def test_opensees_that_gives_up_is_warned_of_without_require(opensees):
    edit("opensees.toml", 'require = ["analysis complete"]', "")
    (warning,) = launch("opensees.toml", 45e3).warnings
    assert "fail_on" in warning


def test_opensees_that_recovers_in_silence_raises_no_alarm(opensees):
    edit("opensees.toml", 'require = ["analysis complete"]', "")
    first_try = (
        'ops.test("NormDispIncr", 1e-8, 1)\nassert ops.analyze(1) != 0\nops.test("NormDispIncr", 1e-8, 20)'
    )
    edit("bar.py", "if ops.analyze(10)", f"{first_try}\nif ops.analyze(10)")
    completed = launch("opensees.toml", 21e3)
    assert (completed.outputs["stretch"], completed.warnings) == (pytest.approx(1), ())
