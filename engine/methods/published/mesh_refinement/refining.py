"""MF-AK (Mell, Rey and Schoefs 2020, algorithm 1): a finer mesh only while a point's state is in doubt."""

import math
from dataclasses import replace

import numpy as np

from limen.engine.bounds.enclosures import Enclosures, enclosure, is_finest, places
from limen.engine.bounds.intervals import margin_interval
from limen.engine.bounds.ladder import Ladder, MeshLevel
from limen.engine.bounds.surrogate import FINAL, BoundedSurrogate
from limen.engine.core.arrays import Array
from limen.engine.core.errors import SolverError
from limen.engine.core.method import UNASKED, Outcome
from limen.engine.core.runs import INVALID, Runs, repeated
from limen.engine.learning.allocation import Purpose
from limen.engine.methods.context import Context
from limen.engine.methods.default_learner import default_components, fails_by_sign
from limen.engine.methods.published.mesh_refinement.relay import PendingMeshPoint, Relay
from limen.engine.models.output_bounds import bound_names
from limen.engine.study.limit_states import LimitStates
from limen.engine.study.method_options.learners import BoundsOptions
from limen.engine.study.study import Study

_MARGIN = 0.5
"""The paper's predicted size makes the bounds just touch the limit state. This one aims at half as wide."""
_ENOUGH = 0.5
"""Bounds need be no narrower than takes up about this share of the tolerance."""
_LEAST = 1e-9
_MOST_IDLE = 2
"""After so many runs in a row that teach nothing, a point is refined though its state is known."""
_HOPELESS = 6


def bounded_surrogates(study: Study) -> dict[str, BoundedSurrogate]:
    inputs = study.solver_inputs
    return {name: BoundedSurrogate(inputs, name, fails_by_sign(study, name)) for name in study.outputs}


class Refining(Relay):
    def __init__(
        self, study: Study, options: BoundsOptions, context: Context, notes: tuple[str, ...] = ()
    ) -> None:
        components = default_components(study, options, context)
        components = replace(components, surrogates=bounded_surrogates(study), warnings=lambda runs: notes)
        super().__init__(study, components, np.random.default_rng(context.seed))
        self._ladder, self._enclosures = Ladder(study, options.refine), Enclosures(study)
        self._unbounded = self._idle = 0

    def start(self, purpose: Purpose) -> MeshLevel:
        return self._ladder.rungs[0]

    def tell(self, runs: Runs, tickets: Array) -> None:
        self._take_stored(runs.take(tickets == UNASKED))
        for row in np.flatnonzero(tickets != UNASKED):
            self._take(int(tickets[row]), runs.take(slice(row, row + 1)))

    def _take_stored(self, runs: Runs) -> None:
        """The learner hears of each point once: of its last run with bounds, or else its last failure."""
        if not len(runs):
            return
        bounded, usable = self._enclosures.read(runs)
        group, finest = places(self._study, runs), is_finest(self._study, runs)
        lost = runs.take(~runs.ok & finest & ~np.isin(group, group[usable]))
        last = len(bounded) - 1 - np.unique(group[usable][::-1], return_index=True)[1]
        told = Runs.join([_marked(bounded, np.isin(group[usable], group[finest])).take(np.sort(last)), lost])
        self._learner.tell(told, np.full(len(told), UNASKED))

    def _take(self, ticket: int, run: Runs) -> None:
        errand, narrowing = self._errands[ticket], None
        bounded, _ = self._enclosures.read(run)
        if len(bounded):
            errand.held = bounded
            if (narrowing := self._narrowing(errand, bounded)) >= 1:
                self._deliver(ticket, _marked(bounded, is_finest(self._study, run)))
                return
        elif run.ok[0] and errand.rung.fidelity not in self._enclosures.runs.fidelity:
            self._ladder.drop(errand.rung.fidelity)
        if finer := self._ladder.finer(errand.rung, self._enclosures.runs, narrowing):
            self._send(ticket, run, finer)
        elif errand.held is not None:
            self._deliver(ticket, _marked(errand.held, True))
        else:
            self._deliver(ticket, self._as_failure(run) if run.ok[0] else run)

    def _narrowing(self, errand: PendingMeshPoint, run: Runs) -> float:
        """How wide the margin's bounds should be, as a share of what they are. At 1 the point is done."""
        study, found = self._study, errand.assessment
        asked = study.limit_states if found is None else found.margin.limit_states
        outputs = {name: enclosure(run, name) for name in study.outputs}
        values = study.values(study.inputs.to_physical(errand.u)) | outputs
        low, high = (
            end.item() for end in margin_interval(LimitStates(asked.expressions, asked.parallel), values)
        )
        decided = low > 0 or high <= 0
        if not math.isfinite(high - low):
            return float(decided)
        half, distance = (high - low) / 2, abs(high + low) / 2
        if found is None:
            return 1.0 if decided else max(_MARGIN * distance / half, _LEAST)
        (score,), _, (deviation,) = found.margin.joint(errand.u)
        # The probability's error is in proportion to the margin's.
        enough = _ENOUGH * deviation * min(study.method.tolerance / max(found.surrogate_error, 1e-9), 1)
        # The middle of wide bounds says less of the margin than the surrogate does.
        distance = min(distance, deviation * math.hypot(score, 1))
        # Where the truth hugs one end of the bounds, runs can decide their points yet never move the fit.
        gap = max(low - score * deviation, score * deviation - high)
        idle = decided and errand.purpose == "learn" and half > 2 * deviation and gap < 3 * deviation
        self._idle = self._idle + 1 if idle else 0
        if half <= enough or (decided and self._idle < _MOST_IDLE):
            return 1.0
        return max(_MARGIN * distance / half, 0.8 * enough / half, _LEAST)

    def _as_failure(self, run: Runs) -> Runs:
        names = ", ".join(bound for name in self._study.outputs for bound in bound_names(name))
        message = f"the solver gave no finite bounds ({names}), even on its finest mesh"
        self._unbounded += 1
        if self._unbounded >= _HOPELESS and not len(self._enclosures.runs):
            raise SolverError(f"{message}, at any of {self._unbounded} points.")
        return replace(run, state=repeated(INVALID, 1), message=repeated(message, 1))

    def _finished(self, outcome: Outcome) -> Outcome:
        outcome, runs = super()._finished(outcome), self._enclosures.runs
        if not len(runs):
            return outcome
        counts = np.bincount(places(self._study, runs))
        mesh = {"points": len(counts), "refined": int(np.sum(counts > 1))}
        details = {
            **outcome.estimate.details,
            "mesh": mesh | {"finest": int(is_finest(self._study, runs).sum())},
        }
        return replace(outcome, estimate=replace(outcome.estimate, details=details))


def _marked(runs: Runs, final: Array | bool) -> Runs:
    return replace(runs, controls={**runs.controls, FINAL: np.zeros(len(runs)) + final})
