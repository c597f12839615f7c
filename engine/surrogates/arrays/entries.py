"""The sources of an operand in all the runs, from which a model takes the columns that it needs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.surrogates.arrays.operand import Operand


@dataclass(frozen=True)
class Columns:
    """How some ``entries`` (q,) of each source lie side by side in a matrix. A number takes one column."""

    entries: Array
    places: Mapping[str, slice]

    def split(self, matrix: Array) -> dict[str, Array]:
        """Each source's own columns, (m, q) or (m, 1)."""
        return {name: matrix[:, place] for name, place in self.places.items()}

    def column_of(self, name: str, positions: Array) -> Array:
        """The source's column for each of some ``positions`` among the entries."""
        place = self.places[name]
        return place.start + positions * (place.stop - place.start > 1)


@dataclass(frozen=True)
class RunEntries:
    """The n runs as one operand reads them.

    Attributes:
        operand: What is read.
        x: The points (n, d), in physical units.
        arrays: By source, its entries in each run.
        size: The number of entries of the operand.
    """

    operand: Operand
    x: Array
    arrays: Mapping[str, list[Array]]
    size: int

    @classmethod
    def read(cls, operand: Operand, x: Array, runs: Runs) -> "RunEntries | None":
        """None if a source's length varies from run to run, so that its entries do not correspond."""
        arrays = {name: source.of_runs(runs) for name, source in operand.sources.items()}
        lengths = [set(map(len, own)) for own in arrays.values()]
        if any(len(own) > 1 for own in lengths):
            return None
        return cls(operand, x, arrays, max([*map(max, lengths), *operand.field_entries, 1]))

    def matrix(self, entries: Array) -> tuple[Array, Columns]:
        """The sources' values (n, columns) at some ``entries`` (q,)."""
        blocks, places, start = [np.empty((len(self.x), 0))], {}, 0
        for name, own in self.arrays.items():
            blocks.append(np.array([array[entries] for array in own] if len(own[0]) > 1 else own))
            places[name], start = slice(start, start + blocks[-1].shape[1]), start + blocks[-1].shape[1]
        return np.hstack(blocks), Columns(entries, places)

    def observed(self, entries: Array) -> Array:
        """The operand (n, q) in the runs."""
        matrix, columns = self.matrix(entries)
        found = self.operand(self.operand.known(self.x, entries) | columns.split(matrix))
        return np.broadcast_to(found, (len(self.x), len(entries)))

    def of_run(self, row: int) -> Array:
        """Every entry (size,) of the operand in one run."""
        values = self.operand.known(self.x[row : row + 1], np.arange(self.size))
        found = self.operand(values | {name: own[row][None] for name, own in self.arrays.items()})
        return np.broadcast_to(found, (1, self.size))[0]
