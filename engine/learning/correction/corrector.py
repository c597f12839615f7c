"""Rounds of random runs, each drawn by the surrogate of all the runs before it.

pf = E[π] + mean(W (failed - π)) is unbiased in each round, whatever the chances π are (Dubourg, Sudret and
Deheeger 2013). So is the mean of the rounds, since their weights are fixed before their runs are made.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.runs import Runs
from limen.engine.estimators.mixture import effective_size
from limen.engine.estimators.protocol import Z95
from limen.engine.learning.assessment import error_scale
from limen.engine.learning.components import CorrectionSettings, Estimator
from limen.engine.learning.correction.guide import OutputGuide, StackedMean
from limen.engine.learning.correction.interval import corrected_interval
from limen.engine.learning.correction.rounds import Round, RoundFiles
from limen.engine.learning.correction.sampling import Link, Pool
from limen.engine.learning.margin import Margin
from limen.engine.study.study import Study

LEAST_RUNS = 100
"""No interval rests on fewer random runs, since it then hangs on whether one rare error was met."""
_LEAST_ROUND = 40
"""In runs. A smaller round would not pay for its fits."""
_ROUND_GROWTH = 0.25
"""A round adds at most this share to the runs, so that the guide is never far behind."""
_POOL_POINTS, _POINTS_PER_RUN, _MOST_POOL_VALUES = 40_000, 25, 8_000_000
"""The sample that a round is drawn from: its least size, its growth, and a bound on its memory."""
_LEAST_FAILING_POINTS = 25
"""The effective number in a trial sample, below which the rounds' own would be too coarse."""
_LINK_ROUNDS = 3
"""The link is fitted to this many of the latest rounds, whose guides are most like the next."""


class Corrector:
    """The correction of one learner.

    Args:
        study: The problem.
        settings: Where its rounds are kept.
        events: The system (None), and then any limit states that have estimates of their own.
        estimator: The learner's, which finds the failure modes.
    """

    def __init__(
        self, study: Study, settings: CorrectionSettings, events: Sequence[str | None], estimator: Estimator
    ) -> None:
        self._study, self._settings, self._events, self._estimator = study, settings, events, estimator
        self._files = RoundFiles(study, settings.folder)
        self._rounds: list[Round] = []
        self._waiting: dict[bytes, list[tuple[int, int]]] = defaultdict(list)
        """For each solver's point that has no run yet, its round and its row."""
        self._runs = Runs.join([])
        self._rows: list[Array] = []
        """For each round, the row of each point's run among ``_runs``; -1 while it has none."""
        self._guides: dict[str, OutputGuide] = {}
        self._asked = False
        for stored in self._files.load():
            self._add(stored)

    @property
    def started(self) -> bool:
        """Whether a round has been drawn."""
        return bool(self._rounds)

    @property
    def count(self) -> int:
        """How many random runs have come back."""
        return sum(int(np.sum(rows >= 0)) for rows in self._rows)

    def tell(self, runs: Runs) -> Array:
        """Takes in runs of any kind, and returns a mask of those that belong to a round."""
        random, top = np.zeros(len(runs), dtype=bool), np.flatnonzero(runs.fidelity == self._study.top.name)
        own = runs.take(top)
        if self._waiting:
            for i, point in enumerate(own.requested_points(self._study.solver_inputs.names)):
                if waiting := self._waiting.get(point.tobytes()):
                    number, row = waiting.pop(0)
                    self._rows[number][row], random[top[i]] = len(self._runs) + i, True
        self._runs = Runs.join([self._runs, own])
        return random

    def missing(self) -> tuple[Array, Array] | None:
        """The points of the last round that have no run, once: in standard space, and as the solver's."""
        if self._asked or not self._rounds:
            return None
        self._asked, last, rows = True, self._rounds[-1], self._rows[-1] < 0
        return (last.points[rows], last.solver_points[rows]) if rows.any() else None

    def runs_needed(self, margin: Margin, rng: np.random.Generator) -> float:
        """How many random runs the tolerance would take, were ``margin`` to guide them all.

        It is infinite where the failure region is too thin for the sample that they are drawn from.
        """
        pool = self._pool(replace(margin, single_run=True), Link(), rng, _POOL_POINTS // 4)
        if effective_size(pool.masses * pool.chances) < _LEAST_FAILING_POINTS:
            return np.inf
        return max(self._needed(pool.deviation / max(error_scale(pool.pf), 1e-300)), LEAST_RUNS)

    def draw_round(self, margin: Margin, fitted_runs: int, error: float, rng: np.random.Generator) -> None:
        """Draws and stores the next round, whose points ``missing`` then gives.

        Args:
            margin: The learner's, in the worst crash case.
            fitted_runs: How many runs that has seen.
            error: The relative half-width of the corrected interval so far; infinite if there is none.
            rng: For every draw.
        """
        study, total = self._study, len(self._runs)
        size = max(_LEAST_ROUND, round(_ROUND_GROWTH * total))
        if math.isfinite(error):
            size = min(
                size, max(round(self.count * ((error / study.method.tolerance) ** 2 - 1)), _LEAST_ROUND // 2)
            )
        guide, link = self._guide(margin, fitted_runs), self._link()
        points = min(max(_POOL_POINTS, _POINTS_PER_RUN * total), _MOST_POOL_VALUES // study.inputs.dimension)
        pool = self._pool(guide, link, rng, points)
        rows, weights = pool.draw(rng, size)
        chances = [pool.chances, *(link(guide.only(str(e)).scores(pool.points)) for e in self._events[1:])]
        shares = pool.masses * np.array(chances)
        drawn = Round(
            points=pool.points[rows],
            solver_points=study.solver_points(study.inputs.to_physical(pool.points[rows])),
            weights=weights,
            scores=pool.scores[rows],
            chances=np.array(chances)[:, rows],
            bases=shares.sum(axis=1),
            base_errors=shares.std(axis=1) * np.sqrt(points),
            # The inverse of the variance, of which an early guess is the less to be trusted.
            worth=float(np.sqrt(total) / max(pool.deviation / max(error_scale(pool.pf), 1e-300), 0.1) ** 2),
        )
        self._files.save(len(self._rounds), drawn)
        self._add(drawn)
        self._asked = False

    def estimate(self, event: str | None, crash_fails: bool | None) -> Estimate | None:
        """The corrected probability of an event; None before any random run has come back.

        A run that crashed counts as a failure if ``crash_fails``, as safe if not, and as predicted if None.
        """
        k, terms, usual, totals = self._events.index(event), [], [], np.zeros(3)
        for one, rows in zip(self._rounds, self._rows, strict=True):
            if not (back := rows >= 0).any():
                continue
            failed, chances = self._failed(one, rows, event), one.chances[k, back]
            failed = np.where(np.isnan(failed), chances if crash_fails is None else crash_fails, failed)
            terms.append(one.worth * one.weights[back] * (failed - chances))
            doubts = chances * (1 - chances) + 1e-300
            usual.append(one.worth * np.average(one.weights[back], weights=doubts))
            share = one.worth * back.sum()
            totals += share, share * one.bases[k], (share * one.base_errors[k]) ** 2
        if not terms:
            return None
        scale, rng = self.count / totals[0], np.random.default_rng(self.count)
        base, base_error = totals[1] / totals[0], np.sqrt(totals[2]) / totals[0]
        pf, interval = corrected_interval(
            base, base_error, scale * np.concatenate(terms), scale * usual[-1], rng
        )
        return Estimate(pf, interval)

    def _needed(self, relative_deviation: float) -> float:
        return float((Z95 * relative_deviation / self._study.method.tolerance) ** 2)

    def _add(self, new: Round) -> None:
        for row, point in enumerate(new.solver_points):
            self._waiting[point.tobytes()].append((len(self._rounds), row))
        self._rounds.append(new)
        self._rows.append(np.full(len(new.points), -1))

    def _failed(self, one: Round, rows: Array, event: str | None) -> Array:
        """For each of a round's runs that is back: 1 if the event occurred, 0 if not, NaN if it crashed."""
        study, runs = self._study, self._runs.take(rows[rows >= 0])
        values = study.values(study.inputs.to_physical(one.points[rows >= 0]))
        values |= {name: runs.output(name) for name in study.outputs}
        states = study.limit_states if event is None else study.limit_states.only(event)
        # A limit state that is undefined at a good run must not pass for safe.
        return np.where(runs.ok, ~(states.combine(states.margins(values, len(runs))) > 0), np.nan)

    def _link(self) -> Link:
        latest = list(zip(self._rounds, self._rows, strict=True))[-_LINK_ROUNDS:]
        if not latest:
            return Link()
        scores = np.concatenate([one.scores[rows >= 0] for one, rows in latest])
        failed = np.concatenate([self._failed(one, rows, None) for one, rows in latest])
        return Link.fitted(scores[~np.isnan(failed)], failed[~np.isnan(failed)] > 0)

    def _guide(self, margin: Margin, fitted_runs: int) -> Margin:
        """The margin of a single run, with each output's best predictor."""
        study, good = self._study, self._runs.take(self._runs.ok)
        latest = int(self._runs.ok[self._rows[-1][self._rows[-1] >= 0]].sum()) if self._rows else 0
        x, posteriors, noise = (
            good.points(study.solver_inputs.names),
            dict(margin.posteriors),
            dict(margin.noise),
        )
        for name in study.outputs if latest else ():
            if name not in self._guides:
                self._guides[name] = OutputGuide(study.solver_inputs)
            posteriors[name] = self._guides[name].fit(
                posteriors[name], fitted_runs, x, good.output(name), latest
            )
            if isinstance(posteriors[name], StackedMean):
                noise.pop(name, None)
        return replace(margin, posteriors=posteriors, noise=noise, single_run=True, inflation=1.0)

    def _pool(self, guide: Margin, link: Link, rng: np.random.Generator, size: int) -> Pool:
        return Pool.of(guide, self._estimator.assess(guide, None).modes, link, rng, size)
