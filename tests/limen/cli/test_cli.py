import csv
import subprocess
import sys
from pathlib import Path

import pytest
from pyarrow import parquet
from scipy.special import ndtri

STUDY = """
limit_state = "strength - stress"
[variables]
load = { distribution = "normal", mean = 5, std = 0.8 }
strength = { distribution = "lognormal", mean = 7, cov = 0.1 }
[[fidelities]]
name = "=fine"
python = "model.py:solve"
[method]
name = "ak-mcs"
"""
MODEL = """
import os
def solve(load):
    print("chatter")
    os.write(1, b"native chatter")
    open("ran", "a").write(".")
    return {"stress": load}
"""


@pytest.fixture(autouse=True)
def files(in_own_folder):
    Path("study.toml").write_text(STUDY)
    Path("model.py").write_text(MODEL)


def test_run_status_and_export(cli):
    ended = cli("run", "study.toml", "--workers", 0, "--out", "run", "--json")
    result = ended.json
    assert (ended.code, result["calls"]) == (0, {"=fine": len(Path("ran").read_text())})
    assert result["beta"] == pytest.approx(-ndtri(result["pf"]))
    assert cli("status", "run", "--json").json["pf"] == result["pf"]
    assert "95% interval" in cli("status", "run").out
    assert cli("export", "run", "a.csv").code == cli("export", "run", "a.parquet").code == 0
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert [float(row["stress"]) for row in rows] == parquet.read_table("a.parquet")["load"].to_pylist()
    assert rows[0]["fidelity"] == "'=fine"


def test_no_convergence_exits_3_with_its_result(cli):
    ended = cli("run", "study.toml", "--workers", 0, "--json", "--set", "method.max_calls=2")
    assert (ended.code, ended.json["converged"]) == (3, False)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("limit_state", "limit_stat", ["'limit_stat'", "strength - stress", "'limit_state'"]),
        ('"normal"', '"normol"', ["variables.load", "'normol'", "'normal'"]),
        ("std = 0.8", "std = -0.8", ["variables.load", "std = -0.8"]),
        ("mean = 5", "maen = 5", ["'maen'", "5", "'mean'"]),
        ("mean = 5", 'mean = "5 kN"', ["mean = '5 kN'"]),
        ("mean = 7", "mean = -7", ["variables.strength", "mean = -7"]),
        ("std = 0.8", "std = nan", ["std = nan"]),
        ("std = 0.8", "std = 0.8, cov = 0.1", ["one of std and cov"]),
        ("strength - stress", "strenght - stress", ["'strenght'", "'strength'"]),
        ("strength - stress", "strength - stres", ["'stres'", "'stress'"]),
        ("strength - stress", "stress > strength", ["is a comparison"]),
        ("load =", "laod =", ["'load'", "'laod'"]),
        ("model.py", "modle.py", ["modle.py", "'model.py'"]),
        (":solve", ":sovle", ["'sovle'", "'solve'"]),
        ("python =", "cost = 0\npython =", ["fidelities.=fine", "cost = 0"]),
        ('python = "model.py:solve"', 'formula = "stress = lod"', ["'lod'", "'load'"]),
        ("ak-mcs", "ak-msc", ["'ak-msc'", "'ak-mcs'"]),
        ('"ak-mcs"', '"ak-mcs"\nkernel = "gausian"', ["'gausian'", "'gaussian'"]),
        ('"ak-mcs"', '"ak-mcs"\ne_given = 0.1', ["e_given = 0.1", "p-mpr"]),
        ("[method]", "[method", ["line 9"]),
    ],
)
def test_bad_input_exits_2_before_any_run(cli, old, new, said):
    Path("study.toml").write_text(STUDY.replace(old, new))
    ended = cli("run", "study.toml", "--json")
    assert (ended.code, ended.out, Path("ran").exists()) == (2, "", False)
    assert [words for words in said if words not in ended.err] == [], ended.err


def test_set_reaches_variables_and_fidelities(cli):
    changes = [
        "--set",
        "variables.load.cov=0.1",
        "--set",
        "variables.strength=9",
        "--set",
        "fidelities.0.cost=2",
    ]
    echo = cli("check", "study.toml", "--json", *changes).json
    assert (echo["variables"]["load"]["std"], echo["variables"]["strength"]["mean"]) == (0.5, 9)
    assert echo["fidelities"][0]["cost"] == 2
    assert "Did you mean 'load'" in cli("check", "study.toml", "--set", "variables.lod=1").err


def test_help_and_check_import_neither_torch_nor_ray():
    program = """
import sys
from limen.cli import main
from limen.loading import bundled_studies
for arguments in [["--help"], *(["check", name] for name in bundled_studies())]:
    try:
        main(arguments)
    except SystemExit as end:
        assert not end.code, arguments
print({"torch", "ray"} & set(sys.modules))
"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert ended.stdout.splitlines()[-1] == "set()"
