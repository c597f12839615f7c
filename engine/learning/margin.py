"""What the surrogates say of the limit state, over the study's standard normal space."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.inputs.quantile_table import for_surrogate
from limen.engine.learning.known_points import KnownPoints
from limen.engine.study.limit_states import LimitStates
from limen.engine.study.study import Study

_SECANT_STDS = 2.0
"""An output is moved by this many standard deviations, the U at which AK-MCS takes a sign as known."""
_LARGEST_MARGIN = 1e150
"""Margins are clipped to this, so that their squares stay finite."""
_LARGEST_SCORE = 1e6
"""The score of a point without any uncertainty. It is finite, so that sums and products stay so."""


class JointMargin(NamedTuple):
    """The posterior of the margin at m points together, each for the limit state that governs it.

    Attributes:
        scores: z = mean/standard deviation, of shape (m,).
        correlation: Of the errors, of shape (m, m).
        deviations: The standard deviations, of shape (m,).
    """

    scores: Array
    correlation: Array
    deviations: Array


@dataclass(frozen=True)
class Margin:
    """A normal approximation of the margin, from the posterior of each output that it reads.

    The margin is linearised in each output by a secant over two standard deviations, towards the limit
    state. That is exact for a linear expression, and for any other it is exact in what matters: whether two
    standard deviations can change the sign. Outputs are taken as independent. Points ``u`` are (m, d).

    Attributes:
        inputs: All the study's random variables.
        constants: The study's constants.
        solver_columns: The positions among ``inputs`` of those that the solver reads.
        limit_states: The k expressions, and how they form a system.
        posteriors: By output.
        inflation: Multiplies every standard deviation (see ``Calibration``).
        known: Runs that take the place of the posteriors at their own points.
    """

    inputs: Inputs
    constants: Mapping[str, float]
    solver_columns: list[int]
    limit_states: LimitStates
    posteriors: Mapping[str, FullPosterior]
    inflation: float = 1.0
    known: KnownPoints | None = None

    @classmethod
    def of(cls, study: Study, posteriors: Mapping[str, FullPosterior]) -> "Margin":
        """The margin of a study's whole system."""
        columns = study.inputs.positions(study.solver_inputs.names)
        return cls(study.inputs, study.constants, columns, study.limit_states, posteriors)

    def only(self, name: str) -> "Margin":
        """The margin of one limit state, with only the posteriors that it reads."""
        states = self.limit_states.only(name)
        posteriors = {output: p for output, p in self.posteriors.items() if output in states.names}
        return replace(self, limit_states=states, posteriors=posteriors)

    def each_mean(self, u: Array) -> Array:
        """Each limit state's margin (k, m) at the predicted outputs."""
        values, x = self._physical(u)
        values |= {name: p.mean(x) for name, p in self.posteriors.items()}
        self._put_known(x, values, {})
        return self._margins(values, len(u))

    def each(self, u: Array) -> tuple[Array, Array]:
        """Each limit state's mean (k, m) and standard deviation (k, m)."""
        means, stds, _ = self._linearise(u)
        return means, stds

    def predicts_safe(self, u: Array) -> Array:
        """Whether (m,) the system is safe at the predicted outputs."""
        return self.limit_states.combine(self.each_mean(u)) > 0

    def scores(self, u: Array) -> Array:
        """z = mean/standard deviation (m,) of the limit state that governs. |z| is the U function."""
        return self.limit_states.combine(_scores(*self.each(u)))

    def screened_scores(self, u: Array) -> Array:
        """A cheaper ``scores``, which gives the sign of z and a lower bound on its size."""
        means, stds, _ = self._linearise(u, screened=True)
        return self.limit_states.combine(_scores(means, stds))

    def joint(self, u: Array) -> JointMargin:
        """The scores with the correlation of their errors, which takes memory of order m²."""
        means, stds, secants = self._linearise(u)
        scores = _scores(means, stds)
        governing = (self.limit_states.governing(scores), np.arange(len(u)))
        _, x = self._physical(u)
        correlation = np.zeros((len(u), len(u)))
        for name, posterior in self.posteriors.items():
            loading = secants[name][governing] / np.maximum(stds[governing], 1e-300)
            correlation += loading[:, None] * posterior.covariance(x) * loading
        np.fill_diagonal(correlation, 1.0)
        return JointMargin(scores[governing], np.clip(correlation, -1, 1, out=correlation), stds[governing])

    def _physical(self, u: Array) -> tuple[dict[str, Any], Array]:
        """The constants and variables by name, and the points as the solver gets them."""
        with for_surrogate():
            x = self.inputs.to_physical(u)
        solver_reads_all = len(self.solver_columns) == len(self.inputs.names)
        solver_points = x if solver_reads_all else x[:, self.solver_columns]
        return {**self.constants, **self.inputs.columns(x)}, solver_points

    def _put_known(self, x: Array, values: dict[str, Any], stds: dict[str, Array]) -> None:
        """Where ``x`` has been run, sets each output in ``values`` to its result, and in ``stds`` to 0."""
        if self.known is None:
            return
        rows = self.known.rows(x)
        for name in self.known.outputs.keys() & self.posteriors.keys():
            values[name] = np.where(rows >= 0, self.known.outputs[name][rows], values[name])
            if name in stds:
                stds[name] = np.where(rows >= 0, 0.0, stds[name])

    def _margins(self, values: Mapping[str, Any], count: int) -> Array:
        # An expression that is undefined at a predicted output must not pass for safe.
        margins = self.limit_states.margins(values, count)
        return np.clip(np.where(np.isnan(margins), 0.0, margins), -_LARGEST_MARGIN, _LARGEST_MARGIN)

    def _linearise(self, u: Array, *, screened: bool = False) -> tuple[Array, Array, dict[str, Array]]:
        """The means, the standard deviations and, by output, ∂g/∂output times the inflation; each (k, m)."""
        values, x = self._physical(u)
        output_stds = {}
        for name, posterior in self.posteriors.items():
            values[name], output_stds[name] = posterior.screen(x) if screened else posterior.predict(x)
        self._put_known(x, values, output_stds)
        means = self._margins(values, len(u))
        sign, variances, secants = np.where(means > 0, 1.0, -1.0), np.zeros_like(means), {}
        for name, std in output_stds.items():
            step = _SECANT_STDS * self.inflation * std
            up = self._margins(values | {name: values[name] + step}, len(u)) - means
            down = self._margins(values | {name: values[name] - step}, len(u)) - means
            shift = np.where(sign * up < sign * down, up, -down) / _SECANT_STDS
            variances += shift**2
            secants[name] = shift / np.maximum(std, 1e-300)
        return means, np.sqrt(variances), secants


def _scores(means: Array, stds: Array) -> Array:
    certain = np.where(means > 0, _LARGEST_SCORE, -_LARGEST_SCORE)
    with np.errstate(all="ignore"):
        return np.where(stds > 0, np.clip(means / stds, -_LARGEST_SCORE, _LARGEST_SCORE), certain)
