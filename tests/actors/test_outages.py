"""Outages of a solver, on a clock that moves only while the study pauses."""

import math
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtr

import limen
from benchmarks.simulated import SimulatedWorkers
from limen.actors.outages.signatures import cause
from limen.engine.store.folder import RunFolder

UNIT = limen.Normal(mean=0, std=1)
SAMPLING = {"name": "monte-carlo", "max_calls": 40}


class Server:
    """Refuses every launch for ``seconds``, from each launch in ``starts``."""

    def __init__(self):
        self.now, self.launches, self.refused, self.until = 0.0, [], 0, -math.inf
        self.starts, self.seconds, self.message = (), 20, "no licence"
        self.crashes_above, self.killed_at = math.inf, None

    def sleep(self, seconds):
        self.now += seconds

    def solve(self, a, b):
        if len(self.launches) == self.killed_at:
            self.killed_at = None
            raise KeyboardInterrupt
        if len(self.launches) in self.starts:
            self.until = self.now + self.seconds
        self.launches.append((a, b))
        if self.now < self.until:
            self.refused += 1
            raise RuntimeError(self.message)
        if b > self.crashes_above:
            raise RuntimeError(f"stopped at a residual of {b}")
        return 1 - a


@pytest.fixture
def server(monkeypatch):
    made = Server()
    clock = SimpleNamespace(monotonic=lambda: made.now, time=lambda: made.now, sleep=made.sleep)
    monkeypatch.setattr("limen.actors.outages.watch.time", clock)
    monkeypatch.setattr("limen.actors.coordinator.time", clock)
    monkeypatch.setattr("limen.actors.backlog._TASK_SECONDS", 0)  # One run a task, as for a real solver.
    # The server's settings are no part of the solver.
    monkeypatch.setattr("limen.engine.study.solver_changes.parts_of", lambda *_: {"its code": "fixed"})
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    monkeypatch.setattr("limen.api.run.report_if_possible", lambda result: None)
    return made


def study_of(server, method=SAMPLING, retries=1, policy="failed"):
    fidelity = limen.Fidelity(name="model", model=lambda a, b: server.solve(a, b), retries=retries)
    variables = {"a": UNIT, "b": UNIT}
    return limen.Study(variables=variables, fidelities=[fidelity], method=method, solver_failure=policy)


def run(study, out="run", **options):
    return limen.run(study, out=out, seed=1, workers=0, **options)


def stored():
    return RunFolder(Path("run")).runs()


@pytest.mark.parametrize(
    ("method", "start", "retries", "policy"),
    [
        (SAMPLING, 10, 1, "failed"),
        (SAMPLING, 10, 0, "safe"),
        (SAMPLING, 0, 1, "unknown"),
        (SAMPLING, 39, 0, "failed"),
        ("form", 0, 1, "failed"),
        ("sorm", 3, 1, "safe"),
        ("auto", 5, 1, "safe"),
    ],
)
def test_an_outage_of_20_s_changes_no_answer_and_costs_few_launches(server, method, start, retries, policy):
    study = study_of(server, method, retries, policy)
    plain = run(study, "plain")
    server.launches, server.starts = [], [start]
    result = run(study)
    assert (result.pf, result.converged) == (pytest.approx(plain.pf, rel=0.01), plain.converged)
    assert 0 < server.refused == result.failed_calls <= 12
    assert result.calls["model"] + result.failed_calls == len(server.launches)
    assert set(stored().state) == {"ok", "lost"}


def test_with_workers_too(server, monkeypatch):
    study = study_of(server, retries=0)
    plain = run(study, "plain")
    server.launches, server.starts = [], [10]
    workers = SimulatedWorkers(study, 6, lambda runs: 3600 if runs.ok[0] else 1)
    monkeypatch.setattr("limen.actors.session.open_executor", lambda *_: nullcontext(workers))
    assert run(study).pf == plain.pf
    assert 0 < server.refused <= 12


def test_a_failure_that_a_retry_once_mended_is_not_taken_for_a_crash(server):
    failing = {1}

    def solve(a, b):
        server.launches.append((a, b))
        if len(server.launches) - 1 in failing:
            raise RuntimeError("no licence")
        return 1 - a

    server.solve = solve
    plain = run(study_of(server, "form"), "plain")
    alone = 1 + max(i for i, point in enumerate(server.launches) if max(map(abs, point)) < 0.5)
    server.launches = []
    failing |= {alone, alone + 1}  # Both attempts at the first step, which nothing runs beside.
    assert run(study_of(server, "form")).pf == pytest.approx(plain.pf)
    assert server.launches[alone] == server.launches[alone + 1]
    assert server.launches.count(server.launches[alone]) == 3


def test_the_cause_of_an_outage_is_the_solvers_own_line():
    def cause_of(message):
        return cause(SimpleNamespace(message=[message], state=["error"]))

    folder = "\nIts folder is /server/work/control-0."
    assert cause_of("exit code 1\nFlexLM error -15\nbye" + folder) == "FlexLM error -15"
    assert cause_of("timed out after 5 s" + folder) == "timed out after 5 s"


def test_a_crash_region_stands_and_needs_few_control_runs(server):
    server.crashes_above = 0.5
    result, runs = run(study_of(server, SAMPLING | {"max_calls": 150})), stored()
    crashed = {point for point in server.launches if point[1] > 0.5}
    assert result.pf == pytest.approx(1 - ndtr(1) * ndtr(0.5), abs=0.12)
    assert result.failed_calls == 2 * len(crashed)
    assert "lost" not in runs.state and runs.is_control_run.sum() < len(crashed) / 3


@pytest.mark.parametrize("retries", [0, 1])
def test_outages_that_read_like_the_crashes_are_taken_back(server, retries):
    server.crashes_above, server.message = 1, "stopped at a residual of 7"
    study = study_of(server, SAMPLING | {"max_calls": 90}, retries)
    plain = run(study, "plain")
    server.launches, server.starts = [], [50, 80]
    assert run(study).pf == plain.pf == limen.load("run").pf
    runs = stored()
    assert np.all(runs.inputs["b"][runs.state == "error"] > 1)


def test_after_the_stated_wait_it_stops_with_the_cause_and_a_resume_tries_again(server, cli):
    study = study_of(server, SAMPLING | {"outage_wait": 100}, retries=0)
    plain = run(study, "plain")
    server.launches, server.starts, server.seconds = [], [10], 150
    with pytest.raises(limen.SolverError, match=r"(?s)outage: for 100 s \(method.outage_wait\).*no licence"):
        run(study)
    assert server.now == pytest.approx(100, abs=1)
    assert "stopped in an outage of fidelity 'model'" in cli("status", "run").out
    assert run(study).pf == plain.pf
    assert "outages" not in cli("status", "run", "--json").json


def test_a_learner_runs_its_lost_point_again_on_a_resume(server):
    study = study_of(server, {"max_calls": 8, "outage_wait": 1})
    server.starts = [7]
    with pytest.raises(limen.SolverError):
        run(study)
    lost, server.until, server.launches, server.starts = server.launches[7], 0, [], ()
    run(study)
    assert server.launches == [lost]


@pytest.mark.parametrize(("start", "later"), [(0, 1), (0, 3), (10, 1), (10, 2), (10, 3), (10, 4)])
def test_a_stop_at_any_launch_of_an_outage_leaves_no_crash_behind(server, start, later):
    study = study_of(server, SAMPLING, retries=0)
    server.starts, server.killed_at = [start], start + later
    with pytest.raises(KeyboardInterrupt):
        run(study)
    server.until = -math.inf
    result, runs = run(study), stored()
    assert set(runs.state) == {"ok", "lost"}
    assert result.pf == np.mean(runs.outputs["g"][runs.ok & ~runs.is_control_run] <= 0)
    assert np.sum(runs.ok & ~runs.is_control_run) == 40


def test_the_progress_and_the_status_say_that_it_is_paused(server, cli, capfd, monkeypatch):
    def look(seconds):
        server.sleep(seconds)
        if server.now > 3 and not seen:
            seen.extend(
                [capfd.readouterr().err, cli("status", "run").out, cli("status", "run", "--json").json]
            )

    seen, server.starts = [], [10]
    monkeypatch.setattr("limen.actors.coordinator.time", SimpleNamespace(sleep=look))
    monkeypatch.setattr("limen.api.progress._LOG_SECONDS", 0)
    run(study_of(server, SAMPLING | {"max_calls": 20}), progress=True)
    progress, text, data = seen
    assert "model paused by an outage" in progress
    assert "paused by an outage" in text and "no licence" in text
    assert (data["state"], data["outages"][0]["cause"]) == ("running", "RuntimeError: no licence")


@pytest.mark.parametrize(
    ("message", "stated", "waited"),
    [("division by zero", {}, 0), ("no licence", {}, 60), ("division by zero", {"outage_wait": 200}, 200)],
)
def test_a_solver_that_has_never_worked_is_waited_for_only_with_a_reason(server, message, stated, waited):
    server.starts, server.seconds, server.message = [0], math.inf, message
    with pytest.raises(limen.SolverError, match=rf"(?s)failed at all \d+ points.*{message}"):
        run(study_of(server, SAMPLING | stated))
    assert server.now == pytest.approx(waited, abs=3)
