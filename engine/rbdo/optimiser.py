"""The search for a design as a method, which the coordinator drives like any other."""

from collections.abc import Callable
from typing import Any

from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome
from limen.engine.methods.scripted import RunCache, Script, Scripted
from limen.engine.rbdo.evaluation import Evaluation
from limen.engine.rbdo.inverse_form import TargetPoint
from limen.engine.rbdo.queries import Search
from limen.engine.rbdo.search import (
    design_summary,
    fixed_outputs,
    form_analyses,
    history_entry,
    multistart,
    rank,
)
from limen.engine.rbdo.solver_evaluator import SolverEvaluator
from limen.engine.rbdo.space import DesignSpace, outputs_read
from limen.engine.rbdo.sqp import SqpResult
from limen.engine.rbdo.surrogate_loop import SurrogateLoop
from limen.engine.study.study import Study

_TOLERANCE = 1e-5
"""The default gain that is not worth seeking, relative to the objective. A smaller one costs more steps."""
_REASONS = {
    "optimal": "no feasible step improves the objective",
    "infeasible": "the problem is infeasible: no design was found within the bounds that meets {unmet}",
    "blocked": "the solver gives no result where the search leads",
    "unsettled": "the search did not settle",
}


class Optimiser:
    """Solves a study's design problem by the approach that it names.

    Args:
        study: It must have a design table.
        searched: What the coordinator runs, from ``searched_study``.
        seed: Of the surrogate approach. The others draw nothing that depends on it.
        note: Is given each line of the history as it comes.

    Attributes:
        method: For the coordinator to drive.
        fixed: The outputs at the last design, where they are not random.
        warnings: For the result.
    """

    def __init__(
        self, study: Study, searched: Study, seed: int, note: Callable[[dict[str, Any]], None]
    ) -> None:
        design = study.design
        assert design is not None
        self.searched, self._space = searched, DesignSpace(study, design)
        self._seed, self._note, self._cache = seed, note, RunCache(self.searched)
        self._best: Evaluation | None = None
        self._form: dict[str, TargetPoint | None] = {}
        self.fixed: dict[str, float] = {}
        self.warnings = [
            f"{name} = {v.start:g} lies outside its bounds, so the search starts from the nearer one."
            for name, v in design.variables.items()
            if not v.lower <= v.start <= v.upper
        ]
        self.method = Scripted(self._cache, self._script())

    def found(self) -> dict[str, Any]:
        """The best design so far, or nothing."""
        return design_summary(self._best, self._form) if self._best else {}

    def _script(self) -> Script[Outcome]:
        design, solver = (
            self._space.design,
            SolverEvaluator(self._space, self.searched, self._cache, self.warnings),
        )
        if design.options.approach == "surrogate" and outputs_read(self._space.study, design):
            result = yield from self._by_surrogate()
        else:
            result = yield from self._by_gradients(solver)
        if result is None:
            reason = "the solver or a formula gives no result at any design that was tried as a start"
            return Outcome(Estimate(reason=reason))
        self.fixed = yield from solver.run(fixed_outputs(result.evaluation, self.searched.outputs))
        names = [*design.constraints, *(f"the target of {name}" for name in design.targets)]
        unmet = " and ".join(name for name, met in zip(names, result.evaluation.met, strict=True) if not met)
        others = " together with the rest" if result.evaluation.met.any() else ""
        reason = _REASONS[result.status].format(unmet=unmet + others)
        return Outcome(Estimate(converged=result.status == "optimal", reason=reason))

    def _by_surrogate(self) -> Script[SqpResult | None]:
        def note(evaluation: Evaluation, runs: int) -> None:
            self._best = evaluation
            self._note(history_entry(evaluation, runs))

        loop = SurrogateLoop(self._space, self.searched, self._cache, self._seed)
        result = yield from loop.script(note)
        self._form = loop.form
        return result

    def _by_gradients(self, solver: SolverEvaluator) -> Script[SqpResult | None]:
        def note(evaluation: Evaluation) -> None:
            self._best = min(evaluation, self._best or evaluation, key=rank)
            self._note(history_entry(evaluation, solver.runs))

        def search() -> Search[SqpResult | None]:
            tolerance = self._space.design.options.tolerance or _TOLERANCE
            result = yield from multistart(self._space, tolerance, note)
            if result is not None:
                self._best = result.evaluation
                self._form = yield from form_analyses(result.evaluation)
            return result

        return (yield from solver.run(search()))
