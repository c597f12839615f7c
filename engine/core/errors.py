"""The errors that a user can act on, and the wording that they share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The study, a file or an argument is wrong. The command line exits with code 2.

    Args:
        *args: The message, which names the key or the file and quotes the wrong value.
    """


class SolverError(RuntimeError):
    """The solver gives no usable result, so the study cannot go on. The command line exits with code 1.

    Args:
        *args: The message, which says how the solver's runs failed.
    """


def quoted(value: object, limit: int = 120) -> str:
    """A value as it appears in a message: on one line, and cut short if it is long."""
    text = repr(value)
    return text if len(text) <= limit else text[: limit - 3] + "..."


def nearest(word: object, choices: Iterable[str], cutoff: float = 0.5) -> str | None:
    """The choice that is spelt most like ``word``, letter case aside."""
    folded = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(str(word)[:200].casefold(), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def advice(word: object, choices: Iterable[str]) -> str:
    """The sentences that follow an unknown name: the nearest spelling, then the valid ones."""
    valid = list(choices)
    if not valid:
        return "There are none to choose from."
    match = nearest(word, valid)
    listed = ", ".join(valid[:30]) + (", ..." if len(valid) > 30 else "")
    return (f"Did you mean {match!r}? " if match else "") + f"Choose from: {listed}."
