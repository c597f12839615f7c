"""Another question put to a fitted surrogate: the probability with other constants or distributions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from limen.engine.core.estimate import Estimate
from limen.engine.learning.convergence import combined_estimate
from limen.engine.learning.crashes import CLASSIFIER_OUTPUT
from limen.engine.learning.importance_population import ImportancePopulation
from limen.engine.learning.margin import Margin
from limen.engine.study.study import Study
from limen.engine.surrogates.scorer import ThreadScorer, serial_libraries

_CRASH_SAMPLES = 2000
"""They give the probability of a crash within about 0.02."""


def estimate_for(study: Study, margins: Sequence[Margin], seed: int, cov: float | None = None) -> Estimate:
    """The probability of ``study`` and its interval, by a surrogate that was fitted for another study.

    Args:
        study: It has the same random variables, solver and limit states as the other.
        margins: The other's ``Outcome.margins``.
        seed: Of the samples. With one seed, the estimates for like studies have like errors.
        cov: The sampling error to reach, or None for a quick estimate. The quick one also serves where the
            surrogate's own error is greater than the probability.
    """
    estimator = ImportancePopulation(np.random.default_rng(seed), ThreadScorer())
    with serial_libraries():
        quick = combined_estimate([estimator.assess(_moved(margin, study)) for margin in margins])
        if cov is None or not quick.pf or not quick.interval or quick.interval[1] > 2 * quick.pf:
            return quick
        return combined_estimate([estimator.assess(_moved(margin, study), cov) for margin in margins])


def crash_probability(study: Study, margins: Sequence[Margin], seed: int) -> float:
    """The chance that a run of ``study`` lies in the other's region of crashes. See ``estimate_for``."""
    margin = _moved(margins[0], study)
    if CLASSIFIER_OUTPUT not in margin.posteriors:
        return 0.0
    u = np.random.default_rng(seed).standard_normal((_CRASH_SAMPLES, study.inputs.dimension))
    points = study.solver_points(study.inputs.to_physical(u))
    return float(np.mean(margin.posteriors[CLASSIFIER_OUTPUT].mean(points) <= 0))


def _moved(margin: Margin, study: Study) -> Margin:
    return replace(margin, inputs=study.inputs, constants=study.constants)
