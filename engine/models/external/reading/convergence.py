"""Common words of non-convergence in a solver's log, unless it recovered afterwards."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from limen.engine.models.external.reading.search import has_any

_STEMS = ("verg", "too ", "iterations", "minimum", "failed", "abort", "ing up", "gave up", "been completed")
_RETRY_STEMS = ("try", "attempt", "cut", "reduc", "halv", "bisect", "switch", "worked")
"""Only lines with one of these are looked at, since plain search is far faster than a pattern."""
_GAVE_UP = re.compile(
    r"fail(?:ed|s|ure|ing)? to (?:[a-z]+ )?converge(?:nce)?"
    r"|(?:(?:did|does|has|could|can|is) ?)?(?:not|n't|never|unable to) (?:be |been |reach |achieve )?"
    r"converg(?:ed|ence|ing|e)"
    r"|\bno convergence(?! (?:problem|difficult|issue|failure|warning|error|check|test|crit))"
    r"|\b(?:non[- ]?|un)converge(?:nce|d|nt)"
    r"|convergence (?:test |check )?(?:fail(?:ed|ure)|error\b(?! *[:=] *\d)"
    r"|(?:criteri[a-z]+ )?(?:was |is |has |could )?not (?:be |been )?"
    r"(?:achieved|reached|obtained|met|attained))"
    r"|converged\W? *[:=] *(?:false|no)\b"
    r"|\bdiverg(?:ed|ing|es)\b|seems to diverge|divergence (?:detected|occurred)"
    r"|too many (?:attempts|cut-?backs|iterations|increments)"
    r"|max(?:imum|\.)? (?:number of )?iterations (?:has been |was |is )?(?:reached|exceeded)"
    r"|(?:exceeded|reached) (?:the )?max(?:imum|\.)? (?:number of )?iterations"
    r"|(?:increment|step)[a-z ]{0,20} (?:smaller|less) than (?:the )?minimum"
    r"|(?:step|increment)(?: size)? too small"
    r"|analysis (?:has not been completed|aborted|failed)|analyze failed|giving up|gave up"
    r"|keine konvergenz|nicht konvergiert"
)
_DENIED_BEFORE = re.compile(
    r"(?:^|[,:;(]|\bwith|\bwere|\bfound)\s*(?:0|zero)\s+(?:[a-z]+\s+){0,2}$"
    r"|\b(?:no|none|if|unless)\s+(?:[a-z]+\s+){0,2}$|\b(?:not|without|on|when)\s+$"
)
_DENIED_AFTER = re.compile(r"[a-z ]{0,25}?[ .]*[:=]\s*(?:0|false|no|none|off)\s*(?:$|[,;)])")
_RETRIES = re.compile(
    r"\b(?:re)?trying\b|\bretry\b(?! limit)|\blets try\b|\btry again|reattempt"
    r"|cutting (?:back|the)|cut ?back to"
    r"|\b(?:reducing|halving|bisecting|switching)\b|\bis (?:reduced|halved|cut back)|that worked"
)
_CONVERGED = re.compile(r"\bconverged\b|^\s*convergence\s*(?:;|$)|convergence (?:achieved|reached|obtained)")
_STEP = re.compile(r"\b(?:step|increment) +(\d+)\b")
_OPENSEES_TIME = re.compile(r"analyze\(\).*(?:at load factor|at time) +([-+]?\d+\.?\d*(?:e[-+]?\d+)?)")


@dataclass(frozen=True)
class GaveUp:
    """A log's last word on convergence, where that is bad."""

    words: str
    time: float | None = None
    """The time or load factor of the step that failed, which OpenSees states."""


def gave_up(blocks: Iterable[str]) -> GaveUp | None:
    """The failure to converge in a log's ``blocks`` after which it tells of no new attempt or success."""
    words, step, time = None, None, None
    for block in blocks:
        text = block.lower()
        if words is None and not has_any(text, _STEMS):
            continue
        for line in _lines_with(text, _STEMS + _RETRY_STEMS):
            if stated := _OPENSEES_TIME.search(line):
                time = float(stated[1])
            failure = next((m for m in _GAVE_UP.finditer(line) if not _denied(m)), None)
            if failure and words is None:
                words, step = failure[0], _step(line)
            if words is None:
                continue
            rest = line[failure.end() :] if failure else line
            # A later step that converges does not mend one that was left as it was.
            passed_over = step is not None and (_step(line) or step) > step
            if _RETRIES.search(rest) or (not failure and _CONVERGED.search(line) and not passed_over):
                words = None
    return None if words is None else GaveUp(words, time)


def passes_through(history: str, time: float) -> bool:
    """Whether the last stage of a recorder's ``history``, with times in its first column, has ``time``."""
    later = math.inf
    for line in reversed(history.strip().split("\n")):
        try:
            recorded = float(line.replace(",", " ").split()[0])
        except (ValueError, IndexError):
            return False
        if recorded > later:
            return False
        if math.isclose(recorded, time, rel_tol=1e-5):  # OpenSees prints six digits.
            return True
        later = recorded
    return False


def _lines_with(text: str, stems: Iterable[str]) -> Iterator[str]:
    spans = set()
    for stem in stems:
        end = 0
        while (position := text.find(stem, end)) >= 0:
            end = text.find("\n", position) + 1 or len(text)
            spans.add((text.rfind("\n", 0, position) + 1, end))
    return (text[start:end].rstrip() for start, end in sorted(spans))


def _denied(match: re.Match[str]) -> bool:
    """As in "0 unconverged steps", "stop if not converged" and "non-converged increments: 0"."""
    before = match.string[max(match.start() - 80, 0) : match.start()]
    return bool(_DENIED_BEFORE.search(before) or _DENIED_AFTER.match(match.string, match.end()))


def _step(line: str) -> int | None:
    numbers = _STEP.findall(line)
    return int(numbers[-1][:18]) if numbers else None
