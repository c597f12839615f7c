"""Spending among fidelities: each run goes to the level that removes most error for its cost."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.learning.allocation import Order, Purpose
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.first_designs import first_design
from limen.engine.learning.learning_functions import choose, error_reduction, stakes_of
from limen.engine.store.ledger import Ledger
from limen.engine.study.study import Study
from limen.engine.surrogates.co_kriging.level import Level
from limen.engine.surrogates.co_kriging.surrogate import CoKriging

_TOO_DEAR = 0.7
_LEAST_COST = 0.02
"""A cheaper run is priced at this, since each one also costs the surrogate's time."""
_BATCH_COST, _LARGEST_BATCH = 0.2, 10
_FAIR_TRIAL = 8
"""A cheap level is not judged on fewer runs of the truth than this."""
_MOST_RUNS = 1500
_LONGEST_WITHOUT_TOP = 3.0
"""What the cheap levels may spend between two runs of the truth."""


def removals(covariances: Mapping[str, Array], stakes: Array, count: int) -> dict[str, Array]:
    """``error_reduction`` by level: what a run there would remove, at each of the first ``count`` points.

    A level's errors may be large yet local, and so cancel in the probability, while another's are small
    but shared by the whole limit state.
    """
    whole = np.sum(list(covariances.values()), axis=0)
    deviations = np.sqrt(np.maximum(np.diag(whole), 1e-300))
    total = max(stakes / deviations @ whole @ (stakes / deviations), 1e-300)
    removed = {}
    for name, part in covariances.items():
        own = np.sqrt(np.maximum(np.diag(part)[:count], 1e-12 * deviations[:count] ** 2))
        links = part[:count] / own[:, None] / deviations
        removed[name] = (links @ stakes) ** 2 / total + links**2 @ stakes
    return removed


class FidelityAllocation:
    """A run at one level is made at the cheaper ones too, which keeps the design nested. Checks always go
    to the top: a cheap model may lack the very mode that they look for."""

    def __init__(self, study: Study, surrogates: Mapping[str, CoKriging], ledger: Ledger, seed: int) -> None:
        self._study, self._surrogates, self._ledger, self._seed = study, surrogates, ledger, seed
        self._cheap = [fidelity.name for fidelity in study.fidelities[:-1]]
        self._ordered: Counter[str] = Counter()
        self._dropped: dict[str, str] = {}
        self._since_top = 0.0

    def seen(self, runs: Runs) -> Array:
        return np.ones(len(runs), dtype=bool)

    def trusted(self, runs: Runs) -> Array:
        return runs.fidelity == self._study.top.name

    def orders(
        self, points: Array, purpose: Purpose, assessment: Assessment | None, runs: Runs
    ) -> list[Order]:
        self._review(runs)
        ladder = [name for name in self._cheap if name not in self._dropped]
        orders = [
            self._design(name)
            for name in ladder
            if not (self._ordered[name] or np.any(runs.fidelity == name))
        ]
        ladder.append(self._study.top.name)
        heights = np.full(len(points), len(ladder) - 1)
        if purpose == "learn" and assessment is not None and len(ladder) > 1:
            heights = self._heights(points, ladder, assessment)
            price = sum(self._price(name) for name in ladder[: heights.max() + 1])
            if (extra := min(math.ceil(_BATCH_COST / price), _LARGEST_BATCH) - len(points)) > 0:
                more = choose(assessment, error_reduction, points, extra)
                points, heights = np.vstack([points, more]), np.r_[heights, np.full(len(more), heights.max())]
        orders += [Order(name, points[heights >= i]) for i, name in enumerate(ladder) if heights.max() >= i]
        for order in orders:
            self._ordered[order.fidelity] += len(order.points)
        cheap = sum(self._price(name) * np.sum(heights >= i) for i, name in enumerate(ladder))
        self._since_top = self._since_top + cheap if heights.max() < len(ladder) - 1 else 0.0
        return orders

    def _price(self, name: str) -> float:
        return max(self._ledger.unit_cost(name), _LEAST_COST)

    def _design(self, name: str) -> Order:
        dimension = self._study.solver_inputs.dimension
        count = max(dimension + 3, 5) * (2 if self._price(name) <= 0.05 else 1)
        design = first_design("wide", count, dimension, np.random.default_rng([self._seed, 2]))
        return Order(name, self._study.from_solver_space(design[np.any(design, axis=1)]))

    def _heights(self, points: Array, ladder: list[str], assessment: Assessment) -> Array:
        """How far up the ladder to run each point. Only the truth tests the surrogate, so it is never
        left out for long."""
        if self._since_top >= _LONGEST_WITHOUT_TOP or assessment.joint is None:
            return np.full(len(points), len(ladder) - 1)
        doubtful = assessment.survey.doubtful
        u = np.vstack([points, doubtful.points])
        x = self._study.solver_points(self._study.inputs.to_physical(u))
        stakes = np.r_[np.zeros(len(points)), stakes_of(doubtful.masses, assessment.joint.scores)]
        gains = np.zeros((len(ladder), len(points)))
        for output in assessment.margin.posteriors.keys() & self._surrogates.keys():
            if (level := self._surrogates[output].latest) is not None:
                removed = removals(level.covariances(x), stakes, len(points))
                gains += [removed.get(name, np.zeros(len(points))) for name in ladder]
        prices = np.cumsum([self._price(name) for name in ladder])
        return np.argmax(np.cumsum(gains, axis=0) / prices[:, None], axis=0)

    def _latest(self) -> list[Level]:
        return [surrogate.latest for surrogate in self._surrogates.values() if surrogate.latest is not None]

    def _reliance(self, name: str) -> float:
        """How much the truth's models lean on a level, through those between; the most over the outputs."""
        most = 0.0
        for top in self._latest():
            level, share = top, 1.0
            while level.below is not None and level.name != name:
                level, share = level.below, share * level.reliance
            most = max(most, share * (level.name == name))
        return most

    def _review(self, runs: Runs) -> None:
        ledger, top, self._dropped = self._ledger, self._study.top.name, {}
        for name in self._cheap:
            count = int(np.sum(runs.fidelity == name))
            known = (
                self._study.fidelity(name).cost is not None or min(ledger.calls[name], ledger.calls[top]) >= 3
            )
            if known and ledger.unit_cost(name) > _TOO_DEAR:
                self._dropped[name] = f"a run costs {ledger.unit_cost(name):.2g} of a top one"
            elif ledger.failures[name] > 10 + count:
                self._dropped[name] = "most of its runs fail"
            elif count >= _MOST_RUNS:
                self._dropped[name] = "it has as many runs as the surrogate can use"
            elif (
                count
                and np.sum(self.trusted(runs)) >= _FAIR_TRIAL
                and self._latest()
                and self._reliance(name) < 0.1
            ):
                self._dropped[name] = f"it misleads, or says too little of {top!r} to help"

    def warnings(self, runs: Runs) -> tuple[str, ...]:
        self._review(runs)
        return tuple(f"The fidelity {name!r} was dropped: {why}." for name, why in self._dropped.items())
