"""The posterior of a reduction, from the predicted entries of what it reduces."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.surrogates.arrays.entries import RunEntries
from limen.engine.surrogates.arrays.kriging import ColumnWarp, SharedKriging
from limen.engine.surrogates.arrays.operand import Operand

_BLOCK_VALUES = 2**17
"""Points are scored in blocks of about this many entries or covariances, which stay in the cache."""
_SECANT_STDS = 2.0
"""An entry's error is carried through the formula by a secant over this many standard deviations."""
_RIVAL_STDS = 2.5
"""An entry that would govern at this many of its standard deviations widens the reduction's."""
_LEAST_TO_TEST = 10
"""The reduction's own errors are measured on the later half of the runs, if that holds this many."""


class Shortfall(NamedTuple):
    """The ``mean`` and the ``std`` of what a reduction loses by leaving entries out."""

    mean: float = 0.0
    std: float = 0.0


class _Reduced(NamedTuple):
    """Values (m,), and by source the shift (m, k) that one standard deviation of k of its columns makes."""

    values: Array
    shifts: list[tuple[Array, Array]]


class ReductionPosterior:
    """A ``FullPosterior`` of the reduction of some ``entries`` (q,), which all share one ``kriging``.

    The errors of two entries are correlated as their leave-one-out errors are. The reduction is tested in
    turn: where its leave-one-out errors are biased it is shifted, as by the greatest of many noisy entries,
    and where they are too large its standard deviation is widened.

    Args:
        kriging: Of the runs' points.
        warp: The kind of ``ColumnWarp`` that each column may take.
        runs: The runs.
        entries: Those that are modelled.
        y: The reduction (n,) of all the entries in each run.
        shortfall: What the other entries would add.

    Attributes:
        entry_stds: The operand's standard deviation (q,) at each entry, where that of ``kriging`` is one.
    """

    def __init__(
        self,
        kriging: SharedKriging,
        warp: str,
        runs: RunEntries,
        entries: Array,
        y: Array,
        shortfall: Shortfall,
    ) -> None:
        self.kriging, self.warp, self.operand, self.entries = kriging, warp, runs.operand, entries
        matrix, self._columns = runs.matrix(entries)
        self._warp = ColumnWarp.of(warp, matrix).where_likelier(kriging, matrix)
        warped = self._warp.forward(matrix)
        self._constant, self._weights = kriging.solve(warped - (centre := warped.mean(axis=0)))
        self._constant += centre
        variance = kriging.left_out_variance[:, None]
        errors = self._weights * np.sqrt(variance)
        self._stds = np.sqrt(np.mean(errors**2, axis=0))
        self._patterns = (errors / np.maximum(np.linalg.norm(errors, axis=0), 1e-300)).T.copy()

        left_out, known = warped - self._weights * variance, self.operand.known(runs.x, entries)
        misses = runs.observed(entries) - self._operand(left_out, known)
        self.entry_stds = np.sqrt(np.mean(misses**2 / variance, axis=0))
        reduced = self._reduce(left_out, known, np.sqrt(variance))
        self._left_out = reduced.values, np.maximum(self._std(reduced), 1e-12 * np.std(y) + 1e-150)
        self._scatter = shortfall.std
        self._bias, self._bias_std, self._widening = self._tested(y)
        self._bias_std = float(np.hypot(self._bias_std, shortfall.mean))

    def _tested(self, y: Array) -> tuple[float, float, float]:
        """The bias and its standard error, and the factor on the standard deviations."""
        if (count := len(y) // 2) < _LEAST_TO_TEST:
            return 0.0, 0.0, 1.0
        errors, stds = (y - self._left_out[0])[-count:], np.hypot(self._left_out[1][-count:], self._scatter)
        stds = np.maximum(stds, np.quantile(stds, 0.25))
        weights = (stds.min() / stds) ** 2
        bias = float(weights @ errors / weights.sum())
        widening = max(float(np.sqrt(np.mean(np.minimum(((errors - bias) / stds) ** 2, 25)))), 1.0)
        error = widening * float(stds.min() / np.sqrt(weights.sum()))
        # It is shrunk towards zero, where its own error explains it.
        shown = max(1 - (2 * error / bias) ** 2, 0.0) if abs(bias) > error else 0.0
        return shown * bias, error * np.sqrt(shown), widening

    def mean(self, x: Array) -> Array:
        parts = [np.empty(0)]
        for block in self._blocks(x):
            warped = self.kriging.cross(block)[0] @ self._weights + self._constant
            entries = self._operand(warped, self.operand.known(block, self.entries))
            parts.append(getattr(entries, self.operand.operation)(axis=1))
        return np.concatenate(parts) + self._bias

    def predict(self, x: Array) -> tuple[Array, Array]:
        parts = [self._predict(block) for block in self._blocks(x)]
        mean = np.concatenate([np.empty(0), *(part.values for part in parts)])
        std = np.concatenate([np.empty(0), *map(self._std, parts)])
        return mean + self._bias, self._widened(std)

    def screen(self, x: Array) -> tuple[Array, Array]:
        return self.predict(x)

    def covariance(self, x: Array) -> Array:
        errors = self._widening * self._errors(self._predict(x))
        return (
            self.kriging.correlation(x) * (errors @ errors.T)
            + self._bias_std**2
            + self._scatter**2 * np.eye(len(x))
        )

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._left_out[0] + self._bias, self._widened(self._left_out[1])

    def _widened(self, std: Array) -> Array:
        return np.sqrt((self._widening * std) ** 2 + self._bias_std**2 + self._scatter**2)

    def _blocks(self, x: Array) -> Iterator[Array]:
        rows = max(_BLOCK_VALUES // max(self._weights.shape), 64)
        return (x[start : start + rows] for start in range(0, len(x), rows))

    def _predict(self, x: Array) -> _Reduced:
        cross, prior = self.kriging.cross(x)
        spread = np.sqrt(self.kriging.variance(cross, prior))[:, None]
        return self._reduce(
            cross @ self._weights + self._constant, self.operand.known(x, self.entries), spread
        )

    def _operand(self, warped: Array, known: dict[str, Any]) -> Array:
        entries = self.operand(known | self._columns.split(self._warp.inverse(warped)))
        return np.broadcast_to(entries, (len(warped), len(self.entries)))

    def _reduce(self, warped: Array, known: dict[str, Any], spread: Array) -> _Reduced:
        """From the columns (m, c), and the standard deviation (m, 1) of one with a process variance of 1."""
        entries, sign = self._operand(warped, known), self.operand.sign
        if not sign:
            share = 1.0 if self.operand.operation == "sum" else 1 / len(self.entries)
            every = np.broadcast_to(np.arange(len(self.entries)), entries.shape)
            shifts = self._shifts(warped, known, spread, every)
            return _Reduced(share * entries.sum(axis=1), [(share * shift, at) for shift, at in shifts])
        signed = entries if sign > 0 else -entries
        first = signed.argmax(axis=1)[:, None]
        rival = (signed + _RIVAL_STDS * spread * self.entry_stds).argmax(axis=1)[:, None]
        values, behind = (np.take_along_axis(entries, at, axis=1)[:, 0] for at in (first, rival))
        own, other = (_Reduced(values, self._shifts(warped, known, spread, at)) for at in (first, rival))
        of_rival = self._std(other)
        felt = of_rival - np.abs(values - behind) / _RIVAL_STDS
        wider, factor = (felt > self._std(own))[:, None], (felt / np.maximum(of_rival, 1e-300))[:, None]
        pairs = zip(own.shifts, other.shifts, strict=True)
        return _Reduced(
            values, [(np.where(wider, factor * b, a), np.where(wider, j, i)) for (a, i), (b, j) in pairs]
        )

    def _shifts(
        self, warped: Array, known: dict[str, Any], spread: Array, positions: Array
    ) -> list[tuple[Array, Array]]:
        """By source, how a standard deviation moves the operand at ``positions`` (m, k); and the columns."""
        shape, rows = (len(warped), len(self.entries)), np.arange(len(warped))[:, None]
        values = {
            n: np.broadcast_to(x, shape)[rows, positions] if np.ndim(x) else x for n, x in known.items()
        }
        columns = {name: self._columns.column_of(name, positions) for name in self._columns.places}
        values |= {name: self._warp.inverse(warped[rows, at], at) for name, at in columns.items()}
        middle, found = self.operand(values), []
        for name, at in columns.items():
            step = _SECANT_STDS * spread * self._stds[at]
            up, down = (
                self.operand(values | {name: self._warp.inverse(warped[rows, at] + move, at)})
                for move in (step, -step)
            )
            size = (np.abs(up - middle) + np.abs(down - middle)) / (2 * _SECANT_STDS)
            found.append((np.where(up < down, -size, size), at))
        return found

    def _errors(self, reduced: _Reduced) -> Array:
        """Vectors (m, n) whose lengths are the standard deviations, and whose cosines are correlations."""
        total = np.zeros((len(reduced.values), self._patterns.shape[1]))
        for shift, at in reduced.shifts:
            total += shift * self._patterns[at[:, 0]] if self.operand.sign else shift @ self._patterns[at[0]]
        return total

    def _std(self, reduced: _Reduced) -> Array:
        if len(reduced.shifts) == 1 and self.operand.sign:
            return np.abs(reduced.shifts[0][0][:, 0])
        return np.linalg.norm(self._errors(reduced), axis=1)


class ExactReduction:
    """The ``FullPosterior`` of a reduction that reads no output, and so needs no model.

    Args:
        operand: It has no sources.
        x: The runs' points, of shape (n, d).
    """

    def __init__(self, operand: Operand, x: Array) -> None:
        self._operand, self._x, self._entries = operand, x, np.arange(max(operand.field_entries))

    def mean(self, x: Array) -> Array:
        blocks = np.array_split(x, 1 + len(x) * len(self._entries) // (8 * _BLOCK_VALUES))
        entries = (self._operand(self._operand.known(block, self._entries)) for block in blocks)
        return np.concatenate([getattr(each, self._operand.operation)(axis=1) for each in entries])

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self.mean(x), np.zeros(len(x))

    def screen(self, x: Array) -> tuple[Array, Array]:
        return self.predict(x)

    def covariance(self, x: Array) -> Array:
        return np.zeros((len(x), len(x)))

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.predict(self._x)
