"""Every fidelity, run at the same few points."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from limen.engine.comparison.advice import Level, advise
from limen.engine.comparison.agreement import agreement
from limen.engine.core.estimate import Estimate
from limen.engine.core.method import Outcome
from limen.engine.methods.scripted import RunCache, Script, Scripted
from limen.engine.models.derivatives import orders
from limen.engine.store.ledger import Ledger
from limen.engine.study.study import Study


class Pilot:
    """Runs every fidelity at ``count`` points, once the coordinator drives its ``method``.

    The points follow the inputs' distribution along a Sobol sequence, so a larger pilot extends a smaller.
    """

    def __init__(self, study: Study, count: int, seed: int) -> None:
        self._study, self._seed, self._cache = study, seed, RunCache(study)
        sobol = qmc.Sobol(study.solver_inputs.dimension, seed=np.random.default_rng([seed, 2]))
        shares = sobol.random_base2(math.ceil(math.log2(count)))[:count]
        self._points = study.solver_inputs.to_physical(ndtri(np.maximum(shares, 2.0**-31)))
        self.method = Scripted(self._cache, self._script())

    def _script(self) -> Script[Outcome]:
        # The most expensive runs go last, so a spent budget leaves none of them unpaired.
        yield from self._cache.outputs([fidelity.name for fidelity in self._study.fidelities], self._points)
        return Outcome(Estimate(converged=True, reason="the pilot is complete"))

    def _seconds(self, fidelity: str) -> float | None:
        """The median of the plain runs: a worker's first may spend far longer on starting than on solving."""
        runs = self._cache.runs(fidelity)
        times = runs.seconds[runs.ok & ~runs.imported & (orders(runs) == 0)]
        return float(np.median(times)) if len(times) else None

    def findings(self, ledger: Ledger) -> dict[str, dict[str, Any]]:
        """Plain data by fidelity, from whatever runs there are."""
        study, rng = self._study, np.random.default_rng(self._seed)
        values = {f.name: self._cache.known(f.name, self._points) for f in study.fidelities}
        top, levels, found = values[study.top.name], {}, dict[str, dict[str, Any]]()
        for fidelity in study.fidelities:
            name, own = fidelity.name, values[fidelity.name]
            both = np.isfinite(own + top).all(axis=1)
            seconds, top_seconds = self._seconds(name), self._seconds(study.top.name)
            if fidelity.cost is None and seconds and top_seconds:
                cost = seconds / top_seconds
            else:
                cost = ledger.unit_cost(name)
            found[name] = {
                "cost": cost,
                "seconds": seconds,
                "pairs": int(both.sum()),
                "outputs": None,
                "advice": "keep",
                "reason": "it is the truth",
            }
            if fidelity is not study.top:
                outputs = {o: agreement(own[both, k], top[both, k], rng) for k, o in enumerate(study.outputs)}
                levels[name] = Level(cost, outputs)
        for name, level in levels.items():
            advice, reason = advise(name, levels)
            shown = {output: each and asdict(each) for output, each in level.outputs.items()}
            found[name] |= {"outputs": shown, "advice": advice, "reason": reason}
        return found
