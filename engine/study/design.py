"""The ``[design]`` table: what may change, what to minimise, and what must hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool

from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.core.limits import check_limit
from limen.engine.core.validation import Fraction, Positive, PositiveCount, Settings, located
from limen.engine.formula.expression import Apply, Expression
from limen.engine.formula.operations import COMPARISONS
from limen.engine.formula.parser import parse_expression
from limen.engine.inputs.marginal import Marginal
from limen.engine.study.design_variables import DesignVariable, read_design_variable
from limen.engine.study.target import read_target

_SIGNS = {">=": 1.0, ">": 1.0, "<=": -1.0, "<": -1.0}
_MOST_VARIABLES = 200
"""Like the limits of ``core.limits``, it is far above real use."""


class DesignOptions(Settings):
    """The keys of ``[design]`` as they were given. ``docs/design.md`` describes them."""

    objective: str
    variables: Annotated[dict[str, Any], Field(min_length=1)]
    constraints: dict[str, str] = Field(default_factory=dict)
    target_beta: Any = None
    approach: Literal["pma", "ria", "surrogate"] = "pma"
    """The performance measure approach, the reliability index approach, or a search on a surrogate."""
    starts: PositiveCount = 1
    max_calls: Positive | None = None
    """Of the search alone."""
    max_iterations: PositiveCount = 100
    tolerance: Fraction | None = None
    """On the objective, relative to its size."""
    check: StrictBool = True


@dataclass(frozen=True)
class Design:
    """A problem of reliability-based design optimisation (RBDO), with its formulas parsed."""

    options: DesignOptions
    variables: Mapping[str, DesignVariable]
    objective: Expression
    constraints: Mapping[str, Expression]
    """Margins, each met where it is at least 0."""
    targets: Mapping[str, float]
    """β, by limit state."""

    @property
    def formulas(self) -> list[Expression]:
        """The objective, and then the constraints."""
        return [self.objective, *self.constraints.values()]

    def describe(self) -> dict[str, Any]:
        """Its table in a study file."""
        variables = {name: variable.describe() for name, variable in self.variables.items()}
        targets = {"target_beta": dict(self.targets)} if self.targets else {}
        given = self.options.model_dump(exclude_unset=True, exclude={"target_beta"})
        return given | {"variables": variables} | targets


def read_design(table: Any, variables: Mapping[str, Marginal | float], limit_states: Sequence[str]) -> Design:
    """Checks a ``[design]`` table against the study's variables and the names of its limit states."""
    if not isinstance(table, Mapping) or not all(isinstance(key, str) for key in table):
        raise InputError(f"{quoted(table)} should be a table, with an objective and variables.")
    options, free, constraints = DesignOptions(**table), {}, {}
    check_limit(len(options.variables), _MOST_VARIABLES, "design variables")
    for name, bounds in options.variables.items():
        if name not in variables:
            raise InputError(f"variables: {quoted(name)} is not under [variables]. {advice(name, variables)}")
        with located(f"variables.{name}"):
            free[name] = read_design_variable(bounds, variables[name])
    with located("objective"):
        objective = parse_expression(options.objective)
        if objective.last_operation in COMPARISONS:
            raise InputError(f"{quoted(objective.text)} is a comparison. Write the quantity to minimise.")
    for name, text in options.constraints.items():
        with located(f"constraints.{name}"):
            constraints[name] = _margin(parse_expression(text))
    return Design(options, free, objective, constraints, _targets(options.target_beta, limit_states))


def _margin(comparison: Expression) -> Expression:
    """``a <= b`` as b - a."""
    operation = comparison.last_operation
    if operation not in _SIGNS:
        raise InputError(f"{quoted(comparison.text)} should compare two sides by <= or >=.")
    steps = (*comparison.steps[:-1], Apply("-", 2), _SIGNS[operation], Apply("*", 2))
    return Expression(comparison.text, steps)


def _targets(given: Any, limit_states: Sequence[str]) -> dict[str, float]:
    if given is None:
        return {}
    targets = {}
    for name, value in (given if isinstance(given, Mapping) else dict.fromkeys(limit_states, given)).items():
        key = f"target_beta.{name}" if isinstance(given, Mapping) else "target_beta"
        if name not in limit_states:
            raise InputError(f"{key}: there is no such limit state. {advice(name, limit_states)}")
        targets[name] = read_target(key, value)
    return targets
