"""The fitted surrogate, offered by variable name, and fitted again from a run folder."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.core.method import UNASKED, Method, Outcome
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.core.tuning import Trial, TuningProblem
from limen.engine.inputs.random_field import RandomField, field_of_term
from limen.engine.learning.margin import Margin
from limen.engine.methods.context import Context
from limen.engine.methods.registry import build_method
from limen.engine.store.ledger import Ledger
from limen.engine.study.method_options.common import PopulationOptions
from limen.engine.study.reuse import usable_runs
from limen.engine.study.stored_arrays import revived
from limen.engine.study.study import Study

_REFIT_POPULATION = 200_000
"""Caps the population when only the fit is wanted: it trades rare failures for a quick answer."""


class Prediction(NamedTuple):
    """The surrogate's mean and standard deviation of one output, in the shape of the points."""

    mean: Array
    std: Array


@dataclass(frozen=True)
class FittedSurrogate:
    """A study's posterior of each output. There are none if its method fits no surrogate."""

    study: Study
    posteriors: Mapping[str, FullPosterior]
    runs: Runs | None
    """Those that the posteriors predict when each is left out, in their order."""
    margins: tuple[Margin, ...] = ()
    """As ``margins_of`` gives them."""

    @classmethod
    def of(cls, study: Study, outcome: Outcome) -> "FittedSurrogate":
        """The surrogate with which a method ended."""
        return cls(study, outcome.posteriors, outcome.fitted_runs, margins_of(study, outcome))

    def predict(self, points: Any) -> dict[str, Prediction]:
        """Each output's prediction at a dict or table of the solver's inputs, which broadcast."""
        study = self.study
        if not self.posteriors:
            raise InputError(f"the method {study.method.name} fitted no surrogate, so it cannot predict.")
        given = list(getattr(points, "column_names", points))
        needed = list(dict.fromkeys(field_of_term(name) or name for name in study.solver_inputs.names))
        for name in needed:
            if name not in given:
                raise InputError(f"the points have no {name!r}. Give {', '.join(needed)}.")
        terms: dict[str, Array] = {}
        for name in (name for name in needed if name in study.fields):
            terms |= _terms(study.fields[name], points[name])
        try:
            values = {
                name: np.asarray(points[name], dtype=float) for name in study.solver_names if name in given
            }
            values |= terms
            columns = np.broadcast_arrays(*(values[name] for name in study.solver_inputs.names))
        except (TypeError, ValueError) as error:
            raise InputError(f"the points should be numbers, or arrays of one shape: {error}.") from None
        for name in values.keys() & study.constants.keys():
            if np.any(values[name] != study.constants[name]):
                raise InputError(
                    f"the surrogate holds only at the constant {name} = {study.constants[name]:g}."
                )
        x = np.column_stack([column.ravel() for column in columns])
        return {
            output: Prediction(*(part.reshape(columns[0].shape) for part in posterior.predict(x)))
            for output, posterior in self.posteriors.items()
        }


def _terms(field: RandomField, given: Any) -> dict[str, Array]:
    """The terms of a field by name, each of shape (...), from its values (..., p)."""
    try:
        values = np.asarray(given.to_pylist() if hasattr(given, "to_pylist") else given, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape[-1:] != (field.size,):
        raise InputError(f"the field {field.name} should have {field.size:,} numbers for each prediction.")
    terms = field.terms_of(values.reshape(-1, field.size))
    if np.isnan(terms).any():
        raise InputError(
            f"the values of {field.name} are rougher, or farther out, than any that the surrogate knows."
        )
    return {
        name: column.reshape(values.shape[:-1]) for name, column in zip(field.terms, terms.T, strict=True)
    }


def margins_of(study: Study, outcome: Outcome) -> tuple[Margin, ...]:
    """The system's fitted margin in each crash case. There is none if the method fits no surrogate."""
    return outcome.margins or ((Margin.of(study, outcome.posteriors),) if outcome.posteriors else ())


def ledger_of(study: Study, runs: Runs) -> Ledger:
    """The calls and the cost of ``runs``, at the study's prices."""
    ledger = Ledger({f.name: f.cost for f in study.fidelities}, {f.name: f.pricing for f in study.fidelities})
    ledger.add(revived(study, runs))
    return ledger


def informed_method(study: Study, stored: Runs, context: Context) -> Method:
    """The study's method, told of every stored run that serves it."""
    method = build_method(study, context)
    if len(usable := usable_runs(study, stored)):
        method.tell(usable, np.full(len(usable), UNASKED))
    return method


class _NoSearch:
    """A look at a folder must not start a search that takes as long as the study's own."""

    def run(self, search: TuningProblem, folder: Path | None) -> list[Trial]:
        return [Trial(search.default, ())]


def reanalyse(study: Study, stored: Runs, seed: int) -> Outcome:
    """What the method makes of the stored runs alone. It runs, tunes and writes nothing."""
    context = Context(seed, ledger_of(study, stored), tuner=_NoSearch())
    if isinstance(study.method, PopulationOptions):
        # Only the fit is wanted, and an early one that shows no failure would grow the population to its end.
        study = copy.copy(study)
        study.method = study.method.model_copy(update={"max_population": _REFIT_POPULATION})
    return informed_method(study, stored, context).conclude("it has not ended")
