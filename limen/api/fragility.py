"""The analyses of a sweep: their order, their shares of the budget, and the surrogate that spans them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from limen.api.analyses import Analyses
from limen.api.result import Result
from limen.api.variation import answers_what_if, held, spanning
from limen.engine.core.errors import SolverError
from limen.engine.core.estimate import Estimate
from limen.engine.learning.assessment import error_scale
from limen.engine.learning.margin import Margin
from limen.engine.learning.stopping_rules import LEAST_TOLERANCE
from limen.engine.sensitivity.what_if import crash_probability, estimate_for
from limen.engine.study.reuse import usable_runs
from limen.engine.study.study import Study
from limen.results.fitted_surrogate import margins_of, reanalyse

_PASSES = 3
"""Each pass shares what is left among the values that ran out of calls."""
_MOST_SHARERS = 3
"""Where every run serves every value, each may spend this fraction's inverse of what is left."""
_SPANNING_SHARE = 0.5
"""Of the budget, for the surrogate that spans the values. Their own analyses then use its runs."""
_MOSTLY_CRASHES = 0.5
"""A value at which more of the runs would crash gets no analysis of its own, which needs good ones."""
_BY_SPANNING = "by the surrogate that spans all the values"


@dataclass
class Curve:
    """Finds the estimate at each value of a sweep.

    Attributes:
        analyses: Runs them.
        key: What is varied.
        studies: By value, in the order in which to analyse them.
        note: Is told each value and its estimate, whenever that changes.
        estimates: By value.
        results: The latest analysis of each value that has had one. The last is the latest of all.
    """

    analyses: Analyses
    key: str
    studies: Mapping[float, Study]
    note: Callable[[float, Estimate], None]
    estimates: dict[float, Estimate] = field(default_factory=dict)
    results: dict[float, Result] = field(default_factory=dict)
    _contradicted: bool = False

    def find(self) -> None:
        """Fill in ``estimates`` and ``results``."""
        study, values = self.analyses.study, list(self.studies)
        if self.key not in study.solver_names or len(values) < 2 or not answers_what_if(study, self.key):
            return self._analyse_each(values)
        table = {"values": sorted(values), "probabilities": [1 / len(values)] * len(values)}
        # An error in the mean over the values is mostly that of the one or two in the curve's steep part.
        tolerance = max(study.method.tolerance / len(values), LEAST_TOLERANCE)
        spans = spanning(study, self.key, {"distribution": "discrete", **table}, tolerance=tolerance)
        first = self.analyses.solve(spans, _SPANNING_SHARE * self.analyses.calls_left)
        assert first._fitted is not None
        if margins := first._fitted.margins:
            crashes = {v: crash_probability(held(study, self.key, v), margins, first.seed) for v in values}
            values = [v for v in values if crashes[v] <= _MOSTLY_CRASHES] or [
                min(values, key=crashes.__getitem__)
            ]
        self._analyse_each(values)
        if unsettled := [v for v in self.studies if not self.estimates.get(v, Estimate()).converged]:
            margins = margins_of(spans, reanalyse(spans, self.analyses.folder.runs(), first.seed))
            # Those with an analysis of their own come first, since they test the surrogate.
            for value in sorted(unsettled, key=lambda value: value not in self.estimates):
                self._read_off(value, margins, first)

    def _analyse_each(self, values: list[float]) -> None:
        shared = self.key not in self.analyses.study.solver_names
        errors: dict[float, SolverError] = {}
        for _ in range(_PASSES):
            for index, value in enumerate(values):
                sharers = min(len(values) - index, _MOST_SHARERS) if shared else len(values) - index
                try:
                    self._analyse(value, self.analyses.calls_left / sharers)
                except SolverError as error:
                    if shared or usable_runs(self.studies[value], self.analyses.folder.runs()).ok.any():
                        raise
                    errors[value] = error
                    self._set(value, Estimate(reason=f"the solver never works at this value: {error}"))
            values = [value for value in values if "its share of the budget" in self.estimates[value].reason]
            if not shared and self.analyses.calls_left < 1:
                break
        if not self.results:
            raise next(iter(errors.values()))

    def _analyse(self, value: float, calls: float) -> None:
        result = self.analyses.solve(self.studies[value], calls)
        self.results.pop(value, None)
        self.results[value] = result
        self._set(value, Estimate(result.pf, result.interval, result.converged, result.stop_reason))

    def _read_off(self, value: float, margins: tuple[Margin, ...], spans: Result) -> None:
        """Takes the estimate of the surrogate that has all the runs, if it sharpens the value's own.

        One outside the interval of the value's own analysis is refused, and no later one counts as converged.
        """
        study, own = self.analyses.study, self.estimates.get(value, Estimate(reason=spans.stop_reason))
        if not margins:
            return self._set(value, own)
        tolerance = study.method.tolerance
        found = estimate_for(held(study, self.key, value), margins, spans.seed, tolerance / 4)
        assert found.pf is not None and found.interval is not None
        if own.interval and not own.interval[0] <= found.pf <= own.interval[1]:
            self._contradicted = True
            return
        if own.interval and own.interval[1] - own.interval[0] < found.interval[1] - found.interval[0]:
            return
        sharp = (found.interval[1] - found.interval[0]) / 2 <= tolerance * error_scale(found.pf)
        if value not in self.estimates:
            reason = f"the solver mostly crashes here, so the estimate is {_BY_SPANNING}"
            converged = sharp and spans.converged and not self._contradicted
            return self._set(value, replace(found, converged=converged, reason=reason))
        self._set(value, replace(found, reason=f"{own.reason}; the estimate is {_BY_SPANNING}"))

    def _set(self, value: float, estimate: Estimate) -> None:
        self.estimates[value] = estimate
        self.note(value, estimate)
