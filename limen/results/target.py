"""Whether an estimate meets its target reliability index."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from scipy.special import ndtri

from limen.engine.study.study import Study

VERDICTS = MET, TOO_CLOSE, MISSED = "met", "too close to call", "missed"
"""The values of ``target_verdict``, from the best to the worst."""
SEARCH_FILE = "target.json"
"""In the run folder: the value that ``limen target`` is analysing, and at its end what it found."""


def beta_range(answer: Mapping[str, Any]) -> tuple[float, float]:
    """The 95% interval of β, from a result's keys. A method with no interval is taken at its word."""
    if answer["pf"] is None or not (answer["interval"] or answer["converged"]):
        return -math.inf, math.inf
    low, high = answer["interval"] or (answer["pf"], answer["pf"])
    return -float(ndtri(high)), -float(ndtri(low))


def target_fields(answer: Mapping[str, Any], target: float | None) -> dict[str, Any]:
    """``target_beta`` and ``target_verdict``, which the whole interval decides, converged or not."""
    verdict = None
    if target is not None and answer["pf"] is not None:
        low, high = beta_range(answer)
        verdict = MET if low >= target else MISSED if high < target else TOO_CLOSE
    return {"target_beta": target, "target_verdict": verdict}


def targets_of(study: Study) -> tuple[float | None, Mapping[str, float]]:
    """The system's target, and those that ``[design]`` sets for the limit states by name."""
    own = study.design.targets if study.design else {}
    if study.target_beta is None and len(study.limit_states.expressions) == 1:
        return next(iter(own.values()), None), own
    return study.target_beta, own


def worst_verdict(verdicts: Iterable[str | None]) -> str | None:
    """The worst of those verdicts that exist."""
    return max(filter(None, verdicts), key=VERDICTS.index, default=None)
