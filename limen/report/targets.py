"""A result's targets and their verdicts, in words."""

import math
from collections.abc import Mapping
from typing import Any

from scipy.special import ndtr

from limen.engine.study.labels import Labels
from limen.report.formatting import chance
from limen.results.result import ResultData
from limen.results.target import VERDICTS, beta_range, target_fields


def beta_text(answer: Mapping[str, Any], digits: int = 2) -> str:
    """β with its 95% interval, or the one end that is known. ``answer`` has the keys of a result."""
    low, high = beta_range(answer)
    beta = answer["beta"]
    if beta is None or not math.isfinite(beta):
        known = [f"{word} {end:.2f}" for word, end in (("above", low), ("below", high)) if math.isfinite(end)]
        return known[0] if known else "unknown"
    ends = f" ({low:.{digits}f} to {high:.{digits}f})" if answer["interval"] else ""
    return f"{beta:.{digits}f}{ends}".replace("inf", "∞")


def judged_targets(result: ResultData) -> list[tuple[str, Mapping[str, Any]]]:
    """Each answer that has a verdict, worst first, with its limit state's name, or "" for the system."""
    parts = dict(result.limit_states or {})
    answers: list[tuple[str, Mapping[str, Any]]]
    answers = [("", vars(result) | target_fields(vars(result), result.target_beta))]
    answers += parts.items() if len(parts) > 1 else ()
    judged = [(name, answer) for name, answer in answers if answer.get("target_verdict")]
    return sorted(judged, key=lambda pair: -VERDICTS.index(pair[1]["target_verdict"]))


def target_sentence(name: str, answer: Mapping[str, Any]) -> str:
    """One of ``judged_targets``, with the β that decides it."""
    whose = f" for {name}" if name else ""
    approximate = "" if answer["interval"] else ", by an approximation whose error is unknown"
    return (
        f"The target β = {answer['target_beta']:g}{whose} is {answer['target_verdict']}: β is "
        f"{beta_text(answer, 3)}{approximate}."
    )


def value_sentence(found: Mapping[str, Any], labels: Labels | None = None) -> str:
    """What ``limen target`` found, from the keys of its result."""
    sought = f"β = {found['sought_beta']:.4g} (pf = {chance(float(ndtr(-found['sought_beta'])), 3)})"
    if found["value"] is None:
        return f"No value of {found['key']} has been found for {sought}: {found['stop_reason']}."
    ends = found["value_interval"]
    interval = f", with a 95% interval of {ends[0]:.5g} to {ends[1]:.5g}" if ends else ""
    doubt = "" if found["converged"] else f" It has not converged: {found['stop_reason']}."
    key = labels.of_key(found["key"]) if labels else found["key"]
    return f"{sought} is met at {key} = {found['value']:.5g}{interval}.{doubt}"
