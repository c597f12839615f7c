"""On one real Ray: a head with no CPUs, and a node with four CPUs and two licences."""

import ctypes
import os
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import limen
from benchmarks.clusters import LIMITS, SMALL, cluster, eventually, is_alive
from benchmarks.nodes import TRUTH, lose_a_node
from limen.actors.coordinator import Coordinator
from limen.actors.journal_writer import JournalWriter
from limen.actors.scorer import ClusterScorer
from limen.actors.session import Placement, run_method
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome, Request
from limen.engine.core.runs import Runs
from limen.engine.models.evaluation import Task
from limen.engine.models.python.file_solver import FileSolver
from limen.engine.store.folder import RunFolder
from limen.engine.store.journal import read_runs
from limen.engine.surrogates.scorer import ThreadScorer
from limen.results.fitted_surrogate import ledger_of

X = {"x": limen.Normal(mean=0, std=1)}


@pytest.fixture(scope="module")
def running():
    with cluster() as started:
        started.add_node(num_cpus=4, resources={"licence": 2}, **SMALL)
        yield started


@pytest.fixture
def ray(running):
    import ray

    if not ray.is_initialized():
        ray.init(address=running.address, log_to_driver=False)
    assert eventually(lambda: ray.available_resources().get("CPU") == 4)
    return ray


def study_of(*fidelities, calls=1000):
    method = {"name": "monte-carlo", "max_calls": calls}
    return limen.Study(
        variables=X, fidelities=[limen.Fidelity(**table) for table in fidelities], method=method
    )


def open_pools(study, workers, folder):
    from limen.actors.pools import Pools

    return closing(Pools(study, workers, folder))


class Scripted:
    """Asks for each round of (fidelity, points) once the round before is in."""

    so_far = Estimate()

    def __init__(self, *rounds):
        self.rounds, self.pending = list(rounds), 0

    def ask(self, idle):
        if self.pending:
            return []
        if not self.rounds:
            return Outcome(self.so_far)
        requests = [
            Request(name, np.array(x, float)[:, None], np.arange(len(x))) for name, x in self.rounds.pop(0)
        ]
        self.pending = sum(len(request.tickets) for request in requests)
        return requests

    def tell(self, runs, tickets):
        self.pending -= len(tickets)


def drive(study, method, workers):
    folder = RunFolder(Path("run").absolute())
    with (
        folder.claimed(),
        closing(JournalWriter(folder)) as writer,
        open_pools(study, workers, folder) as pools,
    ):
        Coordinator(study, method, pools, writer, ledger_of(study, Runs.join([])), lambda *_: None).run()
    return folder.runs()


def most_at_once(runs):
    return max(
        np.sum((runs.started <= moment) & (moment < runs.started + runs.seconds)) for moment in runs.started
    )


def test_the_files_of_a_study_reach_workers_that_cannot_see_them(running, tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    (folder / "study.toml").write_text(
        '[variables]\nx = { distribution = "normal", mean = 0, std = 1 }\n'
        '[[fidelities]]\npython = "model.py:solve"\n'
        '[method]\nname = "monte-carlo"\nmax_calls = 500'
    )
    (folder / "model.py").write_text(
        "import pathlib\ndef solve(x):\n import beside\n"
        " return beside.K + float((pathlib.Path(__file__).parent / 'k.txt').read_text()) - x"
    )
    (folder / "beside.py").write_text("K = 1")
    (folder / "k.txt").write_text("0.5")
    study = limen.load_study(folder)
    shutil.rmtree(folder)
    samples = limen.run(study, out="run", workers=1, address=running.address).samples
    assert samples["g"].to_pylist() == [1.5 - x for x in samples["x"].to_pylist()]
    assert len(samples) == 500


def test_joining_from_a_machine_with_no_node_of_the_cluster_is_refused(running, monkeypatch):
    import ray

    ray.shutdown()
    monkeypatch.setattr("ray._private.services.find_node_ids", lambda: {"ab" * 28})
    with pytest.raises(limen.InputError, match="runs no node of that cluster"):
        limen.run(study_of({"name": "a", "model": "x"}), address=running.address)


def test_an_outage_on_workers_is_waited_out(ray, tmp_path, monkeypatch):
    def solve(x):
        with (tmp_path / "launches").open("a") as log:
            log.write(".")
        if 3 < (tmp_path / "launches").stat().st_size <= 9:
            raise RuntimeError("no licence")
        return 9 - x

    monkeypatch.setattr("limen.actors.outages.watch.FIRST_PAUSE", 0.01)
    monkeypatch.setattr("limen.actors.backlog._TASK_SECONDS", 0)
    fidelities = [limen.Fidelity(name="a", model=solve, retries=0)]
    method = {"name": "monte-carlo", "max_calls": 20}
    study = limen.Study(variables=X, fidelities=fidelities, method=method, solver_failure="failed")
    result = limen.run(study, workers=2)
    assert (result.pf, set(result.samples["state"].to_pylist())) == (0, {"ok", "lost"})


def test_a_solver_gets_its_own_ray_tasks_or_is_told_why_not(ray):
    def solve(x):
        return ray.get([ray.remote(num_cpus=x)(lambda: 7.0).remote()])[0]

    study = study_of({"name": "a", "model": solve, "cpus": 3})
    with pytest.raises(limen.InputError, match=r"task or actor of its own that needs cpus = 2.*leave 1 "):
        drive(study, Scripted([("a", [1])], [("a", [2])]), workers=1)
    assert list(RunFolder(Path("run")).runs().outputs["g"]) == [7]


def test_pools_keep_to_their_seats_and_share_the_budget(ray, tmp_path):
    def meet(x):
        """The first runs wait until three are under way."""
        (tmp_path / f"begun-{x}").touch()
        while len(list(tmp_path.glob("begun-*"))) < 3:
            time.sleep(0.02)
        return time.sleep(0.15) or x

    study = study_of(
        {"name": "cheap", "model": meet, "max_workers": 1},
        {"name": "expensive", "model": meet, "resources": {"licence": 1}},
    )
    runs = drive(study, Scripted([("cheap", range(6)), ("expensive", range(10, 18))]), workers=4)
    assert runs.ok.sum() == 14
    assert [most_at_once(runs.take(runs.fidelity == name)) for name in ("cheap", "expensive")] == [1, 2]


def test_idle_workers_make_way_for_a_fidelity_that_needs_their_cores(ray, monkeypatch):
    monkeypatch.setattr("limen.actors.pools.IDLE_SECONDS", 1e6)
    study = study_of(
        {"name": "narrow", "model": "x", "min_workers": 1}, {"name": "wide", "model": "x", "cpus": 4}
    )
    runs = drive(study, Scripted([("narrow", [1])], [("wide", [2])], [("narrow", [3])]), workers=3)
    assert list(runs.outputs["g"]) == [1, 2, 3]


def test_a_pool_grows_with_its_queue_and_shrinks_to_its_least(ray, monkeypatch, tmp_path):
    monkeypatch.setattr("limen.actors.pools.IDLE_SECONDS", 0.5)
    study = study_of({"name": "only", "model": "x", "min_workers": 1, "max_workers": 2})
    with open_pools(study, 4, RunFolder(tmp_path)) as pools:
        for queued, free in ((9, 2), (0, 3)):

            def settled(queued=queued, free=free):
                pools.resize({"only": queued})
                pools.wait(0.05)
                return ray.available_resources().get("CPU") == free and pools.has_room("only")

            assert eventually(settled)


def test_a_request_that_no_node_can_meet_says_so(ray, monkeypatch):
    monkeypatch.setattr("limen.actors.unplaced_pools.GRACE_SECONDS", 0.1)
    with pytest.raises(
        limen.InputError, match=r"'fine' needs a node with cpus = 1, licence = 3.*licence = 2"
    ):
        limen.run(study_of({"name": "fine", "model": "x", "resources": {"licence": 3}}))


def test_results_are_stored_while_the_method_computes(ray, tmp_path):
    class Slow(Scripted):
        def tell(self, runs, tickets):
            (tmp_path / "fitting").touch()
            assert eventually(lambda: len(read_runs(tmp_path / "run" / "samples")) == 2)
            super().tell(runs, tickets)

    def solve(x):
        while x and not (tmp_path / "fitting").exists():
            time.sleep(0.02)
        return x

    assert len(drive(study_of({"name": "a", "model": solve}), Slow([("a", [0, 1])]), workers=2)) == 2


def test_a_result_that_no_coordinator_collected_is_in_the_folder(ray, tmp_path):
    folder, study = RunFolder(tmp_path), study_of({"name": "a", "model": "2 * x"})
    folder.inbox().path.mkdir()
    with open_pools(study, 1, folder) as pools:
        assert eventually(lambda: pools.resize({"a": 1}) or pools.wait(0.05) or pools.has_room("a"))
        pools.submit(Task("late", "a", study.fingerprints["a"], 1, {"x": np.array([4.0])}))
        assert eventually(lambda: len(folder.runs()))
    assert list(folder.runs().outputs["g"]) == [8]


def test_a_solver_that_kills_its_worker_fails_alone_and_leaves_no_child(ray, tmp_path):
    def solve(x):
        if x == 6:
            (tmp_path / "child").write_text(str(subprocess.Popen(["/bin/sleep", "600"], env={}).pid))
            os._exit(1)
        return x

    study = study_of({"name": "a", "model": solve, "retries": 0})
    runs = drive(study, Scripted([("a", range(8))]), workers=1)
    assert sorted(zip(runs.inputs["x"], runs.state, strict=True)) == [
        (x, "error" if x == 6 else "ok") for x in range(8)
    ]
    assert eventually(lambda: not is_alive(int((tmp_path / "child").read_text())))


def test_a_crash_that_its_node_is_slow_to_report_is_no_lost_node(ray, running, tmp_path):
    def solve(x):
        os.kill(raylet, signal.SIGSTOP)
        os._exit(1)

    (node,) = running.worker_nodes
    raylet, study = node.all_processes["raylet"][0].process.pid, study_of({"name": "a", "model": solve})
    with open_pools(study, 1, RunFolder(tmp_path)) as pools:
        assert eventually(lambda: pools.resize({"a": 1}) or pools.wait(0.05) or pools.has_room("a"))
        try:
            pools.submit(Task("crash", "a", study.fingerprints["a"], 1, {"x": np.array([4.0])}))
            pools.wait(180)
        finally:
            os.kill(raylet, signal.SIGCONT)
        assert eventually(lambda: pools.wait(0.05) or not pools.busy())
        assert [list(runs.state) for _, runs in pools.collect()] == [["error"]]


def test_ctrl_c_keeps_the_runs_that_are_on_their_way_back(ray, tmp_path, monkeypatch):
    def solve(x):
        while not (tmp_path / "pressed").exists():
            time.sleep(0.02)
        return time.sleep(0.1) or x

    def press(estimate, busy):
        if busy:
            (tmp_path / "pressed").touch()
            raise KeyboardInterrupt

    monkeypatch.setattr("limen.actors.session.HAND_IN_SECONDS", 180)
    study, folder, none = study_of({"name": "a", "model": solve}), RunFolder(tmp_path / "run"), Runs.join([])
    method = Scripted([("a", [1, 2])])
    with folder.claimed(), pytest.raises(KeyboardInterrupt):
        run_method(study, folder, none, ledger_of(study, none), 0, Placement(1), press, method=method)
    assert list(folder.runs().outputs["g"]) == [1]


def test_a_timeout_on_a_worker(ray):
    for limit in LIMITS:
        study = study_of({"name": "a", "model": lambda x: time.sleep(x) or x, "timeout": limit, "retries": 0})
        states = list(drive(study, Scripted([("a", [600, 0])]), workers=1).state)[-2:]
        if states[1] != "timeout":
            break
    assert states == ["timeout", "ok"]


def written_natively(name, x):
    """As a compiled library writes: Python sees nothing of it."""
    libc = ctypes.CDLL(None)
    file = libc.creat(name.encode(), 0o600)
    libc.write(file, str(x).encode(), len(str(x)))
    libc.close(file)
    time.sleep(0.15)
    return float(Path(name).read_text())


def shell(command, **options):
    return subprocess.run(command, shell=True, check=True, capture_output=True, **options).stdout


def by_python(x):
    Path("job.in").write_text(str(x))
    shell("sleep 0.15; cat job.in mesh > job.out")
    return float(Path("job.out").read_text())


def by_a_program(x):
    shell(f"echo {x} > job.out; sleep 0.15")
    return float(Path("job.out").read_text())


def unseen_by_python(x):
    return float(shell(f"echo {x} > job.in; sleep 0.15; cat job.in; rm job.in"))


def outside_the_folder(x):
    return float(shell(f"echo {x} > ../job.in; sleep 0.15; cat ../job.in"))


def in_a_fixed_folder(x):
    shutil.rmtree("job", ignore_errors=True)
    os.mkdir("job")
    return float(shell(f"echo {x} > in; sleep 0.15; cat in", cwd="job"))


def by_a_library(x):
    return written_natively("job.out", x)


def in_a_temporary_folder(x):
    with tempfile.TemporaryDirectory() as folder:
        return float(shell(f"echo {x} > job.in; sleep 0.15; cat job.in", cwd=folder))


def under_its_own_name(x):
    shell(f"echo {x} > job-{x}.out; echo {x} >> program.log; sleep 0.15")
    return float(Path(f"job-{x}.out").read_text())


def by_a_library_under_its_own_name(x):
    return written_natively(f"job-{x}.out", x)


def run_wrapper(wrapper, **keys):
    """On two workers, which have both started before either runs. Returns every attempt."""
    folder = Path("study").absolute()
    folder.mkdir()
    (folder / "mesh").write_text("\n")

    def solve(x):
        os.chdir(folder)
        with open("calls.log", "a") as log:
            print(x, file=log)
        while len((folder / "calls.log").read_text().split()) < 2:
            time.sleep(0.02)
        return wrapper(x)

    runs = drive(study_of({"name": "a", "model": solve, **keys}), Scripted([("a", range(8))]), workers=2)
    assert sorted(zip(runs.inputs["x"][runs.ok], runs.outputs["g"][runs.ok], strict=True)) == [
        (x, x) for x in range(8)
    ]
    assert sorted(map(float, (folder / "calls.log").read_text().split())) == sorted(runs.inputs["x"])
    return runs


@pytest.mark.parametrize(
    "wrapper", [by_python, by_a_program, unseen_by_python, outside_the_folder, in_a_fixed_folder]
)
def test_runs_that_write_one_file_take_turns_and_none_is_wasted(ray, wrapper):
    runs = run_wrapper(wrapper)
    assert len(runs) == 8
    assert any("/job" in message and "took turns" in message for message in runs.message)


def test_runs_that_a_library_may_have_mixed_up_are_run_again(ray):
    runs = run_wrapper(by_a_library, retries=0)
    assert list(runs.state[~runs.ok]) == ["lost", "lost"]
    assert "job.out" in runs.message[~runs.ok][0]


@pytest.mark.parametrize(
    "wrapper", [in_a_temporary_folder, under_its_own_name, by_a_library_under_its_own_name]
)
def test_runs_with_files_of_their_own_go_side_by_side(ray, wrapper):
    def meeting(x):
        """The last two cannot end unless both are under way."""
        value = wrapper(x)
        Path(f"reached-{x}").touch()
        assert x < 6 or eventually(Path(f"reached-{13 - x}").exists)
        return value

    assert list(run_wrapper(meeting).message) == [""] * 8


def test_a_trial_run_at_import_waits_for_the_run_under_way(ray, tmp_path):
    Path("model.py").write_text(
        "import time\nfrom pathlib import Path\nHERE = Path(__file__).parent\n"
        "def solve(x):\n (HERE / f'begun-{x:g}').touch()\n (HERE / 'job.in').write_text(str(x))\n"
        " (HERE / f'written-{x:g}').touch()\n"
        " while x == 1 and not (HERE / 'begun-9').exists(): time.sleep(0.02)\n"
        " time.sleep(0.2)\n return float((HERE / 'job.in').read_text())\n"
        "if (HERE / 'written-1').exists(): solve(9)"
    )
    study = study_of({"name": "a", "model": FileSolver.read("model.py:solve", tmp_path)})
    with open_pools(study, 2, RunFolder(tmp_path / "run")) as pools:
        for x in (1, 2):
            assert eventually(lambda: pools.resize({"a": 1}) or pools.wait(0.05) or pools.has_room("a"))
            pools.submit(Task(f"at-{x}", "a", study.fingerprints["a"], 1, {"x": np.array([x], float)}))
            assert eventually(Path("written-1").exists)
        assert eventually(lambda: pools.wait(0.05) or not pools.busy())
        assert {task.name: runs.outputs["g"][0] for task, runs in pools.collect()} == {"at-1": 1, "at-2": 2}


def test_a_declared_file_that_changes_stops_the_workers(ray):
    Path("k").write_text("2")
    Path("model.py").write_text(
        "from pathlib import Path\nK = Path(__file__).with_name('k')\n"
        "def solve(x):\n if x == 3: K.write_text('3')\n return float(K.read_text())"
    )
    study = study_of({"name": "a", "model": FileSolver.read("model.py:solve", Path.cwd(), ["k"])})
    with pytest.raises(limen.InputError, match="/k has changed"):
        drive(study, Scripted([("a", [0, 1])], [("a", range(2, 9))]), workers=2)
    runs = RunFolder(Path("run")).runs()
    assert set(runs.outputs["g"][runs.ok]) == {2}


def test_a_population_is_scored_on_spare_cores_too(ray, monkeypatch):
    here, wait, away = os.getpid(), ray.wait, []

    class Slow(ThreadScorer):
        """Slower than the cluster: it ends no block before those that are away have ended."""

        def map(self, function, blocks):
            for reply in away[-1] if away else ():
                assert wait([reply], timeout=180)[0]
            return super().map(function, blocks)

    def score(block):
        return block**2, os.getpid()

    with closing(Holding(ray, 3)), monkeypatch.context() as patch:
        patch.setattr(
            ray, "wait", lambda replies, **options: away.append(replies) or wait(replies, **options)
        )
        scores = ClusterScorer(Slow(1), worth=0).map(score, range(12))
        assert [square for square, _ in scores] == [block**2 for block in range(12)]
        assert (scores[0][1], max(map(len, away))) == (here, 1) and scores[-1][1] != here
    with closing(Holding(ray, 4)):
        scores = ClusterScorer(ThreadScorer(1), worth=0).map(score, range(4))
        assert scores == [(block**2, here) for block in range(4)]


class Holding:
    """Keeps CPUs taken, as evaluators do."""

    def __init__(self, ray, cpus):
        self._ray, self._group = ray, ray.util.placement_group([{"CPU": cpus}])
        assert self._group.wait(180)
        assert eventually(lambda: ray.available_resources().get("CPU", 0) == 4 - cpus)

    def close(self):
        self._ray.util.remove_placement_group(self._group)


def test_a_lost_node_costs_no_retry(ray, running, tmp_path):
    result = lose_a_node(tmp_path, running)
    rows = result.samples.to_pylist()
    (lost,) = [row for row in rows if row["state"] != "ok"]
    assert lost["state"] == "lost"
    same = [row for row in rows if (row["r"], row["s"]) == (lost["r"], lost["s"])]
    assert [(row["state"], row["attempt"]) for row in same] == [("lost", 0), ("ok", 0)]
    assert result.converged
    assert result.pf == pytest.approx(TRUTH, rel=0.05)
