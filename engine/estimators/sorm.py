"""SORM: the probability beyond a paraboloid that touches the limit state at its design point."""

import math

import numpy as np
from scipy import integrate, linalg, optimize
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.core.keywords import SormFormula
from limen.engine.estimators.form import DesignPoint


def curvatures(point: DesignPoint, hessian: Array) -> Array:
    """The d - 1 principal curvatures at a design point, given the margin's ``hessian`` (d, d) there.

    A curvature is positive where the limit state bends into the failure domain.
    """
    tangents = linalg.null_space(point.alpha[None])
    return np.linalg.eigvalsh(tangents.T @ hessian @ tangents) / np.linalg.norm(point.slope.gradient)


def second_order(beta: float, kappa: Array, formula: SormFormula) -> float | None:
    """The SORM failure probability, or None where the curvature is too strong for the formula.

    Breitung's formula is Φ(-β) Π (1 + β κᵢ)^(-1/2). Hohenbichler's has φ(β)/Φ(-β) for β inside the product,
    and Tvedt's adds two terms to Breitung's.

    Args:
        beta: The reliability index. If it is negative, the formula is applied to the safe domain.
        kappa: The principal curvatures, of shape (d - 1,).
        formula: Which of the three to use.
    """
    if beta < 0:
        survival = second_order(-beta, -kappa, formula)
        return None if survival is None else 1 - survival
    tail, density = float(ndtr(-beta)), math.exp(-(beta**2) / 2) / math.sqrt(2 * math.pi)
    reach = _reach(beta, formula)
    if not np.all(1 + reach * kappa > 0):
        return None

    def factor(distance: complex) -> float:
        return float(np.prod((1 + distance * kappa + 0j) ** -0.5).real)

    pf = tail * factor(reach if formula == "hohenbichler" else beta)
    if formula == "tvedt":
        gap = beta * tail - density
        pf += gap * (factor(beta) - factor(beta + 1)) + (beta + 1) * gap * (factor(beta) - factor(beta + 1j))
    return pf if 0 < pf < 1 else None


def is_near_pole(beta: float, kappa: Array, formula: SormFormula) -> bool:
    """Whether a curvature is over half of that at which the formula's probability becomes infinite."""
    return bool(np.any(1 + _reach(abs(beta), formula) * kappa * math.copysign(1, beta) < 0.5))


def paraboloid_pf(beta: float, kappa: Array) -> float:
    """The exact probability beyond the paraboloid u₁ ≥ β + Σ κᵢ uᵢ²/2, for any curvatures (Tvedt 1990).

    It is the inverse Laplace transform (1/2πi) ∫ exp(s²/2 - βs) Π (1 + κᵢ s)^(-1/2) ds/s, along the line
    through the saddle point, where the integrand hardly oscillates.
    """
    if beta < 0:
        return 1 - paraboloid_pf(-beta, -kappa)

    def exponent(s: complex) -> complex:
        return complex(s * s / 2 - beta * s - np.log(1 + kappa * s + 0j).sum() / 2 - np.log(s + 0j))

    end = 1 / max(-kappa.min(initial=0), 1 / (beta + np.abs(kappa).sum() + 2))
    saddle = optimize.minimize_scalar(lambda s: exponent(s).real, bounds=(0, end), method="bounded").x
    peak = exponent(saddle).real
    area, _ = integrate.quad(lambda t: np.exp(exponent(saddle + 1j * t) - peak).real, 0, 10, limit=200)
    return math.exp(peak) * area / math.pi


def _reach(beta: float, formula: SormFormula) -> float:
    """The greatest distance by which the formula multiplies a curvature."""
    hazard = math.exp(-(beta**2) / 2) / math.sqrt(2 * math.pi) / float(ndtr(-beta))
    return {"breitung": beta, "hohenbichler": hazard, "tvedt": beta + 1}[formula]
