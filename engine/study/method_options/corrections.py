"""The keys of MF1 to MF4."""

from typing import Annotated, Literal

from pydantic import Field

from limen.engine.core.keywords import Kernel, SormFormula, Trend
from limen.engine.core.validation import Positive, PositiveCount
from limen.engine.study.method_options.direct import FormOptions

LEAST_PAIRS = 10
Samples = Annotated[PositiveCount, Field(ge=LEAST_PAIRS, le=2000)]


class CorrectionOptions(FormOptions):
    estimator: Literal["importance", "subset", "monte-carlo", "form", "sorm"] = "importance"
    formula: SormFormula = "breitung"
    cheap: str | None = None
    """The fidelity to correct; the one below the top if left out."""
    samples: Samples | None = None
    """Points run at both fidelities; ten for each solver input, and at least 20, if left out."""
    spread: Annotated[Positive, Field(le=3)] = 1.5
    """The design's deviation in standard normal space."""
    kernel: Kernel = "gaussian"
    trend: Trend = "linear"

    @property
    def samples_inputs(self) -> bool:
        return self.estimator not in ("form", "sorm")


class IndirectOptions(CorrectionOptions):
    cheap_samples: Samples | None = None
    """Points for the cheap fidelity's surrogate; those of ``samples`` alone if left out."""
