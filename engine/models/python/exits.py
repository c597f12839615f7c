"""A solver that ends the very process that Limen runs in must not pass for a study that ended well.

``os._exit`` becomes an exception. C's ``exit`` cannot be undone, but it can be explained and given another
exit code. After a signal or C's ``_exit`` nothing in this process runs, so a small process outside explains.
"""

import ctypes
import os
import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import NoReturn

_real_exit = os._exit
_libc = ctypes.CDLL(None)
_explanations: list[Callable[[str], str]] = []
_threads: list[int] = []
_REPORTER = """
exec 3<&0
(while IFS= read -r line; do last=$line; done; [ -z "$last" ] || printf '%s\\n' "$last" >&2) <&3 &
"""
_line: int | None = None


def _exit(status: int) -> NoReturn:
    if threading.get_ident() in _threads:
        raise SystemExit(f"the solver called os._exit({status})")
    if _explanations:
        _stop(f"os._exit({status})")
    _real_exit(status)


def _stop(how: str) -> NoReturn:
    try:
        _tell_reporter("")
        _libc.fflush(None)
        os.write(2, f"\nError: {_explanations[-1](how)}\n".encode(errors="replace"))
    finally:
        _real_exit(1)


@ctypes.CFUNCTYPE(None, ctypes.c_void_p)
def _at_c_exit(_: object) -> None:
    if _explanations:
        _stop("exit() or STOP in compiled code")


@cache
def _c_handle() -> ctypes.c_void_p:
    """C removes exit handlers by an address, and this is one that no library uses."""
    return ctypes.cast(_at_c_exit, ctypes.c_void_p)


def start_reporter() -> None:
    """Unless it runs already. It prints the last line that it was told, once this process has gone."""
    global _line
    if _line is None:
        reader, _line = os.pipe()
        with suppress(OSError), open(reader, "rb") as lines:
            command = ["/bin/sh", "-c", _REPORTER]
            subprocess.run(command, stdin=lines, stdout=subprocess.DEVNULL, env={}, start_new_session=True)


def _tell_reporter(text: str) -> None:
    start_reporter()
    assert _line is not None
    with suppress(OSError):
        os.write(_line, " ".join(text.split()).encode(errors="replace") + b"\n")


def _forget_in_fork() -> None:
    """A fork may exit as it likes, and must not hold the reporter's line open."""
    global _line
    _explanations.clear()
    _threads.clear()
    if _line is not None:
        os.close(_line)
        _line = None


os.register_at_fork(after_in_child=_forget_in_fork)


@contextmanager
def exits_explained(explain: Callable[[str], str]) -> Iterator[None]:
    """Around a solver's code. ``explain`` makes the message from a few words on how the process ended."""
    with ExitStack() as stack:
        if not _explanations:
            os._exit = _exit
            stack.callback(setattr, os, "_exit", _real_exit)
            stack.callback(_tell_reporter, "")
            # The handler must be gone before Python shuts down, or C would call into nothing.
            with suppress(AttributeError):
                stack.callback(_libc["__cxa_finalize"], _c_handle())
                _libc["__cxa_atexit"](_at_c_exit, None, _c_handle())
        _tell_reporter(f"Error: {explain('a crash, an exit in compiled code, or a kill from outside')}")
        _explanations.append(explain)
        _threads.append(threading.get_ident())
        try:
            yield
        finally:
            with suppress(ValueError):
                _explanations.remove(explain)
                _threads.remove(threading.get_ident())
