"""The one loop that drives every method, in process or on Ray."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from limen.actors.backlog import Backlog, Ended
from limen.actors.circuit_breaker import CircuitBreaker
from limen.actors.executor import Executor
from limen.actors.journal_writer import JournalWriter, uninterrupted
from limen.actors.outages.watches import OutageWatches, Watching
from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Method, Outcome, Request
from limen.engine.core.runs import Runs
from limen.engine.models.evaluation import Task
from limen.engine.store.ledger import Ledger
from limen.engine.study.study import Study

Reply = list[Request] | Outcome
"""What a method answers when it is asked: more requests, or its outcome."""
Observer = Callable[[Estimate, int], None]
"""Is told the estimate so far, and how many workers are busy."""

_WAIT_SECONDS = 0.2
"""The longest wait for a result: short enough that the pools and the progress line stay current."""
_METHOD_WAIT_SECONDS = 0.02
"""The longest wait for the method, which is also how long a finished run may then lie unstored."""


class Coordinator:
    """Passes a method's requests to an executor, and stores every run before the method hears of it.

    With workers, the method runs in a second thread, so that a long fit never holds up the results. A
    coordinator serves one call of ``run``, ``evaluate`` or ``recover``.

    Args:
        study: The study, which sets the budget and the retries.
        method: Chooses the points.
        executor: Runs them.
        writer: Stores the runs.
        ledger: The cost so far, which is kept up to date.
        observe: Is told of the progress.
        failed_before: So many failed runs are not held against the budget; by default, all that are stored.
        watching: What is needed to tell an outage from a crash. Without it, every failed run is a crash.
    """

    def __init__(
        self,
        study: Study,
        method: Method,
        executor: Executor,
        writer: JournalWriter,
        ledger: Ledger,
        observe: Observer,
        failed_before: int | None = None,
        watching: Watching | None = None,
    ) -> None:
        self._study, self._method, self._executor = study, method, executor
        self._writer, self._ledger, self._observe = writer, ledger, observe
        self._backlog, self._breaker = Backlog(study, ledger), CircuitBreaker(ledger)
        self._watches = OutageWatches(study, watching, self._backlog, ledger, self._settle)
        self._method_thread = ThreadPoolExecutor(1, thread_name_prefix="limen-method")
        self._answers: list[tuple[Runs, Array]] = []
        self._unowned: set[str] = set()
        """Recovered tasks that are only waited for: of another solver or constant, or stored already."""
        self._stored_before: set[str] = set()
        self._worth_asking = True
        self._cut_short = ""
        self._failed_before = sum(ledger.failed_runs.values()) if failed_before is None else failed_before

    def run(self, first: Sequence[Request] = ()) -> Outcome:
        """Drive the method to its outcome. It hears the results of ``first`` before it is asked anything.

        Raises:
            Misinformed: If it was told of crashes that proved to be an outage's. That outage is over.
        """
        with self._storing_runs_on_error():
            self._complete(first)
            self._watches.require_informed()
            outcome = self._learn()
            self._complete([])
            self._watches.require_informed()
        assert outcome is not None
        return outcome

    def evaluate(self, requests: Sequence[Request]) -> Runs:
        """Make and store as many of these runs as the budget allows, and tell the method nothing."""
        with self._storing_runs_on_error():
            self._complete(requests)
        return Runs.join([runs for runs, _ in self._answers])

    def recover(self, stored: Runs) -> bool:
        """Finish and store the tasks that an earlier process left under way. Returns whether there were any.

        They are those of the executor's ``recovered()``, if it has that method. The method must be told their
        runs with the ``stored`` ones, before it is asked: it would otherwise pay for points at or near them.
        """
        tasks: list[Task] = getattr(self._executor, "recovered", list)()
        if not tasks:
            return False
        self._stored_before = {task.name for task in tasks} & set(stored.task)
        self._unowned = {t.name for t in tasks if t.name in self._stored_before or not self._backlog.adopt(t)}
        with self._storing_runs_on_error():
            self._complete([])
        return True

    def _complete(self, requests: Sequence[Request]) -> None:
        for request in requests:
            self._accept([request])
        while (
            (work := self._backlog.queued() or self._backlog.running())
            or self._unowned
            or any(watch.in_doubt for watch in self._watches.values())
        ):
            self._dispatch(ending=not work)
            self._collect(_WAIT_SECONDS)
            self._breaker.reset()  # These points are in doubt already, so it says little if they fail.

    @contextmanager
    def _storing_runs_on_error(self) -> Iterator[None]:
        """Whatever stops the work, the runs under way are stored first."""
        try:
            yield
        except Exception:
            self._drain()
            if self._writer.disk_error is None:
                raise
            raise self._writer.error_to_raise() from None
        finally:
            self._method_thread.shutdown(wait=False)

    def _learn(self) -> Outcome | None:
        """The method's outcome, or None as soon as it is found to have been misinformed."""
        pending: Future[Reply] | None = None
        while pending or not self._watches.misinformed:
            self._dispatch()
            pending = pending or self._ask_if_due()
            if pending is None:
                self._collect(_WAIT_SECONDS)
            elif not pending.done():
                wait([pending], timeout=_METHOD_WAIT_SECONDS)
                self._collect(timeout=0)
            elif isinstance(reply := pending.result(), Outcome):
                if broken := self._breaker.never_worked():
                    raise self._breaker.error(broken[0])
                return reply
            else:
                pending = None
                self._accept(reply)
                self._observe(self._method.so_far, self._backlog.running())
        return None

    def _dispatch(self, ending: bool = False) -> None:
        if self._writer.disk_error is not None:
            raise self._writer.disk_error
        for watch in self._watches.values():
            watch.start_control_run(ending)
        # Crashes come back sooner than results, so a solver is judged only when all its runs are in.
        deciding = {name for name, watch in self._watches.items() if watch.deciding}
        tripped = [name for name in self._breaker.tripped() if name not in deciding]
        for name in tripped:
            if not self._backlog.running(name):
                raise self._breaker.error(name)
        paused = [name for name, watch in self._watches.items() if watch.paused]
        self._backlog.dispatch(self._executor, [*tripped, *paused])

    def _points_wanted(self) -> int:
        """How many points to ask for. The method chooses their fidelity, so it gets no more than would
        queue one deep behind the tightest pool: a point that waits long was chosen on old knowledge."""
        backlog, capacity = self._backlog, self._executor.capacity
        rooms = [
            2 * capacity(name) - backlog.running(name) - backlog.queued(name) for name in self._ledger.calls
        ]
        return min(capacity() - backlog.running() - backlog.queued(), *rooms)

    def _ask_if_due(self) -> Future[Reply] | None:
        waiting = self._backlog.running() or self._backlog.queued()
        if (waiting and self._cut_short) or (idle := self._points_wanted()) <= 0:
            return None
        if not (self._answers or self._worth_asking or self._cut_short):
            if not waiting:
                raise RuntimeError("the method asks for nothing, yet has no result")
            return None
        answers, self._answers = self._answers, []
        if self._executor.concurrent:
            return self._method_thread.submit(self._tell_and_ask, answers, idle)
        done: Future[Reply] = Future()
        done.set_result(self._tell_and_ask(answers, idle))
        return done

    def _tell_and_ask(self, answers: list[tuple[Runs, Array]], idle: int) -> Reply:
        if answers:
            self._method.tell(
                Runs.join([runs for runs, _ in answers]), np.concatenate([t for _, t in answers])
            )
        return self._method.conclude(self._cut_short) if self._cut_short else self._method.ask(idle)

    def _accept(self, requests: Sequence[Request]) -> None:
        """Queue as much as the budget allows."""
        self._worth_asking = bool(requests)
        budget = self._study.method.max_calls
        if (failed := sum(self._ledger.failed_runs.values()) - self._failed_before) > 2 * budget + 10:
            self._cut_short = f"{failed} runs have failed, over twice the budget"
            return
        for request in requests:
            left = budget - self._ledger.cost - self._backlog.committed
            cost = self._ledger.unit_cost(request.fidelity, request.controls)
            room = max(math.floor(left / cost + 1e-9), 0)
            if room and (left + self._ledger.control_cost) / cost + 1e-9 >= len(request.tickets):
                room = len(request.tickets)  # A sample that was sized to the budget is of no use in part.
            if room < len(request.tickets):
                self._cut_short = f"the budget of {budget:.12g} calls is spent"
            self._backlog.add(replace(request, points=request.points[:room], tickets=request.tickets[:room]))

    def _collect(self, timeout: float) -> None:
        if not self._backlog.running() and any(watch.paused for watch in self._watches.values()):
            time.sleep(timeout)  # An executor that has no task need not wait.
            timeout = 0
        self._store(timeout)
        self._observe(self._method.so_far, self._backlog.running())

    def _store(self, timeout: float) -> None:
        try:
            self._executor.wait(timeout)
        finally:
            with uninterrupted():
                ended = self._executor.collect()
                self._writer.keep([r for task, r in ended if len(r) and task.name not in self._stored_before])
        for task, runs in ended:
            if len(runs) and task.name not in self._stored_before:
                self._ledger.add(runs)
            if task.name in self._unowned:
                self._unowned.remove(task.name)
            elif (launch := self._backlog.finish_control_run(task)) is not None:
                self._watches.take_control_run(task.fidelity, runs, launch)
                if not runs.ok.all():
                    self._breaker.reset(task.fidelity)
            elif len((finished := self._backlog.finish(task, runs)).runs):
                watch = self._watches.get(task.fidelity)
                (watch.take if watch else self._settle)(finished)

    def _settle(self, ended: Ended) -> None:
        self._breaker.note(ended.runs)
        final, tickets = self._backlog.settle(ended)
        if len(final):
            self._answers.append((final, tickets))

    def _drain(self) -> None:
        """The study cannot go on, but the runs under way are paid for."""
        if self._executor.busy():
            logging.getLogger("limen").warning(
                "The study must stop. Waiting to store the runs under way; Ctrl-C abandons them."
            )
        while self._executor.busy():
            self._executor.resize({})
            with suppress(InputError):
                self._store(_WAIT_SECONDS)
        self._writer.keep([])
