"""The validation of one fitted surrogate against top-fidelity runs that it has not seen."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.estimators.monte_carlo import binomial_interval
from limen.engine.estimators.system_outcome import system_outcome
from limen.engine.learning.first_designs import first_design
from limen.engine.learning.margin import Margin
from limen.engine.methods.context import Context
from limen.engine.methods.published.fixed_design.probability import (
    SAMPLING_SHARE,
    ErrorBand,
    SurrogateProbability,
    error_band,
)
from limen.engine.methods.published.fixed_design.roles import as_asked, roles
from limen.engine.sensitivity.on_surrogate import surrogate_ranks, surrogate_sensitivities
from limen.engine.study.method_options.fixed_designs import LEAST_RUNS, FixedOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.validation import scores

_SAME_POINT = 1e-3
"""In standard deviations: a run this near a point stands for it."""
_NEGLIGIBLE = 1e-4
"""The design does not grow for a limit state with less than this share of the system's probability."""
_REFUTING_WIDTHS = 4
"""A structural failure this many band widths into the safe side is a missed mode, and not scatter."""
_UNVERIFIED_FACTOR = 3
"""Without runs on the limit state the band is this many times the worst test error, as tails err more."""


class SurrogateValidation:
    """Measures a surrogate's error, and carries it into the probability's interval.

    The error is measured on the test runs, on runs on the predicted limit state, and on runs far out. The
    argument ``top`` of each method is every top-fidelity run so far, crashed ones too.
    """

    def __init__(
        self, study: Study, options: FixedOptions, posteriors: Mapping[str, FullPosterior], context: Context
    ) -> None:
        self._study, self._options, self._seed, self._asked = study, options, context.seed, context.asked
        self._margin = Margin.of(study, posteriors)

    @cached_property
    def _probabilities(self) -> dict[str | None, SurrogateProbability]:
        names = list(self._study.limit_states.expressions)
        margins: dict[str | None, Margin] = {None: self._margin}
        margins.update((name, self._margin.only(name)) for name in names if len(names) > 1)
        return {
            k: SurrogateProbability(self._study, m, self._seed, self._options.sampler)
            for k, m in margins.items()
        }

    @cached_property
    def _limit_state_points(self) -> dict[str | None, Array]:
        return {name: own.on_limit_state(self._options.checks) for name, own in self._probabilities.items()}

    @cached_property
    def _far_points(self) -> Array:
        """Points far out in every direction, for a failure mode that the design never touched."""
        dimension, rng = self._study.solver_inputs.dimension, np.random.default_rng([self._seed, 3])
        u = first_design("wide", min(4 * dimension, self._options.checks) + 1, dimension, rng)[1:]
        further = math.ceil(np.clip(self._probabilities[None].beta, 3, 6) + 1) / 4
        return self._study.from_solver_space(u * further)

    def _standard(self, points: Array) -> Array:
        return np.clip(self._study.solver_inputs.to_standard(points), -40, 40)

    def _as_asked(self, runs: Runs) -> Array:
        return as_asked(runs, self._study.solver_inputs.names, self._asked)

    def _rows(self, u: Array, top: Runs) -> Array:
        """The run at each point, or -1."""
        if not len(u):
            return np.empty(0, dtype=int)
        # Through physical units, where a far tail of a bounded variable loses digits.
        standard = self._standard(self._study.solver_points(self._study.inputs.to_physical(u)))
        distances, rows = cKDTree(self._standard(self._as_asked(top))).query(standard, p=np.inf)
        return np.where(distances < _SAME_POINT, rows, -1)

    def missing(self, top: Runs) -> Array:
        """The verification points (n, d) that have not been run, in the study's standard space."""
        if self._options.as_published:
            return np.empty((0, self._study.inputs.dimension))
        u = np.vstack([*self._limit_state_points.values(), self._far_points])
        return u[self._rows(u, top) < 0]

    def test_scores(self, tests: Runs) -> dict[str, dict[str, Any]]:
        """Each output's scores on ``tests``. Its ``error`` is Σ|ŷ - y| / Σ|y|, or None without a run."""
        found, x = {}, tests.points(self._study.solver_inputs.names)
        for name, posterior in self._margin.posteriors.items():
            y, predicted = tests.output(name), posterior.mean(x) if len(x) else np.empty(0)
            error = float(np.abs(predicted - y).sum() / max(np.abs(y).sum(), 1e-300)) if len(y) else None
            found[name] = {**scores(y, predicted), "error": error, "test_runs": len(y)}
        return found

    def _band(self, name: str | None, top: Runs) -> tuple[ErrorBand | None, bool]:
        """The band, and whether runs on the limit state measured it."""
        probability, u = self._probabilities[name], self._limit_state_points[name]
        rows = self._rows(u, top)
        known = (rows >= 0) & top.ok[rows]
        good, names = top.take(top.ok), self._study.solver_inputs.names
        everywhere = self._study.from_solver_space(self._standard(good.points(names)))
        predicted, observed = probability.predicted(everywhere), probability.observed(everywhere, good)
        errors = (observed - predicted)[roles(self._as_asked(good)) != "train"]
        verified = bool(known.sum() >= LEAST_RUNS)
        if verified:
            ran = top.take(rows[known])  # Perhaps a little off their points, so predict where they ran.
            means = {output: p.mean(ran.points(names)) for output, p in self._margin.posteriors.items()}
            true, modelled = (probability.observed(u[known], r) for r in (ran, replace(ran, outputs=means)))
            width = error_band(true - modelled)
        elif len(errors) >= LEAST_RUNS:
            bound = _UNVERIFIED_FACTOR * float(np.abs(errors).max())
            width = ErrorBand(inside=bound, outside=bound)
        else:
            return None, False
        # A run that fails well outside the band refutes it, and the band must stretch to take it in.
        refuting = predicted[(observed <= 0) & (predicted > _REFUTING_WIDTHS * width.outside)]
        return width._replace(outside=float(refuting.max(initial=width.outside))), verified

    def _factors(self, name: str | None, top: Runs) -> tuple[tuple[float, float], bool]:
        if self._options.as_published:  # The thesis's interval is that of sampling alone.
            return ((1.0, 1.0) if self._probabilities[name].pilot_pf else (0.0, 0.0)), True
        probability, (width, verified) = self._probabilities[name], self._band(name, top)
        if width is None:
            return (0.0, math.inf), False
        if not probability.pilot_pf:
            return (0.0, probability.outer_pf(width)), verified
        return probability.factors(width), verified

    def accurate_enough(self, top: Runs) -> bool:
        """Whether the error suits the tolerance, for the system and each limit state that matters in it."""
        least = _NEGLIGIBLE * self._probabilities[None].pilot_pf
        return all(
            self._accurate_enough(name, top)
            for name, own in self._probabilities.items()
            if own.pilot_pf >= least
        )

    def _accurate_enough(self, name: str | None, top: Runs) -> bool:
        """Whether the surrogate's error leaves room in the tolerance, or more runs could not tell."""
        (low, high), verified = self._factors(name, top)
        room = self._options.tolerance * math.sqrt(1 - SAMPLING_SHARE**2)
        return not verified or high - low <= 2 * room

    def _estimate(self, name: str | None, top: Runs, shortfall: str) -> Estimate:
        tolerance, (factors, verified) = self._options.tolerance, self._factors(name, top)
        found = self._probabilities[name].estimate(factors, tolerance)
        assert found.interval is not None
        if not found.pf:
            shortfall = "; ".join(filter(None, [shortfall, found.reason]))
        elif not verified or len(self.missing(top)):
            shortfall = shortfall or "too few runs have checked the surrogate on its limit state"
        if crashed := int(np.sum(~top.ok)):
            policy, (low, high) = self._study.solver_failure, found.interval
            more = 0 if policy == "safe" else binomial_interval(crashed, len(top))[1]
            found = replace(found, interval=(low if policy == "failed" else 0.0, min(high + more, 1.0)))
            shortfall = f"{crashed} top-fidelity runs gave no result, and only auto learns where that happens"
        if shortfall or not found.converged:
            return replace(
                found, converged=False, reason=shortfall or "the interval is wider than the tolerance"
            )
        if self._options.as_published:
            return replace(found, reason="the test error and the sampling error meet their targets")
        return replace(found, reason=f"the probability is known within {100 * tolerance:.3g}%")

    def outcome(self, top: Runs, shortfall: str) -> Outcome:
        """The result on this surrogate. ``shortfall`` is why the work ended early, or empty."""
        rng, outcomes = np.random.default_rng([self._seed, 4]), {}
        for name, probability in self._probabilities.items():
            estimate = self._estimate(name, top, shortfall)
            sensitivities = (
                surrogate_sensitivities(probability.margin, estimate.pf, rng) if estimate.pf else {}
            )
            outcomes[name] = Outcome(estimate, **sensitivities)
        return replace(
            system_outcome(self._study.limit_states, outcomes),
            rank_correlations=surrogate_ranks(self._margin, rng),
            posteriors=self._margin.posteriors,
        )
