"""The search for a design as a method, which the coordinator drives like any other."""

from collections.abc import Callable
from typing import Any

from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome
from limen.engine.methods.scripted import RunCache, Script, Scripted
from limen.engine.rbdo.descent import Descent
from limen.engine.rbdo.inverse_form import Worst
from limen.engine.rbdo.learning import Learning
from limen.engine.rbdo.on_solver import OnSolver
from limen.engine.rbdo.probes import Probing
from limen.engine.rbdo.readings import Reading
from limen.engine.rbdo.search import account, best_descent, entry, fixed_outputs, indices, rank
from limen.engine.rbdo.space import Space, outputs_read
from limen.engine.study.study import Study

_TOLERANCE = 1e-5
_REASONS = {
    "optimal": "no feasible step improves the objective",
    "infeasible": "the problem is infeasible: no design was found within the bounds that meets {unmet}",
    "blocked": "the solver gives no result where the search leads",
    "unsettled": "the search did not settle",
}


class Optimiser:
    """``method`` runs on ``searched``. ``note`` is given each line of the history as it comes."""

    def __init__(
        self, study: Study, searched: Study, seed: int, note: Callable[[dict[str, Any]], None]
    ) -> None:
        design = study.design
        assert design is not None
        self.searched, self._space = searched, Space(study, design)
        self._seed, self._tell, self._cache = seed, note, RunCache(self.searched)
        self._best: Reading | None = None
        self._form: dict[str, Worst | None] = {}
        self.fixed: dict[str, float] = {}
        """The outputs at the last design, where they are not random."""
        self.warnings = [
            f"{name} = {v.start:g} lies outside its bounds, so the search starts from the nearer one."
            for name, v in design.variables.items()
            if not v.lower <= v.start <= v.upper
        ]
        self.method = Scripted(self._cache, self._script())

    def found(self) -> dict[str, Any]:
        """The best design so far, or nothing."""
        return account(self._best, self._form) if self._best else {}

    def _script(self) -> Script[Outcome]:
        design, solver = self._space.design, OnSolver(self._space, self.searched, self._cache, self.warnings)
        learnt = design.options.approach == "surrogate" and outputs_read(self._space.study, design)
        ended = yield from (self._by_surrogate() if learnt else self._by_gradients(solver))
        if ended is None:
            reason = "the solver or a formula gives no result at any design that was tried as a start"
            return Outcome(Estimate(reason=reason))
        self.fixed = yield from solver.through(fixed_outputs(ended.reading, self.searched.outputs))
        names = [*design.constraints, *(f"the target of {name}" for name in design.targets)]
        unmet = " and ".join(name for name, met in zip(names, ended.reading.met, strict=True) if not met)
        others = " together with the rest" if ended.reading.met.any() else ""
        reason = _REASONS[ended.ending].format(unmet=unmet + others)
        return Outcome(Estimate(converged=ended.ending == "optimal", reason=reason))

    def _by_surrogate(self) -> Script[Descent | None]:
        def note(reading: Reading, runs: int) -> None:
            self._best = reading
            self._tell(entry(reading, runs))

        learning = Learning(self._space, self.searched, self._cache, self._seed)
        ended = yield from learning.script(note)
        self._form = learning.form
        return ended

    def _by_gradients(self, solver: OnSolver) -> Script[Descent | None]:
        def note(reading: Reading) -> None:
            self._best = min(reading, self._best or reading, key=rank)
            self._tell(entry(reading, solver.runs))

        def search() -> Probing[Descent | None]:
            tolerance = self._space.design.options.tolerance or _TOLERANCE
            if ended := (yield from best_descent(self._space, tolerance, note)):
                self._best = ended.reading
                self._form = yield from indices(ended.reading)
            return ended

        return (yield from solver.through(search()))
