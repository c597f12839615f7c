"""The keys of ``[method]`` that several methods share."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from limen.engine.core.keywords import FirstDesign, Kernel, Trend
from limen.engine.core.validation import Fraction, Positive, PositiveCount, Settings

_TOLERANCE_PER_COV = 4
"""The 95% sampling error is then half the tolerance, which leaves 0.87 of it to the surrogate."""
_MOST_SAMPLING_SHARE = 0.85
"""Of the tolerance. A larger sampling error leaves the surrogate about half of it or less."""


class MethodOptions(Settings):
    """The keys that every method takes."""

    name: str
    max_calls: Positive = 1000
    """The budget, in top-fidelity calls, over all resumes."""
    tolerance: Fraction = 0.05
    """The half-width of the 95% interval to aim for, relative to the probability."""
    outage_wait: Positive = 3600
    """The seconds for which to wait for a solver that has an outage."""


class PublishedOptions(MethodOptions):
    """The keys of a method that can run just as its paper describes it."""

    PAPER: ClassVar[Mapping[str, Any]] = {}
    """The paper's value of each key whose default is another."""

    as_published: bool = False
    """Whether to take the paper's design, surrogate and stopping rule, without Limen's checks."""

    def resolved(self) -> Self:
        """The keys to run with. Under ``as_published``, the paper's values fill in those left out."""
        if not self.as_published:
            return self
        return self.model_copy(update={k: v for k, v in self.PAPER.items() if k not in self.model_fields_set})


class PopulationOptions(PublishedOptions):
    """The keys of the methods that integrate Kriging over a plain Monte Carlo population."""

    kernel: Kernel = "gaussian"
    trend: Trend = "constant"
    design: FirstDesign = "wide"
    population: PositiveCount = 100_000
    max_population: PositiveCount = 30_000_000
    cov: Fraction | None = None
    """The sampling error to grow the population to; a quarter of the tolerance if left out."""

    @property
    def sampling_cov(self) -> float:
        """The coefficient of variation of the Monte Carlo estimate to aim for."""
        return self.cov or self.tolerance / _TOLERANCE_PER_COV

    def resolved(self) -> Self:
        """The keys to run with, in which ``cov`` and ``tolerance`` can both be met.

        If the sampling error alone would fill the tolerance, a default tolerance widens to hold both errors.
        A stated one stands, and the population grows beyond what ``cov`` asks for.
        """
        options = super().resolved()
        sampling = 1.96 * options.sampling_cov
        if sampling <= _MOST_SAMPLING_SHARE * options.tolerance:
            return options
        if "tolerance" in options.model_fields_set:
            return options.model_copy(update={"cov": None})
        return options.model_copy(update={"tolerance": math.hypot(sampling, options.tolerance)})


class TuneOptions(MethodOptions):
    """The keys of the methods that can tune their surrogate."""

    tune: bool | None = None
    """Whether to search for the surrogate's settings; if left out, when the solver is expensive enough."""
    trials: PositiveCount = 20
    """The settings that each search tries."""
