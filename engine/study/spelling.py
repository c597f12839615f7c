"""A study's table in Limen's own spelling. Keywords take any letter case; the user's names never change."""

import inspect
from collections.abc import Mapping
from typing import Any

from limen.engine.core.validation import located, respelt, spelling
from limen.engine.study import fidelity_table
from limen.engine.study.design import DesignOptions
from limen.engine.study.method_options.table import method_names, option_keys
from limen.engine.study.study import CRASH_POLICIES, Study
from limen.engine.study.system_logic import SYSTEMS
from limen.engine.study.variable_kinds import respelt_table

KEYS = [key for key in inspect.signature(Study).parameters if key != "model"]
"""The top-level keys of a study file."""
ALIASES = {
    "variable": "variables",
    "fidelity": "fidelities",
    "correlations": "correlation",
    "copula": "copulas",
}
"""Other spellings of those keys."""
_WORDS = {"system": SYSTEMS, "solver_failure": CRASH_POLICIES}


def method_keys() -> list[str]:
    """Every key that some method takes."""
    return list(dict.fromkeys(key for name in method_names() for key in option_keys(name)))


def method_name(name: Any) -> Any:
    """Limen's spelling of a method's name, or ``name`` as it is if no method has it."""
    return spelling(name, method_names(), {"mc": "monte-carlo", "mcs": "monte-carlo"})


def respelt_study(table: Mapping[str, Any]) -> dict[str, Any]:
    """A study's table in Limen's spelling. What is not understood stays, for the study to refuse."""
    study = respelt(table, KEYS, ALIASES)
    for key in study.keys() & _WORDS.keys():
        study[key] = spelling(study[key], _WORDS[key])
    if "method" in study:
        with located("method"):
            study["method"] = _method(study["method"])
    if isinstance(study.get("design"), dict):
        with located("design"):
            study["design"] = respelt(study["design"], DesignOptions.model_fields)
    if isinstance(variables := study.get("variables"), dict):
        study["variables"] = dict(variables)
        for name, variable in variables.items():
            if isinstance(variable, dict):
                with located(f"variables.{name}"):
                    study["variables"][name] = respelt_table(variable)
    if isinstance(study.get("fidelities"), dict):  # Headed [fidelities], where there is but one.
        study["fidelities"] = [study["fidelities"]]
    if isinstance(entries := study.get("fidelities"), list):
        with located("fidelities"):
            study["fidelities"] = [
                respelt(entry, fidelity_table.KEYS) if isinstance(entry, dict) else entry for entry in entries
            ]
    return study


def _method(method: Any) -> Any:
    if isinstance(method, str):
        method = {"name": method}
    if not isinstance(method, dict):
        return method
    table = respelt(method, ["name"])
    name = method_name(table.get("name", "auto"))
    if "name" in table:
        table["name"] = name
    return respelt(table, option_keys(name)) if name in method_names() else table
