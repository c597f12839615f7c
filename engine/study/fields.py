"""The ``field`` key of a variable, and the standard normal terms that take a field's place."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from limen.engine.core import limits
from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import check_choice, check_keys, finite_number, located, respelt, spelling
from limen.engine.inputs.joint import Inputs
from limen.engine.inputs.karhunen_loeve import KERNELS
from limen.engine.inputs.marginal import Marginal
from limen.engine.inputs.random_field import FieldLayout, FieldTerm, RandomField
from limen.engine.study.dependence import Dependence
from limen.engine.study.variable_kinds import Variable
from limen.engine.study.variables import unquoted
from limen.engine.tables.coordinates import read_coordinates

Fields = Mapping[str, RandomField]
"""A study's random fields, by name."""

_KEYS = ["points", "kernel", "length", "axes", "modes"]
_ALIASES = {"lengths": "length", "correlationlength": "length", "terms": "modes", "coordinates": "points"}
_KERNEL_ALIASES = {"squaredexponential": "gaussian", "gauss": "gaussian", "markov": "exponential"}
_EXAMPLE = '{ points = "cells.csv", kernel = "exponential", length = 2 }'


def split_layouts(variables: Any) -> tuple[Any, dict[str, FieldLayout]]:
    """The study's ``variables`` without their ``field`` keys, and what those hold."""
    if not isinstance(variables, Mapping):
        return variables, {}
    rest, layouts = dict(variables), {}
    for name, table in variables.items():
        if isinstance(table, Mapping) and "field" in (own := respelt(table, ["field"])):
            with located(f"variables.{name}.field"):
                layouts[name] = _read_layout(own.pop("field"))
            rest[name] = own
    return rest, layouts


def with_layouts(variables: Mapping[str, Any], layouts: Mapping[str, Any]) -> dict[str, Any]:
    """``variables``, with the ``field`` key put back on each that is a field and has none."""
    found = dict(variables)
    for name in found.keys() & layouts.keys():
        table = found[name] if isinstance(found[name], Mapping) else {"value": found[name]}
        found[name] = table if "field" in table else {**table, "field": layouts[name]}
    return found


def with_points_beside(table: Any, folder: os.PathLike[str]) -> Any:
    """A variable's table, with the file of its field's points named relative to ``folder``."""
    if not isinstance(table, Mapping) or not isinstance(layout := table.get("field"), Mapping):
        return table
    layout = respelt(layout, _KEYS, _ALIASES)
    if isinstance(layout.get("points"), str):
        layout["points"] = os.path.join(folder, os.path.expanduser(layout["points"]))
    return {**table, "field": layout}


def _read_layout(given: Any) -> FieldLayout:
    if isinstance(given, FieldLayout):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"{quoted(given)} should read {_EXAMPLE}.")
    table = respelt(given, _KEYS, _ALIASES)
    check_keys(table, _KEYS)
    for key in (key for key in _KEYS[:3] if key not in table):
        raise InputError(f"{key} is missing. A field reads {_EXAMPLE}.")
    check_choice("kernel", kernel := spelling(table["kernel"], KERNELS, _KERNEL_ALIASES), KERNELS)
    points = _points(table["points"], table.get("axes"))
    length = table["length"]
    stated = list(length) if isinstance(length, list | tuple | np.ndarray) else [length] * points.shape[1]
    lengths = tuple(finite_number("length", unquoted(each)) for each in stated)
    if len(lengths) != points.shape[1] or min(lengths) <= 0:
        raise InputError(
            f"length = {quoted(length)} should be a number above 0, or one for each of the "
            f"{points.shape[1]} axes of the points."
        )
    with np.errstate(over="ignore"):
        if not np.abs(points / lengths).max() < 1e150:
            raise InputError(f"length = {quoted(length)} is too small to compute with.")
    modes = table.get("modes")
    if modes is not None and (type(modes) is not int or not 1 <= modes <= limits.FIELD_MODES):
        raise InputError(
            f"modes = {quoted(modes)} should be a whole number from 1 to {limits.FIELD_MODES:,}."
        )
    return FieldLayout(points, kernel, lengths, modes)


def _points(given: Any, axes: Any) -> Array:
    if isinstance(given, str | os.PathLike):
        if axes is not None and not (
            isinstance(axes, list | tuple) and axes and all(isinstance(name, str) for name in axes)
        ):
            raise InputError(f'axes = {quoted(axes)} should list headers in quotes, as in ["x", "y"].')
        with located(str(given)):
            given = read_coordinates(given, axes)
    elif axes is not None:
        raise InputError("axes names the columns of a table, but points is no file.")
    try:
        points = np.array(given)
    except ValueError:
        points = np.empty(0)
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or not points.size or points.dtype.kind not in "fiu" or not np.isfinite(points).all():
        raise InputError(
            f"points = {quoted(given)} should be a list of finite numbers, a list of coordinates of one "
            "length, or the name of a table."
        )
    limits.check_limit(len(points), limits.FIELD_POINTS, "points")
    limits.check_limit(points.shape[1], limits.FIELD_AXES, "axes")
    return points.astype(float)


def read_fields(
    layouts: Mapping[str, FieldLayout], variables: Mapping[str, Variable]
) -> dict[str, RandomField]:
    """Expands each field, once it is known to have a distribution of its own that nothing follows from."""
    for name, variable in variables.items():
        for parent in (parent for parent in getattr(variable, "parents", ()) if parent in layouts):
            raise InputError(
                f"variables.{name} follows from the field {parent}, which has many values. Only a solver or "
                "a limit state can read a field."
            )
    fields = {}
    for name, layout in layouts.items():
        if not isinstance(marginal := variables[name], Marginal):
            raise InputError(
                f"variables.{name}: a field needs a distribution that has some scatter, and that follows "
                "from no random variable."
            )
        fields[name] = RandomField(name, marginal, layout, layout.expansion())
    with located("variables"):
        count = len(with_terms(variables, fields))
        limits.check_limit(count, limits.VARIABLES, "variables, with the terms of the fields")
    return fields


def with_terms(names: Iterable[str], fields: Fields) -> list[str]:
    """``names``, with the terms of each field in its place."""
    return [each for name in names for each in (fields[name].terms if name in fields else (name,))]


def joint_with_terms(
    dependence: Dependence, variables: Mapping[str, Variable], order: Sequence[str], fields: Fields
) -> Inputs:
    """The joint distribution of the random ``variables``, with each field as its terms.

    Two correlated fields share one expansion, and each term is correlated with its like alone. The stated
    correlation then holds at every point (Vořechovský 2008).
    """
    matrix = dependence.matrix(variables)
    if not fields:
        return dependence.joint(variables, order, matrix)
    _check_dependence(dependence, fields)
    expanded: dict[str, Variable] = {}
    for name, variable in variables.items():
        expanded |= (
            dict.fromkeys(fields[name].terms, FieldTerm(fields[name])) if name in fields else {name: variable}
        )
    if matrix is not None:
        random = [name for name, variable in variables.items() if not isinstance(variable, float)]
        sizes = [len(with_terms([name], fields)) for name in random]
        owner, term = np.repeat(np.arange(len(random)), sizes), np.concatenate([np.arange(k) for k in sizes])
        matrix = matrix[np.ix_(owner, owner)] * (term[:, None] == term)
    return dependence.joint(expanded, with_terms(order, fields), matrix)


def _check_dependence(dependence: Dependence, fields: Fields) -> None:
    for name in (name for copula in dependence.copulas for name in copula.variables if name in fields):
        raise InputError(f"copulas: {name} is a field, which can have a correlation but no copula.")
    for pair, value in dependence.pairs.items():
        layouts = [fields[name].layout.describe() for name in pair if name in fields]
        if value and layouts and (len(layouts) == 1 or layouts[0] != layouts[1]):
            raise InputError(
                f"correlation: {pair[0]} and {pair[1]} cannot be correlated. A field can be correlated only "
                "with another that has the same points, kernel, length and modes."
            )
