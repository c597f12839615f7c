"""The margin's derivatives from the solver's own, with finite differences for whatever it leaves out.

The outputs' Taylor polynomial stands in for the solver, so the chain rule through the limit state and
the distributions costs no runs.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.estimators.differences import CentralDifferences, Derivatives, GradientEstimate
from limen.engine.estimators.protocol import Query, Search, drive
from limen.engine.methods.direct import Direct
from limen.engine.methods.expansions import Expansion
from limen.engine.study.study import Study

_STEP = 0.02
"""In standard deviations. A longer step meets more curvature, and a shorter one more of the rounding."""
_MISMATCH = 0.03
"""The share by which the gradient may differ from the runs beside it, which have errors of their own."""


def useful_order(study: Study) -> int:
    """The highest order that the top fidelity gives, short of one stated to cost more than differences."""
    top, stencil = study.top, 2 * study.solver_inputs.dimension
    gradient = top.gradient_cost or 1
    if gradient > stencil + 1:
        return 0
    return min(top.derivatives, 1 if (top.hessian_cost or 1) > stencil * gradient else 2)


class SolverDerivatives:
    """The gradient and the Hessian of one margin in standard normal space, from the solver's own.

    A first gradient that is missing, or that disagrees with the outputs, ends the use of them all.

    Args:
        study: The study.
        method: Runs the solver.
        index: The position of the limit state.
        fallback: The finite differences to use where the solver's derivatives will not do.
    """

    def __init__(self, study: Study, method: Direct, index: int, fallback: CentralDifferences) -> None:
        self._study, self._method, self._index, self._fallback = study, method, index, fallback
        self._tested = False

    def slope(self, u: Array, g: float) -> Search[GradientEstimate]:
        if self._method.order:
            (expansion,) = yield from self._method.expand(u[None], order=1)
            first, self._tested = not self._tested, True
            if np.isfinite(expansion.gradient).any():
                expansion = yield from self._completed(u, expansion)
                slope = drive(CentralDifferences().slope(u, g), self._margin(expansion))
                if np.isfinite(slope.gradient).all():
                    if not first or (yield from self._agrees(u, g, slope.gradient)):
                        return replace(slope, blur=self._rounding_distance(slope))
                    self._method.abandon_derivatives("The solver's gradient disagrees with its own outputs")
            elif first:
                self._method.abandon_derivatives("The solver returned no gradient")
        return (yield from self._fallback.slope(u, g))

    def hessian(self, u: Array, g: float, slope: GradientEstimate) -> Search[Array]:
        if self._method.order:
            (expansion,) = yield from self._method.expand(u[None], self._method.order)
            if np.isfinite(expansion.gradient).all():
                if expansion.hessian is None or not np.isfinite(expansion.hessian).all():
                    columns = yield from self._differenced(u, np.arange(len(expansion.point)), order=1)
                    expansion = replace(expansion, hessian=columns.transpose(1, 2, 0))
                hessian = drive(
                    CentralDifferences().hessian(u, g, GradientEstimate(slope.gradient)),
                    self._margin(expansion),
                )
                if np.isfinite(hessian).all():
                    return hessian
        return (yield from self._fallback.hessian(u, g, slope))

    def _margin(self, expansion: Expansion) -> Callable[[Array], Array]:
        def margin(u: Array) -> Array:
            x = self._study.inputs.to_physical(u)
            return self._method.margins_of(x, expansion(self._study.solver_points(x)))[self._index]

        return margin

    def _rounding_distance(self, slope: GradientEstimate) -> float:
        size = float(np.linalg.norm(slope.gradient))
        return self._fallback.rounding() / size if size else 0.0

    def _completed(self, u: Array, expansion: Expansion) -> Search[Expansion]:
        gradient = expansion.gradient.copy()
        if len(missing := np.flatnonzero(np.isnan(gradient).any(axis=0))):
            gradient[:, missing] = (yield from self._differenced(u, missing, order=0)).T
        return replace(expansion, gradient=gradient)

    def _differenced(self, u: Array, variables: Array, order: int) -> Search[Array]:
        """Central differences of the values or the gradients, with a row for each of these solver inputs."""
        inputs = self._study.inputs
        if not inputs.nataf:  # No move need change one input alone, so the fallback has to serve.
            shape = (len(self._study.outputs), *[len(self._study.solver_inputs.names)] * order)
            return np.full((len(variables), *shape), np.nan)
        # However they are correlated, these moves change one variable each.
        moves = (
            _STEP
            * np.linalg.inv(inputs.factor).T[inputs.positions(self._study.solver_inputs.names)][variables]
        )
        found = yield from self._method.expand(np.vstack([u + moves, u - moves]), order)
        return np.array(
            [
                (a.gradient - b.gradient if order else a.values - b.values) / (a.point[i] - b.point[i])
                for i, a, b in zip(variables, found, found[len(moves) :], strict=False)
            ]
        )

    def _agrees(self, u: Array, g: float, gradient: Array) -> Search[bool]:
        """Two runs along one oblique line. A bend between them, from a kink or noise, is allowed for."""
        move = _STEP * np.random.default_rng(0).uniform(0.5, 1.5, len(u)) * np.where(gradient < 0, -1, 1)
        ahead, behind = yield Query(np.array([u + move, u - move]))
        allowed = (
            _MISMATCH * np.linalg.norm(gradient * move)
            + abs(ahead + behind - 2 * g)
            + self._fallback.rounding()
        )
        return not abs((ahead - behind) / 2 - gradient @ move) > allowed


@dataclass(frozen=True)
class DiagonalHessian:
    """Leaves out the cross terms in standard space, as Morse, Sharif Khodaei and Aliabadi do."""

    whole: Derivatives

    def slope(self, u: Array, g: float) -> Search[GradientEstimate]:
        return self.whole.slope(u, g)

    def hessian(self, u: Array, g: float, slope: GradientEstimate) -> Search[Array]:
        if not isinstance(self.whole, CentralDifferences):
            return np.diag(np.diag((yield from self.whole.hessian(u, g, slope))))
        # Of the whole stencil, only the points on the axes are run.
        points = next(self.whole.hessian(u, g, slope)).points
        axial, margins = np.count_nonzero(points - u, axis=1) == 1, np.full(len(points), g)
        margins[axial] = yield Query(points[axial])
        return np.diag(np.diag(drive(self.whole.hessian(u, g, slope), lambda _: margins)))
