"""The derivatives of the probability by each variable's mean and deviation.

∂P/∂θ = -∫ δ(g) (∂g/∂θ) φ du, an integral over the limit state, with ∂g/∂θ taken at fixed u. Unlike the
score function, it holds for laws whose support moves with θ. At a design point with normal variables it
is eq. 45 of Zhuang, Morse, Sharif Khodaei and Aliabadi; the other forms are their eq. 46 and 47.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.inputs.joint import Inputs
from limen.engine.inputs.marginal import Marginal

_STEP = 1e-4


def sensitivities(inputs: Inputs, pf: float, points: Array, fluxes: Array) -> dict[str, Any]:
    """``points`` (m, d) lie on the limit state, and ``fluxes`` (m, d) is ∇g times each one's δ(g) φ du."""
    scores = points @ inputs.factor.T
    by_score = solve_triangular(inputs.factor.T, fluxes.T, lower=False)
    rows = [_of_one(m, scores[:, i], by_score[i]) for i, m in enumerate(inputs.marginals.values())]
    raw, moments = np.array(rows).transpose(1, 2, 0)
    normalised = raw * moments / pf
    shares = np.abs(normalised) / np.maximum(np.nansum(np.abs(normalised), axis=1, keepdims=True), 1e-300)
    return {
        name: {
            moment: {"raw": raw[k, i], "normalised": normalised[k, i], "share": shares[k, i]}
            for k, moment in enumerate(("mean", "std"))
        }
        for i, name in enumerate(inputs.names)
    }


def _of_one(marginal: Marginal, z: Array, flux: Array) -> tuple[list[float], list[float]]:
    """The two derivatives, and the two moments (before any truncation) that they are taken by."""
    mean, std = float(marginal.law.mean()), float(marginal.law.std())
    if not math.isfinite(mean + std):
        return [math.nan] * 2, [mean, std]
    stretch = (marginal.from_standard(z + 1e-3) - marginal.from_standard(z - 1e-3)) / 2e-3
    by_x = np.divide(flux, stretch, out=np.zeros_like(flux), where=stretch > 0)
    step, derivatives = _STEP * std, []
    for by_mean, by_std in ((step, 0), (0, step)):
        try:
            up, down = (marginal.with_moments(mean + s * by_mean, std + s * by_std) for s in (1, -1))
        except InputError:  # The family ends here, as a beta law does at its largest deviation.
            return [math.nan] * 2, [mean, std]
        derivatives.append(0.0 - float(by_x @ (up.from_standard(z) - down.from_standard(z))) / (2 * step))
    return derivatives, [mean, std]
