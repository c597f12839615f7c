"""What ``auto`` does about bounds and monotony."""

from collections.abc import Callable

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import UNASKED, Method, Outcome, Request
from limen.engine.core.runs import Runs
from limen.engine.methods.context import Context
from limen.engine.methods.published.mesh_refinement.bounding import Bounding
from limen.engine.methods.published.mesh_refinement.refining import Refining
from limen.engine.models.manual import Manual
from limen.engine.models.output_bounds import any_bounded
from limen.engine.study.method_options.learners import BoundsOptions
from limen.engine.study.study import Study


def minding_bounds(
    study: Study,
    options: BoundsOptions,
    context: Context,
    otherwise: Callable[[], Method] | None = None,
    notes: tuple[str, ...] = (),
) -> Method:
    """MF-AK, unless no solver gives bounds and there is an ``otherwise``. ``notes`` are MF-AK's warnings."""

    def refining() -> Method:
        return Refining(study, options, context, notes)

    unknown = {f.name for f in study.fidelities if f.model.outputs is None or isinstance(f.model, Manual)}
    meshed = any(f.mesh or any_bounded(study.outputs, f.model.outputs or ()) for f in study.fidelities)
    if meshed or otherwise is None:
        method = refining()
    else:
        method = _Watching(otherwise(), refining, study, unknown) if unknown else otherwise()
    return Bounding(method, study, options, context) if study.monotone else method


class _Watching:
    """Where only a run can tell a solver's outputs: one method until bounds turn up, then another."""

    def __init__(self, first: Method, second: Callable[[], Method], study: Study, unknown: set[str]) -> None:
        self._method, self._second, self._outputs, self._unknown = first, second, study.outputs, unknown
        self._told: list[Runs] = []
        self._pending, self._found = 0, False

    @property
    def so_far(self) -> Estimate:
        return self._method.so_far

    def tell(self, runs: Runs, tickets: Array) -> None:
        self._pending -= int(np.sum(tickets != UNASKED))
        if self._unknown and not self._found:
            given = [name for name, column in runs.outputs.items() if np.isfinite(column[runs.ok]).any()]
            self._found = any_bounded(self._outputs, given)
            self._unknown -= set(runs.fidelity[runs.ok])
        self._told = [*self._told, runs] if self._unknown or self._found else []
        if not self._found:
            self._method.tell(runs, tickets)

    def _switch(self) -> None:
        if self._found:
            runs, self._method = Runs.join(self._told), self._second()
            self._told, self._unknown, self._found = [], set(), False
            self._method.tell(runs, np.full(len(runs), UNASKED))

    def ask(self, idle: int) -> list[Request] | Outcome:
        if self._found and self._pending:
            return []
        self._switch()
        reply = self._method.ask(idle)
        if not isinstance(reply, Outcome):
            self._pending += sum(len(request.tickets) for request in reply)
        return reply

    def conclude(self, reason: str) -> Outcome:
        self._switch()
        return self._method.conclude(reason)
