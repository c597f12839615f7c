"""The surrogate approach: fit, optimise the fit, and run the solver where that optimum is in doubt."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from limen.engine.core.arrays import Array
from limen.engine.methods.default_learner import fails_by_sign
from limen.engine.methods.scripted import RunCache, Script
from limen.engine.rbdo.challenges import challenges
from limen.engine.rbdo.descent import Descent, descend
from limen.engine.rbdo.enrichment import doubts, size
from limen.engine.rbdo.inverse_form import Worst
from limen.engine.rbdo.on_surrogate import OnSurrogate, covered
from limen.engine.rbdo.probes import drive
from limen.engine.rbdo.readings import Reading, read
from limen.engine.rbdo.search import best_descent, indices, rank
from limen.engine.rbdo.space import Space
from limen.engine.study.study import Study
from limen.engine.surrogates.ensemble import Ensemble
from limen.engine.surrogates.scaling import LinearScaling
from limen.engine.surrogates.scorer import serial_libraries

_TOLERANCE = 5e-3
_TWIN = 1e-3
"""In the surrogate's scales: a failure is tried again this far off, to tell chance from a region."""
_MOST_RUNS = 400
_PRECISION = 1e-4
_REMEMBERED, _PRIOR, _LEAST_INFLATION = 6, 3.0, 1.5
"""The surprises that count; one more that is assumed, in deviations; and the least that they may give."""


class Learning:
    """It starts from whatever runs the book holds, so a resume or a new target repeats none."""

    def __init__(self, space: Space, searched: Study, cache: RunCache, seed: int) -> None:
        self._space, self._study, self._cache, self._seed = space, searched, cache, seed
        inputs = covered(space, searched.solver_inputs.names)
        self._columns = [space.names.index(name) for name in inputs.names]
        self._scales = LinearScaling(inputs).spread
        self._surrogates = {o: Ensemble(inputs, o, fails_by_sign(space.study, o)) for o in searched.outputs}
        self._tolerance = space.design.options.tolerance or _TOLERANCE
        self._last: OnSurrogate | None = None
        self._surprises: dict[str, list[float]] = {name: [] for name in searched.outputs}
        self.form: dict[str, Worst | None] = {}

    def script(self, note: Callable[[Reading, int], None]) -> Script[Descent | None]:
        ended, least, passed = None, max(len(self._columns) + 2, 4), False
        for cycle in range(self._space.design.options.max_iterations):
            good, lasting, twins = self._runs()
            if len(twins) or len(good) < least:
                yield from self._run(twins if len(twins) else self._untried(least - len(good), least))
                continue
            with serial_libraries():
                model = self._fitted(good, lasting, ended)
                ended, wanted = self._optimum(model, ended, np.random.default_rng([self._seed, cycle]))
            if ended is None:
                yield from self._run(self._untried(len(self._columns), least))
                continue
            note(ended.reading, len(good))
            if wanted:
                passed = False
                yield from self._run(np.array(wanted)[:, self._columns])
            elif not passed and (tests := challenges(model, ended.reading, self._tolerance)):
                found = yield from self._run(np.array([test.point[self._columns] for test in tests]))
                passed = all(test.passed(model, row) for test, row in zip(tests, found, strict=True))
            else:
                self.form = drive(indices(ended.reading), model)
                return ended
        return ended and Descent(ended.reading, "unsettled")

    def _run(self, points: Array) -> Script[Array]:
        return (yield from self._cache.outputs([self._study.top.name], points))[0]

    def _untried(self, count: int, size: int) -> Array:
        """From first designs of ``size`` points, in an order that a resume finds again."""
        tried = self._cache.tried(self._study.top.name)
        points = (
            tuple(point) for turn in itertools.count() for point in self._first_design(size, turn).tolist()
        )
        return np.array(list(itertools.islice((point for point in points if point not in tried), count)))

    def _optimum(
        self, model: OnSurrogate, last: Descent | None, rng: np.random.Generator
    ) -> tuple[Descent | None, list[Array]]:
        """From the last one. Before it is believed, the search is made afresh from every start."""
        space, ended = self._space, None
        if last and (here := drive(read(space, last.reading.at.place, last.reading), model)):
            ended = drive(descend(partial(read, space), here, _PRECISION, 50), model)
            if ended.reading.feasible and (wanted := doubts(model, ended.reading, self._tolerance, rng)):
                return ended, wanted
        afresh = drive(best_descent(space, _PRECISION, lambda _: None), model)
        if ended and ended.reading.feasible:
            worth = (0.0, ended.reading.values[0] - self._tolerance * size(ended.reading))
            if afresh is None or rank(afresh.reading) >= worth:
                return ended, []
        ended = min(filter(None, (afresh, ended)), key=lambda each: rank(each.reading), default=None)
        return ended, doubts(model, ended.reading, self._tolerance, rng) if ended else []

    def _first_design(self, count: int, turn: int) -> Array:
        """The start, then a Latin hypercube of designs, each at a random point of the target's sphere."""
        space, rng = self._space, np.random.default_rng([self._seed, turn])
        places = space.upper * (0.1 + 0.8 * qmc.LatinHypercube(len(space.upper), seed=rng).random(count))
        u = rng.standard_normal((count, len(space.random)))
        u *= max(space.design.targets.values(), default=1.0) / np.linalg.norm(u, axis=1, keepdims=True)
        points = [space.at(place).point(row) for place, row in zip(places, u, strict=True)]
        return np.array(points if turn else [space.at(space.start).point(None), *points[1:]])[
            :, self._columns
        ]

    def _runs(self) -> tuple[dict[tuple[float, ...], Array], Array, Array]:
        """The good runs, the failures that last, and a point beside each failure that may be chance."""
        tried, width = self._cache.tried(self._study.top.name), len(self._columns)
        good = {point: row for point, row in tried.items() if np.isfinite(row).all()}
        failed = np.reshape([point for point in tried if point not in good], (-1, width))
        near = 2 * _TWIN * np.sqrt(width)
        by_chance = cdist(failed / self._scales, np.reshape(list(good), (-1, width)) / self._scales) < near
        failed = failed[~by_chance.any(axis=1)]
        twinned = (cdist(failed / self._scales, failed / self._scales) < near).sum(axis=1) > 1
        middle = self._space.at(self._space.upper / 2).point(None)[self._columns]
        inward = np.where(failed[~twinned] < middle, 1, -1)
        return good, failed[twinned], failed[~twinned] + _TWIN * inward * self._scales

    def _fitted(
        self, good: dict[tuple[float, ...], Array], lasting: Array, last: Descent | None
    ) -> OnSurrogate:
        x, y = np.array(list(good)), np.array(list(good.values()))
        rows = np.arange(len(x))
        if len(x) > _MOST_RUNS:
            centre = (last.reading.at if last else self._space.at(self._space.start)).point(None)[
                self._columns
            ]
            rows = np.sort(np.argsort(np.linalg.norm((x - centre) / self._scales, axis=1))[:_MOST_RUNS])
        posteriors = {
            name: surrogate.fit_values(x[rows], column[rows])
            for (name, surrogate), column in zip(self._surrogates.items(), y.T, strict=True)
        }
        inflations = {
            name: self._inflation(name, x, column) for name, column in zip(posteriors, y.T, strict=True)
        }
        self._last = OnSurrogate(self._space, posteriors, inflations, self._columns, self._scales, x, lasting)
        return self._last

    def _inflation(self, name: str, x: Array, y: Array) -> float:
        """From how far the latest runs fell from what was predicted before they were made."""
        if self._last is not None and len(x) > (seen := len(self._last.good)):
            mean, deviation = self._last.posteriors[name].predict(x[seen:])
            self._surprises[name] += ((y[seen:] - mean) / np.maximum(deviation, 1e-300)).tolist()
        latest = np.clip(self._surprises[name][-_REMEMBERED:], -10, 10)
        return max(float(np.sqrt((latest @ latest + _PRIOR**2) / (len(latest) + 1))), _LEAST_INFLATION)
