"""What makes one learner differ from another."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.learning_function import LearningFunction
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import RunSurrogate
from limen.engine.learning.allocation import Allocation
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.exploration.axis_cover import Tried
from limen.engine.learning.margin import Margin
from limen.engine.learning.monte_carlo_population import Estimator
from limen.engine.learning.stopping_criterion import StoppingCriterion


class Sensitivity(Protocol):
    """How the last surrogate's design point and sensitivities are found."""

    def of_probability(self, margin: Margin, pf: float, rng: np.random.Generator) -> dict[str, Any]:
        """Those of the outcome's ``design_point``, ``alpha`` and ``sensitivities`` that exist."""

    def rank_correlations(self, margin: Margin, rng: np.random.Generator) -> dict[str, dict[str, float]]:
        """Spearman's, by output and then by variable."""


@dataclass(frozen=True)
class LearnerComponents:
    design: Array
    """The first points, in the standard space of the solver's inputs. Stored runs replace as many."""
    surrogates: Mapping[str, RunSurrogate]
    """One for each output that the limit states read."""
    estimator: Estimator
    learning: LearningFunction | None
    """None for a fixed design."""
    stopping: StoppingCriterion
    cov: float
    """The sampling error of the final estimate."""
    allocation: Allocation
    sensitivity: Sensitivity
    batch: int = 1
    """The least number of points between two fits."""
    checks: Callable[[Assessment, Tried, int, bool], Array] | None = None
    """See ``Checks``."""
    warnings: Callable[[Runs], tuple[str, ...]] = lambda runs: ()
    """Warnings for the result, given the good runs."""
    doubt: Callable[[], str] = lambda: ""
    """Why the last fit cannot be trusted to have converged; empty if it can."""
    run_worth: float = 1.0
    """How many plain runs one run is worth in fixing the surrogate's correlation lengths."""
    calibrated: bool = True
    """Whether deviations widen after the surrogate has been too sure of itself."""
