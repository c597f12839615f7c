"""Allocation among fidelities: each run goes to the level that removes most error for its cost.

Costs are in runs of the top fidelity.
"""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.learning.allocation import Order, Purpose
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.first_designs import first_design
from limen.engine.learning.learning_functions import choose_batch, error_reduction, error_shares
from limen.engine.store.ledger import Ledger
from limen.engine.study.study import Study
from limen.engine.surrogates.co_kriging.level import Level
from limen.engine.surrogates.co_kriging.surrogate import CoKriging

_TOO_EXPENSIVE = 0.7
"""A level that costs more is dropped: it is run beside every top run, and can hardly save as much."""
_TIMED_RUNS = 3
"""A measured cost is believed after this many runs of both levels, since one run's time may be a fluke."""
_LEAST_COST = 0.02
"""A cheaper run is priced at this, since each one also costs the surrogate's time."""
_RUNS_TO_DOUBLE_COST = 200
"""That time grows as the square of a level's runs, and has doubled at this many."""
_VERY_CHEAP = 0.05
"""A level that costs no more gets a first design of twice the size, for a small part of the top's."""
_BATCH_COST = 0.2
"""Cheap runs go out in batches that cost this much, so that there is not a fit for each."""
_LARGEST_BATCH = 10
"""The size of such a batch at the least cost. Its later points are chosen without the earlier results."""
_TOP_RUNS_TO_JUDGE = 8
"""A cheap level is not judged on fewer top runs than this. More delay the dropping of a useless one."""
_LEAST_RELIANCE = 0.1
"""A level with less of the top model's weight hardly moves its predictions, and is dropped."""
_MOST_RUNS = 1500
"""A level gets no more runs than this, since a fit's time is cubic in them."""
_MOST_COST_WITHOUT_TOP = 3.0
"""What the cheap levels may spend between two top runs, which alone can test the surrogate."""


def error_reduction_by_level(covariances: Mapping[str, Array], shares: Array, count: int) -> dict[str, Array]:
    """``error_reduction`` by level: the share of the error in pf that a run at that level would remove.

    A level's errors may be large yet local, and so cancel in the probability, while another's are small
    but shared by the whole limit state.

    Args:
        covariances: Each level's part (m, m) of the top output's covariance among m points.
        shares: Each point's share in the error, of shape (m,).
        count: How many of the first points could be run.

    Returns:
        For each level, an array of shape (count,).
    """
    whole = np.sum(list(covariances.values()), axis=0)
    stds = np.sqrt(np.maximum(np.diag(whole), 1e-300))
    total = max(shares / stds @ whole @ (shares / stds), 1e-300)
    removed = {}
    for name, part in covariances.items():
        own_stds = np.sqrt(np.maximum(np.diag(part)[:count], 1e-12 * stds[:count] ** 2))
        correlation = part[:count] / own_stds[:, None] / stds
        removed[name] = (correlation @ shares) ** 2 / total + correlation**2 @ shares
    return removed


class FidelityAllocation:
    """An ``Allocation`` among several fidelities, which drops those that do not help.

    A run at one level is made at the cheaper ones too, which keeps the design nested. Exploration always
    goes to the top: a cheap model may lack the very mode that it looks for.

    Args:
        study: The problem.
        surrogates: The learner's own, by output, whose latest fits value each level.
        ledger: Knows each level's cost and crashes.
        seed: For the cheap levels' first designs.
        controls: Of every run of the top fidelity, such as a request for its gradient.
    """

    def __init__(
        self,
        study: Study,
        surrogates: Mapping[str, CoKriging],
        ledger: Ledger,
        seed: int,
        controls: Mapping[str, float] | None = None,
    ) -> None:
        self.controls = dict(controls or {})
        self._study, self._surrogates, self._ledger, self._seed = study, surrogates, ledger, seed
        self._cheap = [fidelity.name for fidelity in study.fidelities[:-1]]
        self._ordered: Counter[str] = Counter()
        self._cost_since_top = 0.0

    def seen(self, runs: Runs) -> Array:
        return np.ones(len(runs), dtype=bool)

    def trusted(self, runs: Runs) -> Array:
        return runs.fidelity == self._study.top.name

    def orders(
        self, points: Array, purpose: Purpose, assessment: Assessment | None, runs: Runs
    ) -> list[Order]:
        cheap = [name for name in self._cheap if not self._reason_to_drop(name, runs)]
        unstarted = [name for name in cheap if not (self._ordered[name] or np.any(runs.fidelity == name))]
        orders = [self._first_design(name) for name in unstarted]
        levels, top = [*cheap, self._study.top.name], len(cheap)
        # For each point, the index of the highest level that it is run at.
        highest = np.full(len(points), top)
        if purpose == "learn" and assessment is not None and cheap:
            highest = self._best_levels(points, levels, assessment)
            price = sum(self._price(name) for name in levels[: highest.max() + 1])
            extra = min(math.ceil(_BATCH_COST / price), _LARGEST_BATCH) - len(points)
            if extra > 0:
                more = choose_batch(assessment, error_reduction, pending=points, count=extra)
                points, highest = np.vstack([points, more]), np.r_[highest, np.full(len(more), highest.max())]
        for i, name in enumerate(levels[: highest.max() + 1]):
            orders.append(Order(name, points[highest >= i], self._controls_of(name)))
        for order in orders:
            self._ordered[order.fidelity] += len(order.points)
        cost = sum(self._price(name) * np.sum(highest >= i) for i, name in enumerate(levels))
        self._cost_since_top = self._cost_since_top + cost if highest.max() < top else 0.0
        return orders

    def warnings(self, runs: Runs) -> tuple[str, ...]:
        """One warning for each level that is dropped, given the good ``runs``."""
        reasons = {name: self._reason_to_drop(name, runs) for name in self._cheap}
        return tuple(f"The fidelity {name!r} was dropped: {why}." for name, why in reasons.items() if why)

    def _price(self, name: str) -> float:
        least = _LEAST_COST * (1 + (self._ledger.calls[name] / _RUNS_TO_DOUBLE_COST) ** 2)
        return max(self._ledger.unit_cost(name, self._controls_of(name)), least)

    def _controls_of(self, name: str) -> dict[str, float]:
        return self.controls if name == self._study.top.name else {}

    def _first_design(self, name: str) -> Order:
        """A cheap level's own wide design, without the median point, which the top's design holds."""
        dimension = self._study.solver_inputs.dimension
        count = max(dimension + 3, 5) * (2 if self._price(name) <= _VERY_CHEAP else 1)
        design = first_design("wide", count, dimension, np.random.default_rng([self._seed, 2]))
        return Order(name, self._study.from_solver_space(design[np.any(design, axis=1)]))

    def _best_levels(self, points: Array, levels: list[str], assessment: Assessment) -> Array:
        """For each point, the index of the level up to which runs remove most error for their cost."""
        if self._cost_since_top >= _MOST_COST_WITHOUT_TOP or assessment.joint is None:
            return np.full(len(points), len(levels) - 1)
        uncertain = assessment.summary.uncertain
        u = np.vstack([points, uncertain.points])
        x = self._study.solver_points(self._study.inputs.to_physical(u))
        shares = np.r_[np.zeros(len(points)), error_shares(uncertain.masses, assessment.joint.scores)]
        gains = np.zeros((len(levels), len(points)))
        for output in (name for name in self._surrogates if name in assessment.margin.posteriors):
            if (fit := self._surrogates[output].latest) is not None:
                removed = error_reduction_by_level(fit.covariances(x), shares, len(points))
                gains += [removed.get(name, np.zeros(len(points))) for name in levels]
        prices = np.cumsum([self._price(name) for name in levels])
        return np.argmax(np.cumsum(gains, axis=0) / prices[:, None], axis=0)

    def _latest_fits(self) -> list[Level]:
        return [surrogate.latest for surrogate in self._surrogates.values() if surrogate.latest is not None]

    def _reliance(self, name: str) -> float:
        """How much the top models lean on a level, through those between; the most over the outputs."""
        most = 0.0
        for top in self._latest_fits():
            level, share = top, 1.0
            while level.below is not None and level.name != name:
                level, share = level.below, share * level.reliance
            if level.name == name:
                most = max(most, share)
        return most

    def _reason_to_drop(self, name: str, runs: Runs) -> str:
        """Why a cheap level gets no runs now; else empty. It is judged afresh each time."""
        ledger, top = self._ledger, self._study.top.name
        count = int(np.sum(runs.fidelity == name))
        cost_given = self._study.fidelity(name).cost is not None
        cost_known = cost_given or min(ledger.calls[name], ledger.calls[top]) >= _TIMED_RUNS
        if cost_known and ledger.unit_cost(name) > _TOO_EXPENSIVE:
            return f"a run costs {ledger.unit_cost(name):.2g} of a top one"
        if ledger.failed_runs[name] > 10 + count:
            return "most of its runs fail"
        if count >= _MOST_RUNS:
            return "it has as many runs as the surrogate can use"
        can_judge = count and np.sum(self.trusted(runs)) >= _TOP_RUNS_TO_JUDGE and self._latest_fits()
        if can_judge and self._reliance(name) < _LEAST_RELIANCE:
            return f"it misleads, or says too little of {top!r} to help"
        return ""
