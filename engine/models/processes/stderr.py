"""The last of what a solver wrote to stderr, to go with the record of a failed run."""

import io
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from typing import IO, Any

from limen.engine.models.processes.decoding import text_blocks

_TAIL_LENGTH = 3000
"""Room for a traceback, yet small enough to store with every failed run."""

Listener = Callable[[], str]
"""Gives what has been written since it was last called."""


def tail(file: IO[bytes], start: int = 0) -> str:
    """The end of an open file as text, from byte ``start`` at the earliest."""
    size = os.fstat(file.fileno()).st_size
    start = max(start, size - _TAIL_LENGTH)
    data = os.pread(file.fileno(), size - start, start) if size > start else b""
    return "".join(text_blocks(io.BytesIO(data))).strip()


def with_stream(message: str, said: str, stream: str = "stderr") -> str:
    """``message``, followed by what the solver last ``said`` on ``stream``, if anything."""
    return f"{message.rstrip()}\nIts {stream} ended:\n{said}" if said else message


class _Tee:
    def __init__(self) -> None:
        self._stream, self._thread, self._kept = sys.stderr, threading.get_ident(), ""

    def write(self, text: str) -> int:
        if threading.get_ident() == self._thread:
            self._kept = (self._kept + text)[-_TAIL_LENGTH:]
        return self._stream.write(text)

    def take(self) -> str:
        kept, self._kept = self._kept, ""
        return kept.strip()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def python_stderr() -> Iterator[Listener]:
    """For the user's own process, whose terminal must go on showing everything at once."""
    with redirect_stderr(tee := _Tee()):
        yield tee.take


def listener(file: IO[bytes]) -> Listener:
    """A listener to what is appended to ``file``."""
    heard = 0

    def take() -> str:
        nonlocal heard
        sys.stderr.flush()
        start, heard = heard, os.fstat(file.fileno()).st_size
        return tail(file, start) if heard > start else ""

    return take


@contextmanager
def all_stderr() -> Iterator[Listener]:
    """For a worker: native code and child processes are heard too."""
    with tempfile.TemporaryFile() as file, open(2, "w", errors="replace", closefd=False) as text:
        saved = os.dup(2)
        os.dup2(file.fileno(), 2)
        try:
            with redirect_stderr(text):
                yield listener(file)
        finally:
            with suppress(OSError):
                text.flush()
            os.dup2(saved, 2)
            os.close(saved)
