"""The choice of a method by whether the solver gives error bounds and the outputs are monotone."""

from collections.abc import Callable

import numpy as np

from limen.engine.bounds.enclosures import declares_bounds
from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import UNASKED, Method, Outcome, Request
from limen.engine.core.runs import Runs
from limen.engine.methods.context import Context
from limen.engine.methods.published.mesh_refinement.guaranteed_bounds import WithGuaranteedBounds
from limen.engine.methods.published.mesh_refinement.mf_ak import MfAk
from limen.engine.models.manual import Manual
from limen.engine.models.output_bounds import any_bounded
from limen.engine.study.method_options.learners import BoundsOptions
from limen.engine.study.study import Study


def method_for_bounds(
    study: Study,
    options: BoundsOptions,
    context: Context,
    otherwise: Callable[[], Method] | None = None,
    notes: tuple[str, ...] = (),
) -> Method:
    """MF-AK if a solver has a mesh or gives bounds, with guaranteed bounds if the study is monotone.

    Args:
        study: The study.
        options: The keys of ``[method]``.
        context: The seed and the services of the run.
        otherwise: Builds the method for solvers without bounds. If None, MF-AK is used for them too.
        notes: Warnings for the result, if MF-AK is used.
    """

    def mf_ak() -> Method:
        return MfAk(study, options, context, notes)

    undeclared = {f.name for f in study.fidelities if f.model.outputs is None or isinstance(f.model, Manual)}
    meshed = any(f.mesh or declares_bounds(study, f) for f in study.fidelities)
    if meshed or otherwise is None:
        method = mf_ak()
    elif undeclared:
        method = _SwitchOnBounds(otherwise(), mf_ak, study, undeclared)
    else:
        method = otherwise()
    return WithGuaranteedBounds(method, study, options, context) if study.monotone else method


class _SwitchOnBounds:
    """For solvers that do not declare their outputs: ``first`` until a run gives bounds, then ``second``."""

    def __init__(
        self, first: Method, second: Callable[[], Method], study: Study, undeclared: set[str]
    ) -> None:
        self._method, self._second, self._outputs, self._undeclared = first, second, study.outputs, undeclared
        self._told: list[Runs] = []
        self._pending, self._bounds_seen = 0, False

    @property
    def so_far(self) -> Estimate:
        return self._method.so_far

    def tell(self, runs: Runs, tickets: Array) -> None:
        self._pending -= int(np.sum(tickets != UNASKED))
        if self._undeclared and not self._bounds_seen:
            given = [name for name, column in runs.outputs.items() if np.isfinite(column[runs.ok]).any()]
            self._bounds_seen = any_bounded(self._outputs, given)
            self._undeclared -= set(runs.fidelity[runs.ok])
        self._told = [*self._told, runs] if self._undeclared or self._bounds_seen else []
        if not self._bounds_seen:
            self._method.tell(runs, tickets)

    def _switch(self) -> None:
        if self._bounds_seen:
            runs, self._method = Runs.join(self._told), self._second()
            self._told, self._undeclared, self._bounds_seen = [], set(), False
            self._method.tell(runs, np.full(len(runs), UNASKED))

    def ask(self, idle: int) -> list[Request] | Outcome:
        if self._bounds_seen and self._pending:
            return []
        self._switch()
        reply = self._method.ask(idle)
        if not isinstance(reply, Outcome):
            self._pending += sum(len(request.tickets) for request in reply)
        return reply

    def conclude(self, reason: str) -> Outcome:
        self._switch()
        return self._method.conclude(reason)
