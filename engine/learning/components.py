"""What makes one learner differ from another."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.learning_function import LearningFunction
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import RunSurrogate
from limen.engine.learning.allocation import Allocation
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.exploration.geometry import VisitedPoints
from limen.engine.learning.margin import Margin
from limen.engine.learning.stopping_criterion import StoppingCriterion
from limen.engine.store.ledger import Ledger


class Estimator(Protocol):
    """How a learner integrates over its surrogate."""

    def assess(self, margin: Margin, cov: float | None = None) -> Assessment:
        """Estimates pf: quickly if ``cov`` is None, else to that coefficient of variation if it can."""


class Exploration(Protocol):
    """How a learner looks for what its surrogate is wrongly sure of."""

    def __call__(self, assessment: Assessment, visited: VisitedPoints, count: int, *, settled: bool) -> Array:
        """The next points (n, d), in the solver's standard space; none once the search is complete.

        Args:
            assessment: The current estimate.
            visited: Where the solver has been sent.
            count: How many points are wanted. A group that is only of use together may be larger.
            settled: Whether the stopping rule is met.
        """


class Sensitivity(Protocol):
    """How the last surrogate's design point and sensitivities are found."""

    def of_probability(self, margin: Margin, pf: float, rng: np.random.Generator) -> dict[str, Any]:
        """Those of the outcome's ``design_point``, ``alpha`` and ``sensitivities`` that exist."""

    def rank_correlations(self, margin: Margin, rng: np.random.Generator) -> dict[str, dict[str, float]]:
        """Spearman's, by output and then by variable."""


@dataclass(frozen=True)
class CorrectionSettings:
    """The run folder in which a correction keeps its rounds, if any, and the ledger that tells the budget."""

    folder: Path | None
    ledger: Ledger


@dataclass(frozen=True)
class LearnerComponents:
    """The components of a ``Learner``, and their settings.

    Attributes:
        design: The first design (n, d), in the solver's standard space. Stored runs replace as many points.
        surrogates: One for each output that the limit states read.
        estimator: Integrates pf over the surrogates.
        learning: The learning function, or None for a fixed design.
        stopping: Applies the stopping rule.
        cov: The coefficient of variation that sampling may leave in the final estimate.
        allocation: Chooses the fidelity and the controls of each run.
        sensitivity: Finds the design point and the sensitivities at the end.
        batch: The least number of points between two fits.
        exploration: The exploration, if there is any.
        warnings: Gives warnings for the result, from the good runs.
        doubt: Says why the last fit cannot be trusted to have converged; empty if it can.
        run_worth: How many plain runs one run is worth in fixing the surrogate's correlation lengths.
        calibrated: Whether standard deviations widen after the surrogate has been overconfident.
        rough: Whether outputs may be taken to jump or to be noisy. Each is tested for that as its runs grow.
        presume_noise: Tells the surrogate of an output that this has been shown to be noisy.
        correction: Corrects the estimate by random runs, once that costs less than more learning would.
    """

    design: Array
    surrogates: Mapping[str, RunSurrogate]
    estimator: Estimator
    learning: LearningFunction | None
    stopping: StoppingCriterion
    cov: float
    allocation: Allocation
    sensitivity: Sensitivity
    batch: int = 1
    exploration: Exploration | None = None
    warnings: Callable[[Runs], tuple[str, ...]] = lambda runs: ()
    doubt: Callable[[], str] = lambda: ""
    run_worth: float = 1.0
    calibrated: bool = True
    rough: bool = False
    presume_noise: Callable[[str], None] = lambda output: None
    correction: CorrectionSettings | None = None
