"""``limen.tell``: results that a person brings back."""

import logging
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from limen.api.pending_points import PendingPoint, read_points
from limen.api.run_session import Place
from limen.api.samples import are_unseen, place_of
from limen.api.table_arrays import required_inputs
from limen.api.table_rows import Rows, spare_name
from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.core.runs import Runs, repeated
from limen.engine.core.validation import located
from limen.engine.inputs.random_field import field_of_term
from limen.engine.store.folder import RunFolder
from limen.engine.study.fields import with_terms
from limen.engine.study.stored_arrays import with_arrays_read
from limen.engine.study.study import Study
from limen.report.formatting import printable
from limen.results.manifest import recorded_study

_SAME = 1e-8
"""An input this near to the one asked for, relative to its size, has only lost digits in a spreadsheet."""
_ROUNDED = 1e-4
"""A row this near to a point answers it, since a person may round inputs. It is stored as it was run."""


def tell(folder: Place, results: Any) -> int:
    """Store the results of points that ``ask`` handed out.

    Rows that are not stored are counted, with their reasons, in a warning of the ``limen`` logger.

    Args:
        folder: The run folder that was given to ``ask`` as ``out``.
        results: The table from ``ask``, as a file or in memory. A row with no outputs stays pending. Write
            ``failed``, or NaN, for a run that gave no result.

    Returns:
        How many results were new.

    Raises:
        InputError: If the table cannot be read, or contradicts a stored run.
    """
    count, notes = store_results(folder, results)
    for note in notes:
        logging.getLogger("limen").warning(printable(note))
    return count


def store_results(folder: Place, results: Any) -> tuple[int, list[str]]:
    """How many of ``results`` were new to ``folder``, and notes on the rows that were left out."""
    store = RunFolder.existing(Path(folder).expanduser())
    with store.claimed():
        runs, notes = untold(store, results)
        if len(runs):
            with closing(store.journal()) as journal:
                journal.append(runs)
    return len(runs), notes


def untold(folder: RunFolder, results: Any) -> tuple[Runs, list[str]]:
    """The runs in ``results`` that the folder does not hold yet, and notes on the other rows."""
    study, points, stored = recorded_study(folder.manifest() or {}), read_points(folder), folder.runs()
    stored = with_arrays_read(study, stored)
    controls = list(dict.fromkeys(name for point in points for name in point.controls))
    with located(place_of(results)):
        rows = Rows.read(results, study, tuple(spare_name(n, study) for n in ("point", "seconds", *controls)))
        rows = rows.without_footer(certain=~np.isnan(rows.column(spare_name("point", study))))
        runs = _as_runs(rows, _matched(rows, points), controls)
        # A point's first answer always counts, even where an imported run has the same inputs.
        first = np.isin(runs.task, list({point.task for point in points} - set(stored.task)))
        first &= np.isin(np.arange(len(runs)), np.unique(runs.task, return_index=True)[1])
        later = runs.take(~first)
        new = are_unseen(later, Runs.join([stored, runs.take(first)]), study)
    rows.sheet.left_out.add("with no result", rows.sheet.rows[~rows.run])
    rows.sheet.left_out.add("already stored", rows.sheet.rows[rows.run][~first][~new])
    return Runs.join([runs.take(first), later.take(new)]), rows.notes(place_of(results))


def _matched(rows: Rows, points: list[PendingPoint]) -> list[PendingPoint | None]:
    """The point that each row answers: by its number, or failing that by its inputs."""
    study, matches = rows.study, list[PendingPoint | None]()
    for row, number in zip(rows.sheet.rows, rows.column(spare_name("point", study)), strict=True):
        if not np.isnan(number) and number not in range(1, len(points) + 1):
            raise InputError(
                f"row {row}: this folder never asked for a point {number:g}. Is it the right folder?"
            )
        matches.append(None if np.isnan(number) else points[int(number) - 1])
    if unnumbered := [i for i in np.flatnonzero(rows.run).tolist() if matches[i] is None]:
        rows.require(required_inputs(study))
        levels = rows.fidelities(repeated(study.top.name, len(rows)))
        for level in study.fingerprints:
            candidates = [point for point in points if point.fidelity == level and point.serves(study)]
            for i, point in _by_inputs(
                rows, [i for i in unnumbered if levels[i] == level], candidates, study
            ):
                matches[i] = point
    return matches


def _by_inputs(
    rows: Rows, indices: list[int], points: list[PendingPoint], study: Study
) -> list[tuple[int, PendingPoint]]:
    if not points or not indices:
        return []
    names = with_terms(required_inputs(study), study.fields)
    known = np.array([[point.inputs[name] for name in names] for point in points])
    size = np.abs(known).max(axis=0) + 1e-300
    given = np.nan_to_num(np.column_stack([rows.column(name)[indices] for name in names]) / size, nan=9)
    distances, nearest = KDTree(known / size).query(given, p=np.inf)
    return [(i, points[j]) for i, j, d in zip(indices, nearest, distances, strict=True) if d < _ROUNDED]


def _as_runs(rows: Rows, matches: list[PendingPoint | None], controls: list[str]) -> Runs:
    study = rows.study

    def merged(name: str, group: str) -> Array:
        given = rows.column(name if group == "inputs" else spare_name(name, study))
        wanted = np.array([getattr(point, group).get(name, np.nan) if point else np.nan for point in matches])
        if field_of_term(name):  # A field is compared by its values, when the runs are made.
            return np.where(np.isnan(wanted), given, wanted)
        return np.where(np.isnan(given) | np.isclose(given, wanted, _SAME, 0), wanted, given)

    runs = rows.runs(
        np.array([point.task if point else "told" for point in matches], dtype=object),
        rows.fidelities(
            np.array([point.fidelity if point else study.top.name for point in matches], dtype=object)
        ),
        {name: merged(name, "inputs") for name in study.solver_names},
        {name: merged(name, "controls") for name in controls},
    )
    attempts = np.array([point.attempt if point else 0 for point in matches], dtype=int)[rows.run]
    return replace(
        runs,
        attempt=attempts,
        seconds=np.nan_to_num(rows.column(spare_name("seconds", study))[rows.run]).clip(0),
    )
