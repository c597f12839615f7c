"""Units and descriptions: the user's own text, which Limen shows and never interprets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import check_keys, located, respelt

_KEYS = ["unit", "description"]
_ALIASES = {"units": "unit"}
_BARE_KEYS = ("value", "formula")
"""A constant, a formula or a Python object that has a label stands in a table, under one of these."""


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
            rest, of_outputs[name] = _split(table)
            check_keys(rest, _KEYS)
    if isinstance(variables, Mapping):
        variables = dict(variables)
        for name, table in variables.items():
            if isinstance(table, Mapping):
                with located(f"variables.{name}"):
                    rest, of_variables[name] = _split(table)
                bare = [key for key in _BARE_KEYS if list(rest) == [key]]
                variables[name] = rest[bare[0]] if bare else rest
    return variables, Labels(description, {k: v for k, v in of_variables.items() if v}, of_outputs)


def _split(table: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    rest = respelt(table, _KEYS, _ALIASES)
    labels = {key: rest.pop(key) for key in _KEYS if key in rest}
    for key, text in labels.items():
        if not isinstance(text, str):
            raise InputError(f"{key} = {quoted(text)} should be text in quotes.")
    return rest, labels
