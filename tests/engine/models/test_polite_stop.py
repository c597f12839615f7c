"""A solver gets SIGTERM, and time to act on it, before it is killed."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.clusters import LIMITS, eventually
from limen.engine.models.external.program import External
from limen.engine.models.processes.guard import Tree
from limen.engine.models.solver import RunFailed
from limen.engine.store.folder import RunFolder

# It returns its licence from a process that it starts only then, and exits as if all were well.
SOLVER = """
cd "$(dirname "$0")"
trap '(sleep 0.3; echo returned >> licence) & echo "g = 99"; exit 0' TERM
touch begun
while :; do sleep 0.1; done
"""
UNTIL_BEGUN = "until test -e begun; do sleep 0.05; done"
STUDY = """
method = { name = "monte-carlo", max_calls = 1 }
variables.x = { distribution = "normal", mean = 0, std = 1 }
fidelities = [{ command = ["sh", "solver.sh", "{{x}}"], outputs = { g = { pattern = 'g = (\\S+)' } } }]
"""


def test_ending_a_tree_waits_for_its_clean_up():
    Path("solver.sh").write_text(SOLVER)
    tree = Tree(["sh", "solver.sh"])
    assert eventually(Path("begun").exists)
    tree.end()
    assert (tree.process.returncode, Path("licence").read_text()) == (0, "returned\n")


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_when_limen_ends_on_ray_the_solver_cleans_up_and_its_last_words_are_no_run(number):
    Path("solver.sh").write_text(SOLVER)
    Path("study.toml").write_text(STUDY)
    command = [sys.executable, "-m", "limen", "run", "study.toml", "--out=run", "--workers=1"]
    with subprocess.Popen(command) as process:
        try:
            assert eventually(Path("begun").exists)
        finally:
            process.send_signal(number)
    assert eventually(Path("licence").exists, 60)
    assert len(RunFolder(Path("run")).runs()) == 0


@pytest.mark.parametrize(("background", "state"), [("kill", "missing"), ("wait", "timeout")])
def test_a_job_that_a_launcher_left_gets_sigterm_only_if_its_outputs_will_not_be_read(background, state):
    Path("solver.sh").write_text(SOLVER)
    Path("launch.sh").write_text(f"sh {Path('solver.sh').absolute()} & cd {Path.cwd()}\n{UNTIL_BEGUN}")
    solver = External(
        command=["sh", "launch.sh"], outputs={"g": {"pattern": "g = (.+)"}}, background=background
    )
    for limit in LIMITS if background == "wait" else [None]:
        with pytest.raises(RunFailed) as failure:
            solver.launch({}, limit, Path(f"work{limit}"))
        if Path("begun").exists():
            break
    assert (failure.value.state, Path("licence").exists()) == (state, background == "wait")
