"""A solver's fingerprint, kept in named parts so that a change can be named."""

import hashlib
from collections.abc import Mapping, Sequence

from limen.engine.models.solver import Solver

_HEAD = "parts\n"
OUTPUT = "the output "
"""Starts the name of a part that tells only how one output is read."""


def digest(content: str | bytes) -> str:
    """The first 12 hexadecimal digits of the SHA-256 of ``content``."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:12]


def in_parts(parts: Mapping[str, str | bytes]) -> str:
    """What ``Solver.fingerprint`` returns for a solver of several parts."""
    return _HEAD + "\n".join(f"{digest(parts[name])} {' '.join(name.split())}" for name in sorted(parts))


def parts_of(solver: Solver, takes: Sequence[str]) -> dict[str, str]:
    """A digest for each part. The inputs are one, since a default stands in for an input that goes."""
    text = solver.fingerprint()
    if not text.startswith(_HEAD):
        text = in_parts({"its definition": text})
    parts = {name: code for code, _, name in (line.partition(" ") for line in text.split("\n")[1:])}
    return parts | {"the variables that it takes": digest(" ".join(sorted(takes)))}


def combined(parts: Mapping[str, str]) -> str:
    """One fingerprint from the digests of all the parts."""
    return digest(repr(sorted(parts.items())))


def fingerprint_of(solver: Solver, takes: Sequence[str]) -> str:
    """The fingerprint that is stored with each run of ``solver``, which ``takes`` these variables."""
    return combined(parts_of(solver, takes))
