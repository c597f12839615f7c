"""The surrogate of an output that reads an array or a field: the best of its models, by their errors."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior, RunSurrogate
from limen.engine.study.study import Study
from limen.engine.surrogates.arrays.jumps import JumpingArrayModel
from limen.engine.surrogates.arrays.operand import Operand
from limen.engine.surrogates.arrays.posterior import ExactReduction
from limen.engine.surrogates.arrays.surrogate import ArrayModel, recent_loss

_CONTEST_GROWTH = 1.6
"""Of the runs between contests, each of which pays for a fit of the losers."""
_LEAST_RUNS, _RUNS_PER_VARIABLE = 10, 2
"""With fewer runs a plain model, which has a correlation length for every variable, can win by chance."""
_LEAST_GAIN = 0.3
"""In log predictive density for each run. A model must gain this over the one before it."""
_CLOSE_FIT = 0.01
"""No contest is held while the first model's errors are below this share of the output's spread."""


class Contestant(NamedTuple):
    """A ``fit``, which gives None for runs that it cannot model, and the ``least_runs`` to challenge with."""

    fit: Callable[[Runs], FullPosterior | None]
    least_runs: int = 0


class Contest:
    """A ``RunSurrogate`` of ``output`` that keeps to the first of its ``contestants`` until a later one wins.

    It starts with the first that needs no runs. At least one of them must be able to fit any runs.
    """

    def __init__(self, output: str, contestants: Sequence[Contestant]) -> None:
        self._output, self._contestants = output, contestants
        self._winner = next(index for index, own in enumerate(contestants) if not own.least_runs)
        self._contested_at = 0

    def fit(self, runs: Runs) -> FullPosterior:
        y, fits = runs.output(self._output), dict[int, FullPosterior]()
        for index in (self._winner, *range(len(self._contestants))):
            if (posterior := self._contestants[index].fit(runs)) is not None:
                self._winner, fits[index] = index, posterior
                break
        held = self._contested_at <= len(y) < _CONTEST_GROWTH * self._contested_at
        if held or (not self._winner and _fits_closely(fits[0], y)):
            return fits[self._winner]
        for index, (fit, least_runs) in enumerate(self._contestants):
            if index not in fits and len(y) >= least_runs and (posterior := fit(runs)) is not None:
                fits[index], self._contested_at = posterior, len(y)
        self._winner = min(fits, key=lambda index: recent_loss(fits[index], y) + _LEAST_GAIN * index)
        return fits[self._winner]


def reads_arrays(study: Study, output: str) -> bool:
    """Whether ``output`` is a reduction, or comes from a solver that takes a random field."""
    return output in study.reductions or _takes_field(study)


def array_surrogate(study: Study, output: str, plain: RunSurrogate, signed: bool) -> RunSurrogate:
    """The surrogate of an output that ``reads_arrays``, on the runs of one fidelity.

    Args:
        study: The problem.
        output: One of its outputs.
        plain: What would model the output in a study without arrays and fields. It sees the reduced number
            alone, and takes over where the entries do not correspond from run to run, as after remeshing.
        signed: Whether the output must stay free to change sign.
    """
    least_runs = _LEAST_RUNS + _RUNS_PER_VARIABLE * study.solver_inputs.dimension
    return Contest(output, [*array_models(study, output, signed), Contestant(plain.fit, least_runs)])


def array_models(study: Study, output: str, signed: bool) -> list[Contestant]:
    """The model of a reduction's entries, and that of the number itself if the solver takes a field."""
    models = []
    if output in study.reductions:
        operand, names = Operand.of_reduction(study, study.reductions[output]), study.solver_inputs.names
        if not operand.sources:
            return [Contestant(lambda runs: ExactReduction(operand, runs.points(names)))]
        models.append(Contestant(JumpingArrayModel(study, output, operand, signed).fit))
    if _takes_field(study):
        number = ArrayModel(study, output, Operand.of_number(study, output), signed)
        models.append(Contestant(number.fit, _LEAST_RUNS + study.solver_inputs.dimension if models else 0))
    return models


def _takes_field(study: Study) -> bool:
    return any(field.terms[0] in study.solver_names for field in study.fields.values())


def _fits_closely(posterior: FullPosterior, y: Array) -> bool:
    errors = (y - posterior.leave_one_out()[0])[len(y) // 2 :]
    return bool(np.sqrt(np.mean(errors**2)) <= _CLOSE_FIT * np.std(y))
