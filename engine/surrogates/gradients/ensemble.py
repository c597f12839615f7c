"""Gradient-enhanced models of one output, weighed by their evidence, and dropped if the slopes mislead."""

from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.models.derivatives import gradients
from limen.engine.surrogates.ensemble import Blend, Ensemble, Member
from limen.engine.surrogates.gradients.fitting import GradientFitter, thinned
from limen.engine.surrogates.gradients.prior import Observations
from limen.engine.surrogates.scaling import LinearScaling, LogScaling, Scaled, Scaling
from limen.engine.surrogates.warps import Identity, WarpMaker, logarithm

_MOST_SLOPES, _LEAST_SLOPED_SAMPLES = 800, 12
_TEMPER, _LEAST_WEIGHT = 0.5, 0.05
_DORMANT_GAP, _GROWTH = 20.0, 1.5


@dataclass
class _View:
    scaling: Scaling
    make_warp: WarpMaker
    fitter: GradientFitter
    wakes_at: float = 0


class GradientEnsemble:
    """``signed`` outputs fail by changing sign, which a logarithm would rule out."""

    def __init__(self, inputs: Inputs, output: str, signed: bool) -> None:
        self._names, self._output = inputs.names, output
        linear = LinearScaling(inputs)
        self._nudge = 1e-6 * linear.spread
        views: list[tuple[Scaling, WarpMaker]] = [(linear, Identity)]
        logarithmic, aside = LogScaling(inputs), linear.centre + 3 * linear.spread
        if not signed or not np.allclose(logarithmic(aside), linear(aside)):
            views.append((logarithmic, Identity if signed else logarithm))
        self._views = [_View(*view, GradientFitter(k)) for view in views for k in ("gaussian", "matern52")]
        self._plain = Ensemble(inputs, output, signed)
        self._compare_at = float(inputs.dimension + 3)
        self.helps = True
        """Whether the slopes did more good than harm when that was last tested."""

    def fit(self, runs: Runs) -> FullPosterior:
        """Once the values alone can fix a plane, a model of them alone competes, by leave-one-out."""
        x, y = runs.points(self._names), runs.output(self._output)
        slopes, due = gradients(runs, self._output, self._names), len(y) >= self._compare_at
        if np.isnan(slopes).all() or not (self.helps or due):
            return self._plain.fit(runs)
        enhanced = self._enhanced(x, y, slopes)
        if not due:
            return enhanced
        plain = self._plain.fit(runs)
        self._compare_at, self.helps = _GROWTH * len(y), _miss(enhanced, y) <= _miss(plain, y)
        return enhanced if self.helps else plain

    def _enhanced(self, x: Array, y: Array, slopes: Array) -> Blend:
        # The same slopes for every view, so that their evidence compares.
        slopes = thinned(
            Observations(x, np.column_stack([y, slopes])), _MOST_SLOPES, _LEAST_SLOPED_SAMPLES
        ).table[:, 1:]
        usable = [(view, warp) for view in self._views if (warp := view.make_warp(y)) is not None]
        awake = [(view, warp) for view, warp in usable if len(y) >= view.wakes_at] or usable
        members, evidence = [], []
        for view, warp in awake:
            scaled, rise = view.scaling(x), warp.log_slope(y)
            stretch = (view.scaling(x + self._nudge) - view.scaling(x - self._nudge)) / (2 * self._nudge)
            # A logarithm of negative outputs falls as they rise.
            sign = np.sign(warp.forward(y + 1e-6 * np.abs(y) + 1e-300) - warp.forward(y))
            factors = (sign * np.exp(rise))[:, None] / stretch
            model = view.fitter.fit(
                Observations(scaled, np.column_stack([warp.forward(y), slopes * factors]))
            )
            units = (len(y) - 1) * rise.mean() + np.log(np.abs(factors))[np.isfinite(slopes)].sum()
            members.append((Scaled(model, view.scaling), warp))
            evidence.append(model.log_likelihood + view.fitter.log_prior + units)
        gaps = max(evidence) - np.array(evidence)
        for (view, _), gap in zip(awake, gaps, strict=True):
            view.wakes_at = _GROWTH * len(y) if gap > _DORMANT_GAP else 0
        weights = np.exp(-_TEMPER * gaps)
        kept = np.flatnonzero(weights >= _LEAST_WEIGHT)
        return Blend([Member(weights[i] / weights[kept].sum(), *members[i]) for i in kept])


def _miss(posterior: FullPosterior, y: Array) -> float:
    """Minus the mean log density of each sample given the others, with heavy tails."""
    mean, deviation = posterior.leave_one_out()
    deviation = np.maximum(deviation, 1e-300)
    return float(
        np.mean(np.log(deviation) + 2 * np.log1p(np.minimum(np.abs(y - mean) / deviation, 1e100) ** 2 / 3))
    )
