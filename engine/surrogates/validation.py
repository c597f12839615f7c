"""How well a surrogate predicts runs that it has not seen."""

import numpy as np
from numpy.typing import ArrayLike

from limen.engine.core.arrays import Array


def scores(observed: ArrayLike, predicted: ArrayLike) -> dict[str, float | None]:
    """R², mean relative error and root mean square error of `predicted` (n,) against `observed` (n,).

    R² = 1 - Σ(y - ŷ)² / Σ(y - ȳ)². The relative error is the mean of |y - ŷ| / |y|, as a fraction, over
    the runs where y is not zero. A score that does not exist is None: all of them without runs or with a
    value that is not finite, R² where y is constant, the relative error where every y is zero.
    """
    y = np.asarray(observed, dtype=float).ravel()
    guess = np.asarray(predicted, dtype=float).ravel()
    if len(y) != len(guess):
        raise ValueError(f"{len(y)} observed values cannot be paired with {len(guess)} predictions")
    if not len(y) or not (np.isfinite(y).all() and np.isfinite(guess).all()):
        return {"r2": None, "relative_error": None, "rmse": None}
    errors = guess - y
    unit = float(np.abs(y).max()) or 1.0  # squares of extreme units would overflow or vanish
    mean_square = float(np.mean((errors / unit) ** 2))
    nonzero = y != 0
    return {
        "r2": 1 - mean_square / float(np.var(y / unit)) if y.max() > y.min() else None,
        "relative_error": float(np.mean(np.abs(errors[nonzero] / y[nonzero]))) if nonzero.any() else None,
        "rmse": unit * mean_square**0.5,
    }


def leave_one_out_losses(y: Array, mean: Array, std: Array, least_std: float = 1e-300) -> Array:
    """Minus the log density (n,) of each of ``y``, up to a constant, with the heavy tails of Student's t₃."""
    std = np.maximum(std, max(least_std, 1e-300))
    return np.log(std) + 2 * np.log1p(np.minimum(np.abs(y - mean) / std, 1e100) ** 2 / 3)
