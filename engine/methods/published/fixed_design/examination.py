"""One fitted surrogate, held against top-fidelity runs that it has not seen."""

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
from limen.engine.learning.first_designs import first_design
from limen.engine.learning.margin import Margin
from limen.engine.methods.context import Context
from limen.engine.methods.published.fixed_design.question import SAMPLING_SHARE, Band, Question, band
from limen.engine.methods.published.fixed_design.roles import as_asked, roles
from limen.engine.sensitivity.on_surrogate import surrogate_ranks, surrogate_sensitivities
from limen.engine.study.method_options.fixed_designs import LEAST_RUNS, FixedOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.validation import scores

_SAME = 1e-3
"""In standard deviations: a run this near a point stands for it."""
_NEGLIGIBLE = 1e-4
"""The design does not grow for a limit state with less than this share of the system's probability."""


class Examination:
    """``top`` is always every top-fidelity run so far, failed ones too."""

    def __init__(
        self, study: Study, options: FixedOptions, posteriors: Mapping[str, FullPosterior], context: Context
    ) -> None:
        self._study, self._options, self._seed, self._asked = study, options, context.seed, context.asked
        self._margin = Margin.of(study, posteriors)

    @cached_property
    def _questions(self) -> dict[str | None, Question]:
        names = list(self._study.limit_states.expressions)
        margins: dict[str | None, Margin] = {None: self._margin}
        margins.update((name, self._margin.only(name)) for name in names if len(names) > 1)
        return {k: Question(self._study, m, self._seed, self._options.sampler) for k, m in margins.items()}

    @cached_property
    def _checks(self) -> dict[str | None, Array]:
        return {name: q.on_limit_state(self._options.checks) for name, q in self._questions.items()}

    @cached_property
    def _probes(self) -> Array:
        """Far out in every direction, for a way of failing that the design never touched."""
        dimension, rng = self._study.solver_inputs.dimension, np.random.default_rng([self._seed, 3])
        u = first_design("wide", min(4 * dimension, self._options.checks) + 1, dimension, rng)[1:]
        further = math.ceil(np.clip(self._questions[None].beta, 3, 6) + 1) / 4
        return self._study.from_solver_space(u * further)

    def _places(self, points: Array) -> Array:
        return np.clip(self._study.solver_inputs.to_standard(points), -40, 40)

    def _as_asked(self, runs: Runs) -> Array:
        return as_asked(runs, self._study.solver_inputs.names, self._asked)

    def _rows(self, u: Array, top: Runs) -> Array:
        """The run at each point, or -1."""
        if not len(u):
            return np.empty(0, dtype=int)
        # Through physical units, where a far tail of a bounded variable loses digits.
        places = self._places(self._study.solver_points(self._study.inputs.to_physical(u)))
        distances, rows = cKDTree(self._places(self._as_asked(top))).query(places, p=np.inf)
        return np.where(distances < _SAME, rows, -1)

    def missing(self, top: Runs) -> Array:
        """The checks and probes that have not been run, in the study's standard space."""
        u = np.vstack([*self._checks.values(), self._probes])
        return u[self._rows(u, top) < 0]

    def validation(self, tests: Runs) -> dict[str, dict[str, Any]]:
        found, x = {}, tests.points(self._study.solver_inputs.names)
        for name, posterior in self._margin.posteriors.items():
            y, predicted = tests.output(name), posterior.mean(x) if len(x) else np.empty(0)
            error = float(np.abs(predicted - y).sum() / max(np.abs(y).sum(), 1e-300)) if len(y) else None
            found[name] = {**scores(y, predicted), "error": error, "test_runs": len(y)}
        return found

    def _band(self, name: str | None, top: Runs) -> tuple[Band | None, bool]:
        """The band, and whether runs on the limit state measured it."""
        question, u = self._questions[name], self._checks[name]
        rows = self._rows(u, top)
        known = (rows >= 0) & top.ok[rows]
        good, names = top.take(top.ok), self._study.solver_inputs.names
        everywhere = self._study.from_solver_space(self._places(good.points(names)))
        predicted, observed = question.predicted(everywhere), question.observed(everywhere, good)
        errors = (observed - predicted)[roles(self._as_asked(good)) != "train"]
        if checked := bool(known.sum() >= LEAST_RUNS):
            ran = top.take(rows[known])  # Perhaps a little off their points, so predict where they ran.
            means = {output: p.mean(ran.points(names)) for output, p in self._margin.posteriors.items()}
            true, guessed = (question.observed(u[known], r) for r in (ran, replace(ran, outputs=means)))
            width = band(true - guessed)
        elif len(errors) >= LEAST_RUNS:
            width = Band(*[3 * float(np.abs(errors).max())] * 2)
        else:
            return None, False
        # A run that fails well outside the band refutes it, and the band must stretch to take it in.
        refuting = predicted[(observed <= 0) & (predicted > 4 * width.outside)]
        return width._replace(outside=float(refuting.max(initial=width.outside))), checked

    def _factors(self, name: str | None, top: Runs) -> tuple[tuple[float, float], bool]:
        question, (width, checked) = self._questions[name], self._band(name, top)
        if width is None:
            return (0.0, math.inf), False
        return question.factors(width) if question.rough else (0.0, question.reach(width)), checked

    def sharp(self, top: Runs) -> bool:
        """For the system, and for each limit state that is not negligible in it."""
        least = _NEGLIGIBLE * self._questions[None].rough
        return all(self._sharp(name, top) for name, q in self._questions.items() if q.rough >= least)

    def _sharp(self, name: str | None, top: Runs) -> bool:
        """Whether the surrogate's error leaves room in the tolerance, or more runs could not tell."""
        (low, high), checked = self._factors(name, top)
        room = self._options.tolerance * math.sqrt(1 - SAMPLING_SHARE**2)
        return not checked or high - low <= 2 * room

    def _estimate(self, name: str | None, top: Runs, doubt: str) -> Estimate:
        tolerance, (factors, checked) = self._options.tolerance, self._factors(name, top)
        found = self._questions[name].estimate(factors, tolerance)
        assert found.interval is not None
        if not found.pf:
            doubt = "; ".join(filter(None, [doubt, found.reason]))
        elif not checked or len(self.missing(top)):
            doubt = doubt or "too few runs have checked the surrogate on its limit state"
        if crashed := int(np.sum(~top.ok)):
            policy, (low, high) = self._study.solver_failure, found.interval
            more = 0 if policy == "safe" else binomial_interval(crashed, len(top))[1]
            found = replace(found, interval=(low * (policy == "failed"), min(high + more, 1.0)))
            doubt = f"{crashed} top-fidelity runs gave no result, and only auto learns where that happens"
        if doubt or not found.converged:
            return replace(found, converged=False, reason=doubt or "the interval is wider than the tolerance")
        return replace(found, reason=f"the probability is known within {100 * tolerance:.3g}%")

    def outcome(self, top: Runs, doubt: str) -> Outcome:
        """``doubt`` is why the work ended early, or empty."""
        rng, outcomes = np.random.default_rng([self._seed, 4]), {}
        for name, question in self._questions.items():
            estimate = self._estimate(name, top, doubt)
            drivers = surrogate_sensitivities(question.margin, estimate.pf, rng) if estimate.pf else {}
            outcomes[name] = Outcome(estimate, **drivers)
        return replace(
            outcomes.pop(None),
            limit_states={str(name): outcome for name, outcome in outcomes.items()},
            rank_correlations=surrogate_ranks(self._margin, rng),
            posteriors=self._margin.posteriors,
        )
