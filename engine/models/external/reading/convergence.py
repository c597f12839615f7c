"""Common words of non-convergence in a solver's log, unless it recovered afterwards."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from limen.engine.models.external.reading.search import has_any

_STEMS: tuple[str, ...] = (
    "verg",
    "too ",
    "iterations",
    "minimum",
    "failed",
    "abort",
    "ing up",
    "gave up",
    "been completed",
)
_STEMS += ("termination", "t e r m")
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
    r"|(?:error|abnormal) termination|e r r o r +t e r m i n a t i o n"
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
    r"|(?<!try )(?<!consider )(?<!suggest )(?<!recommend )\b(?:reducing|halving|bisecting|switching)\b"
    r"|\bis (?:reduced|halved|cut back)|that worked"
)
_CONVERGED = re.compile(r"\bconverged\b|^\s*convergence\s*(?:;|$)|convergence (?:achieved|reached|obtained)")
_LOOKS_BACK = re.compile(
    r"\b(?:last|latest|previous(?:ly)?|earlier|prior|only|partially|partly|nearest|best)\b.*\bconverged"
    r"|(?:steps|increments|cases|points|%)[^a-z]*(?:(?:to|of|out|have|had|were|that)\b[^a-z]*)*converged"
    r"|\b\d+ (?:step|increment) converged|\d+ ?(?:of|/) ?\d+ converged"
    r"|converged (?:[a-z]+ )?(?<!in )(?:steps|increments|cases)|converged\W? *[:=] *\d"
    r"|converged (?:up to|until)"
)
"""Says what converged before the failure, or counts it, and so tells of no recovery."""
_FINAL = re.compile(r"aborted|has not been completed|termination|t e r m|giving up|gave up")
"""After these words only a new attempt mends a run."""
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
    words, step, time, final = None, None, None, False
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
            final = final or bool(failure and _FINAL.search(line))
            # Another step that converges does not mend one that was left as it was.
            other_step = step is not None and (_step(line) or step) != step
            mended = _CONVERGED.search(line) and not (
                failure or final or other_step or _LOOKS_BACK.search(line)
            )
            if mended or _RETRIES.search(rest):
                words, final = None, False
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
