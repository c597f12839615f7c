"""FORM, SORM or sampling on corrected margins."""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome
from limen.engine.estimators.differences import CentralDifferences, Derivatives
from limen.engine.estimators.importance import importance_sampling
from limen.engine.estimators.monte_carlo import monte_carlo
from limen.engine.estimators.protocol import Search, drive
from limen.engine.estimators.subset import subset_simulation
from limen.engine.methods.design_points import form_sorm_search
from limen.engine.methods.direct import Direct
from limen.engine.methods.published.corrections.margins import CorrectedMargins
from limen.engine.methods.scripted import RunCache, Script
from limen.engine.methods.solver_derivatives import SolverDerivatives, useful_order
from limen.engine.methods.strata import stratified
from limen.engine.methods.systems import system_then_each
from limen.engine.study.method_options.corrections import CorrectionOptions
from limen.engine.study.study import Study

_MOST_POINTS = 5_000_000
"""Limits the time of one analysis, where the probability is too small for its estimator."""
_SUBSET_SAMPLES = 1000
"""Points in each level. More lower the bias of a pass, but each may be a run of the cheap solver."""
_IMPORTANCE_SAMPLES = 500
"""Points in each round. More fit the density better, but each may be a run of the cheap solver."""
Watcher = Callable[[Search[Outcome]], Search[Outcome]]
"""Wraps a search, to see its points and their margins."""


class _OnCheapSolver(Direct):
    """The solver's Taylor polynomial is corrected like its outputs, which gives the product rule (eq. 50)."""

    def __init__(self, study: Study, search: Search[Outcome], order: int, margins: CorrectedMargins) -> None:
        super().__init__(study, search, order=order)
        self._corrected = margins

    def margins_of(self, x: Array, outputs: Array) -> Array:
        return self._corrected(x, outputs)


@dataclass(frozen=True)
class Analysis:
    """A reliability analysis of corrected margins, by the estimator that the options name.

    Every analysis starts from the same seed, so they share the cheap runs that they can.

    Attributes:
        cache: The runs so far.
        cheap: The name of the fidelity that is corrected.
        options: The keys of ``[method]``.
        seed: The seed of the estimator.
    """

    cache: RunCache
    cheap: str
    options: CorrectionOptions
    seed: int

    def of(self, margins: CorrectedMargins, watch: Watcher | None = None) -> Script[Outcome]:
        """The script that analyses ``margins``. ``watch`` wraps the search, which then shows its progress."""
        study, watched = margins.study, watch or (lambda search: search)
        if not margins.direct:
            search = watched(self._search(margins, lambda _: CentralDifferences()))
            return drive(search, lambda u: margins(study.inputs.to_physical(u)))

        # A crash of the cheap solver says nothing of the structure.
        lower = copy.copy(study)
        lower.fidelities, lower.solver_failure = (study.fidelity(self.cheap),), "unknown"

        def derivatives(index: int) -> Derivatives:
            differences = CentralDifferences(lambda: float(method.rounding()[index]))
            return SolverDerivatives(lower, method, index, differences)

        order = 0 if self.options.samples_inputs else useful_order(lower)
        method = _OnCheapSolver(lower, watched(self._search(margins, derivatives)), order, margins)
        return (yield from self.cache.through(method, shown=watch is not None))

    def _search(
        self, margins: CorrectedMargins, derivatives: Callable[[int], Derivatives]
    ) -> Search[Outcome]:
        study, options = margins.study, self.options
        if not options.samples_inputs:
            formula = options.formula if options.estimator == "sorm" else None
            return form_sorm_search(study, options, self.seed, formula, derivatives)
        # Sampling takes half of the tolerance, or a quarter where it costs no runs.
        dimension, tolerance = study.inputs.dimension, options.tolerance / (2 if margins.direct else 4)

        def sampling() -> Search[Estimate]:
            rng = np.random.default_rng(self.seed)
            if options.estimator == "monte-carlo":
                return monte_carlo(dimension, rng, tolerance, _MOST_POINTS)
            if options.estimator == "subset":
                return subset_simulation(
                    dimension, rng, tolerance, _SUBSET_SAMPLES, "conditional", _MOST_POINTS
                )
            return importance_sampling(dimension, rng, tolerance, _IMPORTANCE_SAMPLES, _MOST_POINTS)

        return system_then_each(study.limit_states, stratified(study, sampling, tolerance))
