"""FORM and SORM as methods: a design point for each limit state, then the system of their planes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.keywords import SormFormula
from limen.engine.core.method import Method, Outcome
from limen.engine.estimators.differences import Derivatives, ForwardDifferences
from limen.engine.estimators.form import DesignPoint, find_design_point, find_design_points
from limen.engine.estimators.joint_design_point import find_joint_design_point, nearest_beyond_planes
from limen.engine.estimators.protocol import Search, margin_row, reduced
from limen.engine.estimators.sorm import curvatures, is_near_pole, paraboloid_pf, second_order
from limen.engine.estimators.system_form import parallel_system_pf, series_shares, series_system_pf
from limen.engine.inputs.joint import Inputs
from limen.engine.methods.direct import Direct
from limen.engine.methods.solver_derivatives import DiagonalHessian, SolverDerivatives, useful_order
from limen.engine.sensitivity.design_point import named_mode, named_point
from limen.engine.sensitivity.moments import sensitivities
from limen.engine.study.method_options.direct import FormOptions
from limen.engine.study.study import Study

_NEGLIGIBLE_CHANGE = 0.02
"""Further design points that change pf by less than this share are not worth a warning."""
_FORMULA_ERROR = 0.1
"""Near its pole, a SORM formula gives way to the exact integral where they differ by more than this share."""
_SAME_PLANE = 0.02
"""Tangent planes whose α and β differ by less than this are one."""


@dataclass(frozen=True)
class _Analysis:
    """Of one limit state. Its design points are nearest first, and there are none if the search failed."""

    name: str
    outcome: Outcome
    points: list[DesignPoint]
    derivatives: Derivatives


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
        differences = ForwardDifferences(lambda: float(method.rounding()[index]))
        whole: Derivatives = (
            SolverDerivatives(study, method, index, differences) if method.order else differences
        )
        return DiagonalHessian(whole) if diagonal else whole

    thorough = "starts" in options.model_fields_set
    search = form_sorm_search(study, options, seed, formula, derivatives, thorough=thorough)
    method = Direct(study, search, order=useful_order(study))
    return method


def form_sorm_search(
    study: Study,
    options: FormOptions,
    seed: int,
    formula: SormFormula | None,
    derivatives: Callable[[int], Derivatives],
    *,
    thorough: bool = True,
) -> Search[Outcome]:
    """The search of FORM or SORM, for each limit state in turn. Its replies are (limit states, n).

    Args:
        study: The study.
        options: Gives the number of starts and of iterations.
        seed: The seed of the starting points, the same for each limit state.
        formula: SORM's formula, or None for FORM.
        derivatives: Gives the source of the derivatives of the limit state with this index.
        thorough: Whether every start is followed to its end. See ``find_design_points``.
    """
    analyses = []
    for index, name in enumerate(study.limit_states.expressions):
        source = derivatives(index)
        one = _analyse_one(study, options, np.random.default_rng(seed), formula, source, thorough)
        outcome, points = yield from reduced(one, margin_row(index))
        analysis = _Analysis(name, outcome, points, source)
        modes = _modes(study.inputs, [analysis]) if points else None
        analyses.append(replace(analysis, outcome=replace(outcome, modes=modes)))
    each = {analysis.name: analysis.outcome for analysis in analyses}
    if len(each) == 1:
        return each[name]
    warnings = tuple(f"{name}: {warning}" for name, own in each.items() for warning in own.warnings)
    for name, own in each.items():
        if own.estimate.pf is None:
            return Outcome(Estimate(reason=f"for {name}, {own.estimate.reason}"), each, warnings=warnings)
    worst = min((own.estimate for own in each.values()), key=lambda estimate: estimate.converged)
    system = Outcome(replace(worst, details={}), each, warnings=warnings)
    if not study.limit_states.parallel:
        return _series(study.inputs, analyses, system)
    return (yield from _parallel(study.inputs, analyses, system, options.max_iterations, formula is not None))


def _analyse_one(
    study: Study,
    options: FormOptions,
    rng: np.random.Generator,
    formula: SormFormula | None,
    derivatives: Derivatives,
    thorough: bool,
) -> Search[tuple[Outcome, list[DesignPoint]]]:
    inputs = study.inputs
    points = yield from find_design_points(
        inputs.dimension, derivatives, rng, options.starts, options.max_iterations, thorough=thorough
    )
    if isinstance(points, str):
        return Outcome(Estimate(reason=f"FORM found no design point: {points}")), []
    if formula is not None and (sharpen := points[0].slope.sharpen):
        # Every curvature carries the gradient's error, and a better one costs little beside the Hessian.
        sharpen()
        better = yield from find_design_point(points[0].u, derivatives, options.max_iterations)
        points[0] = points[0] if isinstance(better, str) else better
    best, warnings = points[0], tuple[str, ...]()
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
            estimate, warnings = _second_order_estimate(estimate, best, curvatures(best, hessian), formula)
    assert estimate.pf is not None
    # The plane moves at the equivalent index, so that SORM's sensitivities go with its probability.
    flux = -best.alpha * math.exp(-(float(ndtri(estimate.pf)) ** 2) / 2) / math.sqrt(2 * math.pi)
    outcome = Outcome(
        replace(
            estimate, details={**estimate.details, "design_point_betas": [point.beta for point in points]}
        ),
        sensitivities=sensitivities(inputs, estimate.pf, best.u[None], flux[None]),
        warnings=(*warnings, *_other_design_points_warning(points)),
        **named_point(inputs, best.beta * best.alpha, best.alpha),
    )
    return outcome, points


def _second_order_estimate(
    form: Estimate, point: DesignPoint, kappa: Array, formula: SormFormula
) -> tuple[Estimate, tuple[str, ...]]:
    """SORM's estimate, with a warning if the formula had to give way to the exact integral."""
    details = {**form.details, "curvatures": kappa.tolist()}
    if (pf := second_order(point.beta, kappa, formula)) is None:
        reason = f"the limit state is too curved for {formula.title()}'s formula; this is FORM's value"
        return replace(form, converged=False, reason=reason, details=details), ()
    warnings: tuple[str, ...] = ()
    if is_near_pole(point.beta, kappa, formula):
        exact = paraboloid_pf(point.beta, kappa)
        if abs(pf - exact) > _FORMULA_ERROR * min(exact, 1 - exact):
            warnings = (
                f"The limit state is too curved for {formula.title()}'s formula, which gives {pf:.3g}. The "
                "result is the exact probability beyond the fitted paraboloid. Much of it lies far from the "
                "design point, so check it with the method auto.",
            )
            pf = exact
    reason = "the curvatures are found; SORM does not know its own error"
    return replace(form, pf=pf, reason=reason, details=details), warnings


def _planes(points: Sequence[DesignPoint]) -> tuple[Array, Array]:
    return np.array([point.alpha for point in points]), np.array([point.beta for point in points])


def _other_design_points_warning(points: list[DesignPoint]) -> tuple[str, ...]:
    alphas, betas = _planes(points)
    together = (series_system_pf if betas[0] >= 0 else parallel_system_pf)(alphas, betas)
    if abs(together / ndtr(-betas[0]) - 1) < _NEGLIGIBLE_CHANGE:
        return ()
    return (
        f"There are at least {len(points)} design points, and the result counts only the nearest. To first "
        f"order they give {together:.3g} together. Use the method auto.",
    )


def _modes(inputs: Inputs, analyses: Sequence[_Analysis]) -> tuple[dict[str, Any], ...] | None:
    """Every design point of these limit states in series, with its first-order share."""
    found = [(analysis.name, point) for analysis in analyses for point in analysis.points]
    alphas, betas = _planes([point for _, point in found])
    if betas.min() < 0:
        return None
    shares = series_shares(alphas, betas)
    return tuple(
        named_mode(inputs, betas[k] * alphas[k], float(shares[k]), [found[k][0]]) for k in np.argsort(-shares)
    )


def _equivalent_planes(analyses: Sequence[_Analysis]) -> tuple[Array, Array]:
    """Each limit state's nearest plane, moved so that it has the limit state's own probability."""
    alphas, _ = _planes([analysis.points[0] for analysis in analyses])
    return alphas, -ndtri(np.array([analysis.outcome.estimate.pf for analysis in analyses]))


def _series(inputs: Inputs, analyses: list[_Analysis], system: Outcome) -> Outcome:
    alphas, betas = _equivalent_planes(analyses)
    nearest = analyses[int(np.argmin(betas))].outcome
    return replace(
        system,
        estimate=replace(system.estimate, pf=series_system_pf(alphas, betas)),
        design_point=nearest.design_point,
        alpha=nearest.alpha,
        importance=nearest.importance,
        modes=_modes(inputs, analyses),
    )


def _parallel(
    inputs: Inputs, analyses: list[_Analysis], system: Outcome, iterations: int, second_order: bool
) -> Search[Outcome]:
    """The limit states are made flat at their joint design point, which is sought from their own planes."""
    alphas, betas = _equivalent_planes(analyses)
    own_betas = np.array([analysis.points[0].beta for analysis in analyses])
    estimate = replace(system.estimate, pf=parallel_system_pf(alphas, betas))
    if own_betas.max() <= 0:  # All fail at the origin, so each one's own design point is what matters.
        return replace(system, estimate=estimate)
    guess = nearest_beyond_planes(alphas, own_betas)
    start = analyses[int(np.argmax(own_betas))].points[0].u if guess is None else guess[0]
    planes = yield from find_joint_design_point(start, [a.derivatives for a in analyses], iterations)
    if isinstance(planes, str):
        return replace(system, estimate=Estimate(reason=f"FORM found no joint design point: {planes}"))
    joint_alphas, joint_betas = _planes(planes)
    unmoved = np.linalg.norm(joint_alphas - alphas, axis=1) + np.abs(joint_betas - own_betas) < _SAME_PLANE
    pf = parallel_system_pf(joint_alphas, np.where(unmoved, betas, joint_betas))
    mode = named_mode(inputs, planes[0].u, 1.0, [analysis.name for analysis in analyses])
    note = (
        "The system's probability is of first order, since the curvatures are not those at its design point."
    )
    return replace(
        system,
        estimate=replace(estimate, pf=pf, details={"form_beta": mode["beta"]}),
        modes=(mode,),
        warnings=(*system.warnings, note) if second_order and not unmoved.all() else system.warnings,
        **{key: mode[key] for key in ("design_point", "alpha", "importance")},
    )
