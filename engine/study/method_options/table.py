"""Each method's name, and its table of keys."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.study.method_options import corrections, direct, fixed_designs, learners, published_learners
from limen.engine.study.method_options.common import MethodOptions
from limen.engine.study.user_components import COMPONENT_KEYS, UserComponent, is_user_component

OPTIONS: dict[str, type[MethodOptions]] = {
    "ak-mcs": published_learners.AkMcsOptions,
    "auto": learners.AutoOptions,
    "bf-dnn": fixed_designs.BfDnnOptions,
    "bfmt-dnn": fixed_designs.NetworkOptions,
    "co-kriging": fixed_designs.FixedOptions,
    "evofusion": published_learners.EvofusionOptions,
    "form": direct.FormOptions,
    "importance": direct.ImportanceOptions,
    "kriging": published_learners.KrigingOptions,
    "mf-ak": published_learners.MfAkOptions,
    "mf1": corrections.CorrectionOptions,
    "mf2": corrections.CorrectionOptions,
    "mf3": corrections.IndirectOptions,
    "mf4": corrections.IndirectOptions,
    "monte-carlo": direct.MonteCarloOptions,
    "p-mpr": published_learners.PMprOptions,
    "sorm": direct.SormOptions,
    "subset": direct.SubsetOptions,
}
"""The keys of each method. ``engine/methods/presets`` has a module of the same name that builds it."""

_REPLACEABLE = {
    "auto": COMPONENT_KEYS,
    "ak-mcs": COMPONENT_KEYS,
    "p-mpr": COMPONENT_KEYS,
    "kriging": ("surrogate",),
    "mf-ak": ("learning", "stop"),
    "evofusion": ("learning", "stop"),
}
"""The components that a user may replace in each method."""


def method_names() -> list[str]:
    """Every value of ``method.name``."""
    return list(OPTIONS)


def option_keys(name: str) -> list[str]:
    """Every key that the method ``name`` takes."""
    return list(dict.fromkeys([*OPTIONS[name].model_fields, *_REPLACEABLE.get(name, ())]))


def takes_option(name: str, key: str, value: object) -> bool:
    """Whether the method ``name`` has the key, for a value of this kind: a setting, or a user's component."""
    if is_user_component(key, value):
        return key in _REPLACEABLE.get(name, ())
    return key in OPTIONS[name].model_fields


def read_method(method: Any, folder: Path) -> tuple[MethodOptions, dict[str, UserComponent]]:
    """A ``[method]`` table, or just a name, as its settings and the user's own components by key.

    A ``file.py:name`` is relative to ``folder``.
    """
    if not isinstance(method, str | Mapping):
        raise InputError(f"{quoted(method)} should be a method's name or a table.")
    table: dict[str, Any] = {"name": method} if isinstance(method, str) else {"name": "auto", **method}
    if not isinstance(name := table["name"], str) or name not in OPTIONS:
        raise InputError(f"name = {quoted(name)} is not a method. {advice(name, OPTIONS)}")
    for key, value in table.items():
        owners = [other for other in OPTIONS if takes_option(other, key, value)]
        if owners and name not in owners:
            raise InputError(f"{key} = {quoted(value)} is for {', '.join(owners)}, not {name}.")
    components = {
        key: UserComponent.read(key, value, folder)
        for key, value in table.items()
        if is_user_component(key, value)
    }
    return OPTIONS[name](**{key: value for key, value in table.items() if key not in components}), components


def read_options(method: Any) -> MethodOptions:
    """The settings alone of a ``[method]`` table, or of a method's name."""
    return read_method(method, Path.cwd())[0]
