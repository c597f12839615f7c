"""The keys of the papers' Kriging learners."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from limen.engine.core.keywords import FirstDesign
from limen.engine.core.validation import Positive, PositiveCount
from limen.engine.study.method_options.common import PopulationOptions, PublishedOptions
from limen.engine.study.method_options.learners import BoundsOptions, DefaultLearnerOptions


class AkMcsOptions(PopulationOptions):
    """The keys of AK-MCS: active learning of a Kriging model over a Monte Carlo population."""

    PAPER: ClassVar[Mapping[str, Any]] = {"design": "random", "initial": 12, "stop": "u", "cov": 0.05}

    initial: PositiveCount | None = None
    """The size of the first design; if left out, 12, or three more than the solver's variables."""
    learning: Literal["u", "eff"] = "u"
    stop: Literal["error", "u"] = "error"
    """``u`` is the paper's rule. It settles every sign, at several times the calls."""
    least_u: Positive = 2.0


class PMprOptions(PopulationOptions):
    """The keys of ``p-mpr``, which adds points in batches and stops on the cross-validation error RPRESS."""

    PAPER: ClassVar[Mapping[str, Any]] = {"design": "random", "population": 30_000, "stop": "rpress"}

    initial: PositiveCount = 9
    batch: PositiveCount = 2
    e_given: Positive = 0.1
    rpress_floor: Positive = 0.1
    """RPRESS divides by |g|, but by no less than this share of the standard deviation of g."""
    stop: Literal["both", "rpress"] = "both"
    """``rpress`` is the paper's rule; ``both`` also waits for the tolerance."""


class KrigingOptions(PopulationOptions):
    """The keys of ``kriging``, which fits one design of experiments and adds no points."""

    PAPER: ClassVar[Mapping[str, Any]] = {"design": "random"}

    design: FirstDesign = "lhs"
    samples: PositiveCount | None = None
    """The size of the design; if left out, ten for each of the solver's variables, and at least 30."""


class MeshPaperOptions(DefaultLearnerOptions, PublishedOptions):
    """The keys of the two methods of Mell, Rey and Schoefs (2020)."""

    PAPER: ClassVar[Mapping[str, Any]] = {"stop": "u", "checks": False}

    stop: Literal["error", "u"] = "error"
    """``u`` is the paper's rule: U is at least 2 at every point."""

    def resolved(self) -> Self:
        """The keys to run with. The rule on U goes with the U function, unless another is stated."""
        options = super().resolved()
        if options.stop == "u" and "learning" not in options.model_fields_set:
            return options.model_copy(update={"learning": "u"})
        return options


class MfAkOptions(BoundsOptions, MeshPaperOptions):
    """The keys of ``mf-ak``."""


class EvofusionOptions(MeshPaperOptions):
    """The keys of ``evofusion``, which learns by the U function unless told otherwise."""

    learning: Literal["error", "u", "eff"] = "u"
