"""RBDO on a surrogate: fit, optimise the fit, and run the solver where that optimum is in doubt."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from limen.engine.core.arrays import Array
from limen.engine.methods.default_learner import fails_by_sign
from limen.engine.methods.scripted import RunCache, Script
from limen.engine.rbdo.enrichment import enrichment_points, improves, reoptimise
from limen.engine.rbdo.evaluation import Evaluation
from limen.engine.rbdo.gradient_tests import gradient_tests
from limen.engine.rbdo.inverse_form import TargetPoint
from limen.engine.rbdo.queries import run_search
from limen.engine.rbdo.search import form_analyses, multistart, rank
from limen.engine.rbdo.space import DesignSpace
from limen.engine.rbdo.sqp import SqpResult
from limen.engine.rbdo.surrogate_evaluator import SurrogateEvaluator, covering_inputs
from limen.engine.study.study import Study
from limen.engine.surrogates.ensemble import Ensemble
from limen.engine.surrogates.scaling import LinearScaling
from limen.engine.surrogates.scorer import serial_libraries

_TOLERANCE = 5e-3
"""The default gain that is not worth a run, relative to the objective. A smaller one costs more runs."""
_SQP_TOLERANCE = 1e-4
"""Of a search on the surrogate. It costs no run, so it can be far tighter."""
_RETRY_OFFSET = 1e-3
"""In the surrogate's scales: a failed run is tried again this far off, to tell chance from a crash region."""
_MOST_RUNS = 400
"""A fit takes the runs nearest to the optimum, since its cost grows as the cube of their number."""
_RECENT_ERRORS = 6
"""The prediction errors that set the inflation. Older ones belong to a surrogate that has since improved."""
_PRIOR_ERROR = 3.0
"""One more error that is assumed, in standard deviations, so that an untested surrogate is not trusted."""
_LEAST_INFLATION = 1.5
"""It keeps a few lucky predictions from narrowing the bounds, at the price of some further runs."""


class SurrogateLoop:
    """Adaptive Kriging for a design. It starts from the runs in ``cache``, so a resume repeats none.

    Attributes:
        form: FORM on the last surrogate, by limit state, once the loop has converged.
    """

    def __init__(self, space: DesignSpace, searched: Study, cache: RunCache, seed: int) -> None:
        self._space, self._study, self._cache, self._seed = space, searched, cache, seed
        inputs = covering_inputs(space, searched.solver_inputs.names)
        self._columns = [space.names.index(name) for name in inputs.names]
        self._scales = LinearScaling(inputs).spread
        self._surrogates = {o: Ensemble(inputs, o, fails_by_sign(space.study, o)) for o in searched.outputs}
        self._tolerance = space.design.options.tolerance or _TOLERANCE
        self._last: SurrogateEvaluator | None = None
        self._standardised_errors: dict[str, list[float]] = {name: [] for name in searched.outputs}
        self.form: dict[str, TargetPoint | None] = {}

    def script(self, on_cycle: Callable[[Evaluation, int], None]) -> Script[SqpResult | None]:
        """Run the loop. ``on_cycle`` is given each fit's optimum and the number of good runs."""
        result, gradients_passed = None, False
        least = max(len(self._columns) + 2, 4)
        for cycle in range(self._space.design.options.max_iterations):
            good, crashes, retries = self._classify_runs()
            if len(retries):
                yield from self._run(retries)
                continue
            if len(good) < least:
                yield from self._run(self._untried(least - len(good), size=least))
                continue
            with serial_libraries():
                model = self._fit(good, crashes, result)
                result, wanted = self._optimise(model, result, np.random.default_rng([self._seed, cycle]))
            if result is None:
                yield from self._run(self._untried(len(self._columns), size=least))
                continue
            on_cycle(result.evaluation, len(good))
            if wanted:
                gradients_passed = False
                yield from self._run(np.array(wanted)[:, self._columns])
                continue
            tests = [] if gradients_passed else gradient_tests(model, result.evaluation, self._tolerance)
            if not tests:
                self.form = run_search(form_analyses(result.evaluation), model)
                return result
            outputs = yield from self._run(np.array([test.point[self._columns] for test in tests]))
            gradients_passed = all(test.passed(model, row) for test, row in zip(tests, outputs, strict=True))
        return None if result is None else SqpResult(result.evaluation, "unsettled")

    def _run(self, points: Array) -> Script[Array]:
        return (yield from self._cache.outputs([self._study.top.name], points))[0]

    def _untried(self, count: int, size: int) -> Array:
        """``count`` new points from first designs of ``size``, in an order that a resume finds again."""
        tried = self._cache.tried(self._study.top.name)
        points = (
            tuple(point) for turn in itertools.count() for point in self._first_design(size, turn).tolist()
        )
        return np.array(list(itertools.islice((point for point in points if point not in tried), count)))

    def _optimise(
        self, model: SurrogateEvaluator, last: SqpResult | None, rng: np.random.Generator
    ) -> tuple[SqpResult | None, list[Array]]:
        """The optimum and the points to run. One found from ``last`` must also stand against every start."""
        warm = reoptimise(model, last.evaluation, _SQP_TOLERANCE, iterations=50) if last else None
        if warm and warm.evaluation.feasible:
            wanted = enrichment_points(model, warm.evaluation, self._tolerance, rng)
            if wanted:
                return warm, wanted
        cold = run_search(multistart(self._space, _SQP_TOLERANCE), model)
        if warm and warm.evaluation.feasible:
            beaten = cold is not None and improves(cold.evaluation, warm.evaluation, self._tolerance)
            if not beaten:
                return warm, []
        best = min(filter(None, (cold, warm)), key=lambda each: rank(each.evaluation), default=None)
        if best is None:
            return None, []
        return best, enrichment_points(model, best.evaluation, self._tolerance, rng)

    def _first_design(self, count: int, turn: int) -> Array:
        """The start, then a Latin hypercube of designs, each at a random point of the target's sphere."""
        space, rng = self._space, np.random.default_rng([self._seed, turn])
        designs = space.upper * (0.1 + 0.8 * qmc.LatinHypercube(len(space.upper), seed=rng).random(count))
        u = rng.standard_normal((count, len(space.random)))
        u *= max(space.design.targets.values(), default=1.0) / np.linalg.norm(u, axis=1, keepdims=True)
        points = [space.at(scaled).point(row) for scaled, row in zip(designs, u, strict=True)]
        if turn == 0:
            points[0] = space.at(space.start).point(None)
        return np.array(points)[:, self._columns]

    def _classify_runs(self) -> tuple[dict[tuple[float, ...], Array], Array, Array]:
        """The good runs, the crashes that repeat, and a point beside each crash that may be chance."""
        tried, width = self._cache.tried(self._study.top.name), len(self._columns)
        good = {point: row for point, row in tried.items() if np.isfinite(row).all()}
        failed = np.reshape([point for point in tried if point not in good], (-1, width))
        near = 2 * _RETRY_OFFSET * np.sqrt(width)
        by_chance = cdist(failed / self._scales, np.reshape(list(good), (-1, width)) / self._scales) < near
        failed = failed[~by_chance.any(axis=1)]
        repeated = (cdist(failed / self._scales, failed / self._scales) < near).sum(axis=1) > 1
        middle = self._space.at(self._space.upper / 2).point(None)[self._columns]
        inward = np.where(failed[~repeated] < middle, 1, -1)
        return good, failed[repeated], failed[~repeated] + _RETRY_OFFSET * inward * self._scales

    def _fit(
        self, good: dict[tuple[float, ...], Array], crashes: Array, last: SqpResult | None
    ) -> SurrogateEvaluator:
        x, y = np.array(list(good)), np.array(list(good.values()))
        rows = np.arange(len(x))
        if len(x) > _MOST_RUNS:
            trial = last.evaluation.trial if last else self._space.at(self._space.start)
            centre = trial.point(None)[self._columns]
            rows = np.sort(np.argsort(np.linalg.norm((x - centre) / self._scales, axis=1))[:_MOST_RUNS])
        posteriors = {
            name: surrogate.fit_values(x[rows], column[rows])
            for (name, surrogate), column in zip(self._surrogates.items(), y.T, strict=True)
        }
        inflations = {
            name: self._inflation(name, x, column) for name, column in zip(posteriors, y.T, strict=True)
        }
        self._last = SurrogateEvaluator(
            self._space, posteriors, inflations, self._columns, self._scales, good=x, crashes=crashes
        )
        return self._last

    def _inflation(self, name: str, x: Array, y: Array) -> float:
        """The root mean square of the latest runs' errors, in the standard deviations predicted for them."""
        errors = self._standardised_errors[name]
        if self._last is not None and len(x) > (seen := len(self._last.good)):
            mean, std = self._last.posteriors[name].predict(x[seen:])
            errors.extend(((y[seen:] - mean) / np.maximum(std, 1e-300)).tolist())
        latest = np.clip(errors[-_RECENT_ERRORS:], -10, 10)
        return max(float(np.sqrt((latest @ latest + _PRIOR_ERROR**2) / (len(latest) + 1))), _LEAST_INFLATION)
