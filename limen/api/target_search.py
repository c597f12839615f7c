"""The analyses of ``target``: a rough search on a surrogate, and then whole analyses until one meets β."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from scipy.special import ndtri

from limen.api.analyses import Analyses
from limen.api.result import Result
from limen.api.variation import answers_what_if, held, spanning, varied
from limen.engine.core.errors import InputError
from limen.engine.estimators.root_search import RootSearch
from limen.engine.inputs.families import Normal
from limen.engine.learning.margin import Margin
from limen.engine.sensitivity.what_if import estimate_for
from limen.engine.study.study import Study
from limen.results.fitted_surrogate import margins_of, reanalyse
from limen.results.target import beta_range

_ROUGH_ROUNDS = 6
"""The most short spells of learning before the first whole analysis. Each moves the value."""
_LOCATED = 0.1
"""The rough search ends once a round moves β by less than this."""
_NEAR_SHARED, _NEAR_OWN_RUNS = 0.02, 0.12
"""An analysis this near the target β is the last, and the slope covers the rest. The second holds where
another would need runs of its own."""
_MOST_ANALYSES = 12
"""A secant search that needs more has met a jump, or a β that does not depend on the key."""
_SURROGATE_TRIES, _SURROGATE_TOLERANCE, _SURROGATE_COV = 25, 0.02, 0.02
"""Of a search on the surrogate: its estimates, its tolerance in β, and the sampling error of a slope."""
_SLOPE_RISE = 0.3
"""A slope on the surrogate is taken between values whose β are about this far to each side."""
_SLOPE_ERROR = 0.25
"""The share by which the last correction, along the slope, may be wrong."""
_SPREAD = 0.05
"""The coefficient of variation of a solver's constant, while a surrogate spans its values."""

BetaAt = Callable[..., float | None]
"""Gives β at a value by a surrogate, or None where the value is out of range."""


@dataclass(frozen=True)
class Found:
    """The last analysis and the value that it was made at; then the root, or why there is none."""

    result: Result
    analysed: float
    value: float | None = None
    interval: tuple[float, float] | None = None
    reason: str = ""


@dataclass
class TargetSearch:
    """Finds the value of ``key`` that meets a target.

    Attributes:
        analyses: Runs the studies.
        key: A constant or a parameter.
        root: Holds the target and the limits, and β of each whole analysis.
        begin: Is told each value before its whole analysis.
        note: Is told each value and its whole analysis.
    """

    analyses: Analyses
    key: str
    root: RootSearch
    begin: Callable[[float], None]
    note: Callable[[float, Result], None]

    @property
    def _shares_runs(self) -> bool:
        return self.key not in self.analyses.study.solver_names

    def locate(self) -> float:
        """A first value, from a few runs at a time that follow the surrogate's root."""
        study, value = self.analyses.study, self.root.propose()
        assert value is not None
        if not answers_what_if(study, self.key):
            return value
        calls = study.solver_inputs.dimension + 4
        for spell in range(_ROUGH_ROUNDS):
            rough = varied(study, self.key, value) if self._shares_runs else self._spanning(value)
            result = self.analyses.solve(rough, max(calls // 2, 3) if spell else calls)
            assert result._fitted is not None
            if not result._fitted.margins or self.analyses.calls_left < 1:
                break
            beta_at = partial(self._beta_on, result._fitted.margins, result.seed)
            search = replace(self.root, start=value, limits=self._reach(value), tried={})
            found = search.run(beta_at, _SURROGATE_TOLERANCE, _SURROGATE_TRIES)
            before = search.tried.get(value, math.inf)
            if found is not None or (search.tried and math.isfinite(search.tried[search.best])):
                value = search.best
            if spell and abs(before - self.root.target) < _LOCATED:
                break
        return value

    def finish(self, value: float) -> Found:
        """Whole analyses from ``value`` on, until one is near enough to the target."""
        study, root = self.analyses.study, self.root
        for _ in range(_MOST_ANALYSES):
            self.begin(value)
            result = self.analyses.solve(varied(study, self.key, value))
            self.note(value, result)
            if result.pf is None:
                return Found(result, value, reason=result.stop_reason)
            beta = root.tried[value] = -float(ndtri(result.pf))
            on_surrogate, slope = self._by_surrogate(result, value, beta)
            slope = slope or root.slope()
            low, high = beta_range(vars(result))
            near = _NEAR_SHARED if self._shares_runs or on_surrogate is None else _NEAR_OWN_RUNS
            spent = self.analyses.calls_left < 1
            if slope and math.isfinite(high - low) and abs(beta - root.target) <= max(near, (high - low) / 2):
                return self._corrected(result, value, slope)
            if spent and not (self._shares_runs and on_surrogate is not None):
                return Found(
                    result, value, reason=f"the budget of {study.method.max_calls:.12g} calls is spent"
                )
            following = self._proposed() if on_surrogate in (None, *root.tried) else on_surrogate
            if following is None:
                break
            value = following
        return Found(result, self._last, reason=self._no_root())

    @property
    def _last(self) -> float:
        return list(self.root.tried)[-1]

    def _proposed(self) -> float | None:
        """The secant's next value for which the study is valid."""
        for _ in range(_SURROGATE_TRIES):
            if (value := self.root.propose()) is None:
                break
            try:
                varied(self.analyses.study, self.key, value)
                return value
            except InputError:
                self.root.exclude(value)
        return None

    def _no_root(self) -> str:
        tried, best = self.root.tried, self.root.best
        nearest = f"the nearest is {tried[best]:.3g}, at {best:.6g}"
        return (
            f"no value of {self.key} from {min(tried):.6g} to {max(tried):.6g} was found to give β = "
            f"{self.root.target:.4g}" + (f": {nearest}" if math.isfinite(tried[best]) else "")
        )

    def _corrected(self, result: Result, analysed: float, slope: float) -> Found:
        """The root along the slope, with the interval that follows from that of β."""
        root = self.root
        value = analysed + (root.target - root.tried[analysed]) / slope
        if not root.limits[0] <= value <= root.limits[1]:
            return Found(result, analysed, reason=self._no_root())
        if result.interval is None:
            return Found(result, analysed, value)
        low, high = sorted(analysed + (root.target - end) / slope for end in beta_range(vars(result)))
        doubt = _SLOPE_ERROR * (value - analysed)
        ends = (value - math.hypot(value - low, doubt), value + math.hypot(high - value, doubt))
        return Found(result, analysed, value, ends)

    def _by_surrogate(self, result: Result, value: float, beta: float) -> tuple[float | None, float | None]:
        """The surrogate's root and its slope there, with its β shifted to agree with the analysis."""
        study, fitted = self.analyses.study, result._fitted
        if fitted is None or not answers_what_if(study, self.key):
            return None, None
        margins = fitted.margins
        if not self._shares_runs:
            spans = self._spanning(value)
            margins = margins_of(spans, reanalyse(spans, self.analyses.folder.runs(), result.seed))
        if not margins:
            return None, None
        beta_at = partial(self._beta_on, margins, result.seed)
        own = beta_at(value, _SURROGATE_COV)
        shift = own - beta if own is not None and math.isfinite(own - beta) else 0.0
        search = replace(self.root, target=self.root.target + shift, limits=self._reach(value), tried={})
        search.tried[value] = beta + shift
        if search.run(beta_at, _SURROGATE_TOLERANCE, _SURROGATE_TRIES) is None and not search.slope():
            return None, None
        root, slope = search.best, search.slope()
        if not slope:
            return root, None
        return root, _slope(beta_at, root, _SLOPE_RISE / abs(slope)) or slope

    def _beta_on(
        self, margins: tuple[Margin, ...], seed: int, value: float, cov: float | None = None
    ) -> float | None:
        study = self.analyses.study
        try:
            asked = varied(study, self.key, value) if self._shares_runs else held(study, self.key, value)
            # A parameter of 0 may turn a variable into a constant, of which the surrogate knows nothing.
            if asked.inputs.names != margins[0].inputs.names:
                return None
            return -float(ndtri(estimate_for(asked, margins, seed, cov).pf))
        except InputError:
            return None

    def _spanning(self, value: float) -> Study:
        low, high = self.root.limits
        spread = _SPREAD * (abs(value) or min(high - low, 1 / _SPREAD))
        scatter = Normal(mean=value, std=min(spread, _SPREAD * (high - low)), truncate=(low, high))
        return spanning(self.analyses.study, self.key, scatter, checks=False)

    def _reach(self, value: float) -> tuple[float, float]:
        """The limits within which the surrogate is asked. It knows a solver's constant only near its runs."""
        low, high = self.root.limits
        if not value or math.isinf(factor := self.root.most_factor):
            return low, high
        ends = sorted((value / factor, value * factor))
        return max(low, ends[0]), min(high, ends[1])


def _slope(beta_at: BetaAt, value: float, step: float) -> float | None:
    """By a central difference, over at most a fifth of the value so that a bend does not spoil it."""
    step = min(step, 0.2 * abs(value)) if abs(value) > step else step
    below, above = (beta_at(value + side * step, _SURROGATE_COV) for side in (-1, 1))
    if below is None or above is None or not math.isfinite(above - below):
        return None
    return (above - below) / (2 * step)
