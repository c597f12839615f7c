"""Additions to the outcome of a method."""

from dataclasses import replace
from typing import Any

from limen.engine.core.method import Outcome


def with_details(outcome: Outcome, **details: Any) -> Outcome:
    """``outcome``, with these entries added to the details of its estimate."""
    estimate = outcome.estimate
    return replace(outcome, estimate=replace(estimate, details={**estimate.details, **details}))


def with_warnings(outcome: Outcome, *warnings: str) -> Outcome:
    """``outcome``, with these warnings after its own."""
    return replace(outcome, warnings=(*outcome.warnings, *warnings))
