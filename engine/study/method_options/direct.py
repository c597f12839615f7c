"""The keys of the methods that run straight on the solver."""

from typing import Literal

from limen.engine.core.keywords import Sampler, SormFormula
from limen.engine.core.validation import Positive, PositiveCount
from limen.engine.study.method_options.common import MethodOptions


class FormOptions(MethodOptions):
    max_calls: Positive = 50_000
    starts: PositiveCount = 3
    """The first is the median point; the others look for further design points."""
    max_iterations: PositiveCount = 50


class SormOptions(FormOptions):
    formula: SormFormula = "breitung"
    hessian: Literal["full", "diagonal"] = "full"
    """``diagonal`` leaves out the cross terms, which saves runs where the solver has no derivatives."""


class SubsetOptions(MethodOptions):
    max_calls: Positive = 5_000_000
    samples: PositiveCount = 1000
    """Points a level, in the first pass."""
    sampler: Sampler = "conditional"


class ImportanceOptions(MethodOptions):
    max_calls: Positive = 1_000_000
    samples: PositiveCount = 500
    """Points a level, in the subset simulation that finds the modes."""


class MonteCarloOptions(MethodOptions):
    max_calls: Positive = 5_000_000
