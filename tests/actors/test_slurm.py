"""Queued fidelities, ``limen cancel`` and the ``srun`` recipe, on a real Slurm with five cores."""

import os
import subprocess
import sys
import time
import uuid
from contextlib import closing, contextmanager

import numpy as np
import psutil
import pytest

import limen
from benchmarks.clusters import eventually
from benchmarks.slurm_cluster import can_start, slurm
from limen.actors.placement import Placement, open_executor
from limen.actors.queue.executor import QueueExecutor
from limen.actors.queue.job import Job
from limen.actors.queue.records import JobRecord, job_records
from limen.engine.models.evaluation import Task
from limen.engine.models.schedulers import scheduler_of
from limen.engine.models.serialization import pickled
from limen.engine.store.folder import RunFolder

pytestmark = pytest.mark.skipif(not can_start(), reason="needs root, and Slurm's and munge's programs")

# Told to stop, it prints a value and exits with code 0, as a solver that saves its last step does.
SOLVER = """
here=$(dirname "$0")
trap 'echo "g = 99 done"; exit 0' TERM
echo "$1" >> "$here/begun"
sleep 0.2
until test -e "$here/go"; do sleep 0.1; done
echo "g = $1 done"
"""
STUDY = """
method = {{ name = "monte-carlo", max_calls = {calls} }}
variables.x = {{ distribution = "normal", mean = 0, std = 1 }}

[[fidelities]]
command = [{launcher} "sh", "solver.sh", "{{{{x:.3f}}}}"]
outputs = {{ g = {{ pattern = 'g = (\\S+)' }} }}
require = ["done"]
{keys}
"""


class Case:
    """A study in a folder of its own, whose solver waits for ``go``."""

    def __init__(self, cluster, path, *options, calls=1, keys="", solver=SOLVER, srun=False):
        self.cluster, self.path, self.comment = cluster, path, uuid.uuid4().hex
        options = [f"--comment={self.comment}", *options]
        launcher = f'"srun", "{options[0]}",' if srun else ""
        keys += "" if srun else f'\nqueue = {{ kind = "slurm", options = {options} }}'
        (path / "solver.sh").write_text(solver)
        (path / "study.toml").write_text(STUDY.format(calls=calls, keys=keys, launcher=launcher))
        (path / "begun").touch()
        self.study, self.folder = limen.load_study(path / "study.toml"), RunFolder(path / "run %j $(x) '\\")

    def go(self):
        (self.path / "go").touch()

    def begun(self):
        return (self.path / "begun").read_text().split()

    def jobs(self, states="all"):
        return self.cluster.jobs(self.comment, states)

    def active(self):
        return self.cluster.active(self.comment)

    def run(self, workers=8):
        limen.run(self.study, out=self.folder.path, seed=1, workers=workers)
        return self.folder.runs()

    @contextmanager
    def process(self, workers=8):
        words = [
            "run",
            self.path / "study.toml",
            "--out",
            self.folder.path,
            "--seed=1",
            f"--workers={workers}",
        ]
        with subprocess.Popen([sys.executable, "-m", "limen", *words], stderr=subprocess.PIPE) as process:
            try:
                yield process
            finally:
                process.kill()

    def executor(self, *xs):
        self.folder.path.mkdir(exist_ok=True)
        executor = QueueExecutor(self.study, None, self.folder)
        for x in xs:
            executor.submit(task_at(self.study, x))
        return closing(executor)


def task_at(study, x, fidelity=None):
    name = fidelity or study.top.name
    return Task(uuid.uuid4().hex[:16], name, study.fingerprints[name], 1, {"x": np.array([float(x)])})


def ended(executor, count=1):
    """The runs of so many tasks, in the order of their x."""
    found = []
    assert eventually(lambda: executor.wait(0.1) or found.extend(executor.collect()) or len(found) >= count)
    return [runs for _, runs in sorted(found, key=lambda pair: pair[0].inputs["x"][0])]


@pytest.fixture(scope="module")
def cluster():
    with slurm(cpus=5, timeout=3) as started:
        yield started


@pytest.fixture(scope="module", autouse=True)
def overdue(cluster, tmp_path_factory):
    """A job past its time limit. Slurm looks for such jobs twice a minute, so the other tests go first."""
    case = Case(cluster, tmp_path_factory.mktemp("overdue"), "--time=10")
    with case.executor(0.12345):
        assert eventually(case.begun)
    cluster("scontrol", "update", f"JobId={case.jobs()[0]}", "EndTime=now+1")
    return case


def test_a_study_killed_with_jobs_queued_and_running_resumes_with_no_repeat(cluster, tmp_path):
    case = Case(cluster, tmp_path, "--cpus-per-task=2", calls=6)
    with case.process(workers=4) as process:
        assert eventually(lambda: len(case.begun()) == 2 and len(case.jobs("pending")) == 2)
        assert len(psutil.Process(process.pid).children(recursive=True)) <= 1  # A command of Slurm's.
    assert len(case.active()) == len(case.jobs()) == 4
    case.go()
    assert eventually(lambda: case.jobs("completed"))
    runs = case.run()
    assert len(case.jobs()) == len(case.begun()) == len(set(case.begun())) == len(runs) == 6
    assert runs.ok.all()
    assert list(runs.outputs["g"]) == list(runs.inputs["x"]) == list(runs.requested["x"].round(3))
    assert not (case.folder.path / "jobs").exists()


def test_a_silent_scheduler_and_a_kill_during_a_submission_lose_and_repeat_nothing(cluster, tmp_path, caplog):
    case, controller = Case(cluster, tmp_path), cluster.controller()
    with case.executor(1) as executor:
        assert eventually(case.begun)
        controller.suspend()
        try:
            executor.submit(task_at(case.study, 2))
            case.go()
            assert ended(executor)[0].outputs["g"] == [1]
            assert eventually(lambda: "Slurm does not answer" in caplog.text)
        finally:
            controller.resume()
    # As a kill leaves it between the record and sbatch.
    unsent = task_at(case.study, 3)
    JobRecord(case.folder.path / "jobs" / unsent.name).create(unsent, "slurm", "")
    with case.executor() as executor:
        *second, third = ended(executor, len(executor.recovered()))
    assert len(third) == 0
    # Whether Slurm took the second job is up to Slurm. If it ran, it ran once and is collected.
    assert case.begun() == ["1.000", *["2.000"] * sum(map(len, second))]
    assert not job_records(case.folder.path)


def test_a_job_whose_id_was_never_heard_is_found_and_a_second_copy_runs_nothing(cluster, tmp_path):
    case = Case(cluster, tmp_path)
    with case.executor(1):
        assert eventually(case.begun)
    (record,) = job_records(case.folder.path)
    (record.path / "id").unlink()
    cluster("sbatch", f"--comment={case.comment}", "--output=/dev/null", record.script)
    assert eventually(lambda: case.jobs("completed"))
    with case.executor() as executor:
        case.go()
        assert ended(executor)[0].ok.all()
    assert case.begun() == ["1.000"]


def test_a_solver_that_answers_a_signal_with_a_value_gives_no_result(cluster, tmp_path):
    case = Case(cluster, tmp_path)
    with case.executor(1) as executor:
        assert eventually(case.begun)
        cluster("scancel", "--full", "--signal=TERM", *case.jobs())
        (runs,) = ended(executor)
    assert (runs.state[0], runs.outputs) == ("lost", {})


def test_timeout_leaves_out_the_queue_and_failed_runs_are_judged_as_anywhere(cluster, tmp_path):
    solver = """case $1 in
        1*) echo "g = 1 done";;
        2*) echo "g = 2 done gave up";;
        3*) echo "g = 3";;
        *) sleep 600;;
    esac"""
    case = Case(cluster, tmp_path, "--begin=now+3", keys='timeout = 2\nfail_on = ["gave up"]', solver=solver)
    before = cluster.calls().count("squeue --noheader")
    with case.executor(1, 2, 3, 4) as executor:
        start = time.monotonic()
        good, gave_up, unfinished, slow = ended(executor, 4)
        lists = cluster.calls().count("squeue --noheader") - before
        assert lists <= 2 + (time.monotonic() - start) / 2
    assert [runs.state[0] for runs in (good, gave_up, unfinished, slow)] == [
        "ok",
        "error",
        "error",
        "timeout",
    ]
    assert "fail_on" in gave_up.message[0] and "require" in unfinished.message[0]
    assert eventually(lambda: not case.active())


def test_cancel_stops_a_live_study_and_leaves_no_job(cluster, tmp_path, cli):
    case = Case(cluster, tmp_path, "--cpus-per-task=3", calls=5, keys="max_workers = 2")
    bystander = cluster("sbatch", "--parsable", "--hold", "--comment=other", "--wrap=true").strip()
    with case.process() as process:
        assert eventually(lambda: process.poll() or (case.begun() and case.jobs("pending")))
        assert process.poll() is None, process.communicate()
        assert cli("cancel", case.folder.path).out == "Cancelled 2 jobs.\n"
        assert not case.active()
        assert b"limen cancel has stopped the study" in process.communicate()[1]
    assert (process.returncode, len(case.jobs()), cluster.active("other")) == (1, 2, [bystander])
    assert list(case.folder.runs().state) == ["lost"]
    assert cli("cancel", case.folder.path).out == "No job is queued or running.\n"


def test_a_refusal_is_quoted_and_a_job_that_cannot_start_is_reported(cluster, tmp_path, caplog):
    with pytest.raises(limen.InputError, match=r"(?s)queue: Slurm refused the job.*nowhere"):
        (case := Case(cluster, tmp_path, "--partition=nowhere")).run()
    assert not job_records(case.folder.path)
    with Case(cluster, tmp_path, "--partition=closed").executor(1):
        assert eventually(lambda: "PartitionDown" in caplog.text)
    assert "limen cancel" in caplog.records[-1].message


def test_nodes_without_limens_python_end_the_study_and_fail_no_point(cluster, tmp_path, monkeypatch):
    case = Case(cluster, tmp_path, calls=3)
    with case.executor() as executor, monkeypatch.context() as patch:
        patch.setattr(sys, "executable", "/absent/python")
        for x in range(3):
            executor.submit(task_at(case.study, x))
        with pytest.raises(limen.InputError, match=r"(?s)could not start.*/absent/python"):
            ended(executor, 4)
        with pytest.raises(limen.InputError, match="could not start"):
            executor.resize({case.study.top.name: 1})
    assert list(case.folder.runs().state) == ["lost"] * 3


@pytest.mark.parametrize("workers", [0, 50])
def test_a_queued_python_fidelity_works_beside_a_direct_one(cluster, tmp_path, workers):
    def solve(x):
        return {"g": x, "job": float(os.environ.get("SLURM_JOB_ID", 0))} if x else os.abort()

    fidelities = [
        limen.Fidelity(name="cheap", model=solve, cost=0.1),
        limen.Fidelity(name="fine", model=solve, cost=1, queue={"kind": "slurm"}),
    ]
    study = limen.Study(variables={"x": limen.Normal(mean=0, std=1)}, fidelities=fidelities, limit_state="g")
    found = []
    with open_executor(study, Placement(workers), RunFolder(tmp_path)) as executor:
        assert executor.capacity("fine") == max(workers, 1)
        assert executor.capacity("cheap") <= os.cpu_count()
        for x, name in [(1, "cheap"), (2, "fine"), (0, "fine")][: 3 if workers else 2]:
            assert eventually(
                lambda n=name: executor.resize({n: 1}) or executor.wait(0) or executor.has_room(n)
            )
            executor.submit(task_at(study, x, name))
            assert executor.has_room("fine") == bool(workers)
            found += ended(executor)
    assert [runs.outputs["job"][0] > 0 for runs in found[:2]] == [False, True]
    assert [runs.state[0] for runs in found[2:]] == ["error"] * bool(workers)


@pytest.mark.parametrize("cause", ["timeout", "kill"])
def test_srun_cancels_its_job(cluster, tmp_path, cause):
    case = Case(cluster, tmp_path, srun=True, keys="timeout = 2" * (cause == "timeout"))
    evaluator, task = case.study.evaluator(case.study.top.name), task_at(case.study, 1)
    if cause == "timeout":
        assert evaluator(task).state[0] == "timeout"
    else:
        script = "import pickle, sys; evaluator, task = pickle.load(sys.stdin.buffer); evaluator(task)"
        with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE) as process:
            try:
                with process.stdin:
                    process.stdin.write(pickled((evaluator, task)))
                assert eventually(case.begun)
            finally:
                process.kill()
    assert eventually(lambda: not case.active())


def test_the_time_limit_is_a_timeout_even_once_slurm_has_forgotten_the_job(overdue):
    assert eventually(lambda: not overdue.active())
    (record,) = job_records(overdue.folder.path)
    assert Job(record.read()[0], record).outcome([], scheduler_of("slurm")).state[0] == "timeout"
    with overdue.executor() as executor:
        (runs,) = ended(executor)
    assert (runs.state[0], runs.inputs["x"][0], runs.outputs) == ("timeout", 0.123, {})
    assert "reached its time limit" in runs.message[0]


def test_pre_emption_and_a_node_failure_spend_no_retry(cluster, overdue, tmp_path):
    assert eventually(lambda: not overdue.active())
    case = Case(cluster, tmp_path, keys="retries = 0")
    with case.process() as process:
        assert eventually(case.begun)
        cluster("srun", "--partition=urgent", "--cpus-per-task=5", "true")
        assert eventually(lambda: len(case.begun()) == 2)
        cluster("scontrol", "update", "NodeName=localhost", "State=down", "Reason=test")
        # It is refused if the node has already come back by itself.
        subprocess.run(["scontrol", "update", "NodeName=localhost", "State=resume"], capture_output=True)
        assert eventually(lambda: len(case.begun()) == 3)
        case.go()
        process.communicate()
    runs = case.folder.runs()
    assert (list(runs.state), list(runs.attempt), len(set(case.begun()))) == (
        ["lost", "lost", "ok"],
        [0] * 3,
        1,
    )
    assert "was pre-empted" in runs.message[0] and "lost its node" in runs.message[1]
