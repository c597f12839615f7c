"""Fitting the model of an array again and again, as its runs grow."""

from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.keywords import Kernel
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.study.study import Study
from limen.engine.surrogates.arrays.entries import RunEntries
from limen.engine.surrogates.arrays.features import Features, leading_inputs
from limen.engine.surrogates.arrays.kriging import ColumnWarp, SharedKriging, SharedPrior
from limen.engine.surrogates.arrays.operand import Operand
from limen.engine.surrogates.arrays.posterior import ReductionPosterior, Shortfall
from limen.engine.surrogates.arrays.screening import WholeArray, screen_entries
from limen.engine.surrogates.ensemble import LEAST_WEIGHT, Member, ModelAverage, tempering
from limen.engine.surrogates.fitting import search_rows
from limen.engine.surrogates.scaling import LinearScaling, LogScaling, Scaling, ScoreScaling
from limen.engine.surrogates.validation import leave_one_out_losses
from limen.engine.surrogates.warps import Identity

ALL_ENTRIES = 256
"""Up to this many entries, all are predicted. Of a longer array, only those that can govern are."""
MOST_ADDED = 2000
"""A sum or a mean needs every entry, so beyond this many it is modelled as one number."""

_SEARCH_GROWTH = 1.15
"""Of the runs between searches for the hyperparameters."""
_RESTART_GROWTH = 1.7
"""Of the runs between searches from a fresh start, which all the candidates take part in."""
_SCREENING_GROWTH = 1.4
"""Of the runs between screenings of a long array."""
_FAR_BEHIND = 6.0
"""A candidate this far behind in tempered log evidence waits for the next fresh start."""
_MOST_MEMBERS = 2
"""Each member costs a prediction of every entry."""
_MANY_VARIABLES = 20
"""In more, no runs lie near enough to each other to tell a rough kernel from a smooth one."""
_SEARCHED_ENTRIES = 48
"""The likelihood sees the entries that governed in this many of the latest runs."""
_WARM_ITERATIONS, _COLD_ITERATIONS = 10, 25


@dataclass(eq=False)
class _Candidate:
    features: Features
    warp: str
    kernel: Kernel
    theta: Array | None = None
    prior: SharedPrior | None = None
    behind: float = 0.0


class ArrayModel:
    """Fits the posterior of one output of ``study`` through the entries of its ``operand``.

    Candidates that differ in their scaling, warp and kernel are weighed by their evidence. One that is
    ``signed`` fails by changing sign, and so gets no logarithm.
    """

    def __init__(self, study: Study, output: str, operand: Operand, signed: bool = False) -> None:
        self._inputs, self._output, self._operand = study.solver_inputs, output, operand
        inputs, self._leading = self._inputs, leading_inputs(study)
        self._candidates = [
            _Candidate(Features.of(study, operand.seen, scaling), warp, kernel)
            for scaling, warp, kernel in _kinds(inputs, signed)
        ]
        half = np.random.default_rng(0).standard_normal((40 + 2 * inputs.dimension, inputs.dimension))
        self._typical = inputs.to_physical(np.vstack([half, -half]))
        self._governed: dict[bytes, int] = {}
        self._searched_at = self._restarted_at = self._screened_at = 0
        self._screened = np.empty(0, dtype=int), Shortfall(), 0.0

    def fit(self, runs: Runs) -> ModelAverage | None:
        """The posterior given good ``runs`` of one fidelity; None if their entries cannot be modelled."""
        y = runs.output(self._output)
        read = RunEntries.read(self._operand, runs.points(self._inputs.names), runs)
        if read is None or (not self._operand.sign and read.size > MOST_ADDED):
            return None
        if (governing := self._governing(read, y)) is None:
            return None
        entries, counts = np.unique(governing[-_SEARCHED_ENTRIES:], return_counts=True)
        matrix, columns = read.matrix(entries)
        shares = np.zeros(matrix.shape[1])
        for name in columns.places:
            np.add.at(shares, columns.column_of(name, np.arange(len(entries))), counts)
        shares = shares * (np.ptp(matrix, axis=0) > 0) + 1e-12
        shares /= shares.sum()
        if not self._searched_at <= len(y) < _SEARCH_GROWTH * self._searched_at:
            self._search(read, matrix, shares)
        fits = self._weighed(read.x, matrix, shares)
        entries, shortfall = self._entries(read, y, governing, *fits[0][1:])
        posteriors = [
            ReductionPosterior(kriging, warp, read, entries, y, shortfall) for _, kriging, warp in fits
        ]
        # The evidence is of the entries one by one. The reduction's own errors count as much.
        losses = np.array([recent_loss(posterior, y) for posterior in posteriors])
        gaps = np.array([fit[0] for fit in fits]) + losses * tempering(len(y)) * len(y) / 2
        weights = np.exp(gaps.min() - gaps)
        kept = [i for i in np.argsort(gaps)[:_MOST_MEMBERS] if weights[i] >= LEAST_WEIGHT]
        return ModelAverage(
            [Member(weights[i] / weights[kept].sum(), posteriors[i], Identity(y)) for i in kept]
        )

    def _governing(self, read: RunEntries, y: Array) -> Array | None:
        """The entry (n,) that governs each run; None unless the entries are finite and give ``y``."""
        found = []
        for row, point in enumerate(np.column_stack([read.x, y])):
            if (key := point.tobytes()) not in self._governed:
                entries, sign = read.of_run(row), self._operand.sign
                finite = all(np.isfinite(own[row]).all() for own in read.arrays.values())
                reduced = getattr(entries, self._operand.operation)()
                agrees = abs(reduced - y[row]) <= 1e-4 * np.abs(entries).sum() / (read.size if sign else 1)
                # Of a sum, the entries that count most are the ones to fit best.
                entry = int(np.argmax(sign * entries if sign else np.abs(entries)))
                self._governed[key] = entry if finite and agrees else -1
            found.append(self._governed[key])
        return None if -1 in found else np.array(found)

    def _search(self, read: RunEntries, matrix: Array, shares: Array) -> None:
        from limen.engine.surrogates.arrays.fitting import SharedLikelihood  # Torch takes seconds to import.

        count = self._searched_at = len(read.x)
        fresh = not self._restarted_at <= count < _RESTART_GROWTH * self._restarted_at
        self._restarted_at, rows = count if fresh else self._restarted_at, search_rows(count)
        spread = read.matrix(np.unique(np.linspace(0, read.size - 1, ALL_ENTRIES).astype(int)))[0]
        for candidate in (each for each in self._candidates if fresh or each.behind < _FAR_BEHIND):
            warped = ColumnWarp.of(candidate.warp, matrix).forward(matrix)[rows]
            # The directions come from a fit, so a first search is made twice.
            for _ in range(1 if candidate.prior else 2):
                features = self._directed(candidate, read.x, spread)
                likelihood = SharedLikelihood(candidate.kernel, features, read.x[rows], warped, shares)
                found = (
                    []
                    if candidate.theta is None
                    else [likelihood.maximise(candidate.theta, _WARM_ITERATIONS)]
                )
                if not found or (fresh and candidate.behind < 3 * _FAR_BEHIND):
                    found.append(
                        likelihood.maximise(likelihood.start(1e-4 if found else 1e-10), _COLD_ITERATIONS)
                    )
                candidate.theta = min(found, key=lambda optimum: optimum[0])[1]
                candidate.prior, candidate.behind = likelihood.prior(candidate.theta), 0.0

    def _directed(self, candidate: _Candidate, x: Array, columns: Array) -> Features:
        """Its features, along the best planes of ``columns`` (n, q) once the runs are enough to fix those."""
        if candidate.prior is None or len(x) < self._leading + 3:
            return candidate.features
        kriging, features = SharedKriging(candidate.prior, x), candidate.prior.features
        warped = ColumnWarp.of(candidate.warp, columns).where_likelier(kriging, columns).forward(columns)
        predicted = kriging.smoother(self._typical) @ (warped - warped[0])
        bent = features.bent(features.scaled(self._typical))[0]
        return features.along(np.linalg.lstsq(bent - bent.mean(axis=0), predicted)[0])

    def _weighed(self, x: Array, matrix: Array, shares: Array) -> list[tuple[float, SharedKriging, str]]:
        """Of each candidate that is not far behind: how far it is, its Kriging system and its warp."""
        fitted = [
            (c, SharedKriging(c.prior, x)) for c in self._candidates if c.prior and c.behind < _FAR_BEHIND
        ]
        evidence = np.array(
            [shares @ ColumnWarp.of(c.warp, matrix).log_likelihoods(k, matrix) for c, k in fitted]
        )
        gaps = (evidence.max() - evidence) * tempering(len(x))
        for (candidate, _), gap in zip(fitted, gaps, strict=True):
            candidate.behind = gap
        return [(gaps[i], fitted[i][1], fitted[i][0].warp) for i in np.argsort(gaps) if gaps[i] < _FAR_BEHIND]

    def _entries(
        self, read: RunEntries, y: Array, governing: Array, kriging: SharedKriging, warp: str
    ) -> tuple[Array, Shortfall]:
        """The entries to predict, with any that has governed a run by more than is negligible."""
        if read.size <= ALL_ENTRIES or not self._operand.sign:
            return np.arange(read.size), Shortfall()
        if not self._screened_at <= len(y) < _SCREENING_GROWTH * self._screened_at:
            self._screened_at = len(y)
            self._screened = screen_entries(WholeArray(kriging, warp, read), self._inputs, read.x, len(y))
        kept, shortfall, negligible = self._screened
        missed = self._operand.sign * y - (self._operand.sign * read.observed(kept)).max(axis=1)
        if (missed > max(10 * negligible, 5 * shortfall.std))[self._screened_at :].any():
            # A run has met entries that the screening did not foresee, and their neighbours may matter too.
            self._screened_at = 0
            return self._entries(read, y, governing, kriging, warp)
        return np.union1d(kept, governing[missed > negligible]), shortfall


def recent_loss(posterior: FullPosterior, y: Array) -> float:
    """Minus the mean log density of the later half of the runs ``y`` (n,), each given all the others."""
    return float(leave_one_out_losses(y, *posterior.leave_one_out(), 1e-6 * np.std(y))[len(y) // 2 :].mean())


def _kinds(inputs: Inputs, signed: bool) -> list[tuple[Scaling, str, Kernel]]:
    """The scaling, the warp and the kernel of each candidate."""
    linear, logarithmic = LinearScaling(inputs), LogScaling(inputs)
    kinds: list[tuple[Scaling, str, Kernel]] = [(linear, "identity", "gaussian")]
    if inputs.dimension <= _MANY_VARIABLES:
        kinds.append((linear, "identity", "matern52"))
    if any(marginal.family != "normal" or marginal.truncated for marginal in inputs.marginals.values()):
        kinds.append((ScoreScaling(inputs), "identity", "gaussian"))
    return kinds + [(logarithmic, warp, "gaussian") for warp in ["asinh", "logarithm"][: 1 if signed else 2]]
