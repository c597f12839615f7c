"""The surrogate that guides a verification's runs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from limen.engine.core.arrays import Array
from limen.engine.core.method import UNASKED
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.learning.history import History
from limen.engine.learning.surrogate_state import SurrogateState
from limen.engine.methods.context import Context
from limen.engine.methods.default_learner import default_components
from limen.engine.study.method_options.learners import DefaultLearnerOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.scorer import serial_libraries
from limen.engine.verification.sampling import SampledSurrogate

_LEAST_RUNS = 3
"""No surrogate is fitted to fewer."""
_LATEST_RUNS = 40
"""These measure the scatter. They are about one pilot's, most of them near the limit state."""


@dataclass(frozen=True)
class _WithScatter:
    """A posterior of a single run. It adds the solver's noise, which a fit's own error leaves out."""

    posterior: FullPosterior
    scatter: float

    def mean(self, x: Array) -> Array:
        return self.posterior.mean(x)

    def predict(self, x: Array) -> tuple[Array, Array]:
        mean, std = self.posterior.predict(x)
        return mean, np.hypot(std, self.scatter)

    def screen(self, x: Array) -> tuple[Array, Array]:
        mean, std = self.posterior.screen(x)
        return mean, np.hypot(std, self.scatter)

    def covariance(self, x: Array) -> Array:
        return self.posterior.covariance(x) + self.scatter**2 * np.eye(len(x))

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.posterior.leave_one_out()


class Guide:
    """The default surrogate of the top fidelity, with any region of crashes, whatever the study's method.

    Args:
        study: The study, without any component of the user's.
        context: The verification's own.
        rng: For every draw.
        runs: Its first runs.
    """

    def __init__(self, study: Study, context: Context, rng: np.random.Generator, runs: Runs) -> None:
        components = default_components(study, DefaultLearnerOptions(name="auto"), context)
        self._components = replace(components, rough=True)
        self._history, self._rng = History(study, self._components.allocation), rng
        self._surrogate = SurrogateState(study, self._components, self._history, rng)
        self.learn(runs)

    @property
    def ready(self) -> bool:
        """Whether it has good runs enough for a fit."""
        return len(self._history.trusted) >= _LEAST_RUNS

    def learn(self, runs: Runs) -> None:
        """Take in more runs, good or failed."""
        self._surrogate.update(self._history.add(runs, np.full(len(runs), UNASKED)))

    def crash_retests(self) -> Array:
        """Points (m, d) of the solver's standard space, that would tell a region of crashes from chance."""
        with serial_libraries():
            return self._surrogate.crash_retests()

    def sample(self, size: int) -> SampledSurrogate:
        """An importance sample of ``size`` points, on which a region of crashes counts at its worst."""
        with serial_libraries():
            margin = self._surrogate.crash_case_margins(None)[-1]
            noisy = {name: _WithScatter(margin.posteriors[name], s) for name, s in self._scatter().items()}
            margin = replace(margin, posteriors={**margin.posteriors, **noisy}, single_run=True)
            modes = self._components.estimator.assess(margin, None).modes
            return SampledSurrogate.of(margin, modes, self._rng, size)

    def _scatter(self) -> dict[str, float]:
        """The typical leave-one-out error at the latest runs, of each output with no jump or known noise."""
        runs, margin, found = self._history.trusted, self._surrogate.margin(), {}
        for name, posterior in margin.posteriors.items():
            if name in margin.jumps or name in margin.noise:
                continue
            errors = np.abs(posterior.leave_one_out()[0] - runs.output(name))[-_LATEST_RUNS:]
            found[name] = float(np.median(errors) / ndtri(0.75))
        return found

    def error(self, count: int) -> float:
        """The mean leave-one-out error at its last ``count`` good runs, over each output's spread there."""
        runs, errors = self._history.trusted, []
        with serial_libraries():
            for name, posterior in self._surrogate.margin().posteriors.items():
                observed, predicted = runs.output(name)[-count:], posterior.leave_one_out()[0][-count:]
                errors.append(np.mean(np.abs(predicted - observed)) / max(np.std(observed), 1e-300))
        return float(np.mean(errors))
