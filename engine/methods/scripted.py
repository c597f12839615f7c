"""A method of fixed steps, written as a generator that yields requests and waits for all of them."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import UNASKED, Method, Outcome, Request
from limen.engine.core.runs import Runs
from limen.engine.models.derivatives import orders
from limen.engine.study.study import Study

Answers = list[tuple[Runs, Array]]
"""The batches of runs that answer one step, each with its tickets."""
Found = TypeVar("Found")
"""What a script returns."""


class ScriptStep(NamedTuple):
    """The requests that a script waits for before it goes on."""

    requests: list[Request]
    so_far: Estimate | None = None
    """What to report if no answer ever comes. None leaves the last one standing."""


Script = Generator[ScriptStep, Answers, Found]
"""A generator that yields steps, is sent their answers, and returns what it found."""


def output_matrix(study: Study, runs: Runs) -> Array:
    """The outputs that the limit states read, of shape (n, outputs), with NaN for a failed run."""
    outputs = np.column_stack([runs.output(name) for name in study.outputs])
    outputs[~runs.ok] = np.nan
    return outputs


class RunCache:
    """Every run that a script has been told of, in the store's order. Points are rows of solver inputs."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.batches: list[Runs] = []

    def runs(self, fidelity: str) -> Runs:
        """The runs of one fidelity, less those that crashed when asked for derivatives.

        Such a crash may lie in the derivatives alone, so it says nothing of the point.
        """
        runs = Runs.join(self.batches)
        self.batches = [runs]
        return runs.take((runs.fidelity == fidelity) & (runs.ok | (orders(runs) == 0)))

    def tried(self, fidelity: str) -> dict[tuple[float, ...], Array]:
        """The outputs at each point, NaN where no run worked."""
        runs = self.runs(fidelity)
        outputs = output_matrix(self._study, runs)
        found: dict[tuple[float, ...], Array] = {}
        points = runs.requested_points(self._study.solver_inputs.names).tolist()
        for point, row, ok in zip(map(tuple, points), outputs, runs.ok, strict=True):
            if ok or point not in found:
                found[point] = row
        return found

    def known(self, fidelity: str, points: Array) -> Array:
        """The stored outputs (n, outputs) at ``points`` (n, d), with NaN where there is no result."""
        tried, missing = self.tried(fidelity), np.full(len(self._study.outputs), np.nan)
        return np.reshape([tried.get(tuple(point), missing) for point in points.tolist()], (-1, len(missing)))

    def first(self, fidelity: str, count: int, design: Array) -> Array:
        """The first ``count`` points tried, made up to that number from ``design``, and sorted.

        Later runs never change them, so a resumed script finds the same ones.
        """
        points = list(dict.fromkeys([*self.tried(fidelity), *map(tuple, design.tolist())]))
        return np.array(sorted(points[:count]))

    def outputs(self, fidelities: Sequence[str], points: Array) -> Script[Array]:
        """Shape (fidelities, n, outputs), NaN where a run failed. Only what is new is run."""
        keys, requests = list(map(tuple, points.tolist())), []
        for name in fidelities:
            tried = self.tried(name)
            if fresh := [key for key in dict.fromkeys(keys) if key not in tried]:
                requests.append(Request(name, np.array(fresh), np.arange(len(fresh))))
        if requests:
            yield ScriptStep(requests)
        return np.array([self.known(name, points) for name in fidelities])

    def through(self, method: Method, shown: bool) -> Script[Outcome]:
        """Runs ``method`` within a script. If ``shown``, its pf is displayed, but never its interval."""
        if len(runs := Runs.join(self.batches)):
            method.tell(runs, np.full(len(runs), UNASKED))
        while not isinstance(reply := method.ask(1), Outcome):
            answers = yield ScriptStep(reply, Estimate(method.so_far.pf) if shown else None)
            for answer in answers:
                method.tell(*answer)
        return reply


class Scripted:
    """A script as a ``Method``. Every run that it is told of is entered in ``cache``."""

    def __init__(self, cache: RunCache, script: Script[Outcome]) -> None:
        self._cache, self._script = cache, script
        self._answers: Answers | None = None
        self._waiting = 0
        self.so_far = Estimate()

    def tell(self, runs: Runs, tickets: Array) -> None:
        self._cache.batches.append(runs)
        if self._answers is not None:
            self._answers.append((runs, tickets))
            self._waiting -= int(np.sum(tickets != UNASKED))

    def ask(self, idle: int) -> list[Request] | Outcome:
        while not self._waiting:
            try:
                step = next(self._script) if self._answers is None else self._script.send(self._answers)
            except StopIteration as end:
                return end.value
            self._answers, self.so_far = [], step.so_far or self.so_far
            self._waiting = sum(len(request.tickets) for request in step.requests)
            if self._waiting:
                return step.requests
        return []

    def conclude(self, reason: str) -> Outcome:
        if not self._waiting and isinstance(ended := self.ask(0), Outcome):
            return ended
        return Outcome(replace(self.so_far, converged=False, reason=reason))
