"""Following a study: a live line on a terminal, plain lines in a log, and the folder's own history."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from rich.console import Console
from rich.status import Status
from rich.text import Text

from limen.actors.coordinator import Observer
from limen.api.run_session import RunSession
from limen.engine.core.estimate import Estimate
from limen.engine.store.outage_notices import read_notices
from limen.report.formatting import printable
from limen.report.summary import progress_line

_LOG_SECONDS = 1.0
"""The least time between lines in a log, so that cheap runs do not flood it."""


def note_estimate(current: RunSession, estimate: Estimate) -> None:
    """Add an estimate to the folder's history, with the cost so far."""
    if estimate.pf is not None:
        spent = {"time": time.time(), "calls": current.ledger.calls, "cost": current.ledger.cost}
        found = {"pf": estimate.pf, "interval": estimate.interval, "problem": current.manifest["problem"]}
        current.folder.note_progress(spent | found)


@contextmanager
def watching(current: RunSession, shown: bool) -> Iterator[Observer]:
    """An observer that records each new estimate, and prints it on stderr if ``shown``."""
    study, ledger = current.study, current.ledger
    console, status = Console(stderr=True), None
    noted, logged, logged_at = Estimate(), "", 0.0

    def observe(estimate: Estimate, busy: int) -> None:
        nonlocal noted, logged, logged_at
        if estimate is not noted:
            noted = estimate
            note_estimate(current, estimate)
        if not shown:
            return
        line = progress_line(ledger.calls, ledger.failed_calls, estimate.pf, estimate.interval)
        for notice in read_notices(current.folder.path) if ledger.failed_calls else ():
            line += printable(f"   {notice.fidelity} paused by an outage")
        if status is not None:
            status.update(Text(f"{line}   {busy} running"))
        elif line != logged and time.monotonic() - logged_at >= _LOG_SECONDS:
            logged, logged_at = line, time.monotonic()
            print(time.strftime("%H:%M:%S"), line, file=sys.stderr, flush=True)

    with ExitStack() as stack:
        if shown:
            opening = [f"Running {study.name} with {study.method.name}, in {current.folder.path}"]
            print(printable("\n".join([*opening, *current.warnings])), file=sys.stderr)
            if console.is_terminal:
                status = stack.enter_context(Status("starting", console=console))
        yield observe
