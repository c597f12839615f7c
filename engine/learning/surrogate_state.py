"""What a learner makes of its runs: fitted margins, how far to trust them, and where the solver crashes."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.learning.calibration import Calibration
from limen.engine.learning.components import LearnerComponents
from limen.engine.learning.crashes import (
    FAR_CRASH_FACTOR,
    SortedCrashes,
    crash_cases,
    fit_crash_region,
    inward_retests,
    near_region,
    relevant_radius,
    sort_crashes,
)
from limen.engine.learning.exploration.geometry import distance_to_nearest
from limen.engine.learning.history import History
from limen.engine.learning.known_points import KnownPoints
from limen.engine.learning.margin import Margin, fails_by_sign
from limen.engine.learning.noise_detection import NoiseTest
from limen.engine.learning.postponed_fits import PostponedFits
from limen.engine.learning.shared_errors import SharedErrors
from limen.engine.study.study import Study
from limen.engine.surrogates.classification.fitting import ClassifierFitter
from limen.engine.surrogates.jumps.candidate import JumpCandidate
from limen.engine.surrogates.jumps.posterior import TwoSided
from limen.engine.surrogates.jumps.split import sides_by_length
from limen.engine.surrogates.noise import NoiseFitter
from limen.engine.surrogates.rounding import Rounding, find_rounding, on_a_grid
from limen.engine.surrogates.scaling import Scaled
from limen.engine.surrogates.scorer import serial_libraries

LEAST_SAMPLES = 3
"""The fewest runs that are fitted: one can be left out, and two still show a spread."""
_REPLAYED_RUNS = 10
"""The calibration has forgotten four fifths of what came before this many runs."""
_QUICK_TO_FIT = 400
"""With more runs than this, a fit for each replayed run would be slow, so one fit predicts them all."""
_RETEST_IS_PENDING = 0.05
"""A pending point this near a retest is that retest, whose small shift is drawn afresh at each fit."""


class SurrogateState:
    """The surrogates of one learner. They are refitted when next needed, not each time that a run arrives.

    Attributes:
        far_crashes: The crashes (n, d) that are too far out to matter, in the solver's standard space.
        crash_region: A classifier that is negative where the solver crashes, once it does so in a region.
        noise_test: Tells noise from a poor fit.
    """

    def __init__(
        self, study: Study, components: LearnerComponents, history: History, rng: np.random.Generator
    ) -> None:
        self._study, self._components, self._history, self._rng = study, components, history, rng
        self._calibration = Calibration()
        self._margin: Margin | None = None
        self._stale, self._postponed = True, PostponedFits()
        self._crash_fitter: ClassifierFitter | None = None
        self._persistent_crashes = 0
        self._retests: Array = np.empty((0, study.solver_inputs.dimension))
        self.far_crashes: Array = np.empty((0, study.solver_inputs.dimension))
        self.crash_region: Scaled | None = None
        self.noise_test = NoiseTest(study, history)
        rough = study.outputs if components.rough else ()
        self._jumps = {o: JumpCandidate(study.solver_inputs, o, fails_by_sign(study, o)) for o in rough}
        self._noise = {o: NoiseFitter(study.solver_inputs) for o in rough}

    def update(self, new: Runs) -> None:
        """Notes that the history has grown, and tests the last fit on the ``new`` trusted runs."""
        self._stale = True
        if self._margin is not None and len(new) and self._components.calibrated:
            with serial_libraries():
                margin = self._margin
                self._calibration.observe(margin.posteriors, self._physical_points(new), new, margin.noise)

    def margin(self) -> Margin:
        """The system's margin, fitted to all the good runs so far. A refit also sorts the crashes anew."""
        if self._stale or self._margin is None:
            if self._margin is None and self._components.calibrated:
                self._replay_calibration()
            margin = self._fit(self._history.good)
            self._margin = replace(margin, inflation=self._inflation(), known=self._known_points())
            self._stale = False
            if len(self._history.crashed):
                self._sort_crashes(self._margin)
        return self._margin

    def postpone(self, outputs: Collection[str]) -> None:
        """Lets these outputs keep their fits for some more runs, unless one contradicts them."""
        self._postponed.idle = outputs

    def catch_up(self) -> bool:
        """Has the next margin fit every output to all the runs. Returns whether the last one did not."""
        self._postponed.idle = ()
        self._stale |= self._postponed.behind
        return self._postponed.behind

    def crash_case_margins(self, event: str | None) -> list[Margin]:
        """The margin of the system (None) or of one limit state, in each of its ``crash_cases``."""
        margin = self.margin() if event is None else self.margin().only(event)
        return crash_cases(margin, self.crash_region, self._study.solver_failure)

    def crash_retests(self) -> Array:
        """The points (n, d) that would explain a crash and are not pending, in the solver's space."""
        self.margin()
        pending = self._study.to_solver_space(self._history.pending_points)
        return self._retests[distance_to_nearest(self._retests, pending) > _RETEST_IS_PENDING]

    def warnings(self) -> tuple[str, ...]:
        """What the result should say of the outputs' jumps and noise, and of the crashes."""
        study, posteriors = self._study, self.margin().posteriors
        jumping = [name for name, posterior in posteriors.items() if isinstance(posterior, TwoSided)]
        offered = {
            "the cheaper fidelities": len(study.fidelities) > 1,
            "the gradients": study.top.derivatives,
        }
        unused = tuple(
            f"The output {name!r} jumps, and its model on the two sides does not use {what}."
            for name in jumping
            for what, has in offered.items()
            if has
        )
        return (*unused, *self.noise_test.warnings(), *self._crash_warnings())

    def _crash_warnings(self) -> tuple[str, ...]:
        if self.crash_region is not None:
            policy = self._study.solver_failure
            return (
                f"The solver fails in a region of the inputs, which counts as {policy} (solver_failure).",
            )
        if count := len(self.far_crashes):
            return (f"The solver failed at {count} of the points, all too far out to matter.",)
        return ()

    @property
    def too_many_crashes(self) -> bool:
        """Whether to stop: of a region whose safety is unknown, a sharper edge is not worth more crashes."""
        allowed = 15 + 5 * self._study.solver_inputs.dimension
        return self._study.solver_failure == "unknown" and self._persistent_crashes > allowed

    def _physical_points(self, runs: Runs) -> Array:
        return runs.points(self._study.solver_inputs.names)

    def _known_points(self) -> KnownPoints | None:
        """The trusted runs, if samples can fall on them."""
        inputs, runs = self._study.solver_inputs, self._history.trusted
        if not inputs.only_discrete or not len(runs) or self._history.stochastic:
            return None
        outputs = {name: runs.output(name) for name in self._study.outputs}
        return KnownPoints(runs.requested_points(inputs.names), outputs)

    def _fit(self, runs: Runs) -> Margin:
        """The margin given good ``runs``, with the jumps and the noise that they show."""
        trusted = runs.take(self._components.allocation.trusted(runs))
        x, posteriors, noise = self._physical_points(trusted), dict[str, FullPosterior](), {}
        rounding = self._grids(x, trusted)
        kept = self._postponed.kept(self._margin, x, trusted)
        for name, surrogate in self._components.surrogates.items():
            if name in kept:
                posteriors[name] = kept[name]
                continue
            if name not in self._jumps:
                posteriors[name] = surrogate.fit(runs)
                continue
            if self.noise_test.is_noisy(name) or name in rounding:
                self._components.presume_noise(name)
            y, step = trusted.output(name), rounding[name].step if name in rounding else 0.0
            posteriors[name] = self._with_any_jump(name, trusted, partial(surrogate.fit, runs), step)
            if name in rounding and rounding[name].explains(posteriors[name].leave_one_out()[0], y):
                continue
            if (residuals := self.noise_test.noise_in(name, posteriors[name], trusted)) is not None and (
                fitted := self._noise[name].fit(x, residuals)
            ):
                noise[name] = fitted
        shared = SharedErrors.of(posteriors, trusted) if self._components.calibrated else None
        rounding = {
            o: grid
            for o, grid in rounding.items()
            if not isinstance(posteriors[o], TwoSided)
            and grid.shows(posteriors[o].leave_one_out()[0], trusted.output(o))
        }
        return replace(Margin.of(self._study, posteriors), noise=noise, rounding=rounding, shared=shared)

    def _with_any_jump(
        self, output: str, runs: Runs, continuous: Callable[[], FullPosterior], step: float
    ) -> FullPosterior:
        """The posterior of an output at the trusted ``runs``. The rest is as for ``JumpCandidate.fit``."""
        x, y, candidate = self._physical_points(runs), runs.output(output), self._jumps[output]
        reduction = self._study.reductions.get(output)
        read = [name for name in reduction.outputs if name in runs.array_outputs] if reduction else []
        if (labels := sides_by_length([runs.array_outputs[name] for name in read])) is not None:
            return candidate.fit_sides(x, y, labels)
        # The wildest draws of a stochastic solver would pass for the far side of a jump.
        if self._history.stochastic and len(np.unique(y)) > len(y) / 2:
            return continuous()
        failed = self._history.failed_by(output)
        return candidate.fit(
            x, y, continuous, failed if failed is not None and len(failed) == len(y) else None, step
        )

    def _grids(self, x: Array, runs: Runs) -> dict[str, Rounding]:
        """The grid of each output that has one, unless the points ``x`` (n, d) of the ``runs`` have too."""
        found = {name: grid for name in self._jumps if (grid := find_rounding(runs.output(name)))}
        return {} if found and on_a_grid(x) else found

    def _inflation(self) -> float:
        if not self._components.calibrated:
            return 1.0
        runs = self._components.run_worth * len(self._history.good)
        return self._calibration.inflation(runs, self._study.solver_inputs.dimension)

    def _replay_calibration(self) -> None:
        """Predicts the last few stored runs again, each from those before it.

        A learner that starts from stored runs has no record of its errors, and would forget every surprise.
        """
        good = self._history.good
        rows = np.flatnonzero(self._components.allocation.trusted(good))
        after_design = rows[max(len(self._components.design), LEAST_SAMPLES) :]
        replayed = after_design[-_REPLAYED_RUNS:]
        if not len(replayed):
            return
        fits = len(replayed) if len(good) <= _QUICK_TO_FIT else 1
        for group in np.array_split(replayed, fits):
            held_out = np.isin(np.arange(len(good)), replayed[replayed >= group[0]])
            tested = good.take(group)
            before = self._fit(good.take(~held_out))
            self._calibration.observe(before.posteriors, self._physical_points(tested), tested, before.noise)

    def _sort_crashes(self, margin: Margin) -> None:
        """Finds the far crashes, the retests and the crash region.

        Exploration goes where no real input does, and a solver may well crash there. A region drawn from
        such points alone would reach deep into the likely ones. So only crashes inside or near the
        ``relevant_radius`` define a crash region; once they do, the far ones help to shape it.
        """
        history, inputs = self._history, self._study.solver_inputs
        good, crashed = history.standard_points(history.trusted), history.standard_points(history.crashed)
        radius = np.inf
        if self._components.exploration is not None:
            radius = relevant_radius(self._components.estimator.assess(margin, None).pf, inputs.dimension)
        far = np.linalg.norm(crashed, axis=1) > FAR_CRASH_FACTOR * radius

        def sort(points: Array) -> SortedCrashes:
            at_edge = near_region(self.crash_region, inputs.to_physical(points))
            retries = self._study.top.retries
            return sort_crashes(good, history.trusted.attempt, points, retries, self._rng, at_edge)

        crashes = sort(crashed[~far])
        if len(crashes.persistent) and far.any():
            crashes, far = sort(crashed), np.zeros_like(far)
        self.far_crashes = crashed[far]
        inward = inward_retests(self.far_crashes, np.vstack([good, crashed]), radius)
        self._retests = np.vstack([crashes.retests, inward])
        self._persistent_crashes = len(crashes.persistent)
        self.crash_region = None
        if len(crashes.persistent):
            self._crash_fitter = self._crash_fitter or ClassifierFitter(inputs)
            self.crash_region = fit_crash_region(inputs, good, crashes.persistent, self._crash_fitter)
