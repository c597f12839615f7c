"""A study from its TOML file."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from limen.engine.core import limits
from limen.engine.core.errors import InputError, quoted
from limen.engine.core.text import decode, is_unicode, read_bytes
from limen.engine.core.validation import check_keys, located
from limen.engine.study.fidelity_table import read_fidelity
from limen.engine.study.fields import with_points_beside
from limen.engine.study.labels import split_labels
from limen.engine.study.overrides import apply_changes
from limen.engine.study.spelling import KEYS, respelt_study
from limen.engine.study.study import Study
from limen.engine.study.toml_text import parse_toml
from limen.engine.study.user_components import UserComponent, is_user_component
from limen.engine.study.variable_notes import check_output_labels, data_warnings

_CODE_PAGE = "%r is read as Windows-1252. If its names come out wrong, save it as UTF-8."


def read_study(path: Path, changes: Mapping[str, Any]) -> Study:
    """The study in a TOML file, after ``changes``, which has the dotted keys of ``--set``."""
    # Far in a tail, SciPy overflows on its way to a harmless 0 or 1.
    with located(str(path)), np.errstate(over="ignore"):
        data = read_bytes(path, limits.STUDY_BYTES)
        table = respelt_study(parse_toml(decode(data)))
        if not is_unicode(data) and not str(table).isascii():
            logging.getLogger("limen").warning(_CODE_PAGE, str(path))
        if changes:
            table = respelt_study(apply_changes(table, changes))
        return study_from_table({"name": path.stem, **table}, path.resolve().parent)


def study_from_table(table: Mapping[str, Any], folder: Path) -> Study:
    """The study of a parsed file, whose paths are relative to ``folder``."""
    check_keys(table, KEYS)
    for key, header in (("variables", "[variables]"), ("fidelities", "[[fidelities]]")):
        if key not in table:
            raise InputError(f"{key} is missing. Add a {header} table.")
    tables = table["fidelities"]
    if not isinstance(tables, list) or not all(isinstance(entry, dict) for entry in tables):
        raise InputError(f"fidelities = {quoted(tables)} should be tables headed [[fidelities]].")
    limits.check_limit(len(tables), limits.FIDELITIES, "fidelities")
    fidelities, labels = [], dict[str, dict[str, str]]()
    for index, entry in enumerate(tables):
        entry = {"name": "model" if len(tables) == 1 else f"level{index}", **entry}
        with located(f"fidelities.{entry['name']}"):
            fidelities.append(read_fidelity(_without_labels(entry, labels), folder))
    if isinstance(method := table.get("method"), Mapping):
        with located("method"):
            own = {k: UserComponent.read(k, v, folder) for k, v in method.items() if is_user_component(k, v)}
        table = {**table, "method": {**method, **own}}
    if labels:
        table = {**table, "outputs": _joined(table.get("outputs", {}), labels)}
    study = Study(**{**table, "variables": _with_paths(table["variables"], folder), "fidelities": fidelities})
    known = [fidelity.model.outputs for fidelity in study.fidelities]
    outputs = dict.fromkeys([*study.solver_outputs, *(name for names in known for name in names or ())])
    check_output_labels(study.labels, study.variables, list(outputs), complete=all(known))
    for warning in data_warnings(study.variables, study.labels):
        logging.getLogger("limen").warning("%s", warning)
    return study


def _with_paths(variables: Any, folder: Path) -> Any:
    """Each data file, and each field's table of points, is named relative to the study file."""
    if not isinstance(variables, Mapping):
        return variables
    return {
        name: with_points_beside({**table, "data": folder / os.path.expanduser(table["data"])}, folder)
        if isinstance(table, Mapping) and isinstance(table.get("data"), str)
        else with_points_beside(table, folder)
        for name, table in variables.items()
    }


def _without_labels(fidelity: dict[str, Any], labels: dict[str, dict[str, str]]) -> dict[str, Any]:
    """Moves the labels of an external solver's outputs to ``labels``, out of its fingerprint."""
    if not isinstance(fidelity.get("outputs"), Mapping):
        return fidelity
    outputs = dict(fidelity["outputs"])
    for name, table in outputs.items():
        if isinstance(table, Mapping):
            with located(f"outputs.{name}"):
                outputs[name], own = split_labels(table)
            labels |= _joined(labels, {name: own} if own else {})
    return {**fidelity, "outputs": outputs}


def _joined(outputs: Any, labels: Mapping[str, dict[str, str]]) -> Any:
    """The labels of outputs from two places, which must agree on each unit."""
    if not isinstance(outputs, Mapping) or not all(isinstance(table, Mapping) for table in outputs.values()):
        return outputs  # The study refuses it.
    joined = dict(outputs)
    for name, own in labels.items():
        rest, other = split_labels(joined.get(name, {}))
        if "unit" in own and other.get("unit", own["unit"]) != own["unit"]:
            raise InputError(
                f"the output {name} has the units {quoted(other['unit'])} and {quoted(own['unit'])}. Limen "
                "converts nothing, so give it in one."
            )
        joined[name] = rest | own | other
    return joined
