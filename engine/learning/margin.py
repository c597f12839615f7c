"""What the surrogates say of the limit state, over the study's standard normal space."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.inputs.quantile_table import for_surrogate
from limen.engine.learning.known_points import KnownPoints
from limen.engine.learning.periods import Periods
from limen.engine.learning.shared_errors import SharedErrors
from limen.engine.study.limit_states import LimitStates
from limen.engine.study.study import Study
from limen.engine.surrogates.classification.prior import PRIOR_MEAN
from limen.engine.surrogates.jumps.posterior import Sides, TwoSided
from limen.engine.surrogates.noise import Noise
from limen.engine.surrogates.rounding import Rounding
from limen.engine.surrogates.scaling import information

_SECANT_STDS = 2.0
"""An output is moved by this many standard deviations, the U at which AK-MCS takes a sign as known."""
_LARGEST_MARGIN = 1e150
"""Margins are clipped to this, so that their squares stay finite."""
_LARGEST_SCORE = 1e6
"""The score of a point without any uncertainty. It is finite, so that sums and products stay so."""
CLASSIFIER_OUTPUT = "<the solver runs>"
"""The name of the crash classifier's output, and of its limit state. No formula can spell it."""
_BOUNDARY = "<the side of {}>"
"""The name of a jump's latent function among the outputs. No formula can spell it."""
_BOUNDARY_INFLATION = 1.2
"""On a classifier's standard deviation, since labels say little of how far its prior is to be trusted."""


class JointMargin(NamedTuple):
    """The posterior of the margin at m points together, each for the limit state that governs it.

    Attributes:
        scores: z = mean/standard deviation, of shape (m,).
        correlation: Of the errors, of shape (m, m).
        deviations: The standard deviations, of shape (m,).
        information: The share (m,) of each variance that a run at the point would remove.
    """

    scores: Array
    correlation: Array
    deviations: Array
    information: Array


@dataclass(frozen=True)
class Margin:
    """A normal approximation of the margin, from the posterior of each output that it reads.

    The margin is linearised in each output by a secant over two standard deviations, towards the limit
    state. That is exact for a linear expression, and for any other it is exact in what matters: whether two
    standard deviations can change the sign. Outputs are taken as independent. Points ``u`` are (m, d).

    Across a jump the margin is that of the likelier side. Its standard deviation is widened until it is no
    surer of its sign than the classifier is, wherever the other side would change that sign.

    Attributes:
        inputs: All the study's random variables.
        constants: The study's constants.
        solver_columns: The positions among ``inputs`` of those that the solver reads.
        limit_states: The k expressions, and how they form a system.
        posteriors: By output.
        inflation: Multiplies every standard deviation (see ``Calibration``).
        known: Runs that take the place of the posteriors at their own points.
        noise: By output. A point's mean then holds the noise that it draws, as a run there would.
        single_run: Whether the noise widens the standard deviations instead, which predicts one run.
        rounding: By output, for those that the solver gives in coarse steps.
        periods: Those of a service life, by which a population weighs its points.
        shared: How the errors of many outputs go together, which ``joint`` takes in.
    """

    inputs: Inputs
    constants: Mapping[str, float]
    solver_columns: list[int]
    limit_states: LimitStates
    posteriors: Mapping[str, FullPosterior]
    inflation: float = 1.0
    known: KnownPoints | None = None
    noise: Mapping[str, Noise] = field(default_factory=dict)
    single_run: bool = False
    rounding: Mapping[str, Rounding] = field(default_factory=dict)
    periods: Periods | None = None
    shared: SharedErrors | None = None

    @classmethod
    def of(cls, study: Study, posteriors: Mapping[str, FullPosterior]) -> "Margin":
        """The margin of a study's whole system."""
        columns = study.inputs.positions(study.solver_inputs.names)
        periods = Periods.of(study.life, study.inputs)
        return cls(study.inputs, study.constants, columns, study.limit_states, posteriors, periods=periods)

    def only(self, name: str) -> "Margin":
        """The margin of one limit state, with only the posteriors that it reads."""
        states = self.limit_states.only(name)
        posteriors = {output: p for output, p in self.posteriors.items() if output in states.names}
        return replace(self, limit_states=states, posteriors=posteriors)

    @property
    def jumps(self) -> dict[str, TwoSided]:
        """The posteriors of the outputs that jump."""
        return {name: p for name, p in self.posteriors.items() if isinstance(p, TwoSided)}

    def fails_at_noise(self, u: Array, output: str, sizes: Array) -> Array:
        """Whether (s, m) the system fails at the predicted outputs, at each of ``sizes`` (s,) of one's noise.

        The sizes are in the noise's own standard deviations.
        """
        values, x = self._physical(u)
        values |= {name: p.mean(x) for name, p in self.posteriors.items()}
        std = self.noise[output].std(x)
        margins = (self._margins(values | {output: values[output] + size * std}, len(u)) for size in sizes)
        return np.array([self.limit_states.combine(each) <= 0 for each in margins])

    def each_mean(self, u: Array) -> Array:
        """Each limit state's margin (k, m) at the predicted outputs, without noise.

        Where a jump changes its sign it is tapered to zero, so that it has a gradient there.
        """
        values, x = self._physical(u)
        sides = {name: p.side_means(x) for name, p in self.jumps.items()}
        values |= {n: sides[n][0] if n in sides else p.mean(x) for n, p in self.posteriors.items()}
        self._put_known(x, values, {})
        tapered = means = self._rounded(values, self._margins(values, len(u)))
        for name, (_, other, latent) in sides.items():
            across = self._margins(values | {name: other}, len(u))
            ramp = np.where(means > 0, 1, -1) * np.abs((means - across) * latent) / (4 * PRIOR_MEAN)
            nearer = (np.abs(ramp) < np.abs(tapered)) | (tapered == 0)
            tapered = np.where(((means > 0) != (across > 0)) & nearer, ramp, tapered)
        return tapered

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
        means, stds, secants = self._linearise(u, with_secants=True)
        scores = _scores(means, stds)
        governing = (self.limit_states.governing(scores), np.arange(len(u)))
        _, x = self._physical(u)
        correlation, lost = np.zeros((len(u), len(u))), np.zeros(len(u))
        jumps = self.jumps
        boundaries = {_BOUNDARY.format(name): p.boundary for name, p in jumps.items()}
        parts = {}
        for name, posterior in {**self.posteriors, **boundaries}.items():
            loading = secants[name][governing] / np.maximum(stds[governing], 1e-300)
            if not loading.any():
                continue
            covariance = jumps[name].covariance_within_sides(x) if name in jumps else posterior.covariance(x)
            correlation += loading[:, None] * covariance * loading
            parts[name] = loading, covariance
            variance, removed = np.diag(covariance), information(posterior, x)
            if name in self.noise:
                removed = removed * variance / (variance + self.noise[name].std(x) ** 2)
            lost += loading**2 * variance * (1 - removed)
        if self.shared is not None:
            correlation = self.shared.added_to(correlation, parts)
        np.fill_diagonal(correlation, 1.0)
        np.clip(correlation, -1, 1, out=correlation)
        return JointMargin(scores[governing], correlation, stds[governing], np.clip(1 - lost, 1e-6, 1))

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

    def _margins(self, values: Mapping[str, Any], count: int, states: LimitStates | None = None) -> Array:
        # An expression that is undefined at a predicted output must not pass for safe.
        margins = (states or self.limit_states).margins(values, count)
        return np.clip(np.where(np.isnan(margins), 0.0, margins), -_LARGEST_MARGIN, _LARGEST_MARGIN)

    def _linearise(
        self, u: Array, *, screened: bool = False, with_secants: bool = False
    ) -> tuple[Array, Array, dict[str, Array]]:
        """The means, the standard deviations and, by output, ∂g/∂output times the inflation; each (k, m)."""
        values, x = self._physical(u)
        output_stds, sides = {}, {}
        for name, posterior in self.posteriors.items():
            if isinstance(posterior, TwoSided):
                sides[name] = posterior.sides(x)
                predicted = sides[name].likelier
            else:
                predicted = posterior.screen(x) if screened else posterior.predict(x)
            values[name], output_stds[name] = self._with_noise(name, x, *predicted)
        self._put_known(x, values, output_stds)
        means = self._margins(values, len(u))
        variances, secants = np.zeros_like(means), {}
        for name, std in output_stds.items():
            rows, readers = self.limit_states.reading(name)
            shift = self._shift(values, means[rows], name, std, readers)
            variances[rows] += shift**2
            if with_secants:
                secants[name] = np.zeros_like(means)
                secants[name][rows] = shift / np.maximum(std, 1e-300)
        means, stds = self._rounded(values, means), np.sqrt(variances)
        for name, of_output in sides.items():
            means, needed = self._across_jump(values, means, name, of_output, x)
            secants = {other: np.where(needed > stds, 0.0, secant) for other, secant in secants.items()}
            latent, latent_std = of_output.boundary
            rising = np.where((means > 0) == (latent > 0), 1.0, -1.0)
            secants[_BOUNDARY.format(name)] = np.where(needed > stds, rising * needed / latent_std, 0.0)
            stds = np.maximum(stds, needed)
        return means, stds, secants

    def _rounded(self, values: Mapping[str, Any], means: Array) -> Array:
        """The ``means`` (k, m) at unrounded outputs, with the sign that the solver's rounding gives them."""
        moved = means
        for name in self.rounding.keys() & self.posteriors.keys():
            rounding = self.rounding[name]
            above = self._margins({**values, name: values[name] + rounding.step}, means.shape[1])
            moved = moved + rounding.moved(means, values[name], (above - means) / rounding.step) - means
        return moved

    def _with_noise(self, name: str, x: Array, mean: Array, std: Array) -> tuple[Array, Array]:
        """An output's prediction with its noise, of which an exact value has none."""
        if (noise := self.noise.get(name)) is None:
            return mean, std
        size = noise.std(x) * (std > 0)
        if self.single_run:
            return mean, np.hypot(std, size / self.inflation)
        return mean + size * noise.drawn(x), std

    def _shift(
        self,
        values: Mapping[str, Any],
        means: Array,
        name: str,
        std: Array,
        states: LimitStates | None = None,
    ) -> Array:
        """How far (k, m) one standard deviation of an output moves the margins, from their ``means``."""
        inflation = _BOUNDARY_INFLATION if name == CLASSIFIER_OUTPUT else self.inflation
        step, sign = _SECANT_STDS * inflation * std, np.where(means > 0, 1.0, -1.0)
        up = self._margins({**values, name: values[name] + step}, len(std), states) - means
        down = self._margins({**values, name: values[name] - step}, len(std), states) - means
        return np.where(sign * up < sign * down, up, -down) / _SECANT_STDS

    def _across_jump(
        self, values: Mapping[str, Any], means: Array, name: str, sides: Sides, x: Array
    ) -> tuple[Array, Array]:
        """The means (k, m), and the standard deviations (k, m) that the doubt of an output's side calls for.

        A margin of exactly zero fails, and becomes a little less so that it can have a score.
        """
        other, other_std = self._with_noise(name, x, *sides.other)
        across = self._margins(moved := {**values, name: other}, len(x))
        means = np.where(means == 0, -1e-9 * np.abs(across), means)
        agrees = np.where(means > 0, 1, -1) * _scores(
            across, np.abs(self._shift(moved, across, name, other_std))
        )
        sure_of_side = np.abs(sides.boundary[0]) / (_BOUNDARY_INFLATION * sides.boundary[1])
        if self.known is not None:
            sure_of_side = np.where(self.known.rows(x) >= 0, np.inf, sure_of_side)
        return means, np.abs(means) / np.maximum(np.maximum(sure_of_side, agrees), 1e-3)


def fails_by_sign(study: Study, output: str) -> bool:
    """Whether a limit state is this output alone, so that it must change sign to fail."""
    return any(
        e.names == (output,) and e({output: 0.0}) == 0 for e in study.limit_states.expressions.values()
    )


def _scores(means: Array, stds: Array) -> Array:
    certain = np.where(means > 0, _LARGEST_SCORE, -_LARGEST_SCORE)
    with np.errstate(all="ignore"):
        return np.where(stds > 0, np.clip(means / stds, -_LARGEST_SCORE, _LARGEST_SCORE), certain)
