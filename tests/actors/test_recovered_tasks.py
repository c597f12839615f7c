"""Tasks that an earlier process left under way, from an executor that has ``recovered``."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

import limen
from limen.actors.executor import InProcess
from limen.engine.models.evaluation import Task
from limen.engine.store.folder import RunFolder

CALLS = 40


class Recovering(InProcess):
    """Hands back one of the tasks ``left`` at each wait. Those named in ``failing`` have crashed."""

    def __init__(self, study, left, failing=()):
        super().__init__(study)
        self.left, self.failing, self.submitted = list(left), failing, []

    def recovered(self):
        return list(self.left)

    def submit(self, task):
        self.submitted += task.inputs["x"].tolist()
        super().submit(task)

    def wait(self, timeout):
        if self.left:
            task = self.left.pop()
            crash = task.unfinished("error", "crashed", 0.0)
            self._ended.append(
                (task, crash if task.name in self.failing else self._evaluators["model"](task))
            )
        super().wait(timeout)


@pytest.fixture
def study():
    method = {"name": "monte-carlo", "max_calls": CALLS}
    return limen.Study(variables={"x": limen.Normal(mean=0, std=1)}, model="1 - x", method=method)


def run_with(executor, study, out, monkeypatch):
    monkeypatch.setattr("limen.actors.session.open_executor", lambda *_: nullcontext(executor))
    return limen.run(study, out=out, seed=1, workers=0)


def task_at(study, name, x):
    return Task(name, "model", study.fingerprints["model"], 1, {"x": np.array([x])})


def test_they_are_stored_retried_and_told_and_no_point_runs_twice(study, tmp_path, monkeypatch):
    plain = limen.run(study, out=tmp_path / "plain", seed=1, workers=0)
    points = RunFolder(tmp_path / "plain").runs().inputs["x"].tolist()
    executor = Recovering(study, [task_at(study, f"left{i}", points[i]) for i in range(5)], failing=["left2"])
    result = run_with(executor, study, tmp_path / "out", monkeypatch)
    assert sorted(executor.submitted) == sorted([points[2], *points[5:]])
    assert (result.pf, result.calls, result.failed_calls) == (plain.pf, {"model": CALLS}, 1)


def test_a_task_of_another_solver_is_stored_and_not_retried(study, tmp_path, monkeypatch):
    executor = Recovering(study, [replace(task_at(study, "old", 9.0), solver="other")], failing=["old"])
    run_with(executor, study, tmp_path, monkeypatch)
    assert 9.0 not in executor.submitted
    assert list(RunFolder(tmp_path).runs().task).count("old") == 1


def test_a_task_that_the_journal_has_is_not_stored_again(study, tmp_path, monkeypatch):
    for _ in range(2):
        executor = Recovering(study, [task_at(study, "left", 0.5)])
        run_with(executor, study, tmp_path, monkeypatch)
        assert not executor.left
    assert list(RunFolder(tmp_path).runs().task).count("left") == 1
