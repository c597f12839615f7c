"""The design point, the failure modes and the sensitivities, read off a fitted surrogate."""

from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.estimators.mixture import Mixture, defensive_mixture, find_modes
from limen.engine.estimators.protocol import drive
from limen.engine.estimators.subset import run_subset_levels
from limen.engine.inputs.joint import Inputs
from limen.engine.learning.crashes import WithCrashes
from limen.engine.learning.margin import Margin
from limen.engine.sensitivity.design_point import named_mode, named_point
from limen.engine.sensitivity.failure_modes import Function, System, failure_modes
from limen.engine.sensitivity.moments import sensitivities
from limen.engine.sensitivity.ranks import rank_correlations
from limen.engine.study.limit_states import GIVEN, SystemMargin

_SAMPLES = 30_000
"""Importance samples of the surrogate. Only those in the band give sensitivities, so many are needed."""
_GRADIENT_ENTRIES = 12_000
"""Gradients are taken at this many points over the dimension, which bounds the number of predictions."""
_GRADIENT_STEP = 0.01
"""The central differences' step in standard space: short beside a limit state's bends, long for rounding."""
_RANK_SAMPLES = 5000
"""They leave a rank correlation a standard error of at most 0.014."""
_BAND = 0.15
"""δ(g) becomes a band that holds this share of the far side's probability. Wider is biased, thinner noisy."""


def surrogate_sensitivities(margin: Margin, pf: float, rng: np.random.Generator) -> dict[str, Any]:
    """The design point and the sensitivities of ``pf``, by importance sampling of the surrogate's mean.

    Returns:
        Those of the outcome's ``design_point``, ``alpha``, ``importance``, ``modes``, ``crash_share`` and
        ``sensitivities`` that exist. A surrogate with no limit state within reach has a crash share at most.
    """
    inputs, system = margin.inputs, SystemMargin(margin.limit_states)
    # The first call fixes the scales by which the system compares its limit states.
    system(typical := margin.each_mean(rng.standard_normal((200, inputs.dimension))))
    sign = 1.0 if system(margin.each_mean(np.zeros((1, inputs.dimension))))[0] > 0 else -1.0

    def far_side(u: Array) -> Array:
        """Negative on the side of the limit state away from the origin."""
        return sign * system(margin.each_mean(u))

    fields: dict[str, Any] = {}
    if sign < 0 and isinstance(margin.limit_states, WithCrashes):
        margins = margin.each_mean(rng.standard_normal((_RANK_SAMPLES, inputs.dimension)))
        fields["crash_share"] = float(_crashed(margin, margins).sum() / max(np.sum(system(margins) <= 0), 1))
    pilot = drive(run_subset_levels(inputs.dimension, rng, 600, length=5), far_side)
    if not pilot.pf or not 0 < pf < 1:
        return fields
    density = defensive_mixture(find_modes(pilot.points, np.ones(len(pilot.points)), correlated=4))
    u, weights = density.draw(rng, _SAMPLES // 6)
    if (across := far_side(u) <= 0).any():
        density = defensive_mixture(find_modes(u[across], weights[across]))
    u, weights = (density if pilot.levels > 1 else Mixture.standard(inputs.dimension)).draw(rng, _SAMPLES)
    g = far_side(u)
    if not (across := g <= 0).any():
        return fields
    if sign > 0:
        spreads = np.maximum(np.std(typical, axis=1, keepdims=True), 1e-100)
        fields = _modes(margin, u[across], weights[across], spreads)
    else:
        fields |= _nearest_survival(far_side, inputs, u[across], weights[across])

    width = float(np.quantile(-g[across], _BAND, weights=weights[across], method="inverted_cdf"))
    if width > 0:
        band = np.flatnonzero(np.abs(g) <= width)
        rows = rng.permutation(band)[: max(_GRADIENT_ENTRIES // inputs.dimension, 200)]
        # Scaled to the reported probability, so that most of the sampling error cancels.
        far_probability = pf if sign > 0 else 1 - pf
        mass = weights[band].sum() / weights[across].sum() * far_probability / (2 * width)
        fluxes = sign * _gradients(far_side, u[rows]) * (mass * weights[rows] / weights[rows].sum())[:, None]
        fields["sensitivities"] = sensitivities(inputs, pf, u[rows], fluxes)
    return fields


def _gradients(function: Function, u: Array) -> Array:
    steps = _GRADIENT_STEP * np.eye(u.shape[1])
    differences = [function(u + step) - function(u - step) for step in steps]
    return np.column_stack(differences) / (2 * _GRADIENT_STEP)


def _modes(margin: Margin, u: Array, weights: Array, spreads: Array) -> dict[str, Any]:
    """The modes among failed samples, the nearest one's design point, and the crashes' share."""
    inputs, names = margin.inputs, list(margin.limit_states.expressions)
    depths = margin.each_mean(u) / spreads
    crashed = _crashed(margin, depths)
    # Where the solver crashes its outputs are guesses, so the crash alone is the cause.
    depths[:-1, crashed] = np.inf
    system = System(margin.each_mean, margin.limit_states.combine, list(inputs.discrete.values()))
    found = failure_modes(system, u, weights, depths)
    modes = []
    for mode in found:
        failing = [names[row] for row in mode.rows if row < len(names) and names[row] != GIVEN]
        modes.append(named_mode(inputs, mode.u, mode.share, failing) | {"solver_crash": not failing})
    nearest = min(modes, key=lambda mode: mode["beta"])
    fields = {key: nearest[key] for key in ("design_point", "alpha", "importance")}
    return fields | {"modes": tuple(modes), "crash_share": float(weights[crashed].sum() / weights.sum())}


def _crashed(margin: Margin, margins: Array) -> Array:
    """Whether (m,) each point lies in a region of crashes that counts as failed, from its ``margins``."""
    states = margin.limit_states
    return (margins[-1] <= 0) & (isinstance(states, WithCrashes) and states.crash_fails)


def _nearest_survival(far_side: Function, inputs: Inputs, u: Array, weights: Array) -> dict[str, Any]:
    """The design point where the origin fails, from samples that survive. Failure then has no modes."""
    system = System(lambda u: far_side(u)[None], lambda rows: rows[0], list(inputs.discrete.values()))
    nearest = min(failure_modes(system, u, weights, -np.ones((1, len(u)))), key=lambda mode: mode.beta)
    return named_point(inputs, nearest.u, -nearest.u / max(nearest.beta, 1e-300))


def surrogate_ranks(margin: Margin, rng: np.random.Generator) -> dict[str, dict[str, float]]:
    """Spearman's coefficients on the surrogate, since a learner's runs do not follow the distribution."""
    x = margin.inputs.to_physical(rng.standard_normal((_RANK_SAMPLES, margin.inputs.dimension)))
    outputs = {
        name: posterior.mean(x[:, margin.solver_columns]) for name, posterior in margin.posteriors.items()
    }
    return rank_correlations(margin.inputs.columns(x), outputs)


class SurrogateSensitivity:
    """The ``Sensitivity`` of every learner."""

    of_probability = staticmethod(surrogate_sensitivities)
    rank_correlations = staticmethod(surrogate_ranks)
