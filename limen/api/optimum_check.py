"""The independent analysis of an optimum: the study's own method, in a run folder of its own."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from limen.actors.session import Placement
from limen.api.result import Result
from limen.api.run import solve
from limen.engine.diagnostics.unread import is_unread_warning
from limen.engine.store.folder import RunFolder
from limen.engine.study.study import Study, changed
from limen.results.optimum import SHORTFALL
from limen.results.target import beta_range, target_fields

_NOTICED = 0.01
"""A smaller difference in β is not worth a warning."""
_NO_INTERVAL = "The method {} has no interval, so it cannot confirm the design. Set method.name to auto."


def confirm_optimum(
    study: Study,
    found: Mapping[str, Any],
    fixed: Mapping[str, float],
    analyse: Callable[[Study], Result],
    seed: int,
) -> dict[str, Any]:
    """Test each reliability target at the optimum by the study's own method.

    Args:
        study: The study, with its ``design``.
        found: The keys of the search's result.
        fixed: The solver's outputs at that design, where they are not random.
        analyse: Runs a study in the check's own folder.
        seed: For the limit states that can be sampled with no solver.

    Returns:
        The keys of the result that the check changes.
    """
    states, warnings, doubts = dict(found["limit_states"]), list(found["warnings"]), list[str]()
    built, groups = study.at(found["design"]), dict[tuple[float, bool], dict[str, str]]()
    for name, state in states.items():
        # A method neglects a limit state that is far safer than those beside it, so targets go apart.
        formula = study.limit_states.expressions[name]
        free = all(read in study.variables or read in fixed for read in formula.names)
        if not free or set(formula.names) & set(study.inputs.names):  # Else there is no chance in it.
            groups.setdefault((state["target_beta"], free), {})[name] = formula.text
    for (_, free), texts in groups.items():
        result = _sampled(built, texts, fixed, seed) if free else analyse(_only(built, texts))
        warnings += [
            f"In the check: {warning}" for warning in result.warnings if not is_unread_warning(warning)
        ]
        for name in texts:
            own = (result.limit_states or {}).get(name) or result.to_dict()
            check = {key: own[key] for key in ("pf", "beta", "interval", "converged")}
            check["target_verdict"] = target_fields(check, states[name]["target_beta"])["target_verdict"]
            states[name] = {**states[name], "check": check | {"method": result.method}}
            remark, doubt = _judged(name, states[name], own["stop_reason"])
            if remark:
                warnings.append(remark)
            if doubt:
                doubts.append(doubt)
    tested = [state for state in states.values() if state["check"]]
    unconfirmable = not doubts and not all(state["check"]["interval"] for state in tested)
    if unconfirmable:
        warnings.append(_NO_INTERVAL.format(study.method.name))
    verdict: dict[str, Any] = {"limit_states": states, "warnings": list(dict.fromkeys(warnings))}
    verdict["confirmed"] = None if unconfirmable else not doubts
    if doubts:
        verdict |= {"converged": False, "stop_reason": f"the independent check {'; it '.join(doubts)}"}
    return verdict | {"feasible": not any(map(_refuted, tested))}


def _only(study: Study, states: Mapping[str, str]) -> Study:
    read = {name for state in states for name in study.limit_states.expressions[state].names}
    monotone = {output: ways for output, ways in study.monotone.items() if output in read}
    each = {"each_limit_state": True} if "each_limit_state" in type(study.method).model_fields else {}
    method = study.describe()["method"] | study.components | each
    question = {"limit_states": states, "system": "series", "design": None, "target_beta": None}
    return changed(study, monotone=monotone, method=method, **question)


def _sampled(study: Study, states: Mapping[str, str], fixed: Mapping[str, float], seed: int) -> Result:
    """Limit states that need no solver run, so that sampling them is free and leaves nothing to keep."""
    prefix = "m" * max(map(len, [*study.variables, *fixed]))  # Longer than any name, so it is no one's.
    outputs = {name: f"{prefix}{index}" for index, name in enumerate(states)}
    formulas = "\n".join(f"{outputs[name]} = {' '.join(text.split())}" for name, text in states.items())
    free = Study(
        variables={**study.variables, **fixed},
        **study.dependence.describe(),
        model=formulas,
        limit_states=outputs,
        method="importance",
    )
    with TemporaryDirectory() as folder:
        return solve(free, RunFolder(Path(folder)), Placement(workers=0), seed, samples=None)


def is_missed(state: Mapping[str, Any]) -> bool:
    """Whether the check of a limit state shows that its β is short of the target."""
    check = state["check"]
    if not check:
        return False
    allowance = 0 if check["interval"] else _NOTICED
    return bool(beta_range(check)[1] < state["target_beta"] - allowance)


def _refuted(state: Mapping[str, Any]) -> bool:
    return beta_range(state["check"])[1] < state["target_beta"] - SHORTFALL


def _judged(name: str, state: Mapping[str, Any], reason: str) -> tuple[str, str]:
    """A warning, and why the design is not confirmed. Either may be empty."""
    check, target, form = state["check"], state["target_beta"], state["beta"]
    low, high = beta_range(check)
    beta = check["beta"]
    if beta is None:
        beta = low if math.isfinite(low) else high
    found = f"the check gives β = {beta:.3f}" + (f" ({low:.3f} to {high:.3f})" if check["interval"] else "")
    against = "" if form is None else f", where FORM gives {form:.3f}"
    doubt = f"cannot confirm the target of {name}: {reason}" if low < target - SHORTFALL else ""
    if is_missed(state):
        advice = f"It is short by {target - beta:.2g}."
        if beta < target - SHORTFALL:
            advice = f"The limit state is curved, or has more than one way to fail. {advice}"
            doubt = f"finds β = {beta:.3f} for {name}, short of its target of {target:g}"
        return f"The design misses the target β = {target:g} for {name}: {found}{against}. {advice}", doubt
    if beta < target - _NOTICED and not doubt:
        return (
            f"The design may miss the target β = {target:g} for {name}, by {target - beta:.2g}: {found}.",
            "",
        )
    if state["active"] and form is not None and form < low - _NOTICED:
        return f"FORM is on the safe side for {name}: {found}{against}.", doubt
    return "", doubt
