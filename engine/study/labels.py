"""Units and descriptions: the user's own text, which Limen shows and never interprets."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import check_keys, located, respelt

_KEYS = ["unit", "description"]
_ALIASES = {"units": "unit"}
_BARE_KEYS = ("value", "formula")
"""A constant, a formula or a Python object that has a label stands in a table, under one of these."""
_SAME_UNITS = {
    "N/mm2": "MPa",
    "MN/m2": "MPa",
    "kN/m2": "kPa",
    "N/m2": "Pa",
    "kN/mm2": "GPa",
    "Mpa": "MPa",
    "KN": "kN",
    "kpa": "kPa",
    "sec": "s",
    "degC": "°C",
    "deg": "°",
    "1": "-",
}
"""Other names of the very same unit. Letter case matters otherwise, as in mN and MN."""


@dataclass(frozen=True)
class Labels:
    """The ``unit`` and ``description`` of variables and outputs, and the study's own description."""

    description: str
    variables: Mapping[str, Mapping[str, str]]
    outputs: Mapping[str, Mapping[str, str]]

    def unit(self, name: str) -> str:
        """Of a variable or an output; empty if none is stated."""
        return (self.variables.get(name) or self.outputs.get(name, {})).get("unit", "")

    def description_of(self, name: str) -> str:
        """Of a variable or an output; empty if none is stated."""
        return (self.variables.get(name) or self.outputs.get(name, {})).get("description", "")

    def with_unit(self, name: str) -> str:
        """A name for an axis or a column, as in ``fy (MPa)``."""
        return f"{name} ({unit})" if (unit := self.unit(name)) else name

    def of_key(self, key: str) -> str:
        """A sweep's key, with the unit of its variable where the swept value is in that unit."""
        name, _, parameter = key.partition(".")
        in_unit = parameter in (
            "",
            "mean",
            "std",
            "median",
            "characteristic",
            "location",
            "mode",
            "lower",
            "upper",
        )
        return f"{key} ({self.unit(name)})" if in_unit and self.unit(name) else key

    def unit_warnings(self, stated: Mapping[str, str]) -> list[str]:
        """A sentence for each name whose unit, as a table has ``stated`` it, differs from the study's."""
        return [
            f"The table gives {name} in {quoted(unit)}, but the study gives it in {quoted(self.unit(name))}. "
            "Limen converts nothing, so check that the numbers are in the study's unit."
            for name, unit in stated.items()
            if unit and self.unit(name) and _plain_unit(unit) != _plain_unit(self.unit(name))
        ]

    def describe(self) -> dict[str, Any]:
        """The study's own keys that hold labels, where it has any."""
        keys = {"description": self.description, "outputs": dict(self.outputs)}
        return {key: value for key, value in keys.items() if value}

    def labelled(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """``variables``, each with its labels put back, as ``Study`` takes them."""
        found = dict(variables)
        for name in found.keys() & self.variables.keys():
            table = found[name] if isinstance(found[name], Mapping) else {"value": found[name]}
            found[name] = {**table, **self.variables[name]}
        return found


def _plain_unit(unit: str) -> str:
    """Without the differences of typing, so that "N/mm²" is "N / mm^2"."""
    text = re.sub(r"[\s*^·.()\[\]]", "", unicodedata.normalize("NFKC", unit)).replace("\u03bc", "u")
    return _SAME_UNITS.get(text, text)


def read_labels(variables: Any, outputs: Any, description: Any) -> tuple[Any, Labels]:
    """The study's ``variables`` without their labels, and all of its labels."""
    if not isinstance(description, str):
        raise InputError(f"description = {quoted(description)} should be text in quotes.")
    outputs = {} if outputs is None else outputs
    if not isinstance(outputs, Mapping) or not all(isinstance(table, Mapping) for table in outputs.values()):
        raise InputError(f'outputs = {quoted(outputs)} should read {{ stress = {{ unit = "MPa" }} }}.')
    of_outputs, of_variables = {}, {}
    for name, table in outputs.items():
        with located(f"outputs.{name}"):
            rest, of_outputs[name] = split_labels(table)
            check_keys(rest, _KEYS)
    if isinstance(variables, Mapping):
        variables = dict(variables)
        for name, table in variables.items():
            if isinstance(table, Mapping):
                with located(f"variables.{name}"):
                    rest, of_variables[name] = split_labels(table)
                bare = [key for key in _BARE_KEYS if list(rest) == [key]]
                variables[name] = rest[bare[0]] if bare else rest
    return variables, Labels(description, {k: v for k, v in of_variables.items() if v}, of_outputs)


def split_labels(table: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """A table without its labels, and its labels."""
    rest = respelt(table, _KEYS, _ALIASES)
    labels = {key: rest.pop(key) for key in _KEYS if key in rest}
    for key, text in labels.items():
        if not isinstance(text, str):
            raise InputError(f"{key} = {quoted(text)} should be text in quotes.")
    return rest, labels
