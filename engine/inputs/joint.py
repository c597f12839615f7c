"""All the random variables together."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import solve_triangular

from limen.engine.core.arrays import Array
from limen.engine.inputs.marginal import Marginal


class Inputs:
    """Marginals joined by a normal copula: x = F⁻¹(Φ(z)) with z = L u, and u independent standard normal.

    Points are rows, of shape (n, d), with columns in the order of ``names``.
    """

    def __init__(self, marginals: Mapping[str, Marginal], correlation: Array | None = None) -> None:
        self.marginals = dict(marginals)
        self.names = tuple(marginals)
        self.dimension = len(self.names)
        self.correlation = np.eye(self.dimension) if correlation is None else correlation
        self.independent = np.array_equal(self.correlation, np.eye(self.dimension))
        self.factor = self.correlation if self.independent else np.linalg.cholesky(self.correlation)

    def to_physical(self, u: Array) -> Array:
        z = u if self.independent else u @ self.factor.T
        x = np.empty(z.shape, order="F")
        for i, marginal in enumerate(self.marginals.values()):
            x[:, i] = marginal.from_standard(z[:, i])
        return x

    def to_scores(self, x: Array) -> Array:
        """z: each variable's own normal score, still correlated."""
        z = np.empty(x.shape)
        for i, marginal in enumerate(self.marginals.values()):
            z[:, i] = marginal.to_standard(x[:, i])
        return z

    def to_standard(self, x: Array) -> Array:
        z = self.to_scores(x)
        return z if self.independent else solve_triangular(self.factor, z.T, lower=True).T

    def positions(self, names: Sequence[str]) -> list[int]:
        index = {name: i for i, name in enumerate(self.names)}
        return [index[name] for name in names]

    def subset(self, names: Sequence[str]) -> "Inputs":
        """The joint law of some of the variables."""
        kept = self.positions(names)
        return Inputs({name: self.marginals[name] for name in names}, self.correlation[np.ix_(kept, kept)])

    def columns(self, x: Array) -> dict[str, Array]:
        return {name: x[:, i] for i, name in enumerate(self.names)}
