"""A variable that has a value at each of many points, as a translation field: x = F⁻¹(Φ(z))."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.inputs.families import Normal
from limen.engine.inputs.joint import Inputs
from limen.engine.inputs.karhunen_loeve import KERNELS, Expansion, expand
from limen.engine.inputs.marginal import Marginal

TERM_MARK = "#"
"""Stands between a field's name and the number of a term. No name of a user's can hold it."""
_MOST_MISSED = 0.03
"""Given values count as a point of the expansion only if it misses less of their variance than this."""
_WILDEST_TERMS = 6.0
"""Nor do they if the root mean square of their terms is above this, since no study goes so far out."""
_GRADIENT_POINTS = 2000
"""A gradient is spread over at most this many of a field's points, which bounds its memory."""


def field_of_term(name: str) -> str | None:
    """The field that ``name`` is a term of, or None if it is the name of an ordinary variable."""
    field, mark, _ = name.partition(TERM_MARK)
    return field if mark else None


@dataclass(frozen=True, eq=False)
class FieldLayout:
    """A variable's ``field`` table, checked.

    Attributes:
        points: Shape (p, axes).
        kernel: One of ``KERNELS``: the correlation of the underlying normal field z.
        lengths: The correlation length along each axis.
        modes: How many modes to keep, if the study says.
    """

    points: Array
    kernel: str
    lengths: tuple[float, ...]
    modes: int | None = None

    def describe(self) -> dict[str, Any]:
        """The table of a study file, with the points in place of their file."""
        points = self.points[:, 0] if self.points.shape[1] == 1 else self.points
        length = self.lengths[0] if len(set(self.lengths)) == 1 else list(self.lengths)
        table = {"points": points.tolist(), "kernel": self.kernel, "length": length}
        return table | ({} if self.modes is None else {"modes": self.modes})

    def expansion(self) -> Expansion:
        """Its expansion. The last few are remembered, since a sweep builds one study after another."""
        scaled = np.ascontiguousarray(self.points / self.lengths)
        return _expansion(scaled.tobytes(), scaled.shape[1], self.kernel, self.modes)


@lru_cache(maxsize=4)
def _expansion(points: bytes, axes: int, kernel: str, modes: int | None) -> Expansion:
    return expand(np.frombuffer(points).reshape(-1, axes), KERNELS[kernel], modes)


@dataclass(frozen=True, eq=False)
class RandomField:
    """A field, whose standard normal terms take its place among a study's random variables.

    Attributes:
        name: The variable's.
        marginal: The distribution at every point.
        layout: Its points and its correlation.
        expansion: That of ``layout``.
    """

    name: str
    marginal: Marginal
    layout: FieldLayout
    expansion: Expansion

    @property
    def size(self) -> int:
        """The number of points."""
        return len(self.layout.points)

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of its k terms."""
        return tuple(f"{self.name}{TERM_MARK}{k}" for k in range(self.expansion.basis.shape[1]))

    def values(self, terms: Array, points: Array | slice = slice(None)) -> Array:
        """The values (n, p) at all the points or at some, from ``terms`` (n, k)."""
        return self.marginal.from_standard(terms @ self.expansion.basis[points].T)

    def terms_of(self, values: Array) -> Array:
        """The terms (n, k) that come nearest to ``values`` (n, p); NaN where none come near enough."""
        scores = self.marginal.to_standard(values)
        terms = scores @ self.inverse.T
        missed = np.mean((scores - terms @ self.expansion.basis.T) ** 2, axis=1)
        allowed = min(3 * (1 - self.expansion.variance_kept) + 1e-3, _MOST_MISSED)
        terms[~((missed <= allowed) & (np.mean(terms**2, axis=1) <= _WILDEST_TERMS**2))] = np.nan
        return terms

    def at_points(self, terms: Array, gradients: Array) -> tuple[Array, Array]:
        """The normal scores z of the points, and the gradients by those, both flattened to (n p,).

        Args:
            terms: Shape (n, k).
            gradients: Of a function by the terms, of shape (n, k).
        """
        basis = self.expansion.basis[np.random.default_rng(0).permutation(self.size)[:_GRADIENT_POINTS]]
        return (terms @ basis.T).ravel(), (gradients @ np.linalg.pinv(basis, rcond=1e-6)).ravel()

    @cached_property
    def inverse(self) -> Array:
        """The least-squares inverse (k, p) of the basis."""
        basis = self.expansion.basis
        return np.linalg.pinv(basis.T @ basis, hermitian=True) @ basis.T


class FieldTerm(Normal):
    """The standard normal distribution of each term of ``field``."""

    def __init__(self, field: RandomField) -> None:
        super().__init__(mean=0.0, std=1.0)
        self.field = field

    @classmethod
    def keyword(cls) -> str:
        return Normal.keyword()


def fields_among(inputs: Inputs) -> list[tuple[RandomField, list[int]]]:
    """Each field whose terms are among ``inputs``, with their columns."""
    fields = dict.fromkeys(own.field for own in inputs.marginals.values() if isinstance(own, FieldTerm))
    return [(field, inputs.positions(field.terms)) for field in fields]
