"""The keys of MF1 to MF4."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from limen.engine.core.keywords import Kernel, SormFormula, Trend
from limen.engine.core.validation import Positive, PositiveCount
from limen.engine.study.method_options.common import PublishedOptions
from limen.engine.study.method_options.direct import FormOptions

LEAST_PAIRS = 10
"""The fewest points, each run at both fidelities, that a correction is fitted to."""
Samples = Annotated[PositiveCount, Field(ge=LEAST_PAIRS, le=2000)]
"""The size of a design of experiments."""


class CorrectionOptions(FormOptions, PublishedOptions):
    """The keys of ``mf1`` and ``mf2``, which correct a cheap fidelity by runs of the top one."""

    PAPER: ClassVar[Mapping[str, Any]] = {"samples": 60, "spread": 1.0}

    estimator: Literal["importance", "subset", "monte-carlo", "form", "sorm"] = "importance"
    formula: SormFormula = "breitung"
    cheap: str | None = None
    """The fidelity to correct; the one below the top if left out."""
    samples: Samples | None = None
    """Points run at both fidelities; ten for each solver input, and at least 20, if left out."""
    spread: Annotated[Positive, Field(le=3)] = 1.5
    """The design's standard deviation in standard normal space."""
    kernel: Kernel = "gaussian"
    trend: Trend = "linear"

    @property
    def samples_inputs(self) -> bool:
        """Whether the estimator samples, and does not search for a design point."""
        return self.estimator not in ("form", "sorm")


class IndirectOptions(CorrectionOptions):
    """The keys of ``mf3`` and ``mf4``, which correct a Kriging model of the cheap fidelity."""

    cheap_samples: Samples | None = None
    """Points for the cheap fidelity's surrogate; those of ``samples`` alone if left out."""
