"""Earlier runs, from a table or from another run folder."""

import os
import secrets
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from limen.api.duplicate_runs import new_runs
from limen.api.table_arrays import input_names, required_inputs
from limen.api.table_rows import Rows
from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, advice
from limen.engine.core.runs import IMPORTED, LOST, REFUSED, Runs, repeated
from limen.engine.core.validation import located
from limen.engine.inputs.random_field import field_of_term
from limen.engine.store.folder import RunFolder
from limen.engine.study.mesh import ADAPTIVE, SIZE
from limen.engine.study.reuse import usable_runs
from limen.engine.study.stored_arrays import outside_expansion, with_arrays_read
from limen.engine.study.study import Study
from limen.engine.tables.footers import summary_rows
from limen.engine.tables.sheet import LABELLED_FIRST_ROWS


def place_of(source: Any) -> str:
    """What a message calls a source of runs: its path, or "the table"."""
    return str(source) if isinstance(source, str | os.PathLike) else "the table"


def read_samples(source: Any, study: Study) -> tuple[Runs, list[str]]:
    """The runs of a table or of another run folder, and what the user should be warned of."""
    if isinstance(source, str | os.PathLike) and (path := Path(source).expanduser()).is_dir():
        runs, warnings = _from_folder(RunFolder.existing(path), study)
    else:
        with located(place_of(source)):
            runs, warnings = _from_table(source, study)
        runs = replace(runs, origin=_new_origin(len(runs)))
    if not len(runs):
        raise InputError(f"{place_of(source)}: holds no run with a result.")
    # The result warns of those whose fields the expansion cannot give.
    placed = runs.ok & ~outside_expansion(study, runs)
    if idle := int(placed.sum() - usable_runs(study, runs).ok.sum()):
        warnings.append(
            f"{idle:,} of the runs in {place_of(source)} were made at other values of the study's constants, "
            "or lack an output that it needs, so they are not used."
        )
    return runs, warnings


def _from_table(source: Any, study: Study) -> tuple[Runs, list[str]]:
    controls = tuple(name for name in (SIZE, ADAPTIVE) if name not in study.variables)
    rows = Rows.read(source, study, controls)
    rows.require(required_inputs(study))
    rows = _without_summaries(rows)
    rows = rows.without_footer(certain=np.zeros(len(rows), dtype=bool))
    # An export holds these too. As crashes, an outage's runs would come back as a failure region.
    rows = rows.without(np.isin(rows.text("state"), [LOST, REFUSED]), "marked as lost or refused")
    stated, warnings = rows.text("fidelity")[rows.run], []
    if len(study.fidelities) > 1 and (unstated := int(np.sum(stated == ""))):
        if unstated < len(stated):
            row = rows.sheet.rows[rows.run][np.argmax(stated == "")]
            raise InputError(f"row {row} gives no fidelity, though other rows do.")
        warnings.append(
            f"{place_of(source)} has no fidelity column, so its runs count as {study.top.name!r}."
        )
    if blank := int(np.sum(~rows.run)):
        warnings.append(f"{blank:,} rows in {place_of(source)} have no result, and are left out.")
    levels = rows.fidelities(repeated(study.top.name, len(rows)))
    inputs = {name: rows.column(name) for name in study.solver_names}
    settings = {name: rows.column(name) for name in controls if name in rows.numbers}
    runs = rows.runs(repeated(IMPORTED, len(rows)), levels, inputs, settings)
    repeats = ~are_unseen(runs, Runs.join([]), study)
    rows.sheet.left_out.add("repeating an earlier row", rows.sheet.rows[rows.run][repeats])
    return runs, [*warnings, *rows.notes(place_of(source))]


def _without_summaries(rows: Rows) -> Rows:
    """Less the labelled rows of statistics, wherever they stand. A row that has a state is a run."""
    study, sheet = rows.study, rows.sheet
    open_to_doubt = rows.run & (rows.text("state") == "")
    labels = [sheet.labels.get(row) for row in sheet.rows[rows.run].tolist()]
    if not open_to_doubt.any() or not any(labels):
        return rows
    # The labels in the middle of a very long table are not kept, and count as like an earlier one.
    usual = "" if len(labels) <= LABELLED_FIRST_ROWS else labels[LABELLED_FIRST_ROWS // 2] or ""
    values = np.column_stack([rows.column(name) for name in (*required_inputs(study), *study.solver_outputs)])
    dropped = np.zeros(len(rows), dtype=bool)
    dropped[rows.run] = summary_rows(values[rows.run], [usual if own is None else own for own in labels])
    return rows.without(dropped & open_to_doubt, "summing up the others")


def are_unseen(offered: Runs, stored: Runs, study: Study) -> Array:
    """Marks the ``offered`` runs that repeat neither a ``stored`` run nor an earlier one of their own."""
    numbered = replace(offered, attempt=np.arange(len(offered)))
    return np.isin(numbered.attempt, new_runs(numbered, stored, study).attempt)


def _from_folder(folder: RunFolder, study: Study) -> tuple[Runs, list[str]]:
    runs, names, warnings = folder.runs(), list(study.fingerprints), []
    if failed := int(np.sum(~runs.ok)):
        warnings.append(f"{failed:,} runs in {folder.path} gave no result, and are left out.")
    runs = runs.take(runs.ok)
    theirs = list((folder.manifest() or {})["solvers"])
    if len(theirs) == len(names) == 1:
        runs = replace(runs, fidelity=repeated(names[0], len(runs)))
    with located(str(folder.path)):
        if len(runs) and not (shared := np.isin(runs.fidelity, names)).all():
            if not shared.any():
                raise InputError(
                    f"its fidelity {theirs[-1]!r} is not in this study. {advice(theirs[-1], names)}"
                )
            warnings.append(
                f"{np.sum(~shared):,} runs in {folder.path} are of fidelities that this study lacks."
            )
            runs = runs.take(shared)
        for name in (*required_inputs(study), *study.solver_outputs) if len(runs) else ():
            if name not in (stored := [*runs.inputs, *runs.outputs, *runs.array_inputs, *runs.array_outputs]):
                raise InputError(f"its runs have no {name!r}. {advice(name, stored)}")
        known = {*input_names(study), *_untaken(folder, runs)}
        for term, column in runs.inputs.items():
            if (name := field_of_term(term) or term) not in known and len(np.unique(column)) > 1:
                raise InputError(f"its runs vary {name!r}, which this study's solver does not take.")
    solver = np.array([study.fingerprints[name] for name in runs.fidelity], dtype=object)
    if other := int(np.sum(solver != runs.solver)):
        warnings.append(
            f"{other:,} runs in {folder.path} came from another solver, or another version of it."
        )
    constants = {name: np.full(len(runs), value) for name, value in study.constants.items()}
    inputs = {
        name: column for name, column in {**constants, **runs.inputs}.items() if name in study.solver_names
    }
    # This solver's own runs are as trustworthy here as they were there.
    origin = np.where(solver == runs.solver, runs.origin, _new_origin(len(runs)))
    task = repeated(IMPORTED, len(runs))
    runs = replace(runs, task=task, solver=solver, origin=origin, inputs=inputs)
    return with_arrays_read(study, runs), warnings


def _untaken(folder: RunFolder, runs: Runs) -> set[str]:
    """The stored inputs that only a reduction read, and that so had no effect on the solver."""
    interface = (folder.manifest() or {}).get("interface", {})
    taken = {name for own in interface.values() for name in own["inputs"]}
    return {field_of_term(name) or name for name in runs.inputs} - taken if runs.array_outputs else set()


def _new_origin(count: int) -> Array:
    """A name for the runs of one import, which a repeat accepts or refuses together."""
    return repeated(f"{IMPORTED} {secrets.token_hex(4)}", count)
