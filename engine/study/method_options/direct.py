"""The keys of the methods that run straight on the solver."""

from typing import Literal

from limen.engine.core.keywords import Sampler, SormFormula
from limen.engine.core.validation import Positive, PositiveCount
from limen.engine.study.method_options.common import MethodOptions


class FormOptions(MethodOptions):
    """The keys of the first-order reliability method (FORM)."""

    max_calls: Positive = 50_000
    starts: PositiveCount = 3
    """The first is the median point; the others look for further design points."""
    max_iterations: PositiveCount = 50


class SormOptions(FormOptions):
    """The keys of the second-order reliability method (SORM)."""

    formula: SormFormula = "breitung"
    hessian: Literal["full", "diagonal"] = "full"
    """``diagonal`` leaves out the cross terms, which saves runs where the solver has no derivatives."""


class SubsetOptions(MethodOptions):
    """The keys of subset simulation."""

    max_calls: Positive = 5_000_000
    samples: PositiveCount = 1000
    """Points a level, in the first pass."""
    sampler: Sampler = "conditional"


class ImportanceOptions(MethodOptions):
    """The keys of importance sampling."""

    max_calls: Positive = 1_000_000
    samples: PositiveCount = 500
    """Points a level, in the subset simulation that finds the modes."""


class MonteCarloOptions(MethodOptions):
    """The keys of crude Monte Carlo simulation."""

    max_calls: Positive = 5_000_000
