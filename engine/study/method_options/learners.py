"""The keys of the methods that learn actively."""

from typing import Annotated, Literal

from pydantic import Field

from limen.engine.core.keywords import FirstDesign, Refinement
from limen.engine.core.validation import Count, Positive, PositiveCount
from limen.engine.study.method_options.common import MethodOptions, PopulationOptions, TuneOptions


class DefaultLearnerOptions(MethodOptions):
    initial: PositiveCount | None = None
    """The size of the first design; if left out, three more than the solver's variables."""
    learning: Literal["error", "u", "eff"] = "error"
    checks: bool | Literal["thorough"] = True
    """Whether, and how hard, to probe for hidden failure modes before stopping."""


_USUAL_RUNS = 40


class BoundsOptions(DefaultLearnerOptions):
    refine: Refinement = "predicted"
    """How the next mesh is chosen, for a fidelity with a ``mesh``."""
    bounds_ratio: Annotated[Positive, Field(gt=1)] = 1.5
    """The high/low to tighten ``bounds`` to, where outputs are declared monotone."""
    bounds_runs: Count | None = None
    """The most runs to spend on that: 0 for none. If left out, 40, or any number for a stated ratio."""

    @property
    def tightening_runs(self) -> float:
        if self.bounds_runs is not None:
            return self.bounds_runs
        return float("inf") if "bounds_ratio" in self.model_fields_set else _USUAL_RUNS


class AutoOptions(BoundsOptions, TuneOptions):
    """The keys of the default method."""


class EvofusionOptions(DefaultLearnerOptions):
    learning: Literal["error", "u", "eff"] = "u"


class AkMcsOptions(PopulationOptions):
    initial: PositiveCount | None = None
    """The size of the first design; if left out, 12, or three more than the solver's variables."""
    learning: Literal["u", "eff"] = "u"
    stop: Literal["error", "u"] = "error"
    """``u`` is the paper's rule. It settles every sign, at several times the calls."""
    least_u: Positive = 2.0


class PMprOptions(PopulationOptions):
    initial: PositiveCount = 9
    batch: PositiveCount = 2
    e_given: Positive = 0.1
    rpress_floor: Positive = 0.1
    """RPRESS divides by |g|, but by no less than this share of the deviation of g."""
    stop: Literal["both", "rpress"] = "both"
    """``rpress`` is the paper's rule; ``both`` also waits for the tolerance."""


class KrigingOptions(PopulationOptions):
    design: FirstDesign = "lhs"
    samples: PositiveCount | None = None
    """The size of the design; if left out, ten for each of the solver's variables, and at least 30."""
