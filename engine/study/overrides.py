"""``--set KEY=VALUE``: changes to a study's table, by dotted key."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.core.validation import spelling
from limen.engine.study import fidelity_table
from limen.engine.study.design import DesignOptions
from limen.engine.study.method_options.table import method_names, takes_option
from limen.engine.study.spelling import ALIASES, KEYS, method_keys, method_name
from limen.engine.study.toml_text import parse_toml
from limen.engine.study.variables import parameter_name

_REPLACES = {"std": "cov", "cov": "std"}
"""Setting one of these keys of a variable drops the other."""
_LABELS = ("unit", "description")


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    """The changes that ``KEY=VALUE`` arguments ask for. A value is read as TOML, or else as bare text."""
    changes = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {quoted(setting)} should read KEY=VALUE, as in method.name=form.")
        changes[key.strip()] = _value(text.strip())
    return changes


def _value(text: str) -> Any:
    try:
        return parse_toml(f"value = {text}")["value"]
    except InputError:
        try:
            return float(text)
        except ValueError:
            return text


def apply_changes(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of ``table`` with the changes made. A fidelity goes by its name or its index."""
    changed = copy.deepcopy(dict(table))
    changes = {_respelt_key(key, table): value for key, value in changes.items()}
    if isinstance(changed.get("method"), str):
        changed["method"] = {"name": changed["method"]}
    method, name = changed.get("method"), method_name(changes.get("method.name"))
    if isinstance(method, dict) and name in method_names() and name != method.get("name", "auto"):
        # The file's options were written for another method: keep those that this one shares.
        others = set(method_keys())
        changed["method"] = {k: v for k, v in method.items() if k not in others or takes_option(name, k, v)}
    for key, value in changes.items():
        if key.startswith("design.target_beta."):
            _name_targets(changed)
        _assign(changed, key, value)
    if isinstance(variables := changed.get("variables"), dict):
        for name, variable in variables.items():
            if isinstance(variable, dict):
                _drop_old_level(variable, {key for key in variable if f"variables.{name}.{key}" in changes})
    return changed


def _drop_old_level(variable: dict[str, Any], new: set[str]) -> None:
    """With its scatter given, a variable has one mean, median or characteristic value. A new one wins."""
    levels = {"mean", "median"} | ({"characteristic"} if "fractile" in variable else set())
    if levels & new and variable.keys() & {"std", "cov"}:
        for key in levels - new:
            variable.pop(key, None)


def _name_targets(table: dict[str, Any]) -> None:
    """One target for all becomes one for each, so that one of them can change."""
    match table:
        case {"design": {"target_beta": int() | float() as target}}:
            names = table["limit_states"] if isinstance(table.get("limit_states"), dict) else ["g"]
            table["design"]["target_beta"] = dict.fromkeys(names, target)


def _respelt_key(key: str, table: Mapping[str, Any]) -> str:
    parts = key.split(".")
    parts[0] = spelling(parts[0], KEYS, ALIASES)
    match parts:
        case ["method", option, *_]:
            parts[1] = spelling(option, method_keys())
        case ["design", option, *_]:
            parts[1] = spelling(option, DesignOptions.model_fields)
        case ["fidelities", _, option, *_]:
            parts[2] = spelling(option, fidelity_table.KEYS)
        case ["variables", name, parameter] if isinstance(variables := table.get("variables"), dict):
            if isinstance(variables.get(name), dict):
                parts[2] = parameter_name(parameter, variables[name])
    return ".".join(parts)


def _assign(table: dict[str, Any], key: str, value: Any) -> None:
    setting = f"{key} = {quoted(value)}"
    parts = key.split(".")
    variables = table.get("variables")
    if parts[0] == "variables" and parts[1:] and isinstance(variables, dict) and parts[1] not in variables:
        raise InputError(f"{setting}: there is no variable {parts[1]!r}. {advice(parts[1], variables)}")
    place: Any = table
    for depth, part in enumerate(parts, start=1):
        if not isinstance(place, dict | list):
            raise InputError(f"{setting}: {'.'.join(parts[: depth - 1])} is {quoted(place)}, not a table.")
        index: Any = _index(place, part, setting) if isinstance(place, list) else part
        if depth < len(parts):
            place = place.setdefault(index, {}) if isinstance(place, dict) else place[index]
        elif parts[0] == "variables" and depth == 2 and isinstance(place, dict):
            place[index] = _with_old_labels(value, place[index])
        else:
            place[index] = value
            if parts[0] == "variables" and depth == 3 and isinstance(place, dict):
                place.pop(_REPLACES.get(part), None)


def _with_old_labels(value: Any, old: Any) -> Any:
    """A variable that is made a constant keeps its unit and description."""
    labels = {key: old[key] for key in _LABELS if key in old} if isinstance(old, dict) else {}
    return {"value": value, **labels} if labels and not isinstance(value, Mapping) else value


def _index(items: list[Any], part: str, setting: str) -> Any:
    names = [str(item.get("name", i)) if isinstance(item, dict) else str(i) for i, item in enumerate(items)]
    if part in names:
        return names.index(part)
    if part.isdecimal() and len(part) < 9 and int(part) < len(items):
        return int(part)
    raise InputError(f"{setting}: there is no entry {part!r}. {advice(part, names)}")
