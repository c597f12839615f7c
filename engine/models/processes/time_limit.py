"""Calling a function under a time limit, from any thread.

Nothing can interrupt a regular expression outside the main thread, so the call is made in another
process. That process is kept for the next call, which then costs well under a millisecond.
"""

import os
import pickle
import selectors
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from limen.engine.models.processes.guard import Tree, ending

Value = TypeVar("Value")
"""What the timed call returns."""

_idle: list[Tree] = []
os.register_at_fork(after_in_child=_idle.clear)


def call_within(function: Callable[[], Value], seconds: float) -> Value:
    """What ``function``, which must pickle, returns or raises.

    Raises ``TimeoutError`` after ``seconds``, which leave out the time to start a process, and
    ``ChildProcessError`` if that process dies.
    """
    tree = _take_process()
    requests, replies = tree.process.stdin, tree.process.stdout
    assert requests and replies
    try:
        pickle.dump(function, requests)
        requests.flush()
        os.read(replies.fileno(), 1)  # It has imported what the function needs.
        with selectors.DefaultSelector() as selector:
            selector.register(replies, selectors.EVENT_READ)
            if not selector.select(min(seconds, 1e6)):  # The system takes no longer wait.
                raise TimeoutError
        value, error = pickle.load(replies)
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        _end(tree)
        raise ChildProcessError(f"its process {ending(tree.process.returncode)}") from None
    except BaseException:
        _end(tree)
        raise
    _idle.append(tree)
    if error is not None:
        raise error
    return value


def _take_process() -> Tree:
    with suppress(IndexError):
        while (tree := _idle.pop()).process.poll() is not None:
            _end(tree)
        return tree
    start = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
    command = [sys.executable, "-P", "-c", start, *map(os.path.abspath, sys.path)]
    return Tree(command, cwd="/", stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)


def _end(tree: Tree) -> None:
    tree.end()
    for pipe in (tree.process.stdin, tree.process.stdout):
        if pipe:
            with suppress(OSError):
                pipe.close()


def serve() -> None:
    """The other process: it makes calls until its input closes."""
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    reply: tuple[object, Exception | None]
    while True:
        try:
            function = pickle.load(requests)
        except EOFError:
            return
        os.write(replies.fileno(), b".")
        try:
            reply = (function(), None)
        except Exception as error:
            reply = (None, error)
        pickle.dump(reply, replies)
        replies.flush()
