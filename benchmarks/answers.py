"""Targets and fragility curves against exact answers, with their solver calls.

``python -m benchmarks.answers targets|curves [SEEDS]``
"""

import math
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import limen
from limen.api.variation import varied

_BETA = 3.8
_CURVE_CALLS = 120
_REFERENCE_SAMPLES = 1_000_000
"""They give each probability of a curve within 0.001."""

_TIE = {
    "load": limen.Lognormal(mu=0, sigma=0.4),
    "area": limen.Lognormal(mu=0, sigma=0.3),
    "size": 1.2,
    "limit": 3,
}
"""The logarithm of load / area / size² is normal, with a standard deviation of 0.5."""
_TARGETS = {
    "limit": math.exp(0.5 * _BETA) / 1.2**2,
    "load.mu": math.log(3 * 1.2**2) - 0.5 * _BETA,
    "size": math.sqrt(math.exp(0.5 * _BETA) / 3),
}

_FRAME = {
    "stiffness": limen.Lognormal(mean=1, cov=0.15),
    "strength": limen.Lognormal(mean=1, cov=0.1),
    "gravity": limen.Normal(mean=0.2, cov=0.15),
    "gust": limen.Gumbel(mean=1, cov=0.15),
    "tilt": limen.Normal(mean=0, std=0.05),
    "wind": 1,
}
_WINDS = np.linspace(0.4, 1.6, 7)


def elastic(stiffness, strength, gravity, gust, tilt, wind):
    return (wind * gust + tilt) / (stiffness - gravity) / (1.4 * strength)


def yielding(stiffness, strength, gravity, gust, tilt, wind):
    """The drift grows five times as fast beyond yield."""
    force = wind * gust + tilt
    return (force + 4 * np.maximum(force - 0.9 * strength, 0)) / (stiffness - gravity) / 1.6


def collapsing(stiffness, strength, gravity, gust, tilt, wind):
    """The solver gives up soon after the drift passes its limit."""
    drift = elastic(stiffness, strength, gravity, gust, tilt, wind)
    if drift > 1.3:
        raise RuntimeError("no convergence")
    return drift


def targets(folder: Path, seed: int) -> None:
    study = limen.Study(variables=_TIE, model="stress = load / area / size^2", limit_state="limit - stress")
    for key, exact in _TARGETS.items():
        found = limen.target(study, key, beta=_BETA, out=folder / key, workers=0, seed=seed)
        one = limen.run(varied(study, key, exact), out=folder / f"{key} alone", workers=0, seed=seed)
        held = found.value_interval[0] <= exact <= found.value_interval[1]
        print(
            f"{key}, seed {seed}: off by {found.value / exact - 1:+.2%}, interval holds: {held}; "
            f"{found.cost:.0f} calls, against {one.cost:.0f} for one study"
        )


def _exact_curve(drift: Callable) -> np.ndarray:
    inputs = limen.Study(variables=_FRAME, model=drift, limit_state="1 - g").inputs
    u = np.random.default_rng(0).standard_normal((_REFERENCE_SAMPLES, inputs.dimension))
    columns = inputs.columns(inputs.to_physical(u))
    return np.array([np.mean(drift(**columns, wind=wind) >= 1) for wind in _WINDS])


def curves(folder: Path, seed: int) -> None:
    for model, reference in ((elastic, elastic), (yielding, yielding), (collapsing, elastic)):
        study = limen.Study(
            variables=_FRAME,
            model=model,
            limit_state="1 - g",
            solver_failure="failed",
            method={"max_calls": _CURVE_CALLS},
        )
        swept = limen.sweep(study, "wind", _WINDS, out=folder / model.__name__, workers=0, seed=seed)
        exact = _exact_curve(reference)
        pf, low, high = (swept.table[name].to_numpy() for name in ("pf", "low", "high"))
        print(
            f"{model.__name__}, seed {seed}: worst error {np.abs(pf - exact).max():.4f}; "
            f"{np.sum((low - 1e-3 <= exact) & (exact <= high + 1e-3))} of {len(exact)} intervals hold, and "
            f"{sum(point['converged'] for point in swept.points)} converged; "
            f"{swept.cost:.0f} calls in {swept.launches} launches",
            flush=True,
        )


if __name__ == "__main__":
    measure = {"targets": targets, "curves": curves}[sys.argv[1]]
    for seed in range(int(sys.argv[2]) if sys.argv[2:] else 1):
        with tempfile.TemporaryDirectory() as scratch:
            measure(Path(scratch), seed)
