"""Gradient-enhanced models of one output, weighed by their evidence, and dropped if the gradients mislead."""

from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.models.derivatives import gradients
from limen.engine.surrogates.ensemble import LEAST_WEIGHT, MOST_TEMPERING, Ensemble, Member, ModelAverage
from limen.engine.surrogates.gradients.fitting import GradientFitter, thinned
from limen.engine.surrogates.gradients.prior import Observations
from limen.engine.surrogates.scaling import LinearScaling, LogScaling, Scaled, Scaling
from limen.engine.surrogates.validation import leave_one_out_losses
from limen.engine.surrogates.warps import Identity, WarpMaker, logarithm

_MOST_DERIVATIVES = 800
"""In one model, since a fit costs the cube of the observations and a variance their square."""
_LEAST_GRADIENTS = 12
"""The samples that keep their gradient however many variables there are, so that curvature still shows."""
_SKIP_GAP = 20.0
"""A model this far behind in log evidence has under 10⁻⁴ of the best's weight, and skips refits."""
PRESUMED_GAIN = 3.0
"""In log predictive density. On few runs either model may lead by this much, so the richer one is kept."""
_GROWTH = 1.5
"""Of the samples, before a model that lost is tried again. It trades fitting time against a late change."""


@dataclass
class _GradientModel:
    scaling: Scaling
    make_warp: WarpMaker
    fitter: GradientFitter
    refit_at: float = 0


class GradientEnsemble:
    """A ``RunSurrogate`` that averages gradient-enhanced Kriging models. It is made as ``Ensemble`` is."""

    def __init__(self, inputs: Inputs, output: str, signed: bool) -> None:
        self._names, self._output = inputs.names, output
        linear = LinearScaling(inputs)
        self._step = 1e-6 * linear.spread
        transforms: list[tuple[Scaling, WarpMaker]] = [(linear, Identity)]
        logarithmic, far_point = LogScaling(inputs), linear.centre + 3 * linear.spread
        if not signed or not np.allclose(logarithmic(far_point), linear(far_point)):
            transforms.append((logarithmic, Identity if signed else logarithm))
        self._models = [
            _GradientModel(scaling, make_warp, GradientFitter(kernel))
            for scaling, make_warp in transforms
            for kernel in ("gaussian", "matern52")
        ]
        self._plain = Ensemble(inputs, output, signed)
        self._compare_at = float(inputs.dimension + 3)
        self.helps = True
        """Whether the derivatives did more good than harm when that was last tested."""

    def fit(self, runs: Runs) -> FullPosterior:
        x, y = runs.points(self._names), runs.output(self._output)
        return self.fit_values(x, y, gradients(runs, self._output, self._names))

    def fit_values(self, x: Array, y: Array, derivatives: Array) -> FullPosterior:
        """The gradient-enhanced average, or that of the values alone if it does better by leave-one-out.

        The two are first compared once the values ``y`` (n,) can fix a plane. The physical points ``x`` and
        the ``derivatives`` are (n, d), with NaN for a missing one.
        """
        due = len(y) >= self._compare_at
        if np.isnan(derivatives).all() or not (self.helps or due):
            return self._plain.fit_values(x, y)
        enhanced = self._enhanced(x, y, derivatives)
        if not due:
            return enhanced
        plain = self._plain.fit_values(x, y)
        self._compare_at = _GROWTH * len(y)
        with_gradients, without = (
            leave_one_out_losses(y, *p.leave_one_out()).sum() for p in (enhanced, plain)
        )
        self.helps = bool(with_gradients <= without + PRESUMED_GAIN)
        return enhanced if self.helps else plain

    def _enhanced(self, x: Array, y: Array, derivatives: Array) -> ModelAverage:
        # The same derivatives for every model, so that their evidence compares.
        derivatives = thinned(
            Observations(x, np.column_stack([y, derivatives])), _MOST_DERIVATIVES, _LEAST_GRADIENTS
        ).table[:, 1:]
        usable = [(model, warp) for model in self._models if (warp := model.make_warp(y)) is not None]
        due = [(model, warp) for model, warp in usable if len(y) >= model.refit_at] or usable
        members, evidence = [], []
        for model, warp in due:
            scaled, log_derivative = model.scaling(x), warp.log_slope(y)
            stretch = (model.scaling(x + self._step) - model.scaling(x - self._step)) / (2 * self._step)
            # A logarithm of negative outputs falls as they rise.
            sign = np.sign(warp.forward(y + 1e-6 * np.abs(y) + 1e-300) - warp.forward(y))
            factors = (sign * np.exp(log_derivative))[:, None] / stretch
            fitted = model.fitter.fit(
                Observations(scaled, np.column_stack([warp.forward(y), derivatives * factors]))
            )
            of_derivatives = np.log(np.abs(factors))[np.isfinite(derivatives)].sum()
            log_jacobian = (len(y) - 1) * log_derivative.mean() + of_derivatives
            members.append((Scaled(fitted, model.scaling), warp))
            evidence.append(fitted.log_likelihood + model.fitter.log_prior + log_jacobian)
        gaps = max(evidence) - np.array(evidence)
        for (model, _), gap in zip(due, gaps, strict=True):
            model.refit_at = _GROWTH * len(y) if gap > _SKIP_GAP else 0
        weights = np.exp(-MOST_TEMPERING * gaps)
        kept = np.flatnonzero(weights >= LEAST_WEIGHT)
        return ModelAverage([Member(weights[i] / weights[kept].sum(), *members[i]) for i in kept])
