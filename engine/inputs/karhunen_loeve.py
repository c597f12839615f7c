"""The Karhunen-Loève expansion of a standard normal field at given points.

z = Σ √λₖ φₖ ξₖ, where λₖ and φₖ are the eigenvalues and eigenvectors of the correlation matrix, and the ξₖ
are independent and standard normal (Ghanem and Spanos 1991).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, lapack, solve_triangular
from scipy.spatial.distance import cdist

from limen.engine.core.arrays import Array

Kernel = Callable[[Array], Array]
"""The correlation at distances that are in correlation lengths."""

KERNELS: dict[str, Kernel] = {
    "exponential": lambda d: np.exp(-d),
    "gaussian": lambda d: np.exp(-(d**2)),
}
"""By the value of a field's ``kernel``."""
USUAL_TERMS = 200
"""The most modes unless the study asks for more. A surrogate needs about a run for each."""
REMAINDER_TERMS = 32
"""So many patterns give the variance that the modes leave out, in any average of the field, to a quarter."""

_ENOUGH = 0.99
"""The share of the variance that the modes keep. An error of a quarter in the rest moves β by 0.1%."""
_ALL = 0.9999
"""With this share kept, the rest needs no patterns."""
_DENSE_POINTS = 1200
"""Up to this many points the whole matrix is decomposed, in under a second."""
_FACTOR_VALUES = 20_000_000
"""Beyond them the matrix is never formed. Its low-rank factor has about this many numbers, or 160 MB."""
_BLOCK = 100
"""Pivots are taken this many at a time, so that the work is in products of matrices."""
_ROUNDING = 1e-10
"""A variance below this is rounding error, as most are where the matrix is singular."""


@dataclass(frozen=True)
class Expansion:
    """A field of unit variance at each of its p points, as ``basis`` times k standard normal terms.

    Attributes:
        basis: Shape (p, k). The modes come first, largest first, and then any patterns of the remainder.
        eigenvalues: Those of the modes. All p would add up to p.
    """

    basis: Array
    eigenvalues: Array

    @property
    def variance_kept(self) -> float:
        """The share of the variance that lies in the modes."""
        return min(float(self.eigenvalues.sum()) / len(self.basis), 1.0)


def expand(points: Array, kernel: Kernel, modes: int | None = None) -> Expansion:
    """The expansion at ``points`` (p, axes), which are in correlation lengths.

    Dropping the higher modes would narrow the marginal distribution, and so bias pf. They are replaced by a
    few patterns, each a draw of the part that was dropped, and scaled so that every point has unit variance.

    Args:
        points: Where the field has its values. They may repeat.
        kernel: The correlation function.
        modes: How many modes to keep. By default, enough for 99% of the variance, up to ``USUAL_TERMS``.

    Returns:
        The same expansion for the same arguments.
    """
    count, rng = len(points), np.random.default_rng(0)
    most = (modes or USUAL_TERMS) + REMAINDER_TERMS
    if count <= _DENSE_POINTS:
        eigenvalues, vectors = _descending(kernel(cdist(points, points)))
        factor, rotation = vectors * np.sqrt(eigenvalues), np.eye(len(eigenvalues))
    else:
        rank = min(max(min(_FACTOR_VALUES // count, 2000), 2 * most), count)
        factor = _pivoted_factor(points, kernel, rank, rng)
        eigenvalues, rotation = _descending(factor.T @ factor)
    shares = np.cumsum(eigenvalues) / count
    kept = min(modes or min(int(np.searchsorted(shares, _ENOUGH)) + 1, USUAL_TERMS), len(eigenvalues))
    whole = int(np.searchsorted(shares, _ALL)) + 1
    complete = whole <= min(kept + REMAINDER_TERMS, len(eigenvalues))
    kept = max(kept, whole) if complete else kept
    basis = factor @ rotation[:, :kept]
    # An eigenvector's sign is arbitrary. This fixes it, and makes the first term raise the field.
    basis *= np.where(np.linspace(1, 2, count) @ basis < 0, -1.0, 1.0)
    if not complete:
        patterns = factor @ (rotation[:, kept:] @ _orthogonal(len(eigenvalues) - kept, rng))
        unexplained = np.sqrt(np.maximum(1 - _row_squares(factor), 0))
        patterns += unexplained[:, None] * rng.standard_normal(patterns.shape)
        wanted = np.maximum(1 - _row_squares(basis), 0)
        patterns *= np.sqrt(wanted / np.maximum(_row_squares(patterns), 1e-300))[:, None]
        basis = np.hstack([basis, patterns])
    basis /= np.sqrt(_row_squares(basis))[:, None]
    return Expansion(basis, eigenvalues[:kept])


def _row_squares(matrix: Array) -> Array:
    return np.einsum("ij,ij->i", matrix, matrix)


def _orthogonal(rows: int, rng: np.random.Generator) -> Array:
    """Weights (rows, patterns) of unit variance. Orthogonal columns cover more than independent ones."""
    drawn = rng.standard_normal((rows, REMAINDER_TERMS))
    return np.linalg.qr(drawn)[0] * np.sqrt(rows) if rows >= REMAINDER_TERMS else drawn


def _descending(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues of a symmetric matrix that are above rounding, largest first, and their vectors."""
    values, vectors = eigh(matrix, overwrite_a=True, check_finite=False, driver="evd")
    kept = np.flatnonzero(values > _ROUNDING * values[-1])[::-1]
    return values[kept], vectors[:, kept]


def _pivoted_factor(points: Array, kernel: Kernel, rank: int, rng: np.random.Generator) -> Array:
    """L (p, at most ``rank``) with L Lᵀ close to the correlation matrix, of which it reads ``rank`` columns.

    It is Cholesky's factor with pivots drawn in proportion to the variance that each point has left.
    """
    factor, left, done = np.empty((len(points), rank), order="F"), np.ones(len(points)), 0
    while done < rank and len(open_rows := np.flatnonzero(left > 100 * _ROUNDING)):
        size = min(_BLOCK, rank - done, len(open_rows))
        pivots = rng.choice(open_rows, size, replace=False, p=left[open_rows] / left[open_rows].sum())
        columns = kernel(cdist(points, points[pivots])) - factor[:, :done] @ factor[pivots, :done].T
        lower, order, found, _ = lapack.dpstrf(columns[pivots], tol=_ROUNDING, lower=True)
        new = solve_triangular(lower[:found, :found], columns[:, order[:found] - 1].T, lower=True).T
        factor[:, done : done + found] = new
        left, done = left - _row_squares(new), done + found
        left[pivots] = 0
    return factor[:, :done]
