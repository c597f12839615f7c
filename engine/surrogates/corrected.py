"""A cheap model corrected by Kriging: Morse, Sharif Khodaei and Aliabadi, eq. 40 to 45.

The top fidelity is λ(x) y(x) or δ(x) + y(x), where y is the cheap solver or a surrogate of it.
"""

from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.keywords import Kernel, Trend
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.fitting import KrigingFitter
from limen.engine.surrogates.scaling import LinearScaling, Scaled

_NEAR_ZERO = 0.1
"""As a share of the cheap output's median. Below it, a ratio magnifies an error over ten times."""


def kriged(inputs: Inputs, x: Array, y: Array, kernel: Kernel, trend: Trend) -> FullPosterior:
    """One Kriging model over physical inputs, fitted to points ``x`` (n, d) and values ``y`` (n,)."""
    scaling = LinearScaling(inputs)
    return Scaled(KrigingFitter(kernel, trend).fit(scaling(x), y), scaling)


def nears_zero(cheap: Array, usual: Array) -> bool:
    """Whether any of ``cheap`` is small beside the ``usual`` values, or has the other sign.

    A ratio has a pole there, and no ratio can move a zero.
    """
    median = float(np.median(usual))
    return bool(np.any(cheap * np.sign(median) <= _NEAR_ZERO * abs(median)))


@dataclass(frozen=True)
class Corrected:
    """A cheap model of one output, with a multiplicative or an additive correction.

    Its methods take points ``x`` (n, d), and what the cheap solver gave there as ``solved`` (n,).
    """

    ratio: bool
    correction: FullPosterior
    """Of λ if ``ratio``, and else of δ."""
    cheap: FullPosterior | None = None
    """Stands in for the cheap solver, and ``solved`` is then not read."""

    def mean(self, x: Array, solved: Array) -> Array:
        """The corrected output, of shape (n,)."""
        cheap = solved if self.cheap is None else self.cheap.mean(x)
        return self.correction.mean(x) * cheap if self.ratio else self.correction.mean(x) + cheap

    def predict(self, x: Array, solved: Array) -> tuple[Array, Array]:
        """The mean and standard deviation, each (n,), taking the two surrogates' errors as independent."""
        cheap, cheap_deviation = (solved, np.zeros(len(x))) if self.cheap is None else self.cheap.predict(x)
        mean, deviation = self.correction.predict(x)
        if self.ratio:
            return mean * cheap, np.hypot(
                deviation * np.hypot(cheap, cheap_deviation), mean * cheap_deviation
            )
        return mean + cheap, np.hypot(deviation, cheap_deviation)
