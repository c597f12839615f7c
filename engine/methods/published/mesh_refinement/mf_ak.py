"""MF-AK (Mell, Rey and Schoefs 2020, algorithm 1): a finer mesh only while a point may fail or be safe."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from limen.engine.bounds.enclosures import Enclosures, enclosure, is_finest, point_indices
from limen.engine.bounds.intervals import margin_interval
from limen.engine.bounds.mesh_hierarchy import MeshHierarchy, MeshLevel
from limen.engine.bounds.surrogate import FINAL, BoundedSurrogate
from limen.engine.core.arrays import Array
from limen.engine.core.errors import SolverError
from limen.engine.core.method import UNASKED, Outcome
from limen.engine.core.runs import INVALID, Runs, repeated
from limen.engine.core.surrogate import RunSurrogate
from limen.engine.learning.allocation import Purpose
from limen.engine.methods.context import Context
from limen.engine.methods.default_learner import default_components, fails_by_sign
from limen.engine.methods.outcomes import with_details
from limen.engine.methods.published.mesh_refinement.mesh_learner import MeshLearner, PendingMeshPoint
from limen.engine.methods.published.mesh_refinement.paper_settings import (
    is_as_published,
    stops_on_u,
    with_paper_settings,
)
from limen.engine.models.output_bounds import bound_names
from limen.engine.study.limit_states import LimitStates
from limen.engine.study.method_options.learners import BoundsOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.single import SingleKriging

_WIDTH_SHARE = 0.5
"""The paper's predicted size makes the bounds just touch the limit state. This one aims at half as wide."""
_TOLERANCE_SHARE = 0.5
"""Bounds that take up about this share of the tolerance are narrow enough. The rest is the surrogate's."""
_UNDERSHOOT = 0.8
"""A predicted mesh aims below the width that is enough, since a near miss would cost a further run."""
_LEAST_NARROWING = 1e-9
"""Keeps the narrowing positive, since ``MeshHierarchy.finer`` takes zero as no prediction."""
_MOST_UNINFORMATIVE = 2
"""After so many runs in a row that teach nothing, a point is refined though its state is known."""
_MOST_UNBOUNDED = 6
"""A few points without bounds may be bad luck. So many, and none with bounds, is a fault of the solver."""


def bounded_surrogates(study: Study) -> dict[str, BoundedSurrogate]:
    """For each output, a new surrogate that learns from bounds."""
    inputs = study.solver_inputs
    return {name: BoundedSurrogate(inputs, name, fails_by_sign(study, name)) for name in study.outputs}


class MfAk(MeshLearner):
    """Active learning in which each point starts on the coarsest mesh.

    A point is refined while the bounds on its margin straddle zero and are too wide for the tolerance;
    under the rule on U, however narrow they are.
    ``notes`` are added to the result's warnings.
    """

    def __init__(
        self, study: Study, options: BoundsOptions, context: Context, notes: tuple[str, ...] = ()
    ) -> None:
        components = default_components(study, options, context)
        self._settles_signs, self._as_published = stops_on_u(options), is_as_published(options)
        surrogates: Mapping[str, RunSurrogate] = bounded_surrogates(study)
        if self._as_published:  # The paper's model takes the middle of the bounds as exact.
            surrogates = {
                o: SingleKriging(study.solver_inputs, o, "gaussian", "constant") for o in surrogates
            }
        components = replace(components, surrogates=surrogates, warnings=lambda runs: notes)
        components = with_paper_settings(components, study, options, context)
        super().__init__(study, components, np.random.default_rng(context.seed))
        self._hierarchy, self._enclosures = MeshHierarchy(study, options.refine), Enclosures(study)
        self._unbounded = self._uninformative = 0

    def first_level(self, purpose: Purpose) -> MeshLevel:
        return self._hierarchy.levels[0]

    def tell(self, runs: Runs, tickets: Array) -> None:
        self._take_stored(runs.take(tickets == UNASKED))
        for row in np.flatnonzero(tickets != UNASKED):
            self._take(int(tickets[row]), runs.take(slice(row, row + 1)))

    def _take_stored(self, runs: Runs) -> None:
        """The learner is told of each point once: of its last run with bounds, or else of its crash."""
        if not len(runs):
            return
        bounded, usable = self._enclosures.read(runs)
        group, finest = point_indices(self._study, runs), is_finest(self._study, runs)
        crashed = runs.take(~runs.ok & finest & ~np.isin(group, group[usable]))
        last = len(bounded) - 1 - np.unique(group[usable][::-1], return_index=True)[1]
        told = Runs.join(
            [_with_final_flag(bounded, np.isin(group[usable], group[finest])).take(np.sort(last)), crashed]
        )
        self._learner.tell(told, np.full(len(told), UNASKED))

    def _take(self, ticket: int, run: Runs) -> None:
        pending, narrowing = self._pending[ticket], None
        bounded, _ = self._enclosures.read(run)
        if len(bounded):
            pending.best_run = bounded
            narrowing = self._narrowing(pending, bounded)
            if narrowing >= 1:
                self._deliver(ticket, _with_final_flag(bounded, is_finest(self._study, run)))
                return
        elif run.ok[0] and pending.level.fidelity not in self._enclosures.runs.fidelity:
            self._hierarchy.drop(pending.level.fidelity)
        if finer := self._hierarchy.finer(pending.level, self._enclosures.runs, narrowing):
            self._rerun(ticket, run, finer)
        elif pending.best_run is not None:
            self._deliver(ticket, _with_final_flag(pending.best_run, final=True))
        else:
            self._deliver(ticket, self._as_failed_run(run) if run.ok[0] else run)

    def _narrowing(self, pending: PendingMeshPoint, run: Runs) -> float:
        """How wide the margin's bounds should be, as a share of what they are. At 1 the point is done."""
        study, assessment = self._study, pending.assessment
        asked = study.limit_states if assessment is None else assessment.margin.limit_states
        outputs = {name: enclosure(run, name) for name in study.outputs}
        values = study.values(study.inputs.to_physical(pending.u)) | outputs
        states = LimitStates(asked.expressions, asked.parallel, logic=asked.logic)
        low, high = (end.item() for end in margin_interval(states, values))
        decided = low > 0 or high <= 0
        if not math.isfinite(high - low):
            return float(decided)
        half, distance = (high - low) / 2, abs(high + low) / 2
        if assessment is None or self._as_published:
            return 1.0 if decided else max(_WIDTH_SHARE * distance / half, _LEAST_NARROWING)
        joint = assessment.margin.joint(pending.u)
        score, std = joint.scores.item(), joint.deviations.item()
        # The probability's error is in proportion to the margin's.
        enough = (
            _TOLERANCE_SHARE * std * min(study.method.tolerance / max(assessment.surrogate_error, 1e-9), 1)
        )
        if self._settles_signs:
            enough = 0.0
        # The middle of wide bounds says less of the margin than the surrogate does.
        distance = min(distance, std * math.hypot(score, 1))
        # Where the exact value is at one end of the bounds, runs decide their points yet never move the fit.
        gap = max(low - score * std, score * std - high)
        uninformative = decided and pending.purpose == "learn" and half > 2 * std and gap < 3 * std
        self._uninformative = self._uninformative + 1 if uninformative else 0
        if half <= enough or (decided and self._uninformative < _MOST_UNINFORMATIVE):
            return 1.0
        return max(_WIDTH_SHARE * distance / half, _UNDERSHOOT * enough / half, _LEAST_NARROWING)

    def _as_failed_run(self, run: Runs) -> Runs:
        names = ", ".join(bound for name in self._study.outputs for bound in bound_names(name))
        message = f"the solver gave no finite bounds ({names}), even on its finest mesh"
        self._unbounded += 1
        if self._unbounded >= _MOST_UNBOUNDED and not len(self._enclosures.runs):
            raise SolverError(f"{message}, at any of {self._unbounded} points.")
        return replace(run, state=repeated(INVALID, 1), message=repeated(message, 1))

    def _finished(self, outcome: Outcome) -> Outcome:
        outcome, runs = super()._finished(outcome), self._enclosures.runs
        if not len(runs):
            return outcome
        counts = np.bincount(point_indices(self._study, runs))
        finest = int(is_finest(self._study, runs).sum())
        mesh = {"points": len(counts), "refined": int(np.sum(counts > 1)), "finest": finest}
        return with_details(outcome, mesh=mesh)


def _with_final_flag(runs: Runs, final: Array | bool) -> Runs:
    return replace(runs, controls={**runs.controls, FINAL: np.zeros(len(runs)) + final})
