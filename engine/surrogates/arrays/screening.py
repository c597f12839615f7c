"""Which entries of a long array can govern its greatest or least value, so that only they are predicted."""

from collections.abc import Iterator

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.arrays.entries import RunEntries
from limen.engine.surrogates.arrays.kriging import ColumnWarp, SharedKriging
from limen.engine.surrogates.arrays.posterior import Shortfall

NEGLIGIBLE = 0.003
"""A shortfall of this share of the reduction's standard deviation moves β by as much, and pf by about 1%."""

_CHUNK = 1024
"""Entries are predicted this many at a time, which bounds the memory."""
_RADII = (2.0, 3.5, 5.0)
"""Entries are ranked by how far they reach at each of these reliability indices."""
_LEADERS = 12
"""At each, this many entries with unlike gradients are probed."""
_ALIKE = 0.85
"""The cosine between gradients that are alike."""
_STEP = 0.1
"""Of the differences that give the gradients, in standard deviations."""
_PROBES = 300
"""In the first round. Each further round doubles them."""
_ROUNDS = 4
"""What is still left out after these goes into the interval."""
_LATEST_RUNS = 40
"""Half the probes lie about so many of the latest runs, which learning has put on the limit state."""


class WholeArray:
    """Predicts every entry of an operand, in single precision.

    Args:
        kriging: Of the runs' points.
        warp: The kind of ``ColumnWarp`` that each column may take.
        runs: The runs.
    """

    def __init__(self, kriging: SharedKriging, warp: str, runs: RunEntries) -> None:
        self._kriging, self.operand, self.size, self._chunks = kriging, runs.operand, runs.size, []
        for start in range(0, runs.size, _CHUNK):
            matrix, columns = runs.matrix(np.arange(start, min(start + _CHUNK, runs.size)))
            own = ColumnWarp.of(warp, matrix).where_likelier(kriging, matrix)
            centre = (warped := own.forward(matrix)).mean(axis=0)
            self._chunks.append(
                (columns, own, centre.astype(np.float32), (warped - centre).astype(np.float32))
            )

    def chunks(self, x: Array) -> Iterator[tuple[Array, Array]]:
        """Some entries (q,) after another, with the operand (m, q) at physical points ``x`` (m, d)."""
        smoother = self._kriging.smoother(x).astype(np.float32)
        for columns, warp, centre, warped in self._chunks:
            known = self.operand.known(x, columns.entries)
            found = self.operand(known | columns.split(warp.inverse(smoother @ warped + centre)))
            yield columns.entries, np.broadcast_to(found, (len(x), len(columns.entries)))

    def at(self, x: Array, entries: Array) -> Array:
        """The operand (m, q) at some ``entries`` (q,), which are in order."""
        return np.hstack([found[:, np.isin(own, entries)] for own, found in self.chunks(x)])

    def governing(self, x: Array, kept: Array) -> tuple[Array, Array, Array]:
        """The entry (m,) that governs at each point; and its value and that of the best ``kept`` one.

        The values have the operand's sign, so that the greater governs.
        """
        entry, best, of_kept = np.zeros(len(x), dtype=int), np.full(len(x), -np.inf), np.full(len(x), -np.inf)
        for entries, found in self.chunks(x):
            signed = found if self.operand.sign > 0 else -found
            at = signed.argmax(axis=1)
            here = signed[np.arange(len(x)), at]
            entry, best = np.where(here > best, entries[at], entry), np.maximum(best, here)
            of_kept = np.maximum(of_kept, signed[:, np.isin(entries, kept)].max(axis=1, initial=-np.inf))
        return entry, best, of_kept


def screen_entries(
    whole: WholeArray, inputs: Inputs, latest: Array, seed: int
) -> tuple[Array, Shortfall, float]:
    """The entries that are enough to give the reduction wherever failure is likely.

    Entries are added until they fall short by next to nothing at points that had no part in choosing them.

    Args:
        whole: The model of all the entries.
        inputs: The solver's random inputs.
        latest: The runs' physical points (n, d), with the newest last.
        seed: For the probes.

    Returns:
        The entries in order, what they fall short by, and the shortfall that is negligible.
    """
    rng, kept = np.random.default_rng(seed), np.empty(0, dtype=int)
    leading, runs = _leading_points(whole, inputs, rng), inputs.to_standard(latest[-_LATEST_RUNS:])
    typical = whole.governing(inputs.to_physical(rng.standard_normal((64, inputs.dimension))), kept)[1]
    negligible, missed = NEGLIGIBLE * float(np.std(typical)), np.zeros(1)
    for attempt in range(_ROUNDS + 1):
        count = _PROBES * 2 ** max(attempt - 1, 0) // 2
        x = inputs.to_physical(
            np.vstack([_about(np.resize(u, (count, u.shape[1])), rng) for u in (leading, runs)])
        )
        entry, best, of_kept = whole.governing(x, kept)
        missed = best - of_kept
        if attempt == _ROUNDS or np.sqrt(np.mean(missed**2)) <= negligible:
            break
        wanted = missed > negligible / 2
        candidates = np.unique(entry[wanted])
        values = whole.operand.sign * whole.at(x[wanted], candidates)
        kept = np.union1d(kept, candidates[_enough(values, negligible / 2)])
    return kept, Shortfall(float(missed.mean()), float(missed.std())), negligible


def _enough(values: Array, allowed: float) -> list[int]:
    """Few columns of ``values`` (m, q) such that every row has one within ``allowed`` of its greatest."""
    near, chosen = values >= values.max(axis=1, keepdims=True) - allowed, []
    counts, open_rows = near.sum(axis=0), np.ones(len(near), dtype=bool)
    while open_rows.any():
        chosen.append(int(np.argmax(counts)))
        served = open_rows & near[:, chosen[-1]]
        counts, open_rows = counts - near[served].sum(axis=0), open_rows & ~served
    return chosen


def _about(u: Array, rng: np.random.Generator) -> Array:
    """A point about each of ``u`` (m, d): as far out along its direction, and typical across it."""
    unit = u / np.maximum(np.linalg.norm(u, axis=1, keepdims=True), 1e-12)
    noise = rng.standard_normal(u.shape)
    across = noise - unit * np.sum(noise * unit, axis=1, keepdims=True)
    # A point that has scatter of its own is moved less, since that would add to it.
    own = np.sum(u**2, axis=1, keepdims=True) > max(_RADII) ** 2 + 1
    return np.where(own, 0.9 * u + 0.45 * noise, u + across)


def _leading_points(whole: WholeArray, inputs: Inputs, rng: np.random.Generator) -> Array:
    """The design points (k, d) of the entries that reach farthest, by their tangent planes.

    The planes are taken at two opposite points, so that both branches of an absolute value are seen.
    """
    base, points = 0.3 * rng.standard_normal(inputs.dimension), []
    for u in (base, -base):
        x = inputs.to_physical(np.vstack([u, u + _STEP * np.eye(len(u))]))
        values = whole.operand.sign * np.hstack([found for _, found in whole.chunks(x)])
        gradients = (values[1:] - values[0]) / _STEP
        slopes = np.linalg.norm(gradients, axis=0)
        centres, unit = values[0] - u @ gradients, gradients / np.maximum(slopes, 1e-30)
        for radius in _RADII:
            reach = centres + radius * slopes
            # An entry that cannot come near the leader even two standard deviations farther out is no rival.
            reach[reach + 2 * slopes < reach.max()] = -np.inf
            for _ in range(_LEADERS):
                if reach[leader := int(np.argmax(reach))] == -np.inf:
                    break
                points.append(radius * unit[:, leader])
                reach[leader] = -np.inf
                reach[unit[:, leader] @ unit > _ALIKE] = -np.inf
    return np.array(points)
