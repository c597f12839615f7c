"""What a failed run said, without the numbers that differ from point to point."""

import re
from functools import lru_cache

from limen.engine.core.runs import Runs

Signature = frozenset[str]
"""A run's state and the lines of its message."""

_WORD_WITH_A_DIGIT = re.compile(r"(?<!\S)(?<!code )(?<!signal )(?=\S*\d)\S+")
"""Such as a residual or the name of a work folder. An exit code and a signal's number are kept."""
_SERVICE = re.compile(
    r"licen[cs]|flexlm|\bseats?\b|\bserver\b|connect(?!iv)|unavailable|unreachable|"
    r"try again|stale file handle",
    re.IGNORECASE,
)
"""Words of a service that is away. They decide only whether to wait, and never how a run counts."""
_FRAME = re.compile(r'^ *File ".*(\n {4}.*)*', re.MULTILINE)
"""A frame of a traceback, whose paths and source are not what the solver said."""
_FOLDER = re.compile(r"^Its folder is .*", re.MULTILINE)
"""The line that Limen adds to what a program said."""
_CAUSE_CHARACTERS = 200
"""Enough for an error's own line, and short enough for a line of status."""


@lru_cache(maxsize=1024)
def _signature(state: str, message: str) -> Signature:
    return frozenset([state, *(line.strip() for line in _WORD_WITH_A_DIGIT.sub("#", message).splitlines())])


def signatures(runs: Runs) -> list[Signature]:
    """The signature of each of these failed runs."""
    return [_signature(state, message) for state, message in zip(runs.state, runs.message, strict=True)]


def _own_words(message: str) -> str:
    return _FOLDER.sub("", _FRAME.sub("", message))


def names_a_service(runs: Runs) -> bool:
    """Whether any of these failed runs speaks of a licence, a server or a connection."""
    return any(_SERVICE.search(_own_words(message)) for message in set(runs.message))


def cause(runs: Runs) -> str:
    """One line that the last of these failed runs said: the last to name a service, or else the last."""
    said = _own_words(runs.message[-1])
    lines = [line.strip() for line in said.splitlines() if line.strip()] or [str(runs.state[-1])]
    return ([line for line in lines if _SERVICE.search(line)] or lines)[-1][:_CAUSE_CHARACTERS]
