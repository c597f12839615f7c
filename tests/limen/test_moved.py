"""The import paths of earlier releases go on working."""

import importlib
import pickle
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import limen

TABLE = tomllib.loads(Path(limen.__file__).with_name("moved.toml").read_text("utf-8"))


def test_every_entry_of_the_table_leads_to_what_it_names():
    for old, entry in TABLE.items():
        module = importlib.import_module(f"limen.{old}")
        for name, target in ({"*": entry} if isinstance(entry, str) else entry).items():
            home, _, new_name = target.partition(":")
            found = importlib.import_module(f"limen.{home}")
            if name != "*" and name not in vars(module):
                assert getattr(module, name) is getattr(found, new_name or name), (old, name)


def test_what_the_released_manual_names_imports_in_a_fresh_process():
    packages = "study formula inputs models processes identity store surrogates estimators learning tuning"
    packages += " comparison design extremes bounds drivers methods methods.presets"
    modules = [f"engine.{name}" for name in packages.split()]
    modules += ["actors", "solvers", "studies", "sitting", "manifest", "design", "tables", "extremes"]
    modules += ["report", "commands", "commands.run", "starters", "engine.study.fidelity_table"]
    script = f"""
import importlib, limen
from limen.engine.surrogates.protocol import Posterior, Surrogate
from limen.engine.models.solver import Solver
from limen.engine.methods.presets.ak_mcs import Options, build
from limen.engine.models.external import External
from limen.cli import main
from limen import running
for name in {modules}:
    importlib.import_module("limen." + name)
assert running.run is limen.run and External is limen.External
assert limen.engine.errors.InputError is limen.InputError
assert Options(name="ak-mcs").least_u == 2
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr


def test_a_pickle_that_names_an_old_path_loads():
    assert pickle.loads(b"climen.result\nResult\n.") is limen.Result


def test_what_never_existed_still_fails_as_it_should():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("limen.engine.design.nothing")
    with pytest.raises(ImportError):
        from limen.running import nothing  # noqa: F401
    assert not hasattr(limen, "nothing")
