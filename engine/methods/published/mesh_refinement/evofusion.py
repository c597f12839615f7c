"""Evofusion (Mell, Rey and Schoefs 2020, eq. 35 to 38): a model of the coarse output, plus one of its error.

The two are taken as independent, so their variances add. Each has a fitted nugget and a prior on its
lengths, so that two close points which disagree are read as noise and do not make the lengths collapse.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from limen.engine.bounds.enclosures import enclosure, is_finest
from limen.engine.bounds.mesh_hierarchy import MeshLevel, mesh_levels
from limen.engine.bounds.surrogate import BoundedPosterior, ExactPosterior
from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.core.learning_function import Candidates
from limen.engine.core.method import UNASKED
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.learning.allocation import Purpose
from limen.engine.learning.learning_functions import error_reduction, u_function
from limen.engine.methods.context import Context
from limen.engine.methods.default_learner import default_components, fails_by_sign
from limen.engine.methods.published.mesh_refinement.mesh_learner import MeshLearner, PendingMeshPoint
from limen.engine.methods.published.mesh_refinement.paper_settings import (
    LEAST_U,
    is_as_published,
    with_paper_settings,
)
from limen.engine.study.method_options.learners import DefaultLearnerOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.ensemble import Ensemble
from limen.engine.surrogates.fitting import KrigingFitter
from limen.engine.surrogates.scaling import LinearScaling, Scaled

_LEAST_WORTH = 0.2
"""A point must promise this share of what the best one would take off the probability's error."""
_LEAST_U_GAIN = 1.5
"""A coarse run that raises U by less than this factor has taught too little, so a fine one follows."""


@dataclass(frozen=True)
class FusedPosterior:
    """The posterior of the coarse output plus that of its error, taken as independent."""

    coarse: FullPosterior
    error: FullPosterior
    at_fine: Array
    """The coarse mean at each fine run."""

    def mean(self, x: Array) -> Array:
        return self.coarse.mean(x) + self.error.mean(x)

    def predict(self, x: Array) -> tuple[Array, Array]:
        return _added(self.coarse.predict(x), self.error.predict(x))

    def screen(self, x: Array) -> tuple[Array, Array]:
        return _added(self.coarse.screen(x), self.error.screen(x))

    def covariance(self, x: Array) -> Array:
        return self.coarse.covariance(x) + self.error.covariance(x)

    def leave_one_out(self) -> tuple[Array, Array]:
        mean, std = self.error.leave_one_out()
        return self.at_fine + mean, std


def _added(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
    return a[0] + b[0], np.hypot(a[1], b[1])


def _constant(value: float) -> ExactPosterior:
    return ExactPosterior(lambda x: np.full(len(x), value))


class _Nearest:
    """The value of the nearest run."""

    def __init__(self, scaling: LinearScaling, x: Array, values: Array) -> None:
        self._scaling, self._tree, self._values = scaling, KDTree(scaling(x)), values

    def __call__(self, x: Array) -> Array:
        return self._values[self._tree.query(self._scaling(x))[1]]


class _OrdinaryKriging:
    """The paper's model of either part: a Gaussian kernel and a constant mean."""

    def __init__(self, scaling: LinearScaling) -> None:
        self._scaling, self._fitter = scaling, KrigingFitter("gaussian", "constant")

    def fit_values(self, x: Array, y: Array) -> FullPosterior:
        return Scaled(self._fitter.fit(self._scaling(x), y), self._scaling)


class FusedSurrogate:
    """Evofusion's surrogate of one output. The bounds of the fine runs, if any, give it a mesh error.

    If ``as_published``, each part is one Kriging model, and the fine mesh counts as exact.
    """

    def __init__(self, study: Study, output: str, as_published: bool = False) -> None:
        self._study, self._output, inputs = study, output, study.solver_inputs
        self._scaling, self._as_published = LinearScaling(inputs), as_published
        self._coarse, self._error = (
            _OrdinaryKriging(self._scaling) if as_published else Ensemble(inputs, output, signed)
            for signed in (fails_by_sign(study, output), True)
        )

    def fit(self, runs: Runs) -> FullPosterior:
        finest = is_finest(self._study, runs)
        fine, coarse_runs = runs.take(finest), runs.take(~finest)
        x, (low, high) = fine.points(self._study.solver_inputs.names), enclosure(fine, self._output)
        # Stored runs may all be fine ones, and then the error is the whole output.
        coarse: FullPosterior = _constant(0.0)
        if len(coarse_runs) >= 3:
            coarse_x = coarse_runs.points(self._study.solver_inputs.names)
            coarse = self._coarse.fit_values(coarse_x, coarse_runs.output(self._output))
        at_fine = coarse.mean(x)
        fused = FusedPosterior(
            coarse, self._error.fit_values(x, fine.output(self._output) - at_fine), at_fine
        )
        widths = np.zeros(len(x)) if self._as_published else np.nan_to_num(high - low, posinf=0)
        half = _Nearest(self._scaling, x, widths / 2)
        return BoundedPosterior(fused, half, half)


def _u_function_where_useful(candidates: Candidates) -> Array:
    """The U function, among the points where a run would lower the probability's error.

    U alone is least beside the last run on the limit state, however little is left to learn there.
    """
    worth = error_reduction(candidates)
    return np.where(worth >= _LEAST_WORTH * worth.max(), u_function(candidates), -np.inf)


class Evofusion(MeshLearner):
    """Every point is run on the coarsest mesh, and on the finest if its state is still unsure after that."""

    def __init__(self, study: Study, options: DefaultLearnerOptions, context: Context) -> None:
        levels = mesh_levels(study)
        if len(levels) < 2:
            raise InputError("method: evofusion needs two fidelities, or a mesh with two sizes.")
        self._coarse, self._fine = levels[0], levels[-1]
        self._as_published = is_as_published(options)
        fused = {name: FusedSurrogate(study, name, self._as_published) for name in study.outputs}
        components = replace(default_components(study, options, context), surrogates=fused)
        components = with_paper_settings(components, study, options, context)
        if options.learning == "u" and "learning" not in study.components and not self._as_published:
            components = replace(components, learning=_u_function_where_useful)
        super().__init__(study, components, np.random.default_rng(context.seed))
        self._first_fine, self._designed = max(3, len(components.design) * 2 // 3), False

    def first_level(self, purpose: Purpose) -> MeshLevel:
        return self._fine if purpose == "check" else self._coarse

    def trusted(self, runs: Runs) -> Array:
        return is_finest(self._study, runs)

    def seen(self, runs: Runs) -> Array:
        coarse, mesh = runs.fidelity == self._coarse.fidelity, self._study.fidelities[0].mesh
        return self.trusted(runs) | coarse & (mesh is None or mesh.sizes_of(runs) == self._coarse.size)

    def tell(self, runs: Runs, tickets: Array) -> None:
        stored = tickets == UNASKED
        if stored.any():
            self._learner.tell(runs.take(stored), tickets[stored])
            self._designed = True
        for row in np.flatnonzero(~stored):
            ticket, run = int(tickets[row]), runs.take(slice(row, row + 1))
            pending = self._pending[ticket]
            if pending.level == self._fine:
                self._deliver(ticket, run)
            elif run.ok[0] and pending.purpose == "design" and not self._designed:
                pending.best_run = run
            else:
                self._decide(ticket, run, refine=not run.ok[0] or self._needs_fine_run(pending, run))
        if not self._designed:
            self._refine_first_design()

    def _refine_first_design(self) -> None:
        """Once all its coarse runs are in, the points nearest the limit state are run on the fine mesh."""
        first = {ticket: point for ticket, point in self._pending.items() if point.level == self._coarse}
        if any(point.best_run is None for point in first.values()):
            return
        self._designed = True
        for rank, ticket in enumerate(sorted(first, key=lambda ticket: self._absolute_margin(first[ticket]))):
            run, first[ticket].best_run = first[ticket].best_run, None
            assert run is not None
            self._decide(ticket, run, refine=rank < self._first_fine)

    def _decide(self, ticket: int, run: Runs, refine: bool) -> None:
        if refine:
            self._learner.tell(run, np.array([UNASKED]))
            self._rerun(ticket, run, self._fine)
        else:
            self._deliver(ticket, run)

    def _absolute_margin(self, pending: PendingMeshPoint) -> float:
        assert pending.best_run is not None
        study, states = self._study, self._study.limit_states
        values = {**pending.best_run.outputs, **study.values(study.inputs.to_physical(pending.u))}
        return abs(states.combine(states.margins(values, 1)).item())

    def _needs_fine_run(self, pending: PendingMeshPoint, run: Runs) -> bool:
        """Whether U of eq. 38 is still too low at the point, now that the coarse output is known there."""
        if pending.assessment is None:
            return True
        margin, known = pending.assessment.margin, {}
        for name, posterior in margin.posteriors.items():
            if isinstance(posterior, BoundedPosterior) and isinstance(
                fused := posterior.middle, FusedPosterior
            ):
                coarse = _constant(run.output(name)[0])
                known[name] = replace(posterior, middle=replace(fused, coarse=coarse))
        after = replace(margin, posteriors={**margin.posteriors, **known}).scores(pending.u)
        gain = 0 if self._as_published else _LEAST_U_GAIN
        return abs(after.item()) < max(LEAST_U, gain * abs(margin.scores(pending.u).item()))
