"""Sorts a study's variables into those with a distribution of their own and those that follow from others."""

import copy
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.core.validation import check_keys, located, respelt, spelling
from limen.engine.formula.expression import Expression
from limen.engine.formula.parser import parse_expression
from limen.engine.inputs.conditional import Conditional, Definition, Derived
from limen.engine.inputs.discrete import (
    DISCRETE_KEYS,
    Discrete,
    discrete_from_scipy,
    discrete_from_table,
    scipy_discrete_family,
)
from limen.engine.inputs.families import FAMILIES
from limen.engine.inputs.marginal import Marginal
from limen.engine.inputs.rosenblatt import RosenblattInputs
from limen.engine.study.variables import KEY_ALIASES, read_variables, respelt_variable, unquoted

Variable = Marginal | Definition | float
"""A distribution, a rule that reads random variables, or a constant."""

_DISCRETE_ALIASES = {
    "discrete": {"probability": "probabilities", "probs": "probabilities", "p": "probabilities"},
    "bernoulli": {"probability": "p"},
    "poisson": dict.fromkeys(("lambda", "mu", "rate", "average"), "mean"),
}
_NUMERIC_KEYS = {
    *("mean", "std", "cov", "median", "characteristic", "fractile", "lower", "upper", "p"),
    *(key for family in FAMILIES.values() for key in (*family.own, *family.fixed)),
}
"""The keys in which text is a formula."""
_TRIAL_POINTS = 200
"""Of these, one should give a conditional variable some scatter, at which its keys can be checked."""


class _Computed(float):
    """A constant that follows from other constants. It keeps its definition, so that it follows a sweep."""

    definition: Definition


def definition_of(variable: object) -> Definition | None:
    """How one of a study's ``variables`` follows from others, if it does."""
    return getattr(variable, "definition", None)


def with_ancestors(variables: Mapping[str, Any], names: Iterable[str]) -> set[str]:
    """``names``, and every one of ``variables`` that they follow from."""
    found, waiting = set[str](), list(names)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += definition.parents if (definition := definition_of(variables.get(name))) else ()
    return found


def respelt_table(table: Mapping[str, Any]) -> dict[str, Any]:
    """A variable's table in Limen's spelling, whatever its kind."""
    spelt = respelt(table, ["distribution"], KEY_ALIASES)
    family = spelling(spelt.get("distribution"), DISCRETE_KEYS, {"categorical": "discrete"})
    if isinstance(family, str) and family in DISCRETE_KEYS:
        spelt = respelt(spelt | {"distribution": family}, DISCRETE_KEYS[family], _DISCRETE_ALIASES[family])
    elif not scipy_discrete_family(family):
        return dict(table) if family == "derived" else respelt_variable(table)
    return {key: value if key in ("unit", "description") else unquoted(value) for key, value in spelt.items()}


def read_kinds(given: Any) -> tuple[dict[str, Variable], list[str]]:
    """A study's variables in the order given, and their names with parents before children.

    What follows from constants alone comes back as a constant or a distribution, with its ``definition_of``.
    """
    if not isinstance(given, Mapping):
        return dict(read_variables(given)), []
    definitions, plain = {}, {}
    for name, value in given.items():
        with located(f"variables.{name}"):
            definition = _definition(value)
            plain[name] = 0.0 if definition else _if_discrete(value)
        if definition:
            definitions[name] = definition
    variables: dict[str, Variable] = dict(read_variables(plain))
    order = _parents_first(definitions, list(variables))
    for name in (name for name in order if name in definitions):
        definition = definitions[name]
        constant = all(isinstance(variables[parent], float) for parent in definition.parents)
        variables[name] = _resolved(name, definition, variables) if constant else definition
    return variables, order


def _definition(value: Any) -> Definition | None:
    if found := definition_of(value):
        return found
    if isinstance(unquoted(value), str):
        return Derived(_formula("its value", value))
    if not isinstance(value, Mapping):
        return None
    table = respelt_table(value)
    if not isinstance(family := table.pop("distribution", None), str):
        return None
    if family == "derived":
        check_keys(table, ["formula"])
        if not isinstance(text := table.get("formula"), str):
            raise InputError("a derived variable needs a formula in quotes.")
        return Derived(_formula("formula", text))
    numeric = table.keys() - {"data", "column"} if family.startswith("scipy.") else _NUMERIC_KEYS
    formulas = {k: _formula(k, text) for k, text in table.items() if k in numeric and isinstance(text, str)}
    return Conditional(family, table | formulas) if formulas else None


def _formula(key: str, text: str) -> Expression:
    with located(f"{key} = {quoted(text)} should be a finite number or a formula"):
        return parse_expression(text)


def _if_discrete(value: Any) -> Any:
    """A discrete variable, or its one possible value. Anything else comes back as it is."""
    found: Discrete | None = None
    if not isinstance(value, Mapping):
        found = discrete_from_scipy(value)
    elif isinstance(family := (table := respelt_table(value)).get("distribution"), str):
        found = (
            discrete_from_table(table) if family in DISCRETE_KEYS or scipy_discrete_family(family) else None
        )
    if found is None:
        return value
    return found if len(found.values) > 1 else float(found.values[0])


def _parents_first(definitions: Mapping[str, Definition], names: list[str]) -> list[str]:
    for name, definition in definitions.items():
        formulas = {"": definition.formula} if isinstance(definition, Derived) else definition.formulas
        for key, formula in formulas.items():
            for parent in (parent for parent in formula.names if parent not in names):
                raise InputError(
                    f"variables.{name}{key and ': ' + key} = {quoted(formula.text)} should be a finite "
                    f"number or a formula, and {parent!r} is not a variable. {advice(parent, names)}"
                )
    graph = {name: definitions[name].parents if name in definitions else () for name in names}
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        first, *rest = error.args[1][::-1]
        raise InputError(
            f"variables: {first} depends on {', which depends on '.join(rest)}. That is a circle."
        ) from None


def _resolved(name: str, definition: Definition, constants: Mapping[str, Any]) -> Marginal | float:
    found: Any
    if isinstance(definition, Conditional):
        found = _at(name, definition, constants)
    elif not np.isfinite(found := float(definition.formula(constants))):
        raise InputError(f"variables.{name} = {quoted(definition.formula.text)} is not a finite number.")
    found = _Computed(found) if isinstance(found, float) else copy.copy(found)
    found.definition = definition
    return found


def _at(name: str, conditional: Conditional, values: Mapping[str, Any]) -> Marginal | float:
    """The distribution at one value of each parent, with all the checks of an ordinary one."""
    numbers = {key: float(formula(values)) for key, formula in conditional.formulas.items()}
    with located(f"variables.{name}"):
        table = _if_discrete(conditional.describe() | numbers)
    return read_variables({name: table})[name]


def check_conditionals(inputs: RosenblattInputs) -> None:
    """Refuses wrong keys, a family that cannot be conditional, and a parameter that leaves its range."""
    u, z = np.random.default_rng(0).standard_normal((_TRIAL_POINTS, inputs.dimension)), np.arange(-2.1, 3)
    u[0] = 0
    for name in inputs.order:
        if not isinstance(conditional := inputs.variables[name], Conditional):
            continue
        values = inputs.evaluate(u, inputs.ancestry(conditional.parents))
        parameters = conditional.parameters(values)
        spread = parameters.get("std", parameters.get("cov", 1.0))
        scattered = (spread != 0) & ((parameters.get("mean", 1.0) != 0) | ("cov" not in parameters))
        row = int(np.argmax(np.broadcast_to(scattered, len(u))))
        at = {parent: np.broadcast_to(values[parent], len(u))[row] for parent in conditional.parents}
        try:
            ordinary = _at(name, conditional, at)
        except InputError as error:
            place = ", ".join(f"{parent} = {value:.4g}" for parent, value in at.items())
            raise InputError(f"{error} (This is where {place}.)") from None
        expected = np.full(len(z), ordinary) if isinstance(ordinary, float) else ordinary.from_standard(z)
        try:
            same = np.allclose(conditional.from_standard(z, at), expected, 1e-9, 1e-6 * np.ptp(expected))
        except KeyError:
            same = False
        if not same:
            raise InputError(
                f"variables.{name}: a {conditional.family} distribution that is given by "
                f"{', '.join(conditional.given)} cannot depend on random variables. Give the family's own "
                "parameters, or derive the variable from one that has a fixed distribution."
            )
    inputs.check_defined()
