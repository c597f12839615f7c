"""In words: the random runs that verify a result, or that correct its surrogate."""

from collections.abc import Mapping
from typing import Any

from limen.report.formatting import chance, probability


def verification_line(found: Mapping[str, Any]) -> str:
    """The estimate of ``Result.verification``, and whether it agrees."""
    if found["interval"] is None:
        return f"none of {found['counted']:,} fresh runs failed, so they cannot confirm the result"
    verdict = {True: ", which agrees", False: ", which DISAGREES", None: ""}[found["agrees"]]
    return f"{probability(found['pf'], found['interval'])} from {found['calls']:,} fresh runs{verdict}"


def verification_paragraphs(found: Mapping[str, Any]) -> list[str]:
    """For the report: the estimate, how it was made, and what so few runs cannot see."""
    line = verification_line(found)
    return [
        f"The verification gives {line}." if found["interval"] else f"{line.capitalize()}.",
        f"The last {found['counted']:,} runs were drawn at random, with seed {found['seed']}, and the "
        f"structure failed in {found['failures']:,} of them. They correct a surrogate's probability, so "
        "their estimate is unbiased however wrong that surrogate is. The earlier runs looked for its "
        "faults.",
        f"So few runs cannot see everything. They enter {found['coverage']:.0%} of the directions in which a "
        "further plane failure mode could add a tenth to the probability. A mode in another direction, or a "
        "narrow island of failure between the runs, is not in the interval.",
    ]


def correction_line(found: Mapping[str, Any]) -> str:
    """The runs and the uncorrected estimate of ``Result.details["correction"]``."""
    alone = "" if found["surrogate_pf"] is None else f", which alone gives {chance(found['surrogate_pf'], 3)}"
    return f"{found['runs']:,} random runs of the solver correct the surrogate{alone}"


def correction_sentence(found: Mapping[str, Any]) -> str:
    """For the report: ``correction_line``, and what follows from it."""
    if not found.get("reported", True):
        return f"{correction_line(found)}. They agree with the noise model, whose estimate is given."
    return f"{correction_line(found)}. The estimate and its interval rest on those runs."
