"""The linear algebra of universal Kriging, shared by the likelihood and the predictor."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from limen.engine.core.arrays import Array


@dataclass(frozen=True)
class Factor:
    """K = L Lᵀ for n samples, with a trend F (n, p) fitted by generalised least squares."""

    inverse: Array
    """L⁻¹."""
    trend_basis: Array
    """Q, where L⁻¹ F = Q R."""
    trend_inverse: Array
    """R⁻¹."""
    coefficients: Array
    """β = (Fᵀ K⁻¹ F)⁻¹ Fᵀ K⁻¹ y."""
    weights: Array
    """α = K⁻¹ (y - F β)."""
    misfit: float
    """(y - F β)ᵀ K⁻¹ (y - F β)."""
    log_determinant: float
    """ln |K| + ln |Fᵀ K⁻¹ F|."""

    @property
    def freedom(self) -> int:
        """The degrees of freedom n - p, and at least one."""
        return max(len(self.weights) - len(self.coefficients), 1)

    def precision_root(self) -> Array:
        """M, where Mᵀ M = P = K⁻¹ - K⁻¹ F (Fᵀ K⁻¹ F)⁻¹ Fᵀ K⁻¹, so that α = P y."""
        return self.inverse - self.trend_basis @ (self.trend_basis.T @ self.inverse)

    def likelihood_gradient(self, variance: float) -> Array:
        """The gradient by K of minus the restricted log likelihood, (P - α αᵀ/σ²)/2, of shape (n, n)."""
        root = self.precision_root()
        return (root.T @ root - np.outer(self.weights, self.weights / variance)) / 2


def factorise(covariance: Array, trend: Array, y: Array) -> Factor:
    """Solve the Kriging system for ``covariance`` K (n, n), the ``trend`` basis F (n, p) and ``y`` (n,).

    Where round-off leaves K indefinite, as duplicate points do, its diagonal grows until it is not.

    Raises:
        numpy.linalg.LinAlgError: If no such growth helps, or the samples do not fix the trend.
    """
    lower, indefinite = lapack.dpotrf(covariance, lower=True)
    jitter = 1e-12
    while indefinite:
        if jitter > 1:
            raise np.linalg.LinAlgError("the covariance of the samples is not finite")
        lower, indefinite = lapack.dpotrf(covariance + np.diag(jitter * np.diag(covariance)), lower=True)
        jitter *= 10
    inverse, _ = lapack.dtrtri(lower, lower=True)
    # LAPACK is called directly, since NumPy's checks take longer than the work on a few samples.
    packed, reflectors, _, _ = lapack.dgeqrf(inverse @ trend)
    q, r = lapack.dorgqr(packed, reflectors)[0], np.triu(packed[: len(reflectors)])
    r_inverse, singular = lapack.dtrtri(r)
    if singular:
        raise np.linalg.LinAlgError("the samples do not fix the trend")
    whitened = inverse @ y
    explained = q.T @ whitened
    residual = whitened - q @ explained
    log_determinant = 2 * float(np.log(lower.diagonal()).sum() + np.log(np.abs(r.diagonal())).sum())
    # The floor keeps the likelihood of a constant output finite.
    misfit = max(float(residual @ residual), 1e-24)
    return Factor(inverse, q, r_inverse, r_inverse @ explained, inverse.T @ residual, misfit, log_determinant)
