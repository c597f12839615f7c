"""SORM: the probability beyond a paraboloid that touches the limit state at its design point."""

import math

import numpy as np
from scipy import linalg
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
    reach = {"breitung": beta, "hohenbichler": density / tail, "tvedt": beta + 1}[formula]
    if not np.all(1 + reach * kappa > 0):
        return None

    def factor(distance: complex) -> float:
        return float(np.prod((1 + distance * kappa + 0j) ** -0.5).real)

    pf = tail * factor(reach if formula == "hohenbichler" else beta)
    if formula == "tvedt":
        gap = beta * tail - density
        pf += gap * (factor(beta) - factor(beta + 1)) + (beta + 1) * gap * (factor(beta) - factor(beta + 1j))
    return pf if 0 < pf < 1 else None
