"""The design point and the sensitivities, read off a fitted surrogate."""

from collections.abc import Callable
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.estimators.differences import CentralDifferences
from limen.engine.estimators.form import find_design_point
from limen.engine.estimators.mixture import Mixture, defensive_mixture, find_modes
from limen.engine.estimators.protocol import drive
from limen.engine.estimators.subset import run_subset_levels
from limen.engine.inputs.joint import Inputs
from limen.engine.learning.margin import Margin
from limen.engine.sensitivity.moments import sensitivities
from limen.engine.sensitivity.ranks import rank_correlations
from limen.engine.study.limit_states import SystemMargin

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

Function = Callable[[Array], Array]
"""Gives a margin (m,) at points (m, d) in standard normal space."""


def named_point(inputs: Inputs, u: Array, alpha: Array) -> dict[str, Any]:
    """The outcome's ``design_point`` and ``alpha`` by variable, from arrays (d,) in standard space."""
    x = inputs.to_physical(u[None])[0]
    return {
        "design_point": dict(zip(inputs.names, x.tolist(), strict=True)),
        "alpha": dict(zip(inputs.names, (alpha + 0.0).tolist(), strict=True)),  # Adding 0 turns -0 into 0.
    }


def surrogate_sensitivities(margin: Margin, pf: float, rng: np.random.Generator) -> dict[str, Any]:
    """The design point and the sensitivities of ``pf``, by importance sampling of the surrogate's mean.

    Returns:
        Those of the outcome's ``design_point``, ``alpha`` and ``sensitivities`` that exist: none, if the
        surrogate has no limit state within reach.
    """
    inputs, system = margin.inputs, SystemMargin(margin.limit_states)
    # The first call fixes the scales by which the system compares its limit states.
    system(margin.each_mean(rng.standard_normal((200, inputs.dimension))))
    sign = 1.0 if system(margin.each_mean(np.zeros((1, inputs.dimension))))[0] > 0 else -1.0

    def far_side(u: Array) -> Array:
        """Negative on the side of the limit state away from the origin."""
        return sign * system(margin.each_mean(u))

    pilot = drive(run_subset_levels(inputs.dimension, rng, 600, length=5), far_side)
    if not pilot.pf or not 0 < pf < 1:
        return {}
    density = defensive_mixture(find_modes(pilot.points, np.ones(len(pilot.points)), correlated=4))
    u, weights = density.draw(rng, _SAMPLES // 6)
    if (across := far_side(u) <= 0).any():
        density = defensive_mixture(find_modes(u[across], weights[across]))
    u, weights = (density if pilot.levels > 1 else Mixture.standard(inputs.dimension)).draw(rng, _SAMPLES)
    g = far_side(u)
    if not (across := g <= 0).any():
        return {}
    nearest = _design_point(far_side, u[across], weights[across])
    if inputs.discrete:
        nearest = _with_discrete_held(far_side, nearest, list(inputs.discrete.values()))
    fields = named_point(inputs, nearest, sign * nearest / max(float(np.linalg.norm(nearest)), 1e-300))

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


def _design_point(far_side: Function, across: Array, weights: Array) -> Array:
    """FORM from the nearest sample and the leading modes. At a kink, that sample's ray has to serve."""
    sample = across[np.argmin(np.sum(across**2, axis=1))]
    shares = np.linspace(0, 1, 501)[1:]
    found = [sample * shares[np.argmax(far_side(np.outer(shares, sample)) <= 0)]]
    modes = find_modes(across, weights)
    for start in (found[0], *modes.centres[np.argsort(-modes.shares)[:2]]):
        point = drive(find_design_point(start, CentralDifferences(), 25), far_side)
        if not isinstance(point, str):
            found.append(point.u)
    return min(found, key=lambda u: float(u @ u))


def _with_discrete_held(far_side: Function, start: Array, columns: list[int]) -> Array:
    """FORM stops at a jump, so it is run again with the discrete variables kept at their values."""
    free = np.ones(len(start), dtype=bool)
    free[columns] = False
    point = drive(
        find_design_point(start * free, CentralDifferences(), 25),
        lambda u: far_side(np.where(free, u, start)),
    )
    found = start if isinstance(point, str) else np.where(free, point.u, start)
    return min(found, start, key=lambda u: float(u @ u))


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
