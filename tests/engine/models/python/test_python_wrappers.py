"""Python solvers that exit, change folder, start processes, or have their files edited under them."""

import os
import pickle
import subprocess
import sys
import threading
import time
import uuid
from pathlib import Path

import numpy as np
import pytest

import limen
from benchmarks.clusters import LIMITS, eventually
from limen.engine.models.evaluation import Evaluator, Site, Task
from limen.engine.models.external.program import External
from limen.engine.models.python.file_solver import FileSolver
from limen.engine.models.python.file_use import stop_listening
from limen.engine.models.python.function_solver import PythonSolver
from limen.engine.models.python.shared_files import Sharing, Turns
from limen.engine.store.folder import RunFolder

MICRO, MU = "\u00b5", "\u03bc"


def task_of(*xs):
    return Task(uuid.uuid4().hex, "fine", "", len(xs), {"x": np.array(xs, dtype=float)})


def evaluator_of(solver, timeout=None):
    return Evaluator(solver, ("x",), ("g",), timeout)


def file_solver(source, files=()):
    Path("study").mkdir(exist_ok=True)
    Path("study/model.py").write_text(f"import ctypes, os, tempfile\nfrom pathlib import Path\n{source}")
    return FileSolver.read("model.py:solve", Path("study").absolute(), files)


def write_study(keys=""):
    Path("study/study.toml").write_text(
        '[variables]\nx = { distribution = "normal", mean = 0, std = 1 }\n'
        f'[[fidelities]]\npython = "model.py:solve"\nretries = 0\n{keys}\n'
        '[method]\nname = "monte-carlo"\nmax_calls = 300'
    )


def test_os_exit_fails_its_run_and_the_function_stays_in_this_process():
    seen, unpicklable = [], threading.Lock()

    def solve(x):
        with unpicklable:
            seen.append(x)
        return os._exit(0) if x == 1 else x

    real, runs = os._exit, evaluator_of(PythonSolver(solve))(task_of(0, 1, 2))
    assert (list(runs.state), seen) == (["ok", "error", "ok"], [0, 1, 2])
    assert "os._exit(0)" in runs.message[1]
    assert os._exit is real


def test_an_exit_that_was_imported_by_name_fails_its_run():
    runs = evaluator_of(file_solver("from os import _exit\ndef solve(x): return x or _exit(0)"))(
        task_of(0, 1)
    )
    assert list(runs.state) == ["error", "ok"]


SCRIPT = """
import pathlib, numpy
from limen.engine.models.evaluation import Evaluator, Task
from limen.engine.models.python.file_solver import FileSolver
solver = FileSolver.read("model.py:solve", pathlib.Path.cwd())
Evaluator(solver, ("x",), ("g",))(Task("t", "fine", "", 1, dict(x=numpy.full(1, 7.0))))
"""


@pytest.mark.parametrize(
    ("source", "code", "cause"),
    [
        ("def solve(x): ctypes.CDLL(None).exit(0)", 1, "'fine' ran at x = 7, by exit() or STOP"),
        ("def solve(x): os.abort()", -6, "'fine' ran at x = 7, by a crash"),
        ("def solve(x): ctypes.string_at(0)", -11, "'fine' ran at x = 7, by a crash"),
        ("ctypes.CDLL(None).exit(0)", 1, "model.py was being imported, by exit() or STOP"),
        ("def solve(x): return os.waitpid(os.fork() or ctypes.CDLL(None).exit(0), 0)[1]", 0, ""),
    ],
    ids=["exit", "abort", "segfault", "at import", "a fork may exit"],
)
def test_a_solver_that_ends_this_process_is_named(source, code, cause):
    Path("model.py").write_text(f"import ctypes, os\n{source}")
    ended = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert ended.returncode == code
    assert cause in ended.stderr
    assert ended.stderr.count("Error: the process ended") == bool(cause)


@pytest.mark.parametrize("timeout", [None, 600])
@pytest.mark.parametrize(
    "source",
    [
        "def solve(x):\n k = float(open('k').read())\n with tempfile.TemporaryDirectory() as d:\n"
        "  os.chdir(d)\n  return k * x",
        "def solve(x):\n os.chdir('study')\n return float(open('../k').read()) * x",
        "os.chdir('study')\ndef solve(x): return float(open('../k').read()) * x",
        "with tempfile.TemporaryDirectory() as d: os.chdir(d)\n"
        "def solve(x): return float(open('k').read()) * x",
        "ready = []\ndef solve(x):\n if not ready: ready.append(os.chdir('study'))\n"
        " return float(open('../k').read()) * x",
    ],
    ids=["into a deleted folder", "in each run", "at import", "at import, deleted", "in the first run"],
)
def test_a_change_of_folder_stays_with_the_solver(source, timeout, tmp_path):
    Path("k").write_text("2")
    runs = evaluator_of(file_solver(source), timeout)(task_of(1, 2, 3))
    assert (list(runs.outputs["g"]), Path.cwd()) == ([2, 4, 6], tmp_path)


def test_a_relative_run_folder_is_where_the_command_was_given(cli):
    file_solver("os.chdir(Path(__file__).parent)\ndef solve(x):\n os.chdir('/')\n return 1 - x")
    write_study()
    assert cli("run", "study", "--out", "run", "--workers", 0).code == 3
    assert RunFolder(Path("run")).runs().ok.sum() == 300


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_a_model_may_use_multiprocessing(method):
    source = (
        "import multiprocessing\ndef square(x): return x * x\n"
        f"def solve(x):\n with multiprocessing.get_context({method!r}).Pool(1) as pool:\n"
        "  return pool.apply_async(square, [x]).get(120)"
    )
    assert list(evaluator_of(file_solver(source), 600)(task_of(3)).outputs["g"]) == [9]


EDITS = {
    "changed": "K.write_text('3')",
    "replaced": "K.with_name('new').write_text('3'); K.with_name('new').replace(K)",
    "deleted": "K.unlink()",
}


def with_edit(edit):
    """A solver whose data is edited during its run at x = 1, as if by someone else."""
    Path("study").mkdir()
    Path("study/k").write_text("2")
    source = f"K = Path(__file__).with_name('k')\ndef solve(x):\n if x == 1: {edit}\n"
    return evaluator_of(file_solver(source + " return float(K.read_text())", ["k"]))


@pytest.mark.parametrize("edit", EDITS.values(), ids=list(EDITS))
def test_a_declared_file_that_changes_voids_the_run_and_stops_the_next(edit):
    evaluator = with_edit(edit)
    assert list(evaluator(task_of(0)).state) == ["ok"]
    runs = evaluator(task_of(1, 2))
    assert set(runs.state) == {"lost"}
    assert "study/k" in runs.message[0]
    with pytest.raises(limen.InputError, match="study/k has"):
        evaluator(task_of(3))


def test_a_change_that_is_undone_within_a_run_voids_only_that_run():
    evaluator = with_edit("K.write_text('3'); K.write_text('2'); os.utime(K, (5, 5)); return 3")
    assert [evaluator(task_of(x)).state[0] for x in (0, 1, 2)] == ["ok", "lost", "ok"]


def test_a_worker_that_starts_after_the_change_stops_too():
    sent = pickle.dumps(with_edit("pass"))
    Path("study/k").write_text("3")
    with pytest.raises(limen.InputError, match="study/k has changed"):
        pickle.loads(sent)(task_of(0))


def test_a_command_stops_when_its_declared_file_changes():
    Path("k").write_text("2")
    evaluator = evaluator_of(External(command=["cat", "k"], files=["k"], outputs={"g": {"pattern": "(.)"}}))
    assert list(evaluator(task_of(0)).outputs["g"]) == [2]
    Path("k").write_text("3")
    with pytest.raises(limen.InputError, match="/k has changed"):
        evaluator(task_of(0))


def test_a_study_goes_on_rightly_once_the_edit_is_undone(cli):
    file_solver(
        "K = Path(__file__).with_name('k')\ndef solve(x):\n"
        " if x > 1.5 and not os.path.exists('edited'): Path('edited').touch(); K.write_text('3')\n"
        " return float(K.read_text()) - x"
    )
    write_study('files = ["k"]')
    for code in (2, 3):
        Path("study/k").write_text("1")
        ended = cli("run", "study", "--out", "run", "--workers", 0, "--seed", 1)
        assert (ended.code, "study/k has changed" in ended.err) == (code, code == 2)
    runs = RunFolder(Path("run")).runs()
    assert runs.ok.sum() == 300
    assert np.all((runs.outputs["g"] == 1 - runs.inputs["x"])[runs.ok])


def test_undeclared_data_that_changes_gives_a_warning_and_an_old_result_does_not():
    Path("study").mkdir()
    for name in ("k", "job.out"):
        Path("study", name).write_text("2")
    source = (
        "HERE = Path(__file__).parent\ndef solve(x):\n os.system(f'sleep 0.05; echo {x} > {HERE}/job.out')\n"
        " return float(open(HERE / 'k').read()) * float(open(HERE / 'job.out').read())"
    )
    evaluator = evaluator_of(file_solver(source))
    assert evaluator(task_of(1)).message[0] == ""
    Path("study/k").write_text("3")
    assert "study/k, which the solver reads, changed" in evaluator(task_of(2)).message[0]


def test_a_variable_reaches_the_argument_that_python_respells():
    solver = PythonSolver(eval(f"lambda {MICRO}=5, **rest: {MICRO} - rest['x{MICRO}']"))
    assert solver.solve({MICRO: 3, f"x{MICRO}": 1}) == {"g": 2}
    assert PythonSolver(eval(f"lambda {MICRO}: 0")).takes([MICRO, "x"]) == (MICRO,)
    assert PythonSolver(eval(f"lambda {MICRO}: 0")).takes([MICRO, MU]) == (MU,)
    with pytest.raises(limen.InputError, match="as one argument"):
        PythonSolver(lambda x1: 0).takes(["x\u2081", "x\u00b9"])


def test_a_wait_for_another_workers_file_is_outside_the_timeout_and_the_duration(tmp_path):
    sharing = Sharing(tmp_path / "turns", tmp_path / "run")
    other = Turns(sharing, "fine", [], None)
    solver = PythonSolver(lambda x: (Path("reached").touch(), Path("job.in").write_text("mine"))[1])

    def finish_late(limit):
        eventually(Path("reached").exists)
        time.sleep(limit + 0.2)
        found.append(Path("job.in").read_text())
        other.leave()

    for limit in LIMITS:
        found = []
        other.begin()
        Path("job.in").write_text("theirs")
        stop_listening()
        (thread := threading.Thread(target=finish_late, args=[limit])).start()
        runs = evaluator_of(solver, limit)(task_of(0), Site(sharing=sharing))
        thread.join()
        if runs.ok[0]:
            break
    assert (runs.state[0], found) == ("ok", ["theirs"])
    assert runs.seconds[0] < limit
    assert "job.in, so they took turns" in runs.message[0]


@pytest.mark.parametrize(
    ("condition", "warned"), [("x < 3", [False, False, True, False]), ("x == 1", [False] * 4)]
)
def test_reading_the_result_of_the_run_before_is_warned_of_but_a_cache_is_not(condition, warned):
    solver = file_solver(
        f"def solve(x):\n    if {condition}:\n        os.system(f'echo {{x}} > out.txt')\n"
        "    return float(Path('out.txt').read_text())\n"
    )
    runs = evaluator_of(solver)(task_of(1, 2, 4, 2.5))
    assert ["earlier run's result" in message for message in runs.message] == warned
