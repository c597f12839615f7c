"""Accented file names, under a locale that knows only ASCII."""

import json
import os
import subprocess
import sys
from pathlib import Path

ASCII = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
STUDY = """
limit_state = "3 - σ"
[variables]
x = { distribution = "normal", mean = 0, std = 1 }
[[fidelities]]
command = ["cp", "entrée.txt", "sortie é.txt"]
templates = { "entrée.txt" = "modèle.txt" }
outputs = { "σ" = { file = "sortie é.txt", pattern = 'x = (\\S+)' } }
[method]
name = "form"
"""


def python(*arguments):
    ended = subprocess.run(
        [sys.executable, *arguments], env=os.environ | ASCII, capture_output=True, check=False
    )
    assert ended.returncode == 0, ended.stderr.decode()
    return ended.stdout.decode()


def test_a_study_its_template_its_folder_and_its_table():
    Path("étude.toml").write_text(STUDY, "utf-8")
    Path("modèle.txt").write_text("x = {{x}}\n")
    printed = python("-m", "limen", "run", "étude.toml", "--workers", "0", "--out", "résultats", "--json")
    assert abs(json.loads(printed)["beta"] - 3) < 1e-3
    assert "été.csv" in python("-m", "limen", "export", "résultats", "été.csv")
    assert "σ" in Path("été.csv").read_text("utf-8")


def test_a_table_that_python_names():
    Path("été.csv").write_text("a\n1\n")
    code = "from limen.engine.core.text import *; print(read_bytes(Path('\\xe9t\\xe9.csv'), 9))"
    assert python("-c", code).strip() == r"b'a\n1\n'"
