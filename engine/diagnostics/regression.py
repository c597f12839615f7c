"""Which variables an output does not depend on, from scattered runs in which all of them move at once.

A small slope shows nothing, since a variable may act through its square, through a product, or in one
tail. What shows it is a polynomial in the *other* variables that reproduces every run almost exactly.
A rough or noisy output has no such polynomial, and then nothing is claimed.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.diagnostics.samples import Scale, spread_rows

NEGLIGIBLE = 1e-3
"""Of the output's standard deviation. Five printed digits resolve it, and what matters is well above."""
_LEAST_ELASTICITY = 1e-2
"""A variable of little scatter has little effect, so a 1% change in it must be shown to give under 0.01%."""
_SUSPECT = 0.01
"""A slope above this share of the output's standard deviation is plainly an effect."""
_SIGNIFICANT = 4.0
"""In standard errors: chance gives a slope this large about once in a hundred times, with few runs."""
_WORST_ERROR = 10.0
"""In units of ``NEGLIGIBLE``: the most by which any one run may miss the polynomial."""
_SPARE_RUNS = 4
"""Beyond the polynomial's terms, and at least a third of the runs: fewer could be fitted by chance."""
_ROWS, _MOST_VARIABLES, _MOST_TERMS, _MOST_CANDIDATES = 300, 200, 60, 1500
"""Limits that hold a fit to a fraction of a second."""
_ROUNDS = 3
"""Each round puts back the variables that showed an effect, or takes in the runs that were missed."""
_EXACT = 1e-10
"""Of the output's standard deviation: what is left is rounding in the fit."""

Term = tuple[int, ...]
"""The columns whose product it is."""


@dataclass(frozen=True)
class _Coordinates:
    """Centred and scaled values, or their logarithms, in which a product of powers is linear."""

    columns: list[Array]
    scales: list[Scale]
    logarithmic: list[bool]

    def at(self, rows: Array | slice) -> Array:
        z = [
            np.log(x[rows] / s.median) * abs(s.median) if log else x[rows] - s.median
            for x, s, log in zip(self.columns, self.scales, self.logarithmic, strict=True)
        ]
        return np.array(z).T / [s.spread for s in self.scales]


def independent_of(
    inputs: Mapping[str, Array], y: Array, scales: Mapping[str, Scale], suspects: set[str]
) -> set[str]:
    """Those of ``suspects`` that the output ``y`` (n,) is shown not to depend on. Inputs have shape (n,)."""
    names, columns = list(inputs), list(inputs.values())
    if len(names) > _MOST_VARIABLES or len(names) + 1 > _most_terms(len(y)):
        return set()
    own = [scales[name] for name in names]
    forms = [(_Coordinates(columns, own, [False] * len(own)), y, max(abs(y.mean()), y.std()))]
    if y.min() > 0 or y.max() < 0:
        signed = [bool(np.all(x * s.median > 0)) for x, s in zip(columns, own, strict=True)]
        forms.append((_Coordinates(columns, own, signed), np.log(np.abs(y)), 1.0))
    variation = np.array([s.spread / max(abs(s.median), s.spread) for s in own])
    suspected = np.array([name in suspects for name in names])
    idle, acting = set[int](), set[int]()
    for coordinates, values, size in forms:
        if spread := values.std():
            limits = np.minimum(NEGLIGIBLE, _LEAST_ELASTICITY * variation * size / spread)
            found = _judged(coordinates, (values - values.mean()) / spread, suspected, limits)
            idle, acting = idle | found[0], acting | found[1]
    return {names[index] for index in idle - acting}


def has_slope(inputs: Mapping[str, Array], y: Array, scales: Mapping[str, Scale]) -> set[str]:
    """The variables on which ``y`` (n,) has a significant slope. ``inputs`` is as for ``independent_of``."""
    rows = spread_rows(len(y), _ROWS + 2 * len(inputs))
    if not y[rows].std():
        return set()
    z = _Coordinates(list(inputs.values()), [scales[n] for n in inputs], [False] * len(inputs)).at(rows)
    linear = [(), *((index,) for index in range(len(inputs)))]
    slopes, errors, _ = _least_squares(z, (y[rows] - y[rows].mean()) / y[rows].std(), linear)
    return {
        name for name, b, e in zip(inputs, slopes[1:], errors[1:], strict=True) if abs(b) > _SIGNIFICANT * e
    }


def _most_terms(count: int) -> int:
    return count - max(_SPARE_RUNS, count // 3)


def _judged(
    coordinates: _Coordinates, y: Array, suspected: Array, limits: Array
) -> tuple[set[int], set[int]]:
    """The columns that are shown to have no effect, and those shown to have one, though it is small.

    ``y`` is standardised, and ``limits`` (d,) are the slopes that count as none.
    """
    acted = set[int]()
    rows = spread_rows(len(y), _ROWS + 2 * len(limits))
    rows = rows[np.unique(coordinates.at(rows), axis=0, return_index=True)[1]]
    if len(limits) + 1 > _most_terms(len(rows)):
        return set(), acted
    z, everything = coordinates.at(rows), np.arange(len(limits))
    slopes, errors, _ = _least_squares(z, y[rows], [(), *((index,) for index in everything.tolist())])
    idle = suspected & (np.abs(slopes[1:]) < _SUSPECT + _SIGNIFICANT * errors[1:])
    if not idle.any():
        return set(), acted
    slopes, _, residual = _least_squares(z, y[rows], _selected(z, y[rows], everything, 0))
    idle &= (np.abs(slopes[1 : len(limits) + 1]) < _SUSPECT) & (residual < _SUSPECT)
    for _ in range(_ROUNDS):
        if not idle.any() or idle.all():
            return set(), acted
        dropped = np.flatnonzero(idle)
        terms = _selected(z, y[rows], everything[~idle], len(dropped))
        slopes, errors, _ = _least_squares(z, y[rows], [*terms, *((index,) for index in dropped.tolist())])
        slopes, errors = np.abs(slopes[len(terms) :]), errors[len(terms) :]
        if (acting := slopes > _SIGNIFICANT * errors).any():
            idle[dropped[acting]] = False
            acted.update(dropped[acting].tolist())
            continue
        weights, _, residual = _least_squares(z, y[rows], terms)
        shown = dropped[slopes + _SIGNIFICANT * errors < limits[dropped]]
        if residual > NEGLIGIBLE or not len(shown):
            return set(), acted
        if not len(missed := _missed(coordinates, y, terms, weights, max(residual, _EXACT))):
            return set(shown.tolist()), acted
        rows = np.union1d(rows, missed)
        z = coordinates.at(rows)
    return set(), acted


def _missed(coordinates: _Coordinates, y: Array, terms: list[Term], weights: Array, residual: float) -> Array:
    """The worst of all the runs that the polynomial misses. A second way to fail may show in very few."""
    block = 50_000
    fitted = [_basis(coordinates.at(slice(i, i + block)), terms) @ weights for i in range(0, len(y), block)]
    errors = np.abs(np.concatenate(fitted) - y)
    missed = np.flatnonzero(errors > _WORST_ERROR * min(NEGLIGIBLE, 100 * residual))
    return missed[np.argsort(-errors[missed])][: _ROWS // 3]


def _basis(z: Array, terms: list[Term]) -> Array:
    return np.array([z[:, list(term)].prod(axis=1) for term in terms]).T


def _least_squares(z: Array, y: Array, terms: list[Term]) -> tuple[Array, Array, float]:
    """The terms' weights and their standard errors, and the residual's standard deviation."""
    basis = _basis(z, terms)
    left, values, right = np.linalg.svd(basis, full_matrices=False)
    inverse = right.T / np.maximum(values, 1e-13 * values[0])
    weights = inverse @ (left.T @ y)
    residual = float(np.linalg.norm(y - basis @ weights)) / max(len(y) - len(terms), 1) ** 0.5
    return weights, max(residual, _EXACT) * np.linalg.norm(inverse, axis=1), residual


def _selected(z: Array, y: Array, columns: Array, reserved: int) -> list[Term]:
    """The linear terms of ``columns``, and then the products that most reduce the residual, one by one."""
    terms: list[Term] = [(), *((index,) for index in columns.tolist())]
    most = min(_most_terms(len(y)) - reserved, len(terms) + _MOST_TERMS)
    basis = np.linalg.qr(_basis(z, terms))[0]
    residual = y - basis @ (basis.T @ y)
    parents, seen = terms[1:], set(terms)
    candidates, pool = list[Term](), np.empty((len(y), 0))
    while len(terms) < most and residual.std() > _EXACT:
        products = dict.fromkeys(tuple(sorted((*t, index))) for t in parents for index in columns.tolist())
        if new := [term for term in products if term not in seen][: _MOST_CANDIDATES - len(candidates)]:
            values = _basis(z, new)
            values /= np.maximum(np.linalg.norm(values, axis=0), _EXACT)
            pool = np.hstack([pool, values - basis @ (basis.T @ values)])
            candidates += new
            seen.update(new)
        lengths = np.linalg.norm(pool, axis=0)
        # A candidate that the chosen terms all but span has only rounding error left.
        gains = np.where(lengths > 1e-6, np.abs(residual @ pool) / np.maximum(lengths, 1e-6), 0)
        if not gains.any():
            break
        best = int(gains.argmax())
        direction = pool[:, best] / lengths[best]
        basis = np.column_stack([basis, direction])
        residual -= direction * (direction @ residual)
        pool -= np.outer(direction, direction @ pool)
        terms.append(candidates[best])
        parents = terms[-1:]
    return terms
