"""The keys of ``[method]`` that several methods share."""

from limen.engine.core.keywords import FirstDesign, Kernel, Trend
from limen.engine.core.validation import Fraction, Positive, PositiveCount, Settings


class MethodOptions(Settings):
    """The keys that every method takes."""

    name: str
    max_calls: Positive = 1000
    """The budget, in top-fidelity calls, over all resumes."""
    tolerance: Fraction = 0.05
    """The half-width of the 95% interval to aim for, relative to the probability."""
    outage_wait: Positive = 3600
    """The seconds for which to wait for a solver that has an outage."""


class PopulationOptions(MethodOptions):
    """The keys of the methods that fit one Kriging model over a plain Monte Carlo population."""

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
        return self.cov or self.tolerance / 4


class TuneOptions(MethodOptions):
    """The keys of the methods that can tune their surrogate."""

    tune: bool | None = None
    """Whether to search for the surrogate's settings; if left out, when the solver is expensive enough."""
    trials: PositiveCount = 20
    """The settings that each search tries."""
