"""The Nataf model: the normal correlation that gives each pair its stated Pearson correlation."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import optimize

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.inputs.marginal import Marginal

Pairs = Mapping[tuple[str, str], float]
"""The Pearson correlation of each pair of variables that has one."""

_QUADRATURE_ORDER = 48
"""Gauss-Hermite nodes on each axis. More follow a heavy tail better, at a cost that grows as their square."""
_LEAST_EIGENVALUE = 1e-10
"""Below this, the matrix is singular to within the error of its entries."""
_LEAST_COMPONENT = 0.05
"""A variable with less part in the offending eigenvector is left out of the error, to keep that short."""

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(_QUADRATURE_ORDER)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def normal_correlation(marginals: Mapping[str, Marginal], pairs: Pairs) -> Array:
    """The (d, d) correlation matrix of z = Φ⁻¹(F(x)) that gives x the Pearson correlations ``pairs``.

    Raises:
        InputError: If no variables with these distributions can have these correlations.
    """
    index = {name: i for i, name in enumerate(marginals)}
    matrix = np.eye(len(index))
    for (a, b), pearson in pairs.items():
        matrix[index[a], index[b]] = matrix[index[b], index[a]] = _pair_correlation(a, b, marginals, pearson)
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < _LEAST_EIGENVALUE:
        culprits = {
            name for name, part in zip(index, vectors[:, 0], strict=True) if abs(part) > _LEAST_COMPONENT
        }
        stated = ", ".join(f"{a}-{b} = {r:g}" for (a, b), r in pairs.items() if {a, b} <= culprits)
        raise InputError(
            f"no variables can have these correlations together: {stated}. Their matrix is not positive "
            f"definite (its smallest eigenvalue is {values[0]:.3g}); a pair left out counts as 0."
        )
    return matrix


def _pair_correlation(a: str, b: str, marginals: Mapping[str, Marginal], pearson: float) -> float:
    """The root ρ of E[h₁(z₁) h₂(z₂)] = ``pearson``, where h is a standardised marginal and corr(z) = ρ."""
    first, second = marginals[a], marginals[b]
    if pearson == 0 or all(m.family == "normal" and not m.truncated for m in (first, second)):
        return pearson
    for name in (a, b):
        if not math.isfinite(marginals[name].moments[1]):
            raise InputError(f"{name} has no finite std, so {a}-{b} = {pearson:g} is not defined.")
    left = _standardised(first, _NODES) * _WEIGHTS

    def implied(rho: float) -> float:
        z = rho * _NODES[:, None] + math.sqrt(1 - rho**2) * _NODES
        return float(left @ _standardised(second, z) @ _WEIGHTS)

    least, most = implied(-1), implied(1)
    if not least < pearson < most:
        raise InputError(
            f"{a}-{b} = {pearson:g} is impossible: with their distributions it must lie between "
            f"{least:.3f} and {most:.3f}."
        )
    return float(optimize.brentq(lambda rho: implied(rho) - pearson, -1, 1, xtol=1e-12))


def _standardised(marginal: Marginal, z: Array) -> Array:
    # The rule's own moments, so that its error cancels. The outermost nodes carry no weight.
    at_nodes = marginal.from_standard(np.clip(_NODES, -8, 8))
    mean = _WEIGHTS @ at_nodes
    return (marginal.from_standard(np.clip(z, -8, 8)) - mean) / math.sqrt(_WEIGHTS @ (at_nodes - mean) ** 2)
