"""What a learner makes of its runs: fitted margins, how far to trust them, and where the solver fails."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.learning.calibration import Calibration
from limen.engine.learning.components import LearnerComponents
from limen.engine.learning.crashes import FAR, Crashes, learn_region, pulled_in, readings, sort_crashes
from limen.engine.learning.exploration.axis_cover import horizon
from limen.engine.learning.history import History
from limen.engine.learning.margin import Margin
from limen.engine.study.study import Study
from limen.engine.surrogates.scaling import Scaled
from limen.engine.surrogates.scorer import serial_libraries

LEAST_SAMPLES = 3
_REHEARSED = 10
"""The calibration has forgotten four fifths of what came before this many runs."""
_QUICK_TO_FIT = 400


class SurrogateState:
    """It is refitted when it is next needed, not each time that a run arrives."""

    def __init__(
        self, study: Study, components: LearnerComponents, history: History, rng: np.random.Generator
    ) -> None:
        self._study, self._components, self._history, self._rng = study, components, history, rng
        self._calibration = Calibration()
        self._margin: Margin | None = None
        self._stale, self._lasting = True, 0
        self._suspects: Array = np.empty((0, study.solver_inputs.dimension))
        self.refused = self._suspects
        """Where the solver has failed, too far out to matter."""
        self.region: Scaled | None = None
        """Where the solver runs, once it is known to fail in a region."""

    def notice(self, new: Runs) -> None:
        """The history has grown; ``new`` holds the trusted runs among what came."""
        self._stale = True
        if self._margin is not None and len(new) and self._components.calibrated:
            with serial_libraries():
                self._calibration.observe(self._margin.posteriors, self._points(new), new)

    def margin(self) -> Margin:
        if self._stale or self._margin is None:
            if self._margin is None and self._components.calibrated:
                self._rehearse()
            margin = Margin.of(self._study, self._fit(self._history.good))
            self._margin, self._stale = replace(margin, inflation=self._inflation()), False
            if len(self._history.failed):
                self._sort_crashes(self._margin)
        return self._margin

    def readings(self, name: str | None) -> list[Margin]:
        """The margin of the system (None) or of one limit state, with any region of crashes counted in."""
        margin = self.margin() if name is None else self.margin().only(name)
        return readings(margin, self.region, self._study.solver_failure)

    def twins(self) -> Array:
        """Runs to make near failed ones, in the solver's standard space, that are not yet pending."""
        self.margin()
        pending = self._study.to_solver_space(self._history.awaited)
        return self._suspects[cdist(self._suspects, pending).min(axis=1, initial=np.inf) > 0.05]

    def warnings(self) -> tuple[str, ...]:
        if self.region is not None:
            policy = self._study.solver_failure
            return (
                f"The solver fails in a region of the inputs, which counts as {policy} (solver_failure).",
            )
        note = f"The solver failed at {len(self.refused)} of the points, all too far out to matter."
        return (note,) * bool(len(self.refused))

    @property
    def crashed_enough(self) -> bool:
        """Of a region whose safety is unknown, a sharper edge is not worth more failed runs."""
        dimension = self._study.solver_inputs.dimension
        return self._study.solver_failure == "unknown" and self._lasting > 15 + 5 * dimension

    def _points(self, runs: Runs) -> Array:
        return runs.points(self._study.solver_inputs.names)

    def _fit(self, runs: Runs) -> dict[str, FullPosterior]:
        return {name: surrogate.fit(runs) for name, surrogate in self._components.surrogates.items()}

    def _inflation(self) -> float:
        runs = self._components.run_worth * len(self._history.good)
        inflation = self._calibration.inflation(runs, self._study.solver_inputs.dimension)
        return inflation if self._components.calibrated else 1.0

    def _rehearse(self) -> None:
        """A learner that starts from stored runs has no record of its errors, so it predicts the last few
        again, each from those before it. Otherwise a resume would forget every surprise."""
        good = self._history.good
        rows = np.flatnonzero(self._components.allocation.trusted(good))
        rows = rows[max(len(self._components.design), LEAST_SAMPLES) :][-_REHEARSED:]
        if len(rows):
            for group in np.array_split(rows, len(rows) if len(good) <= _QUICK_TO_FIT else 1):
                unseen, tested = np.isin(np.arange(len(good)), rows[rows >= group[0]]), good.take(group)
                self._calibration.observe(self._fit(good.take(~unseen)), self._points(tested), tested)

    def _sort_crashes(self, margin: Margin) -> None:
        """Probes go where no real input does, and a solver may well refuse them. A region drawn from such
        points alone would reach deep into the likely ones, so it takes a nearer failure to found one."""
        history, inputs = self._history, self._study.solver_inputs
        good, failed = history.places(history.trusted), history.places(history.failed)
        radius = np.inf
        if self._components.checks is not None:
            radius = horizon(self._components.estimator.assess(margin, None).pf, inputs.dimension)
        far = np.linalg.norm(failed, axis=1) > FAR * radius

        def sort(points: Array) -> Crashes:
            return sort_crashes(good, history.trusted.attempt, points, self._study.top.retries, self._rng)

        crashes = sort(failed[~far])
        if len(crashes.lasting) and far.any():
            crashes, far = sort(failed), np.zeros_like(far)
        self.refused = failed[far]
        self._suspects = np.vstack(
            [crashes.retry, pulled_in(self.refused, np.vstack([good, failed]), radius)]
        )
        self._lasting = len(crashes.lasting)
        self.region = learn_region(inputs, good, crashes.lasting) if len(crashes.lasting) else None
