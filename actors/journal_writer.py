"""Getting finished runs onto the disk, through Ctrl-C and a disk that has just filled."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from limen.engine.core.runs import Runs
from limen.engine.store.folder import RunFolder

_RESERVE_BYTES = 1 << 20


class JournalWriter:
    """Holds some disk in reserve, for the runs that are under way when the rest is gone."""

    def __init__(self, folder: RunFolder) -> None:
        self._journal, self._inbox = folder.journal(), folder.inbox()
        self._reserve = folder.path / "reserve"
        self._waiting: list[Runs] = []
        self.trouble: OSError | None = None
        """The first error of the disk. The study should then start nothing more."""
        with suppress(OSError):
            self._inbox.path.mkdir(exist_ok=True)
            self._reserve.write_bytes(bytes(_RESERVE_BYTES))

    def keep(self, finished: list[Runs]) -> None:
        """One write for all of them. What cannot be written is tried again with the next."""
        self._waiting += finished
        for _ in range(2 if self._waiting else 0):
            try:
                self._journal.append(Runs.join(self._waiting))
            except OSError as error:
                self.trouble = self.trouble or error
                self._free_reserve()
            else:
                self._inbox.discard(runs.task[0] for runs in self._waiting)
                self._waiting = []
                return

    def refusal(self) -> OSError:
        assert self.trouble is not None
        unsaved = sum(map(len, self._waiting))
        state = f"The last {unsaved} runs could not be stored" if unsaved else "Every finished run is stored"
        return OSError(
            self.trouble.errno,
            f"cannot write to {str(self._reserve.parent)!r}: {self.trouble.strerror}. {state}. "
            "Make room, and run again with the same folder.",
        )

    def _free_reserve(self) -> None:
        with suppress(OSError):
            self._reserve.unlink()

    def close(self) -> None:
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
