"""The solver's outputs near a point, from the derivatives that it returned there."""

from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.models.derivatives import gradients, hessians, orders
from limen.engine.study.study import Study


@dataclass(frozen=True)
class Expansion:
    """The Taylor expansion of k outputs in d solver inputs, in physical units.

    What the solver did not give is NaN.
    """

    point: Array
    values: Array
    gradient: Array
    """Shape (k, d)."""
    hessian: Array | None = None
    """Shape (k, d, d)."""

    def __call__(self, points: Array) -> Array:
        """The Taylor polynomial at points (n, d), as (n, k)."""
        steps = points - self.point
        values = self.values + steps @ self.gradient.T
        return values if self.hessian is None else values + ((steps @ self.hessian) * steps).sum(axis=2).T / 2


class Expansions:
    """The runs that were asked for derivatives, by their point's key."""

    def __init__(self, study: Study) -> None:
        self._outputs, self._names = study.outputs, study.solver_inputs.names
        self._tried: dict[bytes, int] = {}
        self._best: dict[bytes, tuple[int, Runs, int]] = {}

    def add(self, runs: Runs, keys: list[bytes]) -> None:
        """Records runs that were asked for derivatives. Each point keeps its good run of highest order."""
        for row, (key, order, ok) in enumerate(zip(keys, orders(runs).tolist(), runs.ok, strict=True)):
            self._tried[key] = max(self.tried(key), order)
            if ok and order > self._best.get(key, (0,))[0]:
                self._best[key] = (order, runs, row)

    def tried(self, key: bytes) -> int:
        """The highest order asked for there, whatever came of it."""
        return self._tried.get(key, 0)

    def at(self, key: bytes, point: Array, values: Array, order: int) -> Expansion:
        """The expansion up to ``order`` about ``point`` (d,), where the outputs are ``values`` (k,)."""
        if key not in self._best:
            return Expansion(point, values, np.full((len(values), len(point)), np.nan))
        _, runs, row = self._best[key]
        run = runs.take(slice(row, row + 1))
        gradient = np.vstack([gradients(run, name, self._names) for name in self._outputs])
        if order < 2:
            return Expansion(point, values, gradient)
        return Expansion(
            point, values, gradient, np.vstack([hessians(run, o, self._names) for o in self._outputs])
        )
