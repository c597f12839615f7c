"""A table's rows as solver runs of a study."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from limen.api.table_arrays import array_columns, input_names, required_inputs, term_columns
from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, advice, nearest, quoted
from limen.engine.core.runs import ERROR, OK, Runs, repeated
from limen.engine.core.validation import spelling
from limen.engine.models.output_bounds import bound_names
from limen.engine.study.stored_arrays import with_arrays_read
from limen.engine.study.study import Study
from limen.engine.tables.footers import footer_rows
from limen.engine.tables.headers import Headers
from limen.engine.tables.numbers import Numbers, read_numbers
from limen.engine.tables.reading import read_sheet
from limen.engine.tables.sheet import LABELLED_ROWS, Sheet
from limen.engine.tables.units import split_unit

_OTHER_UNIT = 8.0
"""A column this many times too large or too small, and wholly outside its variable's range, is refused."""


def spare_name(name: str, study: Study) -> str:
    """The header of a bookkeeping column, which gives way to a variable or output of that name."""
    while name in input_names(study) or name in study.solver_outputs:
        name = f"run_{name}"
    return name


def output_names(study: Study) -> list[str]:
    """Those that the study needs, then any that are worth keeping."""
    bounds = [bound for name in study.solver_outputs for bound in bound_names(name)]
    known = [name for fidelity in study.fidelities for name in fidelity.model.outputs or ()]
    return [
        name
        for name in dict.fromkeys([*study.solver_outputs, *bounds, *known])
        if name not in study.variables
    ]


@dataclass(frozen=True)
class Rows:
    """A table, matched to a study. Each array has a row for every row of the table."""

    study: Study
    sheet: Sheet
    numbers: Mapping[str, Numbers]
    """For a column of arrays it holds their means, and for a field its terms too."""
    arrays: Mapping[str, Array]

    @classmethod
    def read(cls, source: Any, study: Study, extra: tuple[str, ...] = ()) -> "Rows":
        """``extra`` names further columns of numbers."""
        numeric = [*input_names(study), *output_names(study), *extra]
        # A column for a variable that the solver does not take must not pass for another by its case.
        names = [*numeric, *study.variables, spare_name("fidelity", study), spare_name("state", study)]
        sheet = read_sheet(source, Headers(names))
        present = [name for name in numeric if name in sheet.columns]
        arrays, means = array_columns(sheet, present, study)
        scalars = [name for name in present if name not in arrays]
        numbers = read_numbers(sheet, scalars, lambda columns: not _unit_mismatch(study, columns)) | means
        rows = cls(study, sheet, numbers, arrays)
        rows.require(study.solver_outputs)
        if problem := _unit_mismatch(study, {name: column.values for name, column in rows.numbers.items()}):
            raise InputError(problem)
        for name in arrays.keys() & study.fields.keys():
            numbers = numbers | term_columns(study.fields[name], arrays[name], sheet.rows)
        return replace(rows, numbers=numbers)

    def without_footer(self, certain: Array) -> "Rows":
        """Less the last rows that sum up the others. ``certain`` marks rows that are known to be runs."""
        names = [
            name
            for name in (*required_inputs(self.study), *self.study.solver_outputs)
            if name in self.numbers
        ]
        end = int(np.flatnonzero(self.run).max(initial=-1)) + 1
        values = np.column_stack([self.numbers[name].values[:end] for name in names])
        labels = [self.sheet.labels.get(row, "") for row in self.sheet.rows[:end][-LABELLED_ROWS:].tolist()]
        dropped = np.zeros(len(self), dtype=bool)
        dropped[end - footer_rows(values, labels) : end] = True
        return self.without(dropped & ~certain & (self.text("state") == ""), "summing up the others")

    def without(self, dropped: Array, reason: str) -> "Rows":
        """Less the ``dropped`` rows, which ``notes`` counts under ``reason``."""
        numbers = {
            name: Numbers(own.values[~dropped], own.blank[~dropped]) for name, own in self.numbers.items()
        }
        arrays = {name: column[~dropped] for name, column in self.arrays.items()}
        return Rows(self.study, self.sheet.without(dropped, reason), numbers, arrays)

    def notes(self, place: str) -> list[str]:
        """What was assumed, and which rows were left out, in the table that ``place`` names."""
        notes = [*self.sheet.notes, *self.study.labels.unit_warnings(self._units())]
        return [*(f"{place}: {note}" for note in notes), *self.sheet.left_out.notes(place)]

    def _units(self) -> dict[str, str]:
        """The unit of each column of numbers, from its header or the row below that."""
        headers, below = self.sheet.headers, [*self.sheet.units, *[""] * len(self.sheet.headers)]
        matcher = Headers([*self.numbers, *self.study.variables])
        return {
            name: split_unit(headers[i])[1] or below[i].strip("()[]")
            for name, i in matcher.positions(headers).items()
            if name in self.numbers
        }

    def __len__(self) -> int:
        return len(self.sheet.rows)

    def require(self, names: tuple[str, ...]) -> None:
        """Raise ``InputError`` unless the table has a column of numbers for each name."""
        if not self.sheet.headers:
            raise InputError("is empty.")
        for name in names:
            if name in self.numbers:
                continue
            unmatched = [header for header in self.sheet.headers if header not in self.sheet.columns]
            like = nearest(name, unmatched, cutoff=0.6)
            hint = f" Is it {quoted(like)}? Then rename that column." if like else ""
            raise InputError(
                f"has no column {name!r}.{hint} Its headers are {quoted(self.sheet.headers, 400)}."
            )

    def column(self, name: str) -> Array:
        """A copy of a column of numbers, all NaN if the table lacks it."""
        return self.numbers[name].values.copy() if name in self.numbers else np.full(len(self), np.nan)

    def text(self, name: str) -> Array:
        """A bookkeeping column of text; empty where there is none."""
        if (column := self.sheet.columns.get(spare_name(name, self.study))) is None:
            return repeated("", len(self))
        coded = column.cast(pa.string()).fill_null("").combine_chunks().dictionary_encode()
        distinct = [word.strip().removeprefix("'") for word in coded.dictionary.to_pylist()]
        return np.array(distinct, dtype=object)[coded.indices.to_numpy()]

    @property
    def marked_failed(self) -> Array:
        """By a ``state`` column, as ``limen export`` writes it. Other words there are the user's own."""
        failed_states = {"error", "invalid", "missing", "lost", "timeout", "crashed"}
        return np.array([word.casefold() in failed_states for word in self.text("state")], dtype=bool)

    @property
    def run(self) -> Array:
        """The rows that hold a result, or say that the run failed."""
        return self.marked_failed | ~np.all(
            [self.numbers[name].blank for name in self.study.solver_outputs], axis=0
        )

    def fidelities(self, default: Array) -> Array:
        """Each row's level by name. ``default`` serves the rows that give none."""
        names, words = [fidelity.name for fidelity in self.study.fidelities], self.text("fidelity")
        levels, distinct = default.copy(), set(words[self.run]) - {""}
        numbered = _numbered(distinct, names)
        for word in sorted(distinct):
            levels[words == word] = name = spelling(word, names) if numbered is None else numbered[word]
            if name not in names:
                row = self.sheet.rows[np.argmax(words == word)]
                raise InputError(f"row {row}: there is no fidelity {quoted(word)}. {advice(word, names)}")
        return levels

    def runs(
        self, task: Array, fidelity: Array, inputs: dict[str, Array], controls: dict[str, Array]
    ) -> Runs:
        """The rows that were run. NaN in ``inputs`` is the study's value of a constant, or else an error."""
        study, kept, count = self.study, self.run, len(self)
        required = required_inputs(study)
        for name, column in inputs.items():
            if name in study.constants:
                column[np.isnan(column) | np.isclose(column, study.constants[name], 1e-9, 0)] = (
                    study.constants[name]
                )
            elif name in required and (gaps := kept & np.isnan(column)).any():
                raise InputError(
                    f"row {self.sheet.rows[np.argmax(gaps)]} has a result but no number for {name!r}."
                )
        for name in study.solver_outputs:
            if (gaps := kept & self.numbers[name].blank & ~self.marked_failed & self._some_number()).any():
                row = self.sheet.rows[np.argmax(gaps)]
                raise InputError(
                    f"row {row} has some outputs but no {name!r}. Fill it in, or write 'failed'."
                )
        outputs = {name: self.column(name) for name in output_names(study) if name in self.numbers}
        failed = self.marked_failed | np.isnan([outputs[name] for name in study.solver_outputs]).any(axis=0)
        state, message = repeated(OK, count), repeated("", count)
        state[failed], message[failed] = ERROR, "the table says that this run failed"
        runs = Runs(
            task=task,
            fidelity=fidelity,
            solver=np.array([study.fingerprints.get(name, "") for name in fidelity], dtype=object),
            state=state,
            message=message,
            worker=repeated("", count),
            attempt=np.zeros(count, dtype=int),
            started=np.full(count, time.time()),
            seconds=np.zeros(count),
            inputs=inputs,
            controls=controls,
            outputs={name: column for name, column in outputs.items() if name not in self.arrays},
            array_inputs={
                name: self._field_values(name, inputs) for name in required if name in study.fields
            },
            array_outputs={name: self.arrays[name] for name in outputs if name in self.arrays},
        )
        return with_arrays_read(study, runs.take(kept))

    def _field_values(self, name: str, inputs: Mapping[str, Array]) -> Array:
        """The table's own, or where a cell is blank those of the terms among ``inputs``."""
        field, cells = self.study.fields[name], self.arrays.get(name, np.full(len(self), None)).copy()
        for row in (row for row in np.flatnonzero(self.run) if cells[row] is None):
            terms = np.array([[inputs[term][row] for term in field.terms]])
            if np.isnan(terms).any():
                raise InputError(f"row {self.sheet.rows[row]} has a result but no values for {name!r}.")
            cells[row] = field.values(terms)[0]
        return cells

    def _some_number(self) -> Array:
        return np.isfinite([self.numbers[name].values for name in self.study.solver_outputs]).sum(axis=0) > 0


def _numbered(words: set[str], names: list[str]) -> dict[str, str] | None:
    """Levels by number, cheapest first, where it is plain whether they count from 0 or from 1."""
    if not words or words & set(names) or not all(word.isdecimal() and len(word) < 4 for word in words):
        return None
    starts = [first for first in (0, 1) if all(0 <= int(word) - first < len(names) for word in words)]
    return {word: names[int(word) - starts[0]] for word in words} if len(starts) == 1 else None


def _unit_mismatch(study: Study, columns: Mapping[str, Array]) -> str:
    """What is wrong with the first column that seems to be in another unit than its variable."""
    fields = {name: field.marginal for name, field in study.fields.items()}
    for name, marginal in (study.solver_inputs.marginals | fields).items():
        values = columns.get(name, np.empty(0))
        if not len(values := values[np.isfinite(values)]):
            continue
        low, one_below, one_above, high = marginal.from_standard(np.array([-4.0, -1, 1, 4]))
        typical, found = max(abs(one_below), abs(one_above)), float(np.median(np.abs(values)))
        outside = np.mean((values < low) | (values > high)) > 0.9
        if outside and not typical / _OTHER_UNIT < found < typical * _OTHER_UNIT:
            return (
                f"column {name!r} runs from {values.min():.6g} to {values.max():.6g}, but the variable "
                f"mostly lies between {one_below:.6g} and {one_above:.6g}. Is it in another unit?"
            )
    return ""
