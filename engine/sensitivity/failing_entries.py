"""Which entries of an array fail, for each greatest or least entry that a limit state reads."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.method import Outcome
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.estimators.mixture import Mixture, defensive_mixture
from limen.engine.learning.many_modes import ManyModePopulation
from limen.engine.learning.margin import Margin
from limen.engine.study.study import Study
from limen.engine.surrogates.arrays.entries import RunEntries
from limen.engine.surrogates.arrays.operand import Operand
from limen.engine.surrogates.arrays.posterior import ReductionPosterior
from limen.engine.surrogates.arrays.screening import WholeArray
from limen.engine.surrogates.co_kriging.level import Level
from limen.engine.surrogates.ensemble import ModelAverage
from limen.engine.surrogates.scaling import Scaled
from limen.engine.surrogates.scorer import ThreadScorer, serial_libraries

_SAMPLES = 12_000
"""Importance samples of the surrogate, of which about a third fail."""
_MOST_VALUES = 50_000_000
"""Of a long array fewer failures are looked at, so that they have about this many entries together."""
_LEAST_FAILURES, _MOST_RUNS = 500, 2000
"""But never fewer than the first. Of failed runs, no more than the second are looked at."""
_LEADING = 10
"""The entries that are listed by number."""
_BINS = 400
"""The profile of a longer array joins neighbours, so that a result stays small."""


@dataclass(frozen=True)
class _Failures:
    """Points where the system fails: each name's ``values``, and ``weights`` (m,) that add up to one."""

    values: Mapping[str, Any]
    weights: Array


def failing_entries(study: Study, outcome: Outcome, runs: Runs) -> dict[str, dict[str, Any]] | None:
    """Which entries fail, given that the system does.

    They are read off the model of the array. Without one they are counted in the top fidelity's failed
    runs, which follow the inputs' distribution only if the method is ``monte-carlo``.

    Args:
        study: The problem.
        outcome: How its method ended.
        runs: The stored runs that serve the study.

    Returns:
        By the text of each ``max`` or ``min``: its ``size``; the ``source``, "surrogate" or "runs", with
        the count of ``failures`` looked at; the ``leading`` entries, each with its ``index``; and a
        ``profile`` of them all, in bins from each ``start``. Of the failures, ``governs`` is the share in
        which an entry is the worst, and ``fails`` the share in which it alone would fail. None if there
        is nothing to say.
    """
    read, found = study.limit_states.names, {}
    failures: _Failures | None = None
    with serial_libraries():
        for text, reduction in study.reductions.items():
            if text not in read or reduction.formula.operation not in ("max", "min"):
                continue
            model = _array_model(outcome.posteriors.get(text), text) if outcome.margins else None
            if model is None or outcome.fitted_runs is None:
                own = _of_runs(study, text, runs.take(runs.ok & (runs.fidelity == study.top.name)))
            else:
                failures = failures or _sampled_failures(outcome.margins[0])
                own = _of_surrogate(study, text, model, outcome.fitted_runs, failures)
            if own is not None:
                found[text] = own
    return found or None


def _array_model(posterior: FullPosterior | None, text: str) -> ReductionPosterior | None:
    """The heaviest model of the entries of the reduction ``text``, if that is what ``posterior`` holds."""
    if isinstance(posterior, Level) and isinstance(posterior.step, Scaled):
        posterior = posterior.step.inner
    if isinstance(posterior, ModelAverage):
        posterior = posterior.members[0].posterior
    return (
        posterior
        if isinstance(posterior, ReductionPosterior) and text not in posterior.operand.sources
        else None
    )


def _sampled_failures(margin: Margin) -> _Failures:
    rng = np.random.default_rng(0)
    estimator = ManyModePopulation(rng, ThreadScorer())
    estimator.assess(margin)  # The second estimate refines the modes of the first.
    modes = estimator.assess(margin).modes
    density = defensive_mixture(modes) if modes else Mixture.standard(margin.inputs.dimension)
    u, weights = density.draw(rng, _SAMPLES)
    failed = ~margin.predicts_safe(u)
    if margin.periods is not None:
        weights = margin.periods.weights(margin, u, weights, failed)
    x = margin.inputs.to_physical(u[failed])
    outputs = {name: own.mean(x[:, margin.solver_columns]) for name, own in margin.posteriors.items()}
    return _Failures({**margin.constants, **margin.inputs.columns(x), **outputs}, weights[failed])


def _of_surrogate(
    study: Study, text: str, model: ReductionPosterior, runs: Runs, failures: _Failures
) -> dict[str, Any] | None:
    names = study.solver_inputs.names
    entries = RunEntries.read(model.operand, runs.points(names), runs)
    if entries is None or not failures.weights.any():
        return None
    rows = slice(max(_MOST_VALUES // entries.size, _LEAST_FAILURES))
    values, weights = _rows(failures.values, rows), failures.weights[rows]
    x = np.hstack([values[name] for name in names])
    chunks = WholeArray(model.kriging, model.warp, entries).chunks(x)
    governs, fails = _tally(study, text, values, weights / weights.sum(), chunks, entries.size)
    return _described(governs, fails, "surrogate", len(x))


def _of_runs(study: Study, text: str, runs: Runs) -> dict[str, Any] | None:
    """A variable that the solver does not take is at its median. The arrays may differ in length."""
    inputs, names = study.inputs, study.solver_inputs.names
    values = study.values(inputs.to_physical(np.zeros((1, inputs.dimension))))
    values |= {name: runs.points([name])[:, 0] for name in names} | {o: runs.output(o) for o in study.outputs}
    failed = np.flatnonzero(study.limit_states.combine(study.limit_states.margins(values, len(runs))) <= 0)
    values = {name: np.broadcast_to(column, len(runs)) for name, column in values.items()}
    operand, total, count = Operand.of_reduction(study, study.reductions[text]), np.zeros((2, 0)), 0
    for row in failed[:_MOST_RUNS]:
        run = runs.take(one := slice(row, row + 1))
        entries = RunEntries.read(operand, run.points(names), run)
        assert entries is not None
        chunk = np.arange(entries.size), entries.of_run(0)[None]
        total = np.pad(total, [(0, 0), (0, max(entries.size - total.shape[1], 0))])
        total[:, : entries.size] += _tally(study, text, _rows(values, one), np.ones(1), [chunk], entries.size)
        count += 1
    return _described(total[0] / count, total[1] / count, "runs", count) if count else None


def _rows(values: Mapping[str, Any], rows: slice) -> dict[str, Any]:
    """Some rows of each column, as (m, 1), so that they broadcast with entries (m, q)."""
    return {name: column[rows, None] if np.ndim(column) else column for name, column in values.items()}


def _tally(
    study: Study,
    text: str,
    values: Mapping[str, Any],
    weights: Array,
    chunks: Iterable[tuple[Array, Array]],
    size: int,
) -> tuple[Array, Array]:
    """The weight (size,) of the failures that each entry governs, and of those in which it fails."""
    formulas = [formula for formula in study.limit_states.expressions.values() if text in formula.names]
    sign = 1.0 if study.reductions[text].formula.operation == "max" else -1.0

    def failing(reduced: Array) -> Array:
        return np.any([formula({**values, text: reduced}) <= 0 for formula in formulas], axis=0)

    weights = weights * failing(values[text])[:, 0]
    fails, worst, best = np.zeros(size), np.zeros(len(weights), dtype=int), np.full(len(weights), -np.inf)
    for entries, found in chunks:
        fails[entries] = weights @ failing(found)
        here = (sign * found).max(axis=1)
        worst, best = (
            np.where(here > best, entries[(sign * found).argmax(axis=1)], worst),
            np.fmax(best, here),
        )
    return np.bincount(worst, weights, size), fails


def _described(governs: Array, fails: Array, source: str, failures: int) -> dict[str, Any] | None:
    if not governs.any():
        return None
    starts = np.arange(0, len(governs), -(-len(governs) // _BINS))
    return {
        "size": len(governs),
        "source": source,
        "failures": failures,
        "leading": list(_leading(governs, fails)),
        "profile": {
            "start": starts.tolist(),
            "governs": np.add.reduceat(governs, starts).round(6).tolist(),
            "fails": np.maximum.reduceat(fails, starts).round(6).tolist(),
        },
    }


def _leading(governs: Array, fails: Array) -> Iterator[dict[str, float]]:
    for index in np.lexsort((-fails, -governs))[:_LEADING].tolist():
        if governs[index] > 0:
            yield {"index": index, "governs": float(governs[index]), "fails": float(fails[index])}
