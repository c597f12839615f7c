"""The form that the warnings share: a finding, and then the figures behind it."""

from collections.abc import Iterable, Sequence

from limen.engine.core.errors import quoted
from limen.engine.study.study import Study

_EVIDENCE = " Evidence: "
_MOST_NAMES = 8
"""A longer list of names is not read."""


def warning(finding: str, evidence: str) -> str:
    """``finding`` stays the same as runs are added; ``evidence`` holds the counts and values."""
    return f"{finding}{_EVIDENCE}{evidence}"


def without_repeats(warnings: Iterable[str]) -> list[str]:
    """Each finding once, where it first stood, with the evidence that came last."""
    return list({text.rpartition(_EVIDENCE)[0] or text: text for text in warnings}.values())


def of_fidelity(study: Study, fidelity: str) -> str:
    """The words that name a fidelity, where there are several."""
    return f" of fidelity {quoted(fidelity)}" if len(study.fidelities) > 1 else ""


def listed(names: Sequence[str]) -> str:
    """The first few names in quotes, and a count of the rest."""
    shown = ", ".join(quoted(name) for name in names[:_MOST_NAMES])
    return shown if len(names) <= _MOST_NAMES else f"{shown} and {len(names) - _MOST_NAMES:,} more"
