"""``method.tune``, for any learner."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from limen.engine.core.method import Outcome, Request
from limen.engine.core.surrogate import RunSurrogate
from limen.engine.learning.components import LearnerComponents
from limen.engine.learning.learner import Learner
from limen.engine.methods.context import Context
from limen.engine.methods.default_learner import fails_by_sign
from limen.engine.methods.outcomes import with_details, with_warnings
from limen.engine.study.method_options.common import TuneOptions
from limen.engine.study.study import Study
from limen.engine.surrogates.co_kriging.surrogate import CoKriging
from limen.engine.surrogates.ensemble import Ensemble
from limen.engine.tuning.kriging import TunedKriging
from limen.engine.tuning.tuning import Tuning

NOT_TUNED = "Nothing was tuned: there were too few runs, or this surrogate has no settings to search."
"""The warning for a study that asked for tuning and got none."""


def tuning_for(options: TuneOptions, context: Context) -> Tuning:
    """The hyperparameter search that the options ask for, on the run's tuner and in its folder."""
    return Tuning(context.tuner, context.folder, context.seed, options.tune, options.trials)


def tuned_kriging(study: Study, output: str, inner: RunSurrogate, tuning: Tuning) -> RunSurrogate:
    """``inner`` with a tuned member added when a search is due, or unchanged if it cannot take one."""
    inputs, signed = study.solver_inputs, fails_by_sign(study, output)
    levels: Sequence[str] = [fidelity.name for fidelity in study.fidelities]
    if isinstance(inner, CoKriging):
        return TunedKriging(inner, inner.offer, inputs, output, levels, signed, tuning)
    if isinstance(inner, Ensemble):
        members = inner.candidates
        return TunedKriging(
            inner, lambda _, new: members.append(new), inputs, output, levels[-1:], signed, tuning
        )
    return inner


def with_tuning(outcome: Outcome, tuning: Tuning) -> Outcome:
    """``outcome`` with the settings that were found, or with a warning if tuning was asked for in vain."""
    if tuning.found:
        return with_details(outcome, tuning=dict(tuning.found))
    return with_warnings(outcome, NOT_TUNED) if tuning.forced else outcome


class TunedLearner(Learner):
    """A learner whose Kriging surrogates are tuned. Until a search is due, it does what ``Learner`` does."""

    def __init__(
        self, study: Study, components: LearnerComponents, rng: np.random.Generator, tuning: Tuning
    ) -> None:
        surrogates = {
            name: tuned_kriging(study, name, s, tuning) for name, s in components.surrogates.items()
        }
        super().__init__(study, replace(components, surrogates=surrogates), rng)
        self._tuning = tuning

    def ask(self, idle: int) -> list[Request] | Outcome:
        reply = super().ask(idle)
        return self._noted(reply) if isinstance(reply, Outcome) else reply

    def conclude(self, reason: str) -> Outcome:
        return self._noted(super().conclude(reason))

    def _noted(self, outcome: Outcome) -> Outcome:
        noted = with_tuning(outcome, self._tuning)
        return replace(noted, warnings=tuple(dict.fromkeys(noted.warnings)))
