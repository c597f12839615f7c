"""What the surrogates say of the limit state, over standard normal space."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.study.limit_states import LimitStates
from limen.engine.study.study import Study

_REACH = 2.0
_HUGE = 1e150


class Joint(NamedTuple):
    """The margin at m points together."""

    scores: Array
    correlation: Array
    deviations: Array


@dataclass(frozen=True)
class Margin:
    """A normal approximation of the margin, from the posterior of each output that it reads.

    An output moves the margin at a slope that is taken over two deviations, in the direction of the
    limit state. That is exact for a linear expression, and for any other it is exact in what matters:
    whether two deviations can change the sign. Points ``u`` are (m, d).
    """

    inputs: Inputs
    constants: Mapping[str, float]
    solver_columns: list[int]
    limit_states: LimitStates
    posteriors: Mapping[str, FullPosterior]
    inflation: float = 1.0
    """Multiplies every deviation, when the surrogate has been too sure of itself."""

    @classmethod
    def of(cls, study: Study, posteriors: Mapping[str, FullPosterior]) -> "Margin":
        columns = study.inputs.positions(study.solver_inputs.names)
        return cls(study.inputs, study.constants, columns, study.limit_states, posteriors)

    def only(self, name: str) -> "Margin":
        states = self.limit_states.only(name)
        posteriors = {output: p for output, p in self.posteriors.items() if output in states.names}
        return replace(self, limit_states=states, posteriors=posteriors)

    def _place(self, u: Array) -> tuple[dict[str, Any], Array]:
        x = self.inputs.to_physical(u)
        whole = len(self.solver_columns) == self.inputs.dimension
        return {**self.constants, **self.inputs.columns(x)}, x if whole else x[:, self.solver_columns]

    def _margins(self, values: Mapping[str, Any], count: int) -> Array:
        # An expression that is undefined at a predicted output must not pass for safe.
        margins = self.limit_states.margins(values, count)
        return np.clip(np.where(np.isnan(margins), 0.0, margins), -_HUGE, _HUGE)

    def each_mean(self, u: Array) -> Array:
        """The margins at the predicted outputs, with a row for each limit state."""
        values, x = self._place(u)
        return self._margins(values | {name: p.mean(x) for name, p in self.posteriors.items()}, len(u))

    def each(self, u: Array) -> tuple[Array, Array]:
        """Means and deviations, with a row for each limit state."""
        means, deviations, _ = self._linearise(u, lambda posterior, x: posterior.predict(x))
        return means, deviations

    def _linearise(
        self, u: Array, ask: Callable[[FullPosterior, Array], tuple[Array, Array]]
    ) -> tuple[Array, Array, dict[str, Array]]:
        values, x = self._place(u)
        spreads = {}
        for name, posterior in self.posteriors.items():
            values[name], spreads[name] = ask(posterior, x)
        means = self._margins(values, len(u))
        sign, variances, slopes = np.where(means > 0, 1.0, -1.0), np.zeros_like(means), {}
        for name, spread in spreads.items():
            step = _REACH * self.inflation * spread
            up, down = (
                self._margins(values | {name: values[name] + s}, len(u)) - means for s in (step, -step)
            )
            shift = np.where(sign * up < sign * down, up, -down) / _REACH
            variances += shift**2
            slopes[name] = shift / np.maximum(spread, 1e-300)
        return means, np.sqrt(variances), slopes

    def scores(self, u: Array) -> Array:
        """z = mean/deviation, of the limit state that decides each point. |z| is AK-MCS's U."""
        return self.limit_states.combine(_ratio(*self.each(u)))

    def screened_scores(self, u: Array) -> Array:
        """Cheaper: the sign of z, and a lower bound on its size."""
        means, deviations, _ = self._linearise(u, lambda posterior, x: posterior.screen(x))
        return self.limit_states.combine(_ratio(means, deviations))

    def joint(self, u: Array) -> Joint:
        means, deviations, slopes = self._linearise(u, lambda posterior, x: posterior.predict(x))
        scores = _ratio(means, deviations)
        at = (self.limit_states.governing(scores), np.arange(len(u)))
        _, x = self._place(u)
        correlation = np.zeros((len(u), len(u)))
        for name, posterior in self.posteriors.items():
            loading = slopes[name][at] / np.maximum(deviations[at], 1e-300)
            correlation += loading[:, None] * posterior.covariance(x) * loading
        np.fill_diagonal(correlation, 1.0)
        return Joint(scores[at], np.clip(correlation, -1, 1, out=correlation), deviations[at])


def _ratio(means: Array, deviations: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.where(
            deviations > 0, np.clip(means / deviations, -1e6, 1e6), np.where(means > 0, 1e6, -1e6)
        )
