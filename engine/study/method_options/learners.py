"""The keys of the methods that learn actively."""

from typing import Annotated, Literal

from pydantic import Field

from limen.engine.core.keywords import Refinement
from limen.engine.core.validation import Count, Positive, PositiveCount
from limen.engine.study.method_options.common import MethodOptions, TuneOptions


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

    each_limit_state: bool | None = None
    """Whether each limit state gets runs until it meets the tolerance too; if left out, only a few do."""
