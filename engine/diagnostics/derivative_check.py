"""A solver's derivatives at the means: its own, those of finite differences, and whether they agree."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, SolverError
from limen.engine.core.runs import MISSING, Runs
from limen.engine.models.derivatives import asking, derivative_name, gradients, is_derivative
from limen.engine.models.evaluation import Task
from limen.engine.study.study import Study
from limen.engine.surrogates.scaling import LinearScaling

_STEP = 0.02
"""In standard deviations."""
_RELATIVE, _OF_LARGEST, _OF_VALUE = 1e-3, 1e-4, 1e-9
"""A derivative may be off by these shares of itself, of the largest of its order, and of the output."""


@dataclass(frozen=True)
class Mismatch:
    """A derivative on which the solver and finite differences disagree, with the value of each."""

    name: str
    solver: float
    differences: float


class DerivativeCheck:
    """Runs one fidelity at the means, with its own derivatives up to ``order``, and beside them on demand."""

    def __init__(self, study: Study, fidelity: str, order: int) -> None:
        self._study, self._fidelity, self._order = study, study.fidelity(fidelity), order
        inputs = study.solver_inputs
        self._names, self._steps = inputs.names, _STEP * LinearScaling(inputs).spread
        self._centre = np.array([marginal.centre for marginal in inputs.marginals.values()])
        self.run = self._runs(np.zeros((1, len(inputs.names))), order, "at")
        self.outputs = [name for name in self.run.outputs if not is_derivative(name)]

    def _runs(self, moves: Array, order: int, place: str = "beside") -> Runs:
        study, name = self._study, self._fidelity.name
        inputs = study.solver_columns(self._centre + moves * self._steps)
        controls = asking(min(order, self._fidelity.derivatives))
        runs = study.evaluator(name)(
            Task("evaluate", name, study.fingerprints[name], len(moves), inputs, controls)
        )
        for row in np.flatnonzero(~runs.ok):
            kind = InputError if runs.state[row] == MISSING else SolverError
            raise kind(f"fidelity {name!r} failed {place} the means:\n{runs.message[row]}")
        return runs

    def own(self) -> dict[str, float]:
        """The solver's finite derivatives, by their stored names."""
        given = {name: float(column[0]) for name, column in self.run.outputs.items() if is_derivative(name)}
        return {name: value for name, value in given.items() if np.isfinite(value)}

    def lacking(self) -> list[str]:
        """Those that the limit states need and the solver did not give."""
        own = self.own()
        return [name for output in self._study.outputs for name in self._labels(output) if name not in own]

    def _labels(self, output: str) -> dict[str, tuple[int, ...]]:
        places: list[tuple[int, ...]] = [(i,) for i in range(len(self._names))]
        if self._order > 1:
            places += combinations_with_replacement(range(len(self._names)), 2)
        return {derivative_name(output, *(self._names[i] for i in place)): place for place in places}

    def differences(self, stretch: float = 1) -> dict[str, float]:
        """Central ones. A Hessian comes from the solver's gradients, if it has them all."""
        count, steps = len(self._names), stretch * self._steps
        axes, (i, j) = stretch * np.eye(count), np.triu_indices(count, 1)
        axial, oblique, found = (
            self._runs(np.vstack([axes, -axes]), self._order - 1),
            None,
            dict[str, float](),
        )
        for output in self.outputs:
            ahead, behind = axial.output(output).reshape(2, -1)
            axial_gradients = gradients(axial, output, self._names)
            hessian = (axial_gradients[:count] - axial_gradients[count:]) / (2 * steps[:, None])
            if self._order > 1 and np.isnan(hessian).any():
                middle, pairs = 2 * self.run.output(output), axes[i] + axes[j]
                hessian = np.diag(bends := ahead + behind - middle)
                if count > 1:
                    oblique = oblique or self._runs(np.vstack([pairs, -pairs]), 0)
                    hessian[i, j] = (
                        oblique.output(output).reshape(2, -1).sum(axis=0) - middle - bends[i] - bends[j]
                    ) / 2
                hessian /= np.outer(steps, steps)
            tables = {1: (ahead - behind) / (2 * steps), 2: hessian}
            found |= {name: float(tables[len(at)][at]) for name, at in self._labels(output).items()}
        return found

    def mismatches(self) -> list[Mismatch]:
        """Each of the solver's derivatives against differences, whose own error shows between two steps."""
        own, fine, coarse, found = self.own(), self.differences(), self.differences(2), []
        for output in self.outputs:
            labels, floor = self._labels(output), _OF_VALUE * abs(self.run.output(output)[0])
            units = {name: float(np.prod(self._steps[list(at)] / _STEP)) for name, at in labels.items()}
            largest = {
                order: max(
                    (abs(fine[n]) * units[n] for n, at in labels.items() if len(at) == order), default=0
                )
                for order in (1, 2)
            }
            for name in (name for name in labels if name in own):
                order = len(labels[name])
                allowed = _RELATIVE * abs(fine[name]) + 2 * abs(fine[name] - coarse[name])
                allowed += (_OF_LARGEST * largest[order] + floor / _STEP**order) / units[name]
                if abs(own[name] - fine[name]) > allowed:
                    found.append(Mismatch(name, own[name], fine[name]))
        return found
