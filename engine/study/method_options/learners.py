"""The keys of the methods that learn actively."""

from typing import Annotated, Literal

from pydantic import Field

from limen.engine.core.keywords import FirstDesign, Refinement
from limen.engine.core.validation import Count, Positive, PositiveCount
from limen.engine.study.method_options.common import MethodOptions, PopulationOptions, TuneOptions


class DefaultLearnerOptions(MethodOptions):
    """The keys that ``auto``, ``mf-ak`` and ``evofusion`` share."""

    initial: PositiveCount | None = None
    """The size of the first design; if left out, three more than the solver's variables."""
    learning: Literal["error", "u", "eff"] = "error"
    """The learning function. ``u`` is the U function, and ``eff`` the expected feasibility function."""
    checks: bool | Literal["thorough"] = True
    """Whether, and how hard, to probe for hidden failure modes before stopping."""


_DEFAULT_BOUNDS_RUNS = 40
"""Where the user asks for no ratio, this caps what narrower bounds add to the solver's bill."""


class BoundsOptions(DefaultLearnerOptions):
    """The keys of ``mf-ak``, which add mesh refinement and guaranteed bounds."""

    refine: Refinement = "predicted"
    """How the next mesh is chosen, for a fidelity with a ``mesh``."""
    bounds_ratio: Annotated[Positive, Field(gt=1)] = 1.5
    """The high/low to tighten ``bounds`` to, where outputs are declared monotone."""
    bounds_runs: Count | None = None
    """The most runs to spend on that: 0 for none. If left out, 40, or any number for a stated ratio."""

    @property
    def tightening_runs(self) -> float:
        """The most runs to spend on narrowing the bounds. It may be infinite."""
        if self.bounds_runs is not None:
            return self.bounds_runs
        return float("inf") if "bounds_ratio" in self.model_fields_set else _DEFAULT_BOUNDS_RUNS


class AutoOptions(BoundsOptions, TuneOptions):
    """The keys of the default method."""


class EvofusionOptions(DefaultLearnerOptions):
    """The keys of ``evofusion``, which learns by the U function unless told otherwise."""

    learning: Literal["error", "u", "eff"] = "u"


class AkMcsOptions(PopulationOptions):
    """The keys of AK-MCS: active learning of a Kriging model over a Monte Carlo population."""

    initial: PositiveCount | None = None
    """The size of the first design; if left out, 12, or three more than the solver's variables."""
    learning: Literal["u", "eff"] = "u"
    stop: Literal["error", "u"] = "error"
    """``u`` is the paper's rule. It settles every sign, at several times the calls."""
    least_u: Positive = 2.0


class PMprOptions(PopulationOptions):
    """The keys of ``p-mpr``, which adds points in batches and stops on the cross-validation error RPRESS."""

    initial: PositiveCount = 9
    batch: PositiveCount = 2
    e_given: Positive = 0.1
    rpress_floor: Positive = 0.1
    """RPRESS divides by |g|, but by no less than this share of the standard deviation of g."""
    stop: Literal["both", "rpress"] = "both"
    """``rpress`` is the paper's rule; ``both`` also waits for the tolerance."""


class KrigingOptions(PopulationOptions):
    """The keys of ``kriging``, which fits one design of experiments and adds no points."""

    design: FirstDesign = "lhs"
    samples: PositiveCount | None = None
    """The size of the design; if left out, ten for each of the solver's variables, and at least 30."""
