"""A smooth greatest, or least, of many planes: the regression of an output with many failure modes.

f = a·x + sign τ ln Σₖ exp((wₖ·x + bₖ)/τ), and the output is (exp(κf) - 1)/κ, so that products fit as well as
sums. The planes' gradients are the product of two thin matrices. Their weight penalty then favours gradients
that lie in a few directions, as those of neighbouring sections or time steps do. The planes may come in
mirrored pairs, as for the greatest absolute value of a response.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import torch

from limen.engine.core.arrays import Array
from limen.engine.surrogates.kriging import standardise

_PLANES, _MOST_DIRECTIONS = 48, 20
"""The penalty idles those that are not needed, so more would only cost time."""
_COLD_ITERATIONS, _WARM_ITERATIONS = 200, 120
"""Of L-BFGS, from random weights and from the last fit."""
_RESTART_GROWTH = 2.0
"""Of the samples between fresh starts, which try every form."""
_PENALTY = 5.0
"""The prior precision of each weight, for inputs and outputs of order one."""
_MOST_GROWTH = 0.3
"""The bound on κ, for a standardised output. Beyond it, a fit to few samples explodes between them."""

Weights = dict[str, torch.Tensor]


class Form(NamedTuple):
    """``sign`` is 1 for the greatest of the planes and -1 for the least."""

    sign: float
    mirrored: bool


_FORMS = [Form(*choice) for choice in product((1.0, -1.0), (False, True))]


def _forward(weights: Weights, form: Form, x: torch.Tensor) -> torch.Tensor:
    width = weights["log_width"].exp()
    slopes, offsets = (x @ weights["directions"]) @ (weights["planes"] / width), weights["offsets"] / width
    planes = torch.cat([offsets + slopes, offsets - slopes], dim=1) if form.mirrored else offsets + slopes
    extreme = width * (planes.logsumexp(dim=1) - math.log(planes.shape[1]))
    f = x @ weights["gradient"] + form.sign * extreme + weights["level"]
    growth = _MOST_GROWTH * weights["growth"].tanh()
    growth = torch.where(growth.abs() < 1e-3, growth + 2e-3, growth)
    return torch.expm1((growth * f).clamp(max=20)) / growth


@dataclass(frozen=True)
class MaxAffine:
    """A fitted mean. ``centre`` and ``spread`` are the output's."""

    weights: Weights
    form: Form
    centre: float
    spread: float

    def __call__(self, x: Array) -> Array:
        """The mean (m,) at points (m, d)."""
        with torch.no_grad():
            standard = _forward(self.weights, self.form, torch.from_numpy(x.astype(np.float32)))
        return self.centre + self.spread * standard.double().numpy()


class MaxAffineFitter:
    """Fits a ``MaxAffine`` to one growing set of samples, each time from the last fit."""

    def __init__(self) -> None:
        self._last: MaxAffine | None = None
        self._restarted_at = 0

    def fit(self, x: Array, y: Array, error: float | None = None) -> MaxAffine:
        """The mean given points ``x`` (n, d) of order one, and values ``y`` (n,) of any size.

        ``error`` is the last fit's root mean square error on runs that it had not seen.
        """
        last = self._last
        centre, spread = standardise(y) if last is None else (last.centre, last.spread)
        data = (
            torch.from_numpy(x.astype(np.float32)),
            torch.from_numpy(((y - centre) / spread).astype(np.float32)),
        )
        penalty = _PENALTY * min(1.0, (error or np.inf) / spread) ** 2 / len(y)
        starts = [] if last is None else [(last.weights, last.form, _WARM_ITERATIONS)]
        if len(y) >= _RESTART_GROWTH * self._restarted_at:
            self._restarted_at = len(y)
            starts += [(_random_weights(x.shape[1], len(y)), form, _COLD_ITERATIONS) for form in _FORMS]
        fits = [(*_descend(weights, form, *data, penalty, steps), form) for weights, form, steps in starts]
        _, weights, form = min(fits, key=lambda found: found[0])
        self._last = MaxAffine(weights, form, centre, spread)
        return self._last


def _random_weights(dimension: int, seed: int) -> Weights:
    rng, directions = np.random.default_rng(seed), min(dimension, _MOST_DIRECTIONS)
    weights = {
        "directions": 0.5 * rng.standard_normal((dimension, directions)) / dimension**0.5,
        "planes": 0.5 * rng.standard_normal((directions, _PLANES)) / directions**0.5,
        "offsets": np.zeros(_PLANES),
        "gradient": np.zeros(dimension),
        "log_width": np.log(0.3),
        "level": 0.0,
        "growth": 0.01,
    }
    return {name: torch.tensor(value, dtype=torch.float32) for name, value in weights.items()}


def _descend(
    start: Weights, form: Form, x: torch.Tensor, y: torch.Tensor, penalty: float, iterations: int
) -> tuple[float, Weights]:
    """The least penalised loss that was met, and its weights."""
    weights = {name: value.clone().requires_grad_() for name, value in start.items()}
    optimiser = torch.optim.LBFGS(
        list(weights.values()), max_iter=iterations, history_size=15, line_search_fn="strong_wolfe"
    )
    least, best = np.inf, start

    def loss() -> torch.Tensor:
        nonlocal least, best
        optimiser.zero_grad()
        size = sum(weights[name].square().sum() for name in ("directions", "planes", "gradient", "log_width"))
        value = (_forward(weights, form, x) - y).square().mean() + penalty * size
        if value.item() < least:
            least, best = value.item(), {name: part.detach().clone() for name, part in weights.items()}
        value.backward()
        return value

    optimiser.step(loss)
    return least, best
