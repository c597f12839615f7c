"""An installed wheel, run on a local Ray from inside the clone, through SIGTERM and the loss of the head."""

import os
import shutil
import subprocess
import sys
import sysconfig
import uuid
import venv
from pathlib import Path

import psutil
import pytest

from benchmarks.clusters import eventually, marked
from limen.engine.store.folder import RunFolder

CLONE = Path(__file__).parents[2]
MODEL = """
import os, pathlib, time
def solve(x):
    here = pathlib.Path(os.environ["LIMEN_TEST_FOLDER"])
    with open(here / "begun", "a") as log:
        print(x, file=log)
    while len((here / "begun").read_text().split()) > 1 and not (here / "go").exists():
        time.sleep(0.02)
    return 1 - x
"""
STUDY = """
variables.x = { distribution = "normal", mean = 0, std = 1 }
fidelities = [{ python = "model.py:solve" }]
method = { name = "monte-carlo", max_calls = 1000 }
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A copy of the clone, and the ``limen`` of an environment that has its wheel and no editable install."""
    root = tmp_path_factory.mktemp("wheel")
    clone, environment = root / "clone", root / "environment"
    for name in ("limen", "actors", "engine", "solvers", "studies"):
        shutil.copytree(CLONE / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(CLONE / name, clone)
    build = f"from setuptools import build_meta; build_meta.build_wheel({str(root)!r})"
    subprocess.run([sys.executable, "-c", build], cwd=clone, check=True, capture_output=True)
    venv.create(environment, symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", environment / "bin/python", "--disable-pip-version-check"]
    subprocess.run(
        [*pip, "install", "--no-deps", "--no-index", "--no-compile", *root.glob("*.whl")], check=True
    )
    # The libraries come from this environment. Python does not follow its .pth files from here.
    (packages,) = environment.glob("lib/*/site-packages")
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    return clone, environment / "bin/limen"


@pytest.mark.parametrize("ending", ["SIGTERM", "lost head"])
def test_it_stops_cleanly_with_every_finished_run_stored_and_resumes(
    installed, tmp_path, ending, cli, monkeypatch
):
    (clone, program), mark, begun, errors = installed, uuid.uuid4().hex, Path("begun"), Path("errors")
    Path("model.py").write_text(MODEL)
    Path("study.toml").write_text(STUDY)
    monkeypatch.setenv("LIMEN_TEST_FOLDER", str(tmp_path))
    command = [program, "run", tmp_path / "study.toml", "--out", tmp_path / "run", "--workers", "1"]
    with errors.open("w") as stderr:
        process = psutil.Popen(command, cwd=clone, stderr=stderr, env=os.environ | {"LIMEN_TEST_MARK": mark})
    try:
        assert eventually(
            lambda: process.poll() is not None or (begun.exists() and len(begun.read_text().split()) > 1)
        )
        assert process.poll() is None, errors.read_text()
        if ending == "SIGTERM":
            process.terminate()
        else:
            next(child for child in process.children(True) if child.name() == "gcs_server").kill()
            assert eventually(lambda: "must stop" in errors.read_text())
            Path("go").touch()
        assert process.wait(180) == 1, errors.read_text()
    finally:
        if process.poll() is None:
            process.kill()
    last = errors.read_text().splitlines()[-1]
    assert last.startswith("Interrupted." if ending == "SIGTERM" else "Error: Ray's head at 127.0.0.1")
    assert "Traceback" not in errors.read_text() and "SIGTERM received" not in errors.read_text()
    assert eventually(lambda: not marked("LIMEN_TEST_MARK", mark))
    kept, launched = RunFolder(Path("run")).runs().inputs["x"].tolist(), begun.read_text().split()
    assert kept == list(map(float, launched[:1] if ending == "SIGTERM" else launched))
    Path("go").touch()
    resumed = cli("run", "study.toml", "--out", "run", "--workers", 0, "--json")
    assert resumed.json["calls"] == {"model": 1000}
    assert len(begun.read_text().split()) == len(launched) + 1000 - len(kept)
