"""The coordinator's decisions, on a simulated clock."""

import math
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

import limen
from benchmarks.simulated import SimulatedWorkers, simulate
from limen.actors.coordinator import Coordinator
from limen.actors.journal_writer import JournalWriter
from limen.actors.worker_budget import PoolDemand, divide_workers
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Request
from limen.engine.store.folder import RunFolder
from limen.engine.store.ledger import Ledger

X = {"x": limen.Normal(mean=0, std=1)}


@pytest.fixture(autouse=True)
def method_takes_no_time(monkeypatch):
    """Else the machine's speed would decide which results arrive together."""
    monkeypatch.setattr("benchmarks.simulated.time", SimpleNamespace(process_time=lambda: 0.0))


def sampled(model, calls):
    return limen.Study(variables=X, model=model, method={"name": "monte-carlo", "max_calls": calls})


def test_a_free_worker_does_not_wait_for_a_slow_one(tmp_path):
    study = limen.load_study("front_axle", {"method.tune": False})  # Runs of an hour would pay for a search.
    hours = iter([1000] + [1] * 1000)
    outcome, runs = simulate(study, SimulatedWorkers(study, 3, lambda _: 3600 * next(hours)), tmp_path, 0)
    assert outcome.estimate.converged
    assert np.sum(runs.started < 3600 * 1000) > study.inputs.dimension + 4
    assert len(np.unique(runs.points(study.solver_inputs.names), axis=0)) == len(runs)


def test_quick_crashes_before_the_first_slow_result_do_not_end_the_study(tmp_path):
    study = sampled(lambda x: x if x > 0 else math.nan, 60)
    workers = SimulatedWorkers(study, 40, lambda runs: 3600 if runs.ok[0] else 1)
    _, runs = simulate(study, workers, tmp_path, 0)
    assert not runs.ok[:10].any()
    assert runs.ok.sum() > 10


def test_a_solver_that_never_works_gets_one_round_of_the_workers(tmp_path):
    study = sampled(lambda x: 1 / 0, 1000)
    with pytest.raises(limen.SolverError, match="ZeroDivisionError"):
        simulate(study, SimulatedWorkers(study, 20, lambda _: 60), tmp_path, 0)
    assert 0 < len(RunFolder(tmp_path).runs()) < 30


def test_a_solver_that_stops_working_ends_the_study(tmp_path):
    seen = []
    study = sampled(lambda x: seen.append(x) or x / (len(seen) < 20), 1000)
    with pytest.raises(limen.SolverError, match=r"its last 5\d points.*--retry-failed"):
        simulate(study, SimulatedWorkers(study, 4, lambda _: 60), tmp_path, 0)


def test_runs_under_way_are_stored_when_the_method_breaks(tmp_path):
    class Brittle:
        so_far = Estimate()

        def ask(self, idle):
            return [Request("model", np.arange(4.0)[:, None], np.arange(4))]

        def tell(self, runs, tickets):
            raise np.linalg.LinAlgError

    study, folder = sampled("x", 100), RunFolder(tmp_path)
    workers = SimulatedWorkers(study, 4, lambda runs: 100 * runs.outputs["g"][0])
    with closing(JournalWriter(folder)) as writer, pytest.raises(np.linalg.LinAlgError):
        Coordinator(study, Brittle(), workers, writer, Ledger({"model": 1}), lambda *_: None).run()
    assert list(folder.runs().outputs["g"]) == [0, 1, 2, 3]


def test_cheap_runs_travel_in_batches_and_expensive_ones_alone(tmp_path):
    study = sampled("x", 300)
    for seconds, most, least in ((1e-4, 20, 1), (10, 300, 300)):
        workers = SimulatedWorkers(study, 1, lambda runs, seconds=seconds: seconds * len(runs))
        _, runs = simulate(study, workers, tmp_path / str(most), 0)
        assert least <= len(set(runs.task)) <= most


@pytest.mark.parametrize(
    ("cheap", "expensive", "expected"),
    [
        (PoolDemand(0, 99, 0, 6), PoolDemand(0, 99, 0, 6), (3, 3)),
        (PoolDemand(0, 99, 0, 6), PoolDemand(0, 99, 0, 2), (4, 2)),
        (PoolDemand(0, 99, 0, 6), PoolDemand(0, 0, 2, 6), (4, 2)),
        (PoolDemand(5, 99, 0, 6), PoolDemand(0, 99, 0, 6), (5, 1)),
        (PoolDemand(0, 1, 0, 6), PoolDemand(0, 0, 6, 6), (1, 5)),
        (PoolDemand(0, 0, 0, 6), PoolDemand(1, 1, 0, 6), (0, 2)),
    ],
)
def test_six_workers_are_shared(cheap, expensive, expected):
    assert tuple(divide_workers({"cheap": cheap, "expensive": expensive}, 6).values()) == expected
