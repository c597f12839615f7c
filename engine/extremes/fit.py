"""The maximum-likelihood GEV distribution of block maxima, and the 95% intervals of what follows from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize, special

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.extremes.gev import Gev
from limen.engine.extremes.likelihood import BOUNDS, SHAPES, Likelihood, gradient

NORMAL_95 = float(special.ndtri(0.975))
"""The half-width of a normal 95% interval, in standard deviations."""
LEAST_MAXIMA = 5
"""The fewest distinct maxima to fit: two more than the parameters."""
REGULAR_SHAPE = -0.5
"""At or below it, the estimates are not normal even in a long record (Smith 1985)."""

Quantity = Callable[[Gev], Array | float]
"""A function of a distribution, such as a return level. It must accept parameters that are arrays."""


@dataclass(frozen=True)
class Fit:
    """The maximum of a likelihood, at ``point`` (3,) in that likelihood's coordinates."""

    likelihood: Likelihood
    point: Array
    covariance: Array | None
    """Of ``point``, from the observed information. None unless the likelihood has a regular maximum."""

    @property
    def distribution(self) -> Gev:
        """The fitted distribution of one block's maximum."""
        return self.likelihood.distribution(self.point)

    def standard_error(self, quantity: Quantity) -> float:
        """By the delta method: √(∇qᵀ V ∇q). NaN where the fit is not regular."""
        if self.covariance is None:
            return np.nan
        derivatives = gradient(
            lambda points: np.asarray(quantity(self.likelihood.distribution(points))), self.point
        )
        return float(np.sqrt(derivatives @ self.covariance @ derivatives))

    def delta_interval(self, quantity: Quantity) -> tuple[float, float]:
        """The 95% interval of ``quantity`` by the delta method, which is symmetric."""
        centre, half = float(quantity(self.distribution)), NORMAL_95 * self.standard_error(quantity)
        return centre - half, centre + half

    def profile_interval(self, level: Quantity) -> tuple[float, float]:
        """The 95% profile-likelihood interval of ``level``. An end that cannot be found is NaN.

        Its ends are the least and greatest values that a likelihood-ratio test does not reject.
        """
        return self._profile_limit(level, -1), self._profile_limit(level, 1)

    def _profile_limit(self, level: Quantity, side: int) -> float:
        likelihood, fitted = self.likelihood, self.distribution
        most = likelihood.loss(self.point) + NORMAL_95**2 / 2

        def objective(points: Array) -> Array:
            # A far level grows exponentially with the shape, and arcsinh undoes that.
            return -side * np.arcsinh(
                (level(likelihood.distribution(points)) - fitted.location) / fitted.scale
            )

        def constraint(points: Array) -> Array:
            return most - likelihood.loss(points)

        for start in (self.point, *_starts(likelihood)):
            found = optimize.minimize(
                objective,
                start,
                jac=partial(gradient, objective),
                method="SLSQP",
                bounds=BOUNDS,
                constraints={"type": "ineq", "fun": constraint, "jac": partial(gradient, constraint)},
                options={"ftol": 1e-8, "maxiter": 200},
            )
            if found.success and found.fun <= objective(self.point):
                return float(level(likelihood.distribution(found.x)))
        return np.nan


def fit_gev(maxima: Array, coverage: Array | None = None) -> Fit:
    """Fit a GEV distribution by maximum likelihood.

    Args:
        maxima: One for each block, of shape (n,).
        coverage: The share (n,) of each block that was observed, or None for all of each.

    Raises:
        InputError: There are too few distinct maxima.
    """
    if (distinct := len(np.unique(maxima))) < LEAST_MAXIMA:
        raise InputError(f"has {distinct} different block maxima, and a fit needs at least {LEAST_MAXIMA}.")
    likelihood = Likelihood(maxima, np.ones(len(maxima)) if coverage is None else coverage)
    derivatives = partial(gradient, likelihood.loss)
    options = {"ftol": 1e-13, "gtol": 1e-7}
    searches = (
        optimize.minimize(
            likelihood.loss, start, jac=derivatives, method="L-BFGS-B", bounds=BOUNDS, options=options
        )
        for start in _starts(likelihood)
    )
    point = min(searches, key=lambda found: found.fun).x
    steps = 1e-3 * np.eye(3)
    information = (derivatives(point + steps) - derivatives(point - steps)) / 2e-3
    if not (REGULAR_SHAPE < point[2] < SHAPES[1] and np.linalg.eigvalsh(information).min() > 0):
        return Fit(likelihood, point, None)
    covariance = np.linalg.inv((information + information.T) / 2)
    converged = derivatives(point) @ covariance @ derivatives(point) < 1e-4
    return Fit(likelihood, point, covariance if converged else None)


def plotting_positions(count: int) -> Array:
    """The reduced variates of so many sorted maxima, by Gringorten's rule."""
    return -np.log(-np.log((np.arange(1, count + 1) - 0.44) / (count + 0.12)))


def _starts(likelihood: Likelihood) -> list[Array]:
    first, last = plotting_positions(len(likelihood.maxima))[[0, -1]]
    return [np.array([first, np.log(last - first), shape]) for shape in (-0.2, 0.3)]
