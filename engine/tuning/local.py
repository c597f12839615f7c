"""Bayesian optimisation in this process, by Optuna's Gaussian-process sampler."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from limen.engine.core.tuning import FIRST_CUT, REDUCTION, Config, Objective, Range, Trial, TuningProblem
from limen.engine.tuning.record import Record

_RANDOM_TRIALS = 5
"""Before the Gaussian process chooses: a quarter of the default 20, which leaves it most of the search."""


def score(loss: float) -> float:
    """The logarithm of a loss, which is what the sampler models, since losses span decades."""
    return math.log(max(loss, 1e-30))


def losses(objective: Objective, config: Config) -> Iterator[float]:
    """The losses of one trial. They end early, with no error, where the settings make the fit break down."""
    try:
        for loss in objective(config):
            if not math.isfinite(loss):
                return
            yield float(loss)
    except (ArithmeticError, ValueError):  # LinAlgError is a ValueError.
        return


def distributions(search: TuningProblem) -> dict[str, Any]:
    """The search space as Optuna's distributions, by setting."""
    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

    def of(values: Range | tuple[str, ...]) -> Any:
        if not isinstance(values, Range):
            return CategoricalDistribution(values)
        if values.whole:
            return IntDistribution(int(values.low), int(values.high), log=values.log)
        return FloatDistribution(values.low, values.high, log=values.log)

    return {key: of(values) for key, values in search.space.items()}


def sampler(search: TuningProblem, done: int) -> Any:
    """Optuna's Gaussian-process sampler.

    Its seed depends on the trials ``done``, so that a resumed search does not draw its first points again.
    """
    from optuna.samplers import GPSampler

    return GPSampler(seed=(search.seed + 7919 * done) % 2**32, n_startup_trials=_RANDOM_TRIALS)


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """Silence Optuna's progress messages and its warnings about experimental features."""
    import optuna

    before = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(before)


@dataclass(frozen=True)
class LocalTuner:
    """A ``Tuner`` that runs the trials in turn in this process, and stops poor ones by successive halving."""

    bayesian: bool = True
    """False gives random search, as a baseline."""

    def run(self, search: TuningProblem, folder: Path | None) -> list[Trial]:
        record = Record(search, folder)
        if len(record.trials) < search.trials:
            with quiet_optuna():
                self._continue(search, record)
        return record.trials

    def _continue(self, search: TuningProblem, record: Record) -> None:
        import optuna

        space, done = distributions(search), len(record.trials)
        study = optuna.create_study(
            sampler=sampler(search, done)
            if self.bayesian
            else optuna.samplers.RandomSampler((search.seed + done) % 2**32),
            pruner=optuna.pruners.SuccessiveHalvingPruner(FIRST_CUT, REDUCTION),
        )
        for old in (trial for trial in record.trials if trial.losses):
            study.add_trial(
                optuna.trial.create_trial(params=dict(old.config), distributions=space, value=score(old.loss))
            )
        if not done:
            study.enqueue_trial(dict(search.default))
        while len(record.trials) < search.trials:
            asked, curve, stopped = study.ask(space), [], False
            for loss in losses(search.objective, asked.params):
                curve.append(loss)
                asked.report(score(loss), len(curve))
                stopped = asked.should_prune()
                if stopped:
                    break
            # A stopped trial counts as complete, since the sampler would learn nothing from a pruned one.
            if curve:
                study.tell(asked, score(curve[-1]))
            else:
                study.tell(asked, state=optuna.trial.TrialState.FAIL)
            record.add(Trial(asked.params, curve, stopped))
