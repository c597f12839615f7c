"""Fitting the networks to runs, with a search for each stage when it pays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.core.tuning import Config, Objective, SettingsSearch
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.kriging import standardise
from limen.engine.surrogates.networks.settings import RESIDUAL, Form
from limen.engine.surrogates.scaling import LinearScaling, Scaled
from limen.engine.surrogates.scorer import serial_libraries

_LEAST_CHEAP_RUNS = 5
"""For a first stage, so that each of the five folds holds a run."""
_TRIAL_SECONDS = 10.0
"""The nominal time of a trial. It is fixed, so that the machine's load cannot change a result."""


class Networks:
    """An ensemble of two-stage networks: one stage learns ``cheap``, the next maps it and x to ``top``.

    BF-DNN has one output, and BFMT-DNN has all the outputs on shared layers. The stages are trained in turn,
    and if ``joint`` the first goes on learning with the second. Without cheap runs there is one stage.
    """

    def __init__(
        self,
        inputs: Inputs,
        outputs: Sequence[str],
        cheap: str,
        top: str,
        seed: int,
        joint: bool = False,
        tuning: SettingsSearch | None = None,
        members: int | None = None,
        form: Form = RESIDUAL,
    ) -> None:
        self._names, self._scaling, self._outputs = inputs.names, LinearScaling(inputs), list(outputs)
        self._cheap, self._top, self._joint = cheap, top, joint
        self._seed, self._tuning, self._members = seed % 2**62, tuning, members or form.members
        self._form = form
        self._configs: dict[str, tuple[int, Config]] = {}
        """By fidelity: how many runs its last search had, and the winner."""
        self._latest: tuple[Runs, dict[str, FullPosterior]] | None = None

    def fit(self, runs: Runs) -> dict[str, FullPosterior]:
        """The posterior of each output, by name. Asking again with the same ``runs`` trains nothing."""
        if self._latest is None or self._latest[0] is not runs:
            with serial_libraries():
                self._latest = runs, self._train(runs)
        return self._latest[1]

    def _train(self, runs: Runs) -> dict[str, FullPosterior]:
        # Torch takes seconds to import.
        from limen.engine.surrogates.networks.posterior import NetworkPosterior
        from limen.engine.surrogates.networks.training import Folds, StageTrial, trained

        network, below, seen = None, None, []
        for level in (self._cheap, self._top):
            own = runs.take(runs.fidelity == level)
            if level != self._top and len(own) < _LEAST_CHEAP_RUNS:
                continue
            x = self._scaling(own.points(self._names))
            centres, spreads = np.transpose([standardise(own.output(name)) for name in self._outputs])
            y = (np.column_stack([own.output(name) for name in self._outputs]) - centres) / spreads
            data = Folds.of(x, y, self._members, self._seed, self._form.folds)
            trial = StageTrial(data, self._seed, network, below if self._joint else None, self._form)
            seen += [x, y]
            config = self._config(level, len(own), runs, trial, seen)
            seen.append(np.frombuffer(repr((sorted(config.items()), self._joint)).encode(), np.uint8))
            network, below = trained(*trial.start(config)), data
        assert network is not None
        return {
            name: Scaled(NetworkPosterior(network, data, i, centres[i], spreads[i]), self._scaling)
            for i, name in enumerate(self._outputs)
        }

    def _config(self, level: str, count: int, runs: Runs, trial: Objective, seen: list[Array]) -> Config:
        """A stage is searched again once its runs have doubled."""
        space, default = self._form.space(top=level == self._top), self._form.default(top=level == self._top)
        searched_at, config = self._configs.get(level, (0, default))
        if self._tuning is not None and count >= 2 * searched_at and self._tuning.pays(runs, _TRIAL_SECONDS):
            title = f"{', '.join(self._outputs)}, network of {level}"
            config = self._tuning.best(title, space, default, trial, seen)
            self._configs[level] = count, config
        return config


@dataclass(frozen=True)
class NetworkOutput:
    """One output of ``networks``, as a surrogate. Outputs that share layers share one training."""

    networks: Networks
    output: str

    def fit(self, runs: Runs) -> FullPosterior:
        return self.networks.fit(runs)[self.output]
