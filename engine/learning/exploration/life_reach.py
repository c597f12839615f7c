"""How far the search for hidden failure modes takes the variables that last a whole service life.

A learner's pf is that of one period, which sets the reach of a load that is drawn afresh in each. A variable
that lasts is drawn but once, so its reach is that of the whole life's pf, which is nearer. A run beyond that
would describe no structure that matters, such as one that has corroded right through.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.learning.exploration.geometry import OVERSHOOT, VisitedPoints, reach_of
from limen.engine.learning.periods import Periods
from limen.engine.study.study import Study

Search = Callable[[VisitedPoints], Array]
"""Gives the next points (n, d), in the solver's standard space."""


@dataclass(frozen=True)
class LifeReach:
    """The limits of one step of the search. A study without a life has none.

    Attributes:
        pf: The whole life's probability of failure.
        limits: The greatest size (d,) of each coordinate in the solver's standard space, or None.
    """

    pf: float
    limits: Array | None = None

    @classmethod
    def of(cls, study: Study, pf: float) -> "LifeReach":
        """From the learner's ``pf``, which is 0 if no failure is predicted."""
        periods, inputs = Periods.of(study.life, study.inputs), study.solver_inputs
        if periods is None or not pf:
            return cls(pf)
        pf = min(periods.count * pf, 1.0)
        # A discrete variable's values are all run anyway, the clock's among them.
        free = {*(study.inputs.names[column] for column in periods.renewed), *study.inputs.discrete}
        return cls(pf, np.where([name in free for name in inputs.names], np.inf, OVERSHOOT * reach_of(pf)))

    def within(self, search: Search, visited: VisitedPoints) -> Array:
        """The points of ``search``, which is told that a run goes no farther than the limits."""
        if (limits := self.limits) is None:
            return search(visited)
        near = replace(visited, recorded=lambda u: visited.recorded(np.clip(u, -limits, limits)))
        return np.clip(search(near), -limits, limits)
