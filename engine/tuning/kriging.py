"""Kriging's kernel, trend, output transform and noise, chosen by cross-validation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.keywords import Kernel, Trend
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior, RunSurrogate
from limen.engine.core.tuning import Config, Range
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.ensemble import CandidateModel
from limen.engine.surrogates.fitting import KrigingFitter
from limen.engine.surrogates.kriging import Kriging, standardise
from limen.engine.surrogates.scaling import LinearScaling, LogScaling
from limen.engine.surrogates.warps import Identity, WarpMaker, compression, logarithm
from limen.engine.tuning.tuning import Tuning

_WARPS: dict[str, WarpMaker] = {"none": Identity, "asinh": compression, "log": logarithm}
_NO_NOISE = 1e-6
"""Stands for zero, which a logarithmic range cannot hold. Its square is the least nugget."""
_MOST_NOISE = 0.3
"""As a share of the output's standard deviation, so that noise explains under a tenth of the variance."""
DEFAULT: Config = {"kernel": "gaussian", "trend": "constant", "transform": "none", "noise": _NO_NOISE}
"""The untuned settings, which are the first trial. The ensemble holds this model already."""
_FOLDS = 5
"""Each fold costs a fit. With five, a fit still sees four fifths of the runs."""
_LEAST_RUNS = 10
"""Before the first search, so that each fold holds out two runs."""
_MOST_RUNS = 300
"""That a search sees, since a fit costs n³. The likelihood has the same limit."""
_TRIAL_SECONDS = 2.0
"""The nominal time of a trial. It is fixed, so that the machine's load cannot change a result."""


class _NoisyFitter(KrigingFitter):
    """Adds noise whose standard deviation is a ``share`` of the output's."""

    def __init__(self, kernel: Kernel, trend: Trend, share: float) -> None:
        super().__init__(kernel, trend, polynomial=True)
        self._share = share

    def fit(self, x: Array, y: Array, noise: Array | None = None) -> Kriging:
        own = np.full(len(y), self._share * standardise(y)[1])
        return super().fit(x, y, own if noise is None else np.hypot(own, noise))


def candidate(inputs: Inputs, config: Config) -> CandidateModel:
    """The Kriging model that ``config`` describes. A logarithmic output brings logarithmic inputs too."""
    scaling = LogScaling(inputs) if config["transform"] == "log" else LinearScaling(inputs)
    made = CandidateModel(scaling, _WARPS[config["transform"]], config["kernel"], config["trend"])
    if config["noise"] > _NO_NOISE:
        made.fitter = _NoisyFitter(config["kernel"], config["trend"], config["noise"])
    return made


def space(y: Array, signed: bool) -> dict[str, Any]:
    """The settings to search, with only the transforms that the outputs ``y`` (n,) admit.

    A ``signed`` output must stay free to change sign, and so gets no logarithm.
    """
    warps = [name for name, make in _WARPS.items() if make(y) is not None and not (signed and name == "log")]
    return {
        "kernel": get_args(Kernel),
        "trend": get_args(Trend),
        "transform": tuple(warps),
        "noise": Range(_NO_NOISE, _MOST_NOISE, log=True),
    }


@dataclass(frozen=True)
class CrossValidation:
    """The objective of a search: k-fold cross-validation on points ``x`` (n, d) and outputs ``y`` (n,).

    After each fold it yields the mean square error so far, as a share of the output's variance. Each fold is
    fitted afresh, since leave-one-out errors flatter correlation lengths that have seen every sample.
    """

    inputs: Inputs
    x: Array
    y: Array

    def __call__(self, config: Config) -> Iterator[float]:
        folds = np.random.default_rng(0).permutation(len(self.y)) % _FOLDS
        errors: list[float] = []
        for fold in range(_FOLDS):
            model, out = candidate(self.inputs, config), folds == fold
            if (warp := model.make_warp(self.y)) is None:
                return
            fit = model.fitter.fit(model.scaling(self.x[~out]), warp.forward(self.y[~out]))
            predicted = warp.inverse(fit.mean(model.scaling(self.x[out])))
            errors.extend((predicted - self.y[out]) / standardise(self.y)[1])
            yield float(np.mean(np.square(errors)))


class TunedKriging:
    """A Kriging ensemble that is offered the winner of a search, each time a level's runs have doubled.

    The winner must then earn its weight by evidence like any member, so a poor search does no harm.

    Args:
        inner: The ensemble, or the co-Kriging model.
        offer: Adds a candidate to ``inner``, at the fidelity that it names.
        inputs: The solver's random inputs.
        output: The output's name.
        levels: The fidelities to tune.
        signed: Whether the output must stay free to change sign.
        tuning: Decides whether to search, and runs the search.
    """

    def __init__(
        self,
        inner: RunSurrogate,
        offer: Callable[[str, CandidateModel], None],
        inputs: Inputs,
        output: str,
        levels: Sequence[str],
        signed: bool,
        tuning: Tuning,
    ) -> None:
        self._inner, self._offer, self._tuning = inner, offer, tuning
        self._inputs, self._output, self._signed = inputs, output, signed
        self._due = dict.fromkeys(levels, _LEAST_RUNS)

    def fit(self, runs: Runs) -> FullPosterior:
        if not self._tuning.pays(runs, _TRIAL_SECONDS):
            return self._inner.fit(runs)
        for level in self._due:
            own = runs.take(runs.fidelity == level)
            if len(own) >= self._due[level]:
                # The first 10, 20, 40, ... runs, so that a resumed study finds the search that it had begun.
                count = _LEAST_RUNS * 2 ** int(np.log2(len(own) / _LEAST_RUNS))
                self._due[level] = 2 * count
                self._search(level, own.take(slice(count)))
        return self._inner.fit(runs)

    def _search(self, level: str, runs: Runs) -> None:
        x, y = runs.points(self._inputs.names), runs.output(self._output)
        rows = np.lexsort(x.T)[np.linspace(0, len(y) - 1, min(len(y), _MOST_RUNS)).astype(int)]
        x, y = x[rows], y[rows]
        objective, title = CrossValidation(self._inputs, x, y), f"{self._output}, Kriging of {level}"
        best = self._tuning.best(title, space(y, self._signed), DEFAULT, objective, [x, y], steps=_FOLDS)
        if best != DEFAULT:
            self._offer(level, candidate(self._inputs, best))
