"""The stages of a verification: two pilots that look for the surrogate's faults, then the runs that count."""

from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome
from limen.engine.core.runs import Runs
from limen.engine.learning.exploration.geometry import reach_of, unit_vectors
from limen.engine.methods.context import Context
from limen.engine.methods.scripted import RunCache, Script, Scripted
from limen.engine.study.study import Study
from limen.engine.verification.estimator import corrected_pf
from limen.engine.verification.guide import Guide

LEAST_CALLS = 20
"""With fewer, a pilot has too few runs to show anything."""
_PILOT_SHARES = (0.2, 0.15)
"""Of the calls. More would mend a wrong surrogate better, and leave a wider interval for a right one."""
_MOST_PILOT_RUNS = 150
"""In each pilot. Beyond this a fit grows slow, and the runs are worth more in the estimate."""
_PILOT_SAMPLE, _FINAL_SAMPLE = 20_000, 100_000
"""Points that stand for the inputs. The larger number leaves under 1% of error on a plain limit state."""
_POINTS_PER_RUN = 50
"""With many calls the sample grows, so that its own error stays below theirs."""
_BEYOND_REACH = 0.7
"""How far the first pilot goes past a mode of a tenth of pf, so that each run covers a wide angle."""
_USUAL_PF = 1e-3
"""Places the far runs where no surrogate can yet say what the probability is."""
_MISLED = 1.2
"""The study's runs are set aside if they raise the error at the pilot's by this factor."""
_EXACT = 1e-3
"""An error below this share of the outputs' spread is rounding, and tells nothing of the runs."""
_DIRECTIONS = 2000
"""Random directions, which measure the share that the runs have entered to about 1%."""


@dataclass(frozen=True)
class Verified:
    """What fresh runs say of the system's probability of failure.

    Attributes:
        pf: The unbiased estimate.
        interval: Its 95% interval.
        failures: How many of the runs that count showed the structure failing.
        counted: How many runs count. The pilots' do not, since the surrogate was then fitted to them.
        coverage: The share of directions in which a run would have met a further plane failure mode, if
            that held a tenth of ``pf``.
    """

    pf: float
    interval: tuple[float, float]
    failures: int
    counted: int
    coverage: float


class Verifier:
    """A verification as a method. It chooses its points from its seed alone, so a resume repeats no run.

    Args:
        study: The study, without any component of the user's.
        stored: The study's own usable runs, to which the first surrogate is fitted.
        calls: How many runs of the top fidelity to make.
        context: The verification's own.

    Attributes:
        method: For the coordinator.
        found: Set once the method has ended.
    """

    def __init__(self, study: Study, stored: Runs, calls: int, context: Context) -> None:
        self._study, self._calls, self._cache = study, calls, RunCache(study)
        self._stored, self._context = stored, context
        self._rng = np.random.default_rng([context.seed, 7])
        self.method = Scripted(self._cache, self._script())
        self.found: Verified | None = None

    def _script(self) -> Script[Outcome]:
        first, second = (min(round(share * self._calls), _MOST_PILOT_RUNS) for share in _PILOT_SHARES)
        guide = Guide(self._study, self._context, self._rng, self._stored)
        # A study on a cheap fidelity may hold too few top-fidelity runs for any fit.
        sample = guide.sample(_PILOT_SAMPLE) if guide.ready else None
        near = first // 2 if sample else 0
        points = [self._far_points(first - near, sample.pf if sample else _USUAL_PF)]
        if sample:
            points.append(sample.points[sample.draw(self._rng, near, "band")])
        pilot = yield from self._run(np.vstack(points))
        guide.learn(pilot)
        if not guide.ready:
            return Outcome(Estimate(reason="the solver gave too few results to go on"))
        # The study's own runs may be what is wrong, as after a bad import or a change of solver.
        alone, good = Guide(self._study, self._context, self._rng, pilot), int(pilot.ok.sum())
        if sample and alone.ready and guide.error(good) > max(_MISLED * alone.error(good), _EXACT):
            guide = alone

        left = second
        while left > second // 2 + 1 and len(retests := guide.crash_retests()[:2]):
            points.append(self._study.from_solver_space(retests))
            guide.learn((yield from self._run(points[-1])))
            left -= len(retests)
        sample = guide.sample(_PILOT_SAMPLE)
        points.append(sample.points[sample.draw(self._rng, left, "uncertain", "uncertain", "band")])
        guide.learn((yield from self._run(points[-1])))

        sample = guide.sample(max(_FINAL_SAMPLE, _POINTS_PER_RUN * self._calls))
        rows = sample.draw(self._rng, self._calls - first - second)
        runs = yield from self._run(sample.points[rows])
        cases = self._failed(sample.points[rows], runs)
        estimates = [corrected_pf(sample, rows, failed, self._rng) for failed in cases]
        pf = float(np.mean([estimate for estimate, _ in estimates]))
        interval = estimates[0][1][0], estimates[-1][1][1]
        coverage = self._coverage(np.vstack([*points, sample.points[rows]]), pf)
        self.found = Verified(pf, interval, int(cases[-1].sum()), len(rows), coverage)
        return Outcome(Estimate(pf, interval, converged=True, reason="every run was made"))

    def _far_points(self, count: int, pf: float) -> Array:
        """In random directions of the solver's inputs, far enough out to enter a mode that was missed."""
        dimension, reach = self._study.solver_inputs.dimension, reach_of(pf) + _BEYOND_REACH
        # In many dimensions a typical point lies √d out, and has gone far along no one direction.
        radius = np.sqrt(reach**2 + max(dimension - 2, 0) * 2)
        points = radius * unit_vectors(self._rng.standard_normal((count, dimension)))
        return self._study.from_solver_space(np.clip(points, -reach, reach))

    def _run(self, u: Array) -> Script[Runs]:
        """The top fidelity's run at each of the points ``u`` (n, d), in their order."""
        study = self._study
        points = study.solver_points(study.inputs.to_physical(u))
        yield from self._cache.outputs([study.top.name], points)
        runs = self._cache.runs(study.top.name)
        keys = map(tuple, runs.requested_points(study.solver_inputs.names).tolist())
        rows = {key: row for _, row, key in sorted(zip(runs.ok, range(len(runs)), keys, strict=True))}
        return runs.take(np.array([rows[tuple(point)] for point in points.tolist()]))

    def _failed(self, u: Array, runs: Runs) -> list[Array]:
        """Whether the structure failed in each run: at best and at worst, where a crash may be either."""
        study = self._study
        values = study.values(study.inputs.to_physical(u)) | {
            name: runs.output(name) for name in study.outputs
        }
        margins = study.limit_states.combine(study.limit_states.margins(values, len(u)))
        counted_as = {"safe": [False], "failed": [True], "unknown": [False, True]}[study.solver_failure]
        if runs.ok.all():
            counted_as = counted_as[:1]
        # A limit state that is undefined at a good run must not pass for safe.
        return [np.where(runs.ok, ~(margins > 0), crash_fails) for crash_fails in counted_as]

    def _coverage(self, u: Array, pf: float) -> float:
        points = self._study.to_solver_space(u)
        directions = unit_vectors(self._rng.standard_normal((_DIRECTIONS, points.shape[1])))
        farthest = points[np.argsort(-np.linalg.norm(points, axis=1))[:5000]]
        return float(np.mean((directions @ farthest.T).max(axis=1) >= reach_of(pf)))
