"""SIGTERM ends a study as Ctrl-C does."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def sigterm_as_interrupt() -> Iterator[None]:
    """Within the block SIGTERM raises ``KeyboardInterrupt``, unless the program handles it itself.

    It goes through the handler of SIGINT, so that whatever defers Ctrl-C defers it too.
    """
    if not _in_main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    owner, before, terminated = os.getpid(), signal.getsignal(signal.SIGINT), False

    def on_sigterm(number: int, frame: FrameType | None) -> None:
        nonlocal terminated
        if os.getpid() != owner:  # A solver's fork, which its parent means to end.
            signal.signal(number, signal.SIG_DFL)
            return signal.raise_signal(number)
        terminated = True
        handler = signal.getsignal(signal.SIGINT)
        (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)

    def on_ignored_sigint(number: int, frame: FrameType | None) -> None:
        if terminated:
            raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, on_sigterm)
    if before == signal.SIG_IGN:  # As in a shell's background job.
        signal.signal(signal.SIGINT, on_ignored_sigint)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if before == signal.SIG_IGN:
            signal.signal(signal.SIGINT, before)


@contextmanager
def sigterm_handler_kept() -> Iterator[None]:
    """Put back the handler of SIGTERM, which Ray's native code replaces when Ray starts and stops."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if handler is not None and _in_main_thread():
            signal.signal(signal.SIGTERM, handler)
