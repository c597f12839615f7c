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
from limen.engine.estimators.protocol import Search, reduced
from limen.engine.estimators.sorm import curvatures, second_order
from limen.engine.estimators.system_form import parallel_system_pf, series_system_pf
from limen.engine.methods.direct import Direct
from limen.engine.methods.solver_derivatives import DiagonalHessian, SolverDerivatives, useful_order
from limen.engine.methods.systems import margin_row
from limen.engine.sensitivity.moments import sensitivities
from limen.engine.sensitivity.on_surrogate import named_point
from limen.engine.study.method_options.direct import FormOptions
from limen.engine.study.study import Study

_NEGLIGIBLE_CHANGE = 0.02
"""Further design points that change pf by less than this share are not worth a warning."""


def design_point_method(
    study: Study, options: FormOptions, seed: int, formula: SormFormula | None, *, diagonal: bool = False
) -> Method:
    """FORM or SORM on the top fidelity, with its own derivatives where they cost less than differences.

    Args:
        study: The study.
        options: The keys of ``[method]``.
        seed: The seed of the starting points.
        formula: SORM's formula, or None for FORM.
        diagonal: Whether SORM leaves out the Hessian's cross terms.
    """

    def derivatives(index: int) -> Derivatives:
        differences = CentralDifferences(lambda: float(method.rounding()[index]))
        whole: Derivatives = (
            SolverDerivatives(study, method, index, differences) if method.order else differences
        )
        return DiagonalHessian(whole) if diagonal else whole

    method = Direct(
        study, form_sorm_search(study, options, seed, formula, derivatives), order=useful_order(study)
    )
    return method


def form_sorm_search(
    study: Study,
    options: FormOptions,
    seed: int,
    formula: SormFormula | None,
    derivatives: Callable[[int], Derivatives],
) -> Search[Outcome]:
    """The search of FORM or SORM, for each limit state in turn. Its replies are (limit states, n).

    Args:
        study: The study.
        options: Gives the number of starts and of iterations.
        seed: The seed of the starting points, the same for each limit state.
        formula: SORM's formula, or None for FORM.
        derivatives: Gives the source of the derivatives of the limit state with this index.
    """
    each = {}
    for index, name in enumerate(study.limit_states.expressions):
        one = _analyse_one(study, options, np.random.default_rng(seed), formula, derivatives(index))
        each[name] = yield from reduced(one, margin_row(index))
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
        interval=None,
        converged=True,
        reason="the design point is found; FORM does not know its own error",
        details={"form_beta": best.beta},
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
            estimate = _second_order_estimate(estimate, best, curvatures(best, hessian), formula)
    assert estimate.pf is not None
    # The plane moves at the equivalent index, so that SORM's sensitivities go with its probability.
    flux = -best.alpha * math.exp(-(float(ndtri(estimate.pf)) ** 2) / 2) / math.sqrt(2 * math.pi)
    return Outcome(
        replace(
            estimate, details={**estimate.details, "design_point_betas": [point.beta for point in points]}
        ),
        sensitivities=sensitivities(inputs, estimate.pf, best.u[None], flux[None]),
        warnings=_other_design_points_warning(points),
        **named_point(inputs, best.beta * best.alpha, best.alpha),
    )


def _second_order_estimate(
    form: Estimate, point: DesignPoint, kappa: Array, formula: SormFormula
) -> Estimate:
    details = {**form.details, "curvatures": kappa.tolist()}
    if (pf := second_order(point.beta, kappa, formula)) is None:
        reason = f"the limit state is too curved for {formula.title()}'s formula; this is FORM's value"
        return replace(form, converged=False, reason=reason, details=details)
    return replace(
        form, pf=pf, reason="the curvatures are found; SORM does not know its own error", details=details
    )


def _other_design_points_warning(points: list[DesignPoint]) -> tuple[str, ...]:
    alphas, betas = np.array([p.alpha for p in points]), np.array([p.beta for p in points])
    together = (series_system_pf if betas[0] >= 0 else parallel_system_pf)(alphas, betas)
    if abs(together / ndtr(-betas[0]) - 1) < _NEGLIGIBLE_CHANGE:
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
    estimate = replace(
        worst, pf=(parallel_system_pf if parallel else series_system_pf)(alphas, betas), details={}
    )
    if parallel:
        note = "Each limit state is made flat at its own design point, which is rough for a parallel system."
        return Outcome(estimate, each, warnings=(*warnings, note))
    nearest = outcomes[int(np.argmin(betas))]
    return Outcome(estimate, each, design_point=nearest.design_point, alpha=nearest.alpha, warnings=warnings)
