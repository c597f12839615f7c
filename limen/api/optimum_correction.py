"""Correcting an optimum whose check misses a target: FORM's target is raised by the shortfall."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from limen.api.optimum_check import confirm_optimum, is_missed
from limen.api.result import Result
from limen.engine.store.folder import RunFolder
from limen.engine.study.study import Study, changed
from limen.results.fitted_surrogate import ledger_of
from limen.results.target import beta_range

Searched = tuple[dict[str, Any], dict[str, float]]
"""The keys of a search's result, and the outputs at its design if they are not random."""

_MOST_CORRECTIONS = 3
"""FORM's error changes little with the design, so the first nearly always does."""
_HIGHEST_TARGET = 10.0
"""That of a study."""


@dataclass(frozen=True)
class Check:
    """The independent analysis of ``study``'s optima, in its ``folder``. See ``confirm_optimum``."""

    study: Study
    folder: RunFolder
    analyse: Callable[[Study], Result]
    seed: int

    def __call__(self, searched: Searched) -> dict[str, Any]:
        """The keys of the search's result, judged against the study's own targets."""
        found, fixed = searched
        assert self.study.design is not None
        targets = self.study.design.targets
        states = {
            name: state | {"target_beta": targets[name], "form_target_beta": state["target_beta"]}
            for name, state in found["limit_states"].items()
        }
        found = found | {"limit_states": states}
        return found | confirm_optimum(self.study, found, fixed, self.analyse, self.seed)

    @property
    def cost(self) -> float:
        return ledger_of(self.study, self.folder.runs()).cost


def corrected_optimum(check: Check, first: Searched, search: Callable[[Study], Searched]) -> dict[str, Any]:
    """The keys of the first optimum whose check misses no target, or else of the last that was checked.

    Args:
        check: Makes the independent analysis.
        first: What the search found with the study's own targets.
        search: Searches again, for a study with other targets and another start.
    """
    study, before = check.study, check.cost
    assert study.design is not None
    found = check(first)
    price = check.cost - before
    for _ in range(_MOST_CORRECTIONS):
        states = found["limit_states"]
        if not any(map(is_missed, states.values())):
            return found
        targets = {name: _raised(state) for name, state in states.items()}
        if max(targets.values()) > _HIGHEST_TARGET:
            return _uncorrected(found, "FORM is too far from the check")
        if check.cost + price > study.method.max_calls:
            return _uncorrected(found, "method.max_calls leaves no room for another check")
        again = search(
            changed(study.at(found["design"]), design=study.design.describe() | {"target_beta": targets})
        )
        if not again[0]["converged"]:
            return _uncorrected(found, f"with a higher target, {again[0]['stop_reason']}")
        found = check(again)
    missed = any(map(is_missed, found["limit_states"].values()))
    return _uncorrected(found, f"{_MOST_CORRECTIONS} corrections were not enough") if missed else found


def _raised(state: Mapping[str, Any]) -> float:
    """The β that FORM must reach for the check's whole interval to clear the target."""
    if not is_missed(state):
        return float(state["form_target_beta"])
    low, high = beta_range(state["check"])
    # The next check has an error of its own, for which half of the interval's width is allowed.
    shortfall = state["target_beta"] - low + (high - low) / 2 if math.isfinite(low) else math.inf
    return float(max(state["form_target_beta"], state["beta"] or 0) + shortfall)


def _uncorrected(found: dict[str, Any], reason: str) -> dict[str, Any]:
    return found | {"warnings": [*found["warnings"], f"The design could not be corrected: {reason}."]}
