"""The Clayton, Gumbel, Frank and Student copulas, each with its Rosenblatt transform.

The transform is uₖ = Φ⁻¹(C(vₖ | v₁, …, vₖ₋₁)), where v = Φ(z) and z holds the variables' normal scores.
Probabilities are kept as logarithms, so that both tails keep their digits.
"""

import math
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np
from scipy import integrate, optimize, special
from scipy.linalg import solve_triangular

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError

_LARGEST_U = 20.0
"""Scores are held within this. The tail beyond is 3e-89, whose Cauchy quantile can still be squared."""
_BISECTIONS = 10
"""They narrow a bracket a thousandfold, so that the function is nearly straight across it."""
_SECANTS = 6
"""Across so narrow a bracket each gains two digits or more."""
_STRONGEST_TAU = 0.98
"""Frank's θ is then about 200. Far beyond that, exp(-θ) leaves the range of floats."""


class Copula:
    """The dependence of some variables. Arrays have the shape (n, k), in the order of ``variables``.

    Args:
        variables: The k names.
        tau: Kendall's τ of each pair.
    """

    parameter: ClassVar[str] = "theta"
    """The family's own parameter, which may be given in place of τ."""

    def __init__(self, variables: Sequence[str], tau: float) -> None:
        self.variables, self.tau = tuple(variables), tau
        if not abs(tau) <= _STRONGEST_TAU:
            raise InputError(
                f"Kendall's tau = {tau:g} should lie between -{_STRONGEST_TAU} and {_STRONGEST_TAU}. Derive "
                "one variable from the other if they move as one."
            )

    @staticmethod
    def tau_of(value: float) -> float:
        """Kendall's τ at this value of the family's own ``parameter``."""
        raise NotImplementedError

    def to_scores(self, u: Array) -> Array:
        """The dependent normal scores z of independent standard normal points ``u``."""
        raise NotImplementedError

    def to_standard(self, z: Array) -> Array:
        """The inverse of ``to_scores``."""
        raise NotImplementedError


class _Archimedean(Copula):
    """C = ψ(t₁ + … + tₖ) with t = ψ⁻¹(v). Given m variables whose t sum to s, C(v | …) = ψ⁽ᵐ⁾(s + t)/ψ⁽ᵐ⁾(s).

    A family gives ln t from -ln v and back, and E = -ln C(v | …) from ln t and back.
    """

    def __init__(self, variables: Sequence[str], tau: float) -> None:
        super().__init__(variables, tau)
        if tau <= 0:
            raise InputError(
                f"Kendall's tau = {tau:g} should be above 0. For negative dependence use a frank or student "
                "copula of two variables."
            )

    def _generator(self, minus_log_v: Array) -> Array:
        raise NotImplementedError

    def _inverse_generator(self, log_t: Array) -> Array:
        raise NotImplementedError

    def _conditional(self, log_t: Array, log_s: Array, m: int) -> Array:
        raise NotImplementedError

    def _inverse_conditional(self, e: Array, log_s: Array, m: int) -> Array:
        raise NotImplementedError

    def to_scores(self, u: Array) -> Array:
        z, e = u.copy(), _minus_log_probability(u)
        log_s = self._generator(e[:, 0])
        for m in range(1, u.shape[1]):
            log_t = self._inverse_conditional(e[:, m], log_s, m)
            z[:, m], log_s = _score(self._inverse_generator(log_t)), np.logaddexp(log_s, log_t)
        return z

    def to_standard(self, z: Array) -> Array:
        u, log_t = z.copy(), self._generator(_minus_log_probability(z))
        log_s = np.logaddexp.accumulate(log_t, axis=1)
        with np.errstate(over="ignore"):
            for m in range(1, z.shape[1]):
                u[:, m] = _score(self._conditional(log_t[:, m], log_s[:, m - 1], m))
        return u


class Clayton(_Archimedean):
    """ψ(t) = (1 + t)^(-1/θ), with τ = θ/(θ + 2). Low values go together."""

    def __init__(self, variables: Sequence[str], tau: float) -> None:
        super().__init__(variables, tau)
        self.theta = 2 * tau / (1 - tau)

    @staticmethod
    def tau_of(value: float) -> float:
        if value <= 0:
            raise InputError(f"theta = {value:g} should be greater than 0.")
        return value / (value + 2)

    def _generator(self, minus_log_v: Array) -> Array:
        return _log_expm1(self.theta * minus_log_v)

    def _inverse_generator(self, log_t: Array) -> Array:
        return np.logaddexp(0, log_t) / self.theta

    def _conditional(self, log_t: Array, log_s: Array, m: int) -> Array:
        return (1 / self.theta + m) * np.logaddexp(0, log_t - np.logaddexp(0, log_s))

    def _inverse_conditional(self, e: Array, log_s: Array, m: int) -> Array:
        return np.logaddexp(0, log_s) + _log_expm1(e / (1 / self.theta + m))


class Gumbel(_Archimedean):
    """ψ(t) = exp(-t^(1/θ)), with τ = 1 - 1/θ. High values go together."""

    def __init__(self, variables: Sequence[str], tau: float) -> None:
        super().__init__(variables, tau)
        self.theta, self._alpha = 1 / (1 - tau), 1 - tau
        # |ψ⁽ᵐ⁾(t)| = ψ(t) t⁻ᵐ Σₖ aₘₖ t^(αk), with α = 1/θ.
        self._coefficients = [np.ones(1)]
        for m in range(len(variables) - 1):
            a = self._coefficients[m]
            a = np.r_[0, self._alpha * a] + np.r_[(m - self._alpha * np.arange(m + 1)) * a, 0]
            self._coefficients.append(a / a.sum())

    @staticmethod
    def tau_of(value: float) -> float:
        if value <= 1:
            raise InputError(f"theta = {value:g} should be greater than 1.")
        return 1 - 1 / value

    def _generator(self, minus_log_v: Array) -> Array:
        return self.theta * np.log(minus_log_v)

    def _inverse_generator(self, log_t: Array) -> Array:
        return np.exp(self._alpha * log_t)

    def _by_growth(self, log_s: Array, m: int) -> Callable[[Array], Array]:
        """E as a function of δ = ln(1 + t/s)."""
        alpha, k = self._alpha, np.arange(1, m + 1)[:, None]
        y = np.exp(alpha * log_s)
        if m == 1:
            return lambda delta: y * np.expm1(alpha * delta) + (1 - alpha) * delta
        terms = special.softmax(np.log(self._coefficients[m][1:, None]) + alpha * k * log_s, axis=0)

        def conditional(delta: Array) -> Array:
            powers = -(m - alpha * k) * delta
            change = np.sum(terms * np.expm1(powers), axis=0)
            far = np.log(np.maximum(np.sum(terms * np.exp(powers), axis=0), 1e-300))
            return y * np.expm1(alpha * delta) - np.where(change > -0.5, np.log1p(change.clip(-0.5)), far)

        return conditional

    def _conditional(self, log_t: Array, log_s: Array, m: int) -> Array:
        return self._by_growth(log_s, m)(np.logaddexp(0, log_t - log_s))

    def _inverse_conditional(self, e: Array, log_s: Array, m: int) -> Array:
        alpha, ratio = self._alpha, e * np.exp(-self._alpha * log_s)
        low = np.minimum(np.log1p(ratio / 2) / alpha, e / (2 * m))
        high = np.minimum(np.log1p(ratio) / alpha, e / (m * (1 - alpha)))
        return log_s + _log_expm1(_solve(self._by_growth(log_s, m), e, low, high))


class Frank(_Archimedean):
    """ψ(t) = -ln(1 - (1 - exp(-θ)) exp(-t))/θ. Neither tail is special, and two variables may have τ < 0."""

    def __init__(self, variables: Sequence[str], tau: float) -> None:
        # The copula at -θ is that at θ, with the second variable reversed.
        self._signs = np.array([1.0, -1.0]) if tau < 0 and len(variables) == 2 else np.ones(len(variables))
        super().__init__(variables, tau * self._signs[1])
        self.theta = float(optimize.brentq(lambda t: self.tau_of(t) - self.tau, 0, 500, xtol=1e-300))
        self.tau, self._p = tau, -math.expm1(-self.theta)
        # |ψ⁽ᵐ⁾| ∝ q Aₘ(q)/(1 - q)ᵐ at q = (1 - exp(-θ)) exp(-t), where Aₘ holds the Eulerian numbers.
        self._eulerian = {1: np.ones(1), 2: np.ones(1)}
        for m in range(2, len(variables) - 1):
            a, rising = self._eulerian[m], np.arange(1, m)
            a = np.r_[rising * a, 0] + np.r_[0, rising[::-1] * a]
            self._eulerian[m + 1] = a / a.sum()

    @staticmethod
    def tau_of(value: float) -> float:
        size = abs(value)
        if size < 0.01:  # The integral cancels here, and the series errs by under 1e-14.
            return value / 9 - value**3 / 900
        debye = integrate.quad(lambda t: 1 / special.exprel(t), 0, min(size, 50), epsabs=0, epsrel=1e-13)[0]
        return math.copysign(1 - 4 / size * (1 - debye / size), value)

    def to_scores(self, u: Array) -> Array:
        return super().to_scores(u * self._signs) * self._signs

    def to_standard(self, z: Array) -> Array:
        return super().to_standard(z * self._signs) * self._signs

    def _generator(self, minus_log_v: Array) -> Array:
        v, rest = np.exp(-minus_log_v), -np.expm1(-minus_log_v)
        return np.log(np.log1p(np.expm1(-self.theta * rest) / -np.expm1(self.theta * v)))

    def _inverse_generator(self, log_t: Array) -> Array:
        t = np.exp(log_t)
        rest = np.log1p(-np.expm1(-t) * math.expm1(self.theta)) / self.theta
        v = np.log1p(self._odds(t)) / self.theta
        return np.where(rest < 0.5, -np.log1p(-np.minimum(rest, 0.5)), -np.log(np.maximum(v, 1e-300)))

    def _odds(self, t: Array) -> Array:
        """q/(1 - q), without the cancellation in 1 - q."""
        return self._p * np.exp(-t) / (math.exp(-self.theta) - self._p * np.expm1(-t))

    def _by_generator(self, log_s: Array, m: int) -> Callable[[Array], Array]:
        """E as a function of t."""
        s, k = np.exp(log_s), np.arange(len(self._eulerian[m]))[:, None]
        odds, terms = (
            self._odds(s),
            special.softmax(np.log(self._eulerian[m][:, None]) + k * (math.log(self._p) - s), axis=0),
        )

        def conditional(t: Array) -> Array:
            change = np.maximum(np.sum(terms * np.expm1(-k * t), axis=0), terms[0] - 1)
            return t + m * np.log1p(-odds * np.expm1(-t)) - np.log1p(change)

        return conditional

    def _conditional(self, log_t: Array, log_s: Array, m: int) -> Array:
        return self._by_generator(log_s, m)(np.exp(log_t))

    def _inverse_conditional(self, e: Array, log_s: Array, m: int) -> Array:
        odds = self._odds(np.exp(log_s))
        if m == 1:
            return np.log(np.log1p(np.expm1(e) / (1 + odds)))
        # The first bound leaves out the last term of E, and the second takes each term at its first slope.
        high = np.minimum(e, -np.log1p(-np.minimum(np.expm1(e / m) / odds, -np.expm1(-np.minimum(e, 30)))))
        high = np.where(self._by_generator(log_s, m)(high) >= e, high, e)
        return np.log(_solve(self._by_generator(log_s, m), e, e / (m * (1 + odds)), high))


class Student(Copula):
    """The copula of a multivariate t distribution, with ρ = sin(πτ/2). Both tails go together.

    Args:
        variables: The k names.
        tau: Kendall's τ of each pair.
        dof: The degrees of freedom ν. The fewer, the more the extremes go together.
    """

    parameter = "rho"

    def __init__(self, variables: Sequence[str], tau: float, dof: float) -> None:
        super().__init__(variables, tau)
        if dof < 1:
            raise InputError(f"dof = {dof:g} should be at least 1.")
        count, self.rho = len(variables), math.sin(math.pi * tau / 2)
        if 1 + (count - 1) * self.rho < 1e-10:
            raise InputError(
                f"rho = {self.rho:g} should be above {-1 / (count - 1):g}, if it is that of every pair of "
                f"{count} variables."
            )
        self.dof, self._dofs = dof, dof + np.arange(count)
        self._factor = np.linalg.cholesky(self.rho + (1 - self.rho) * np.eye(count))

    @staticmethod
    def tau_of(value: float) -> float:
        if not -1 < value < 1:
            raise InputError(f"rho = {value:g} should lie strictly between -1 and 1.")
        return 2 / math.pi * math.asin(value)

    def to_scores(self, u: Array) -> Array:
        y, squares = _student_quantile(self._dofs, u), np.zeros(len(u))
        for k, dof in enumerate(self._dofs):
            y[:, k] *= np.sqrt((self.dof + squares) / dof)
            squares = np.minimum(squares + y[:, k] ** 2, 1e200)
        return np.column_stack([u[:, 0], _student_score(self.dof, y @ self._factor[1:].T)])

    def to_standard(self, z: Array) -> Array:
        y = solve_triangular(self._factor, _student_quantile(self.dof, z).T, lower=True, check_finite=False).T
        scales = np.sqrt((self.dof + np.cumsum(y[:, :-1] ** 2, axis=1)) / self._dofs[1:])
        return np.column_stack([z[:, 0], _student_score(self._dofs[1:], y[:, 1:] / scales)])


COPULAS: dict[str, type[Copula]] = {f.__name__.lower(): f for f in (Clayton, Gumbel, Frank, Student)}
"""Each family, by its name in a study file."""


def _minus_log_probability(z: Array) -> Array:
    return -special.log_ndtr(np.clip(z, -_LARGEST_U, _LARGEST_U))


def _score(minus_log_probability: Array) -> Array:
    return np.clip(special.ndtri_exp(-minus_log_probability), -_LARGEST_U, _LARGEST_U)


def _log_expm1(x: Array) -> Array:
    return x + np.log(-np.expm1(-x))


def _student_quantile(dof: Array | float, z: Array) -> Array:
    return np.copysign(special.stdtrit(dof, special.ndtr(-np.minimum(np.abs(z), _LARGEST_U))), z)


def _student_score(dof: Array | float, t: Array) -> Array:
    return np.clip(np.copysign(special.ndtri(special.stdtr(dof, -np.abs(t))), t), -_LARGEST_U, _LARGEST_U)


def _solve(rising: Callable[[Array], Array], target: Array, low: Array, high: Array) -> Array:
    """The x (n,) between ``low`` and ``high`` at which a positive, ``rising`` function meets ``target``.

    It bisects and then takes secants, on logarithmic axes. SciPy has such a solver for arrays only from 1.15.
    """

    def excess(log_x: Array) -> Array:
        return np.log(rising(np.exp(log_x)) / target)

    a, b = np.log(low) - 1e-6, np.log(high) + 1e-6
    at_a, at_b = excess(a), excess(b)
    for step in range(_BISECTIONS + _SECANTS):
        middle = a + (b - a) * (0.5 if step < _BISECTIONS else at_a / np.minimum(at_a - at_b, -1e-300))
        value = excess(middle)
        short = value < 0
        a, at_a = np.where(short, middle, a), np.where(short, value, at_a)
        b, at_b = np.where(short, b, middle), np.where(short, at_b, value)
    return np.exp(middle)
