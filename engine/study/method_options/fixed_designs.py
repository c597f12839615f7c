"""The keys of the methods that fit a surrogate to a fixed design over several fidelities."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from limen.engine.core.keywords import Sampler
from limen.engine.core.validation import Fraction, Positive, PositiveCount
from limen.engine.study.method_options.common import PublishedOptions, TuneOptions

LEAST_RUNS = 5
"""The fewest runs that a surrogate is trained or tested on."""
Enough = Annotated[PositiveCount, Field(ge=LEAST_RUNS)]
"""A count of at least ``LEAST_RUNS``."""


class FixedOptions(TuneOptions, PublishedOptions):
    """The keys of co-Kriging, which the neural networks share."""

    PAPER: ClassVar[Mapping[str, Any]] = {"sampler": "delayed-rejection"}

    samples: PositiveCount | dict[str, PositiveCount] | None = None
    """Runs to train on: of the top fidelity, or by name. If left out, ten a variable and at least 30."""
    ratio: Annotated[Positive, Field(ge=1)] = 5
    """A fidelity without a count has this many runs for each of the next one up."""
    target_error: Fraction = 0.01
    """For Σ|ŷ - y| / Σ|y| over the test runs."""
    growth: Annotated[Positive, Field(ge=1, le=10)] = 1.5
    """The factor on every count when the surrogate is not good enough; 1 never grows."""
    checks: Enough = 20
    """Top-fidelity runs on the surrogate's limit state, which measure its error where it matters."""
    sampler: Sampler = "conditional"


class NetworkOptions(FixedOptions):
    """The keys of ``bfmt-dnn``, which ``bf-dnn`` shares."""

    PAPER: ClassVar[Mapping[str, Any]] = {
        **FixedOptions.PAPER,
        "network": "perceptron",
        "tune": True,
        "trials": 50,
    }

    network: Literal["residual", "perceptron"] = "residual"
    """``perceptron`` is the thesis's form. In ``residual``, perceptrons learn only what a plane leaves."""
    cheap: str | None = None
    """The fidelity that the first stage learns; if left out, the cheapest."""
    active: bool = False
    """Whether runs after the first design go where the ensemble doubts, rather than everywhere."""


class BfDnnOptions(NetworkOptions):
    """The keys of ``bf-dnn``, whose chapter of the thesis asks for a smaller test error."""

    PAPER: ClassVar[Mapping[str, Any]] = {**NetworkOptions.PAPER, "target_error": 0.006}
