"""FORM and SORM as methods: a design point for each limit state, then the system of their planes."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.keywords import SormFormula
from limen.engine.core.method import Method, Outcome
from limen.engine.estimators.differences import CentralDifferences, Derivatives
from limen.engine.estimators.form import DesignPoint, find_design_points
from limen.engine.estimators.planes import beyond_all, beyond_any
from limen.engine.estimators.protocol import Search, reduced
from limen.engine.estimators.sorm import curvatures, second_order
from limen.engine.methods.direct import Direct
from limen.engine.methods.solver_derivatives import DiagonalHessian, SolverDerivatives, useful_order
from limen.engine.methods.systems import row
from limen.engine.sensitivity.moments import sensitivities
from limen.engine.sensitivity.on_surrogate import named_point
from limen.engine.study.method_options.direct import FormOptions
from limen.engine.study.study import Study


def on_solver(
    study: Study, options: FormOptions, seed: int, formula: SormFormula | None, diagonal: bool = False
) -> Method:
    def derivatives(index: int) -> Derivatives:
        differences = CentralDifferences(lambda: float(method.rounding()[index]))
        whole: Derivatives = (
            SolverDerivatives(study, method, index, differences) if method.order else differences
        )
        return DiagonalHessian(whole) if diagonal else whole

    method = Direct(study, analyse(study, options, seed, formula, derivatives), order=useful_order(study))
    return method


def analyse(
    study: Study,
    options: FormOptions,
    seed: int,
    formula: SormFormula | None,
    derivatives: Callable[[int], Derivatives],
) -> Search[Outcome]:
    """FORM, or SORM by ``formula``. Replies have a row for each limit state, and so has ``derivatives``."""
    each = {}
    for index, name in enumerate(study.limit_states.expressions):
        one = _analyse_one(study, options, np.random.default_rng(seed), formula, derivatives(index))
        each[name] = yield from reduced(one, row(index))
    return each[name] if len(each) == 1 else _system(study, each)


def _analyse_one(
    study: Study,
    options: FormOptions,
    rng: np.random.Generator,
    formula: SormFormula | None,
    derivatives: Derivatives,
) -> Search[Outcome]:
    inputs = study.inputs
    points = yield from find_design_points(
        inputs.dimension, derivatives, rng, options.starts, options.max_iterations
    )
    if isinstance(points, str):
        return Outcome(Estimate(reason=f"FORM found no design point: {points}"))
    best = points[0]
    estimate = Estimate(
        float(ndtr(-best.beta)),
        None,
        True,
        "the design point is found; FORM does not know its own error",
        {"form_beta": best.beta},
    )
    if formula is not None:
        hessian = yield from reduced(derivatives.hessian(best.u, best.margin, best.slope), so_far=estimate)
        if not np.isfinite(hessian).all():
            estimate = replace(
                estimate,
                converged=False,
                reason="the solver failed near the design point; this is FORM's value",
            )
        else:
            estimate = _corrected(estimate, best, curvatures(best, hessian), formula)
    assert estimate.pf is not None
    # The plane moves at the equivalent index, so that SORM's sensitivities go with its probability.
    flux = -best.alpha * math.exp(-(float(ndtri(estimate.pf)) ** 2) / 2) / math.sqrt(2 * math.pi)
    return Outcome(
        replace(
            estimate, details={**estimate.details, "design_point_betas": [point.beta for point in points]}
        ),
        sensitivities=sensitivities(inputs, estimate.pf, best.u[None], flux[None]),
        warnings=_other_points(points),
        **named_point(inputs, best.beta * best.alpha, best.alpha),
    )


def _corrected(form: Estimate, point: DesignPoint, kappa: Array, formula: SormFormula) -> Estimate:
    details = {**form.details, "curvatures": kappa.tolist()}
    if (pf := second_order(point.beta, kappa, formula)) is None:
        reason = f"the limit state is too curved for {formula.title()}'s formula; this is FORM's value"
        return replace(form, converged=False, reason=reason, details=details)
    return replace(
        form, pf=pf, reason="the curvatures are found; SORM does not know its own error", details=details
    )


def _other_points(points: list[DesignPoint]) -> tuple[str, ...]:
    alphas, betas = np.array([p.alpha for p in points]), np.array([p.beta for p in points])
    together = (beyond_any if betas[0] >= 0 else beyond_all)(alphas, betas)
    if abs(together / ndtr(-betas[0]) - 1) < 0.02:
        return ()
    return (
        f"There are at least {len(points)} design points, and the result counts only the nearest. To first "
        f"order they give {together:.3g} together. Use the method auto.",
    )


def _system(study: Study, each: dict[str, Outcome]) -> Outcome:
    warnings = tuple(f"{name}: {warning}" for name, own in each.items() for warning in own.warnings)
    for name, own in each.items():
        if own.estimate.pf is None:
            return Outcome(Estimate(reason=f"for {name}, {own.estimate.reason}"), each, warnings=warnings)
    outcomes, parallel = list(each.values()), study.limit_states.parallel
    alphas = np.array([list((own.alpha or {}).values()) for own in outcomes])
    betas = -ndtri(np.array([own.estimate.pf for own in outcomes]))
    worst = next((own for own in outcomes if not own.estimate.converged), outcomes[0]).estimate
    estimate = replace(worst, pf=(beyond_all if parallel else beyond_any)(alphas, betas), details={})
    if parallel:
        note = "Each limit state is made flat at its own design point, which is rough for a parallel system."
        return Outcome(estimate, each, warnings=(*warnings, note))
    nearest = outcomes[int(np.argmin(betas))]
    return Outcome(estimate, each, design_point=nearest.design_point, alpha=nearest.alpha, warnings=warnings)
