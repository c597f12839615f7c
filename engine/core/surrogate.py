"""What a learner needs of a surrogate.

``Surrogate``, ``Posterior`` and ``TrainingData`` are public, and ``docs/extending.md`` is their manual.
Limen's own models follow the two wider protocols below them. Points are rows of the solver's random inputs,
in physical units.
"""

from dataclasses import dataclass
from typing import Protocol

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs


@dataclass(frozen=True, kw_only=True)
class TrainingData:
    """The good runs of the top fidelity, for one output. Later releases may add fields.

    Attributes:
        x: The points, of shape (n, d), in physical units. There are at least two.
        y: The output at each, of shape (n,).
        names: The d variables, in the order of the columns.
        output: The output's name.
        centre: Each variable's median, of shape (d,).
        spread: Each variable's half-range between its 16% and 84% quantiles, of shape (d,).
        seed: For whatever is random in a fit. It is the same in every fit of a study.
    """

    x: Array
    y: Array
    names: tuple[str, ...]
    output: str
    centre: Array
    spread: Array
    seed: int

    def standardise(self, x: Array) -> Array:
        """Points ``x`` (m, d) as (x - centre)/spread, which is of order one whatever the units."""
        return (x - self.centre) / self.spread


class Posterior(Protocol):
    """What is known of one output after a fit. Its error is taken to be jointly normal."""

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean (m,) and the standard deviation (m,) of the output at points ``x`` (m, d)."""

    def covariance(self, x: Array) -> Array:
        """The covariance (m, m) of the output among points ``x`` (m, d), whose diagonal is the variance."""


class Surrogate(Protocol):
    """A model of one output. Limen makes a deep copy of it for each output that the limit states read."""

    def fit(self, data: TrainingData) -> Posterior:
        """The posterior given ``data``, which holds every run so far.

        It may keep state, to start from its last fit, but the data need not have grown since.
        """


class FullPosterior(Posterior, Protocol):
    """A posterior with the shortcuts that scoring and validation use."""

    def mean(self, x: Array) -> Array:
        """The mean alone, of shape (m,), at points (m, d)."""

    def screen(self, x: Array) -> tuple[Array, Array]:
        """The mean, and a cheap upper bound on the standard deviation, each (m,)."""

    def leave_one_out(self) -> tuple[Array, Array]:
        """The mean and standard deviation at each top-fidelity sample, from the other samples."""


class RunSurrogate(Protocol):
    """A model of one output that reads whole runs, and so their fidelities, gradients and bounds."""

    def fit(self, runs: Runs) -> FullPosterior:
        """The posterior given good ``runs``. It may keep state, to start each fit from the last."""
