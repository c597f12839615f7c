"""One fidelity's failed runs, from their return until they are known to be crashes or an outage's.

A failed run is in doubt until a run that began after it has worked. One that reads like no earlier crash is
held until then, so the method does not hear of it. One that reads like an earlier crash goes on at once,
which spares a control run for each crash, and is taken back if a control run then fails.
"""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from limen.actors.backlog import Backlog, Ended
from limen.actors.circuit_breaker import MOST_FAILED_AT_START, never_worked_error
from limen.actors.outages.control_points import ControlPoints
from limen.actors.outages.signatures import Signature, cause, names_a_service, signatures
from limen.actors.outages.stored import gave_an_output
from limen.engine.core.errors import SolverError
from limen.engine.core.runs import LOST, Runs
from limen.engine.store.outage_notices import OutageNotice
from limen.engine.study.study import Study

FIRST_PAUSE = 2.0
"""Seconds. Doubled each time, it makes four control runs fail in an outage of 20 s."""
_LONGEST_PAUSE = 120.0
"""Seconds. It is the most time that is wasted once the solver is back."""
_WAIT_AT_START = 60.0
"""Seconds to wait unasked for a solver that has never worked: its set-up is as likely to be wrong."""
_SUSPECT_POINTS = 2
"""So many failed points in a row call for a control run. A crash region often gives one."""
_MOST_SUSPECT_POINTS = 8
"""That number doubles with each good control run, up to this, so that an outage is still soon noticed."""

_log = logging.getLogger("limen")


@dataclass(frozen=True)
class _Doubt:
    ended: Ended
    launches: int
    """How many tasks had been started when it came back. Only a later one can clear it."""
    fate: Literal["held", "retried", "told"]


@dataclass
class _Outage:
    since: float
    """By ``time.monotonic``, as is ``next_control``."""
    next_control: float = 0.0
    failed_controls: int = 0
    cause: str = ""


class OutageWatch:
    """Decides what becomes of one fidelity's ended tasks, and when to make a control run.

    Args:
        study: The study.
        fidelity: The fidelity's name.
        earlier: Its stored runs.
        backlog: Holds its tasks.
        settle: Passes runs on, to be retried or told to the method.
        void: Records that stored runs were lost to an outage.
        at_start: Whether to watch a solver that has not yet worked.

    Attributes:
        misinformed: How many runs were passed on as final, and then found to be an outage's.
    """

    def __init__(
        self,
        study: Study,
        fidelity: str,
        earlier: Runs,
        backlog: Backlog,
        settle: Callable[[Ended], None],
        void: Callable[[Runs], None],
        at_start: bool,
    ) -> None:
        self._options, self._fidelity, self._backlog = study.method, fidelity, backlog
        self._settle, self._void, self._at_start = settle, void, at_start
        self._points = ControlPoints(study, fidelity)
        self._points.add(earlier)
        self._doubts: list[_Doubt] = []
        self._seen: set[str] = set()
        """The lines of the failures after which the solver worked."""
        self._lasting: set[str] = set()
        """The lines of those among them that were a point's last attempt."""
        self._cleared: set[tuple[bytes, Signature]] = set()
        """The points that failed, after which the solver worked. The same failure again is a crash."""
        self._streak, self._longest_streak = 0, _SUSPECT_POINTS
        self._control_runs = 0
        self._outage: _Outage | None = None
        self._down_until = -1
        """The number of the last task that began before the solver was seen to be back."""
        self._failed_control_runs: list[Runs] = []
        self._failed_at_start: list[Runs] = []
        self._controls_at_start: dict[str, float] = {}
        self._error: SolverError | None = None
        self.misinformed = 0

    @property
    def _held(self) -> list[_Doubt]:
        return [doubt for doubt in self._doubts if doubt.fate == "held"]

    @property
    def deciding(self) -> bool:
        """Whether failed runs wait for a control run, or for the end of an outage."""
        return bool(self._outage or self._held or self._control_runs)

    @property
    def in_doubt(self) -> bool:
        """Whether the study may not end yet."""
        return bool(self._doubts) or self.deciding

    @property
    def paused(self) -> bool:
        """Whether nothing but a control run may start."""
        return bool(self._outage) or sum(len(doubt.ended.runs) for doubt in self._held) >= _SUSPECT_POINTS

    @property
    def _wait(self) -> float:
        if self._points.known_good or "outage_wait" in self._options.model_fields_set:
            return self._options.outage_wait
        return _WAIT_AT_START if any(map(names_a_service, self._failed_at_start)) else 0.0

    def notice(self) -> OutageNotice | None:
        """The outage that is being waited out, if there is one."""
        if self._outage is None or not (self._wait or self._points.known_good):
            return None
        since = time.time() - (time.monotonic() - self._outage.since)
        return OutageNotice(self._fidelity, since, since + self._wait, self._outage.cause)

    def take(self, ended: Ended) -> None:
        """Take in the runs of an ordinary task."""
        runs, ok = ended.runs, ended.runs.ok
        if ok.any():
            self._points.add(runs)
            self._streak, self._longest_streak = 0, _SUSPECT_POINTS
            self._clear(ended.launch)
        failed = ~ok & (runs.state != LOST)
        if not failed.any():
            return self._settle(ended)
        if not self._points.known_good:
            if not self._at_start or gave_an_output(runs):
                return self._settle(ended)
            self._failed_at_start.append(runs.take(failed))
            self._controls_at_start = dict(ended.request.controls)
        down = bool(self._outage) or ended.launch <= self._down_until
        doubtful = failed & (runs.started > runs.started[ok].max(initial=-np.inf))
        if not down and ended.attempt:
            doubtful[doubtful] = [key not in self._cleared for key in _keys(ended.part(doubtful))]
        self._learn(ended.part(failed & ~doubtful))
        if not doubtful.all():
            self._settle(ended.part(~doubtful))
        if doubtful.any():
            self._doubt(ended.part(doubtful), self._backlog.launches, down)

    def _doubt(self, ended: Ended, launches: int, down: bool = False) -> None:
        last = self._backlog.is_last_attempt(ended)
        known = self._lasting if last else self._seen
        if down and self._points.known_good:
            self._void(ended.runs)
            self._backlog.repeat(ended)
        elif all(signature <= known for signature in set(signatures(ended.runs))):
            self._doubts.append(_Doubt(ended, launches, "told" if last else "retried"))
            self._streak += 0 if ended.attempt else len(ended.runs)
            self._settle(ended)
        else:
            self._doubts.append(_Doubt(ended, launches, "held"))
            self._backlog.hold(ended)

    def _learn(self, ended: Ended) -> None:
        """These runs failed while the solver worked."""
        lines = frozenset[str]().union(*set(signatures(ended.runs)))
        self._seen |= lines
        if self._backlog.is_last_attempt(ended):
            self._lasting |= lines
        else:
            self._cleared.update(_keys(ended))

    def _clear(self, launch: int) -> None:
        """The task with this number has worked."""
        if not (cleared := [doubt for doubt in self._doubts if doubt.launches < launch]):
            return
        later = [doubt for doubt in self._doubts if doubt.launches >= launch]
        self._doubts = [doubt for doubt in later if doubt.fate != "held"]
        retried = {key for doubt in cleared if doubt.fate == "retried" for key in _keys(doubt.ended)}
        for doubt in cleared:
            if doubt.fate == "held" and not retried.isdisjoint(_keys(doubt.ended)):
                # No run worked between these attempts, so one short outage may have struck them all.
                self._backlog.repeat(doubt.ended, doubt.ended.attempt)
                continue
            self._learn(doubt.ended)
            if doubt.fate == "held":
                self._settle(doubt.ended)
        for doubt in later:
            if doubt.fate == "held":
                self._doubt(doubt.ended, doubt.launches)

    def take_control_run(self, runs: Runs, launch: int) -> None:
        """Take in a control run, which was the task with the number ``launch``."""
        self._control_runs -= 1
        if not len(runs):
            return
        if runs.ok.all():
            self._on_good_control(runs, launch)
        elif self._outage or launch > self._down_until:
            self._on_failed_control(runs)

    def _on_good_control(self, runs: Runs, launch: int) -> None:
        if self._outage and launch > self._down_until:
            if self.notice():
                seconds = time.monotonic() - self._outage.since
                _log.warning("Fidelity %r works again, after %.0f s.", self._fidelity, seconds)
            self._lose_doubts()
            self._void_control_runs()
            self._outage, self._down_until = None, launch
        elif not self._outage:
            self._longest_streak = min(2 * self._longest_streak, _MOST_SUSPECT_POINTS)
            self._clear(launch)
        if not self._points.known_good:
            self._points.add(runs)

    def _on_failed_control(self, runs: Runs) -> None:
        now, known_good = time.monotonic(), self._points.known_good
        if not known_good:
            self._failed_at_start.append(runs)
        outage = self._outage = self._outage or _Outage(now)
        self._down_until = self._backlog.launches
        pause = min(FIRST_PAUSE * 2 ** min(outage.failed_controls, 30), _LONGEST_PAUSE)
        outage.next_control = min(now + pause, outage.since + self._wait)
        outage.failed_controls, outage.cause = outage.failed_controls + 1, cause(runs)
        if (notice := self.notice()) and outage.failed_controls == 1:
            _log.warning("%s", notice.sentence(waiting=True))
        self._failed_control_runs.append(runs)
        if known_good:  # Otherwise the set-up may be wrong, and the runs stay as they were stored.
            self._void_control_runs()
            self._lose_doubts()
        if known_good and now >= outage.since + self._wait:
            self._error = SolverError(
                f"fidelity {self._fidelity!r} has an outage: for {self._wait:g} s (method.outage_wait) it "
                "has failed even where it worked before. Those runs count as neither safe nor failed. "
                f"Once it works again, run with the same folder. It says:\n{runs.message[0]}"
            )

    def _void_control_runs(self) -> None:
        failed, self._failed_control_runs = self._failed_control_runs, []
        if failed:
            self._void(Runs.join(failed))

    def _lose_doubts(self) -> None:
        doubts, self._doubts, self._streak = self._doubts, [], 0
        if not doubts:
            return
        runs = Runs.join([doubt.ended.runs for doubt in doubts])
        self._void(runs)
        for lines in set(signatures(runs)):
            self._seen -= lines
            self._lasting -= lines
        for doubt in doubts:
            if doubt.fate == "held":
                self._backlog.repeat(doubt.ended)
            elif doubt.fate == "told":
                self.misinformed += len(doubt.ended.runs)
        self._backlog.restore_retries(self._fidelity)

    def start_control_run(self, ending: bool) -> None:
        """Queue a control run if one is due. ``ending`` says that no ordinary run is to come.

        Raises:
            SolverError: If an outage has outlasted the wait, or the solver has never worked.
            InputError: If it has never returned an output that the study needs.
        """
        if self._error:
            raise self._error
        if not self._points.known_good and self._failed_at_start:
            if self._backlog.running(self._fidelity):
                return  # Crashes come back sooner than results.
            waited = time.monotonic() - self._outage.since if self._outage else 0.0
            if waited >= self._wait and sum(map(len, self._failed_at_start)) >= MOST_FAILED_AT_START:
                raise never_worked_error(Runs.join(self._failed_at_start), self._wait)
        if self._control_run_is_due(ending):
            turn = self._outage.failed_controls if self._outage else 0
            self._backlog.add_control_run(self._points.task(turn, self._controls_at_start))
            self._control_runs, self._streak = self._control_runs + 1, 0

    def _control_run_is_due(self, ending: bool) -> bool:
        if self._outage:
            return not self._control_runs and time.monotonic() >= self._outage.next_control
        if not (waiting := self._doubts if ending else self._held):
            return self._streak >= self._longest_streak
        # An ordinary run that begins after the failures tells as much, and at no cost.
        if self._control_runs or (not self.paused and self._backlog.startable(self._fidelity)):
            return False
        return self._backlog.latest_running(self._fidelity) <= max(doubt.launches for doubt in waiting)


def _keys(ended: Ended) -> list[tuple[bytes, Signature]]:
    return list(zip((point.tobytes() for point in ended.request.points), signatures(ended.runs), strict=True))
