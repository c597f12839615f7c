"""Getting finished runs onto the disk, through Ctrl-C and a disk that has just filled."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from limen.engine.core.runs import Runs
from limen.engine.store.folder import RunFolder

_RESERVE_BYTES = 1 << 20
"""Room for the runs under way when the disk fills, yet too little to be missed."""


class JournalWriter:
    """Appends finished runs to a folder's journal.

    It holds some disk in reserve, for the runs that are under way when the rest is gone.
    """

    def __init__(self, folder: RunFolder) -> None:
        self._journal, self._inbox = folder.journal(), folder.inbox()
        self._reserve = folder.path / "reserve"
        self._waiting: list[Runs] = []
        self.disk_error: OSError | None = None
        """The first error of the disk. The study should then start nothing more."""
        with suppress(OSError):
            self._inbox.path.mkdir(exist_ok=True)
            self._reserve.write_bytes(bytes(_RESERVE_BYTES))

    def keep(self, finished: list[Runs]) -> None:
        """Store the runs in one write. What cannot be written is tried again at the next call."""
        self._waiting += finished
        if not self._waiting:
            return
        for _ in range(2):  # The second try has the reserve's room.
            try:
                self._journal.append(Runs.join(self._waiting))
            except OSError as error:
                self.disk_error = self.disk_error or error
                self._free_reserve()
            else:
                self._inbox.discard(runs.task[0] for runs in self._waiting)
                self._waiting = []
                return

    def error_to_raise(self) -> OSError:
        """``disk_error`` for the user, with whether any run was lost and what to do."""
        assert self.disk_error is not None
        unsaved = sum(map(len, self._waiting))
        state = f"The last {unsaved} runs could not be stored" if unsaved else "Every finished run is stored"
        return OSError(
            self.disk_error.errno,
            f"cannot write to {str(self._reserve.parent)!r}: {self.disk_error.strerror}. {state}. "
            "Make room, and run again with the same folder.",
        )

    def _free_reserve(self) -> None:
        with suppress(OSError):
            self._reserve.unlink()

    def close(self) -> None:
        """Give back the reserve, and close the journal."""
        self._free_reserve()
        self._journal.close()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C takes effect at the end of the block."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    pressed: list[int] = []
    before = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
        if pressed:
            signal.raise_signal(signal.SIGINT)
