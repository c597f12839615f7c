"""The derivatives of the probability by each variable's mean and standard deviation.

∂P/∂θ = -∫ δ(g) (∂g/∂θ) φ du, an integral over the limit state, with ∂g/∂θ taken at fixed u. Unlike the
score function, it holds for distributions whose support moves with θ. At a design point with normal
variables it is eq. 45 of Zhuang, Morse, Sharif Khodaei and Aliabadi; the other forms are their eq. 46 and 47.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.inputs.joint import Inputs
from limen.engine.inputs.marginal import Marginal
from limen.engine.inputs.random_field import FieldTerm, fields_among
from limen.engine.inputs.rosenblatt import RosenblattInputs

_MOMENT_STEP = 1e-4
"""In standard deviations. A central difference errs by its square, and rounding is still far smaller."""
_SCORE_STEP = 1e-3
"""The step of the central difference for dx/dz, whose error is then about a millionth."""


def sensitivities(inputs: Inputs, pf: float, points: Array, fluxes: Array) -> dict[str, Any]:
    """The sensitivities of pf to each variable's mean and standard deviation.

    Args:
        inputs: The random variables.
        pf: The probability of failure.
        points: Points (m, d) on the limit state, in standard normal space.
        fluxes: ∇g at each, times its part δ(g) φ du of the integral; of shape (m, d).

    Returns:
        By variable, and then by ``mean`` and ``std``: the ``raw`` ∂P/∂θ, the ``normalised`` elasticity
        (θ/P) ∂P/∂θ, and that one's ``share`` of the absolute sum over the variables. They are NaN for a
        variable whose moments do not exist or cannot be moved, as with a discrete, conditional or derived
        one, and for a variable that a discrete one depends on, since the integral leaves out jumps.
    """
    scores, by_score = inputs.scores_of(points), along_scores(inputs, points, fluxes)
    unknown = _without_derivatives(inputs) if isinstance(inputs, RosenblattInputs) else set()
    rows = {
        name: ([math.nan] * 2,) * 2 if name in unknown else _moment_derivatives(m, scores[:, i], by_score[i])
        for i, (name, m) in enumerate(inputs.marginals.items())
        if not isinstance(m, FieldTerm)
    }
    for field, own in fields_among(inputs):  # Its mean and standard deviation move at every point at once.
        rows[field.name] = _moment_derivatives(
            field.marginal, *field.at_points(scores[:, own], by_score[own].T)
        )
    raw, moments = np.array(list(rows.values())).transpose(1, 2, 0)
    normalised = raw * moments / pf
    shares = np.abs(normalised) / np.maximum(np.nansum(np.abs(normalised), axis=1, keepdims=True), 1e-300)
    return {
        name: {
            moment: {"raw": raw[k, i], "normalised": normalised[k, i], "share": shares[k, i]}
            for k, moment in enumerate(("mean", "std"))
        }
        for i, name in enumerate(rows)
    }


def _without_derivatives(inputs: RosenblattInputs) -> set[str]:
    jumping = {column for name in inputs.discrete for column in inputs.sources[name]}
    return {
        name
        for name, variable in inputs.variables.items()
        if not isinstance(variable, Marginal) or jumping & set(inputs.sources[name])
    }


def along_scores(inputs: Inputs, points: Array, fluxes: Array) -> Array:
    """Gradients (m, d) at ``points`` in standard space, as (d, m) by each normal score: times ∂u/∂z."""
    if not (isinstance(inputs, RosenblattInputs) and inputs.copulas):
        return fluxes.T if inputs.independent else solve_triangular(inputs.factor.T, fluxes.T, lower=False)
    scores, steps = inputs.scores_of(points), _SCORE_STEP * np.eye(inputs.dimension)
    moves = (inputs.standard_of(scores + step) - inputs.standard_of(scores - step) for step in steps)
    return np.array([np.sum(fluxes * move, axis=1) for move in moves]) / (2 * _SCORE_STEP)


def _moment_derivatives(marginal: Marginal, z: Array, flux: Array) -> tuple[list[float], list[float]]:
    """The two derivatives, and the two moments (before any truncation) that they are taken by."""
    mean, std = float(marginal.law.mean()), float(marginal.law.std())
    if not math.isfinite(mean + std):
        return [math.nan] * 2, [mean, std]
    dx_dz = (marginal.from_standard(z + _SCORE_STEP) - marginal.from_standard(z - _SCORE_STEP)) / (
        2 * _SCORE_STEP
    )
    by_x = np.divide(flux, dx_dz, out=np.zeros_like(flux), where=dx_dz > 0)
    step, derivatives = _MOMENT_STEP * std, []
    for by_mean, by_std in ((step, 0), (0, step)):
        try:
            up, down = (marginal.with_moments(mean + s * by_mean, std + s * by_std) for s in (1, -1))
        except InputError:  # The family ends here, as the beta does at its largest variance.
            return [math.nan] * 2, [mean, std]
        derivatives.append(0.0 - float(by_x @ (up.from_standard(z) - down.from_standard(z))) / (2 * step))
    return derivatives, [mean, std]
