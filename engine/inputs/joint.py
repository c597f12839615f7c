"""The joint distribution of the random variables, and the Nataf transform to standard normal space."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import solve_triangular

from limen.engine.core.arrays import Array
from limen.engine.inputs.marginal import Marginal


class Inputs:
    """Marginals joined by a normal copula: x = F⁻¹(Φ(z)) with z = L u, and u independent standard normal.

    Points are rows, of shape (n, d), with columns in the order of ``names``. This is the one interface to
    every kind of input: ``RosenblattInputs`` and ``PartialInputs`` extend it. Code that needs more than
    ``to_physical`` must look at ``nataf`` and ``one_to_one``.

    Args:
        marginals: Each variable's distribution, by name.
        correlation: The correlation matrix of z, of shape (d, d). None makes the variables independent.

    Attributes:
        factor: L, the lower Cholesky factor of ``correlation``.
        nataf: Whether the formula above is the whole map, with every F continuous.
        one_to_one: Whether ``to_standard`` undoes ``to_physical``. If not, it returns one of the points u.
        discrete: The column of u of each variable that takes separate values.
    """

    nataf = True

    def __init__(self, marginals: Mapping[str, Marginal], correlation: Array | None = None) -> None:
        self.marginals = dict(marginals)
        self.names = tuple(marginals)
        self.dimension = len(self.names)
        self.correlation = np.eye(self.dimension) if correlation is None else correlation
        self.independent = np.array_equal(self.correlation, np.eye(self.dimension))
        self.factor = self.correlation if self.independent else np.linalg.cholesky(self.correlation)
        self.one_to_one, self.discrete = True, dict[str, int]()

    @property
    def only_discrete(self) -> bool:
        """Whether the variables take separate values alone, so that samples repeat."""
        return 0 < len(self.discrete) == self.dimension

    def scores_of(self, u: Array) -> Array:
        """The variables' dependent normal scores z (n, d), at points ``u`` (n, d)."""
        return u if self.independent else u @ self.factor.T

    def standard_of(self, z: Array) -> Array:
        """The inverse of ``scores_of``."""
        return z if self.independent else solve_triangular(self.factor, z.T, lower=True).T

    def to_physical(self, u: Array) -> Array:
        """The physical points (n, d) of points ``u`` (n, d) in standard normal space."""
        z = self.scores_of(u)
        x = np.empty(z.shape, order="F")
        for i, marginal in enumerate(self.marginals.values()):
            x[:, i] = marginal.from_standard(z[:, i])
        return x

    def to_scores(self, x: Array) -> Array:
        """The normal scores z = Φ⁻¹(F(x)) of physical points ``x`` (n, d). They are still correlated."""
        z = np.empty(x.shape)
        for i, marginal in enumerate(self.marginals.values()):
            z[:, i] = marginal.to_standard(x[:, i])
        return z

    def to_standard(self, x: Array) -> Array:
        """The points u = L⁻¹ z in standard normal space, for physical points ``x`` (n, d)."""
        return self.standard_of(self.to_scores(x))

    def centres(self, stated: Mapping[str, float]) -> list[float]:
        """Each variable at its ``stated`` value, or else at its mean given those of its parents."""
        # A mean that is not needed is not worked out: SciPy is slow at it.
        means = {name: marginal.centre for name, marginal in self.marginals.items() if name not in stated}
        values = means | dict(stated)
        return [values[name] for name in self.names]

    def positions(self, names: Sequence[str]) -> list[int]:
        """The column of each of these variables."""
        index = {name: i for i, name in enumerate(self.names)}
        return [index[name] for name in names]

    def subset(self, names: Sequence[str]) -> "Inputs":
        """The joint distribution of some of the variables, which only the correlation may join."""
        kept = self.positions(names)
        return Inputs({name: self.marginals[name] for name in names}, self.correlation[np.ix_(kept, kept)])

    def columns(self, x: Array) -> dict[str, Array]:
        """Points ``x`` (n, d) as a column (n,) for each variable."""
        return {name: x[:, i] for i, name in enumerate(self.names)}
