"""Timeouts, and that no process outlives its run or its starter."""

import ctypes
import os
import subprocess
import sys
import time
import uuid
from pathlib import Path

import numpy as np
import pytest

from benchmarks.clusters import LIMITS, eventually, is_alive
from limen.engine.models.evaluation import Evaluator, Site, Task
from limen.engine.models.external.program import External
from limen.engine.models.processes.stderr import all_stderr
from limen.engine.models.python.function_solver import PythonSolver

FAMILY = """
import os, signal, subprocess, sys, time
def family(where):
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    pids = [subprocess.Popen(["sleep", "600"], start_new_session=True).pid]
    if not (fork := os.fork()):
        time.sleep(600)
    orphan = subprocess.check_output(["sh", "-c", "setsid sleep 600 >/dev/null 2>&1 & echo $!"])
    open(where + ".tmp", "w").write(" ".join(map(str, [os.getpid(), fork, *pids, int(orphan)])))
    os.rename(where + ".tmp", where)
    time.sleep(600)
"""


def evaluate(solver, *xs, timeout=None, site=None):
    task = Task(uuid.uuid4().hex, "fine", "", len(xs), {"x": np.array(xs, dtype=float)})
    return Evaluator(solver, ("x",), ("g",), timeout)(task, site)


def living():
    return [pid for pid in map(int, Path("pids").read_text().split()) if is_alive(pid)]


@pytest.mark.parametrize("kind", ["python", "command"])
def test_a_timeout_ends_daemons_forks_and_orphans(kind, tmp_path, monkeypatch):
    monkeypatch.setattr("limen.engine.models.processes.reaper.GRACE_SECONDS", 0.2)
    source = FAMILY + f"family({str(tmp_path / 'pids')!r})"
    command = External(command=[sys.executable, "-S", "-c", source], outputs={"g": {"pattern": "(.)"}})
    solver = command if kind == "command" else PythonSolver(lambda x: exec(source, {}))
    for limit in LIMITS:
        runs = evaluate(solver, 0, timeout=limit, site=Site(tmp_path))
        if Path("pids").exists():
            break
    assert runs.state[0] == "timeout"
    assert f"{limit:g} s" in runs.message[0]
    assert eventually(lambda: not living())


@pytest.mark.parametrize(
    "solver",
    [
        "PythonSolver(lambda x: exec(source, {})), ('x',), ('g',)",
        "PythonSolver(lambda x: exec(source, {})), ('x',), ('g',), 500",
        "External(command=[sys.executable, '-c', source], outputs={'g': {'pattern': '(.)'}}), (), ('g',)",
    ],
    ids=["in process", "with a timeout", "command"],
)
def test_a_killed_process_takes_its_solvers_with_it(solver, tmp_path):
    script = f"""
import sys, pathlib
from limen.engine.models.evaluation import *
from limen.engine.models.external.program import External
from limen.engine.models.python.function_solver import PythonSolver
source = {FAMILY + f"family({str(tmp_path / 'pids')!r})"!r}
Evaluator({solver})(Task("t", "fine", "", 1, dict(x=np.zeros(1))), Site(pathlib.Path.cwd()))
"""
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        try:
            assert eventually(Path("pids").exists)
            assert len(living()) == 4
        finally:
            process.kill()
    assert eventually(lambda: not living())


def test_a_native_hang_or_crash_costs_only_its_own_point():
    def solve(x):
        os.write(2, f"at {x:g}".encode())
        if x == 1:
            ctypes.PyDLL(None).sleep(600)  # Holds the interpreter's lock.
        if x == 3:
            os.abort()
        return {4: np.nan}.get(x, x) / (5 - x)

    for limit in LIMITS:
        runs = evaluate(PythonSolver(solve), 0, 1, 2, 3, 4, 5, timeout=limit)
        if list(runs.state).count("timeout") == 1 and runs.message[1].endswith("at 1"):
            break
    assert list(runs.state) == ["ok", "timeout", "ok", "error", "invalid", "error"]
    assert [message[-4:] for message in runs.message] == ["", "at 1", "", "at 3", "at 4", "at 5"]
    assert "signal 6" in runs.message[3]
    assert "ZeroDivisionError" in runs.message[5]


def test_a_crash_in_process_is_recorded_with_its_own_stderr():
    runs = evaluate(PythonSolver(lambda x: print("at", x, file=sys.stderr) or (x or np.nan)), 1, 0)
    assert runs.message[1].endswith("ended:\nat 0.0")
    child = PythonSolver(lambda x: subprocess.run(["sh", "-c", "echo singular >&2; exit 1"], check=True))
    assert evaluate(child, 0, site=Site(listen=all_stderr)).message[0].endswith("singular")


def test_a_batch_that_turns_out_slow_gives_back_what_it_has():
    runs = evaluate(PythonSolver(lambda x: time.sleep(x) or x), 0.2, 0, 0, site=Site(patience=0.1))
    assert list(runs.outputs["g"]) == [0.2]
