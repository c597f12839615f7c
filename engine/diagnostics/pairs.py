"""Runs that differ in one variable alone, as finite differences and ``limen check --solver`` make them."""

from collections.abc import Iterator

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.diagnostics.samples import Sample


def single_moves(sample: Sample) -> Iterator[tuple[str, Array, Array]]:
    """For each variable that has such pairs: its name, and the rows (pairs,) of its lower and higher value.

    A point's checksum is a sum over its variables. Less one variable's term, it is equal for such a pair.
    """
    rows, total = _candidates(sample)
    if not len(rows):
        return
    for index, (name, column) in enumerate(sample.inputs.items()):
        x = column[rows]
        others = total - _checksum(x, index)
        shared = np.flatnonzero(_is_repeated(others))
        order = shared[np.lexsort((x[shared], others[shared]))]
        lower, higher = order[:-1], order[1:]
        paired = (others[lower] == others[higher]) & (x[lower] != x[higher])
        if paired.any():
            yield name, rows[lower[paired]], rows[higher[paired]]


def repeats(sample: Sample) -> tuple[Array, Array]:
    """The rows (pairs,) of runs at one and the same point."""
    rows, total = _candidates(sample)
    order = np.argsort(total)
    same = total[order[:-1]] == total[order[1:]]
    return rows[order[:-1][same]], rows[order[1:][same]]


def _candidates(sample: Sample) -> tuple[Array, Array]:
    """The rows that may belong to a pair, and their points' checksums."""
    columns, rows = list(sample.inputs.values()), np.arange(sample.count)
    if len(columns) > 1:
        # A pair shares its first or its second variable, which scattered runs never do.
        rows = np.flatnonzero(_is_repeated(columns[0]) | _is_repeated(columns[1]))
    total = np.zeros(len(rows), dtype=np.uint64)
    for index, column in enumerate(columns):
        total += _checksum(column[rows], index)
    return rows, total


def _is_repeated(values: Array) -> Array:
    ordered = np.sort(values)
    return np.isin(values, ordered[1:][ordered[1:] == ordered[:-1]])


def _checksum(x: Array, index: int) -> Array:
    """SplitMix64's mixing of each number's bits, differently for each column."""
    bits = (x + 0.0).view(np.uint64) + np.uint64((index + 1) * 0x9E3779B97F4A7C15 % 2**64)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
