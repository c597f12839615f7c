"""Tables of how a structure fails: its modes, and the variables that drive each limit state."""

from collections.abc import Mapping
from typing import Any

from limen.engine.study.study import Study
from limen.report.formatting import percent, shortened
from limen.report.tables import Table, capped
from limen.results.partial_factors import characteristic_values
from limen.results.result import ResultData

Answer = Mapping[str, Any]
"""The keys of a result, of one of its limit states or of one of its modes."""

MOST_SUBJECTS = 8
"""The limit states whose design points a page shows. They are the likeliest to fail."""
_LEADING = 3
"""The variables that describe a mode in one line."""
_MOST_MODE_COLUMNS = 6
"""The design points that fit side by side on A4."""


def subjects(result: ResultData) -> list[tuple[str, Answer]]:
    """Each answer that has a design point, with what it is of: "" where there is but one limit state."""
    parts = dict(result.limit_states or {})
    if len(parts) < 2:
        return [("", vars(result))] if result.alpha else []
    answers = [(name, own) for name, own in parts.items() if own.get("alpha")]
    if _nearest_mode(vars(result)).get("solver_crash"):  # A crash fails them all, at that same point.
        answers = [(name, own) for name, own in answers if not _nearest_mode(own).get("solver_crash")]
    answers.sort(key=lambda pair: -(pair[1]["pf"] or 0))
    if not result.alpha:
        return answers
    if (subject := own_subject(result)) in dict(answers):
        return answers  # The system's design point is that of one limit state, and says nothing more.
    return [(subject, vars(result)), *answers]


def own_subject(result: ResultData) -> str:
    """What the result's own design point is of: "" where there is but one limit state."""
    if len(result.limit_states or ()) < 2:
        return ""
    nearest = _nearest_mode(vars(result))
    if nearest.get("solver_crash"):
        return "the solver's crashes"
    return str(names[0]) if len(names := nearest.get("limit_states", ())) == 1 else "the system"


def _nearest_mode(answer: Answer) -> Answer:
    modes: list[Answer] = answer.get("modes") or [{}]
    return min(modes, key=lambda mode: mode.get("beta", 0))


def shares(answer: Answer) -> dict[str, float]:
    """Each variable's importance, largest first. A result of an earlier Limen has α² alone."""
    found = answer.get("importance") or {name: a * a for name, a in (answer.get("alpha") or {}).items()}
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def leading_variables(answer: Answer) -> Table:
    """For a terminal: the design point, α, the importance and any partial factor."""
    factors = answer.get("partial_factors")
    rows = [
        [
            name,
            _number(answer["design_point"], name, ".5g"),
            _number(answer["alpha"], name, "+.3f"),
            f"{share:.1%}",
        ]
        + ([_number(factors, name, ".3f")] if factors else [])
        for name, share in shares(answer).items()
    ]
    return Table(
        ["variable", "design point", "alpha", "share", *(["partial factor"] if factors else [])], rows
    )


def design_values(answer: Answer, study: Study) -> Table:
    """Each variable's importance and design value, with its characteristic value and partial factor."""
    weights, factors = shares(answer), answer.get("partial_factors")
    columns = {
        "importance": [f"{share:.1%}" for share in weights.values()],
        "α": [_number(answer["alpha"], name, "+.3f") for name in weights],
        "design value": [_number(answer["design_point"], name, ".5g") for name in weights],
    }
    if factors:
        stated = characteristic_values(study)
        columns["characteristic value"] = [_number(stated, name, ".5g") for name in weights]
        columns["partial factor"] = [_number(factors, name, ".3f") for name in weights]
    names = map(study.labels.with_unit, weights)
    return capped(["variable", *columns], list(zip(names, *columns.values(), strict=True)))


def modes(result: ResultData) -> Table:
    """Each failure mode's cause, share, distance and leading variables."""
    rows = [
        [number, cause(mode), percent(mode["share"]), f"{mode['beta']:.2f}", _description(mode)]
        for number, mode in enumerate(result.modes or (), start=1)
    ]
    return capped(["mode", "what fails", "share of pf", "FORM's β", "leading variables"], rows)


def mode_points(result: ResultData, study: Study) -> Table:
    """The design points of the leading modes, side by side."""
    shown = list(result.modes or ())[:_MOST_MODE_COLUMNS]
    names = shares(vars(result))
    rows = [
        [study.labels.with_unit(name), *(_number(mode["design_point"], name, ".5g") for mode in shown)]
        for name in sorted(names, key=lambda name: -max(mode["importance"].get(name, 0) for mode in shown))
    ]
    return capped(["design value", *(f"mode {number + 1}" for number in range(len(shown)))], rows)


def cause(mode: Answer) -> str:
    """The limit states that fail in a mode, or the solver's crash."""
    return "the solver crashes" if mode["solver_crash"] else shortened(" and ".join(mode["limit_states"]), 80)


def _description(mode: Answer) -> str:
    leading = [name for name, share in shares(mode).items() if share >= 0.05][:_LEADING]
    return ", ".join(f"{name} = {_number(mode['design_point'], name, '.4g')}" for name in leading) or "many"


def _number(values: Answer, name: str, form: str) -> str:
    """A field has a list of values, of which a cell shows the range."""
    value = values.get(name)
    if isinstance(value, list):
        return f"{min(value):{form}} to {max(value):{form}}"
    return "–" if value is None else f"{value:{form}}"
