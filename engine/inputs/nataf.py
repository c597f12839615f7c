"""The Nataf model: the normal correlation that gives each pair its stated correlation."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy import optimize

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.inputs.marginal import Marginal

Pairs = Mapping[tuple[str, str], float]
"""The stated correlation of each pair of variables that has one."""
CORRELATION_KINDS = ("pearson", "spearman", "kendall", "normal")
"""The values of ``correlation_kind``."""
_FROM_RANKS: dict[str, Callable[[float], float]] = {
    "spearman": lambda r: 2 * math.sin(math.pi * r / 6),
    "kendall": lambda tau: math.sin(math.pi * tau / 2),
    "normal": lambda rho: rho,
}
"""The normal correlation of the kinds that do not depend on the distributions."""

_QUADRATURE_ORDER = 48
"""Gauss-Hermite nodes on each axis. More follow a heavy tail better, at a cost that grows as their square."""
_LEAST_EIGENVALUE = 1e-10
"""Below this, the matrix is singular to within the error of its entries."""
_LEAST_COMPONENT = 0.05
"""A variable with less part in the offending eigenvector is left out of the error, to keep that short."""

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(_QUADRATURE_ORDER)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def normal_correlation(marginals: Mapping[str, Marginal], pairs: Pairs, kind: str = "pearson") -> Array:
    """The (d, d) correlation matrix of z = Φ⁻¹(F(x)) that gives x the ``pairs`` of this ``kind``.

    Raises:
        InputError: If no variables can have these correlations, or none that a normal copula joins.
    """
    index = {name: i for i, name in enumerate(marginals)}
    stated, matrix = np.eye(len(index)), np.eye(len(index))
    for (a, b), r in pairs.items():
        rho = _pair_correlation(a, b, marginals, r) if kind == "pearson" else _FROM_RANKS[kind](r)
        stated[index[a], index[b]] = stated[index[b], index[a]] = r
        matrix[index[a], index[b]] = matrix[index[b], index[a]] = rho
    if np.linalg.eigvalsh(matrix)[0] >= _LEAST_EIGENVALUE:
        return matrix
    least, culprits = _culprits(stated, list(index), pairs)
    if least < -_LEAST_EIGENVALUE:
        raise InputError(
            f"no variables can have these correlations together: {culprits}. Their matrix is not positive "
            f"definite (its smallest eigenvalue is {least:.3g}); a pair left out counts as 0."
        )
    if least < _LEAST_EIGENVALUE:
        raise InputError(
            f"these correlations make one variable follow from the others: {culprits}. Their matrix is "
            "singular, and so not positive definite. Write that variable as a formula of the others."
        )
    least, culprits = _culprits(matrix, list(index), pairs)
    cause = " with these distributions" if kind == "pearson" else ""
    raise InputError(
        f"the matrix of {culprits} is a valid one, but Limen joins correlated variables by a normal copula, "
        f"and none gives these {kind.title()} correlations{cause}. The normal scores would need a matrix "
        f"whose smallest eigenvalue is {least:.3g}. Weaken the correlations, or state those of the normal "
        'scores with correlation_kind = "normal"; a pair left out counts as 0.'
    )


def _culprits(matrix: Array, names: list[str], pairs: Pairs) -> tuple[float, str]:
    """The smallest eigenvalue, and the stated pairs that have a part in its eigenvector."""
    values, vectors = np.linalg.eigh(matrix)
    involved = {name for name, part in zip(names, vectors[:, 0], strict=True) if abs(part) > _LEAST_COMPONENT}
    return values[0], ", ".join(f"{a}-{b} = {r:g}" for (a, b), r in pairs.items() if {a, b} <= involved)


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
