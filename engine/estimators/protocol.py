"""An estimator is a generator: it yields points in standard normal space and is sent their margins.

So one piece of code serves a solver, where the margins arrive much later, and any surrogate.
"""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate

Z95 = 1.959963984540054
"""Φ⁻¹(0.975), the half-width of a normal 95% interval in standard deviations."""
MOST_BATCH_VALUES = 4e6
"""The coordinates in one round of importance sampling or one subset level, which then take 32 MB."""
CRASHED = -math.inf
"""The margin of a run that crashed, where a crash counts as a failure."""
NO_FAILURE = "no failure was found, so the interval is an upper bound"
"""The stop reason of a sampler that found no failed point."""


def sampling_reason(converged: bool, tolerance: float) -> str:
    """The stop reason that says whether the sampling error met ``tolerance``."""
    return f"the sampling error is {'within' if converged else 'above'} {100 * tolerance:.3g}%"


def sampled_estimate(pf: float, cov: float, unknown: float, tolerance: float) -> Estimate:
    """An estimate with a lognormal 95% interval, from ``pf`` and its coefficient of variation ``cov``.

    ``unknown`` is the probability of the points that gave no margin, and raises the upper end. The estimate
    has converged if the half-width is within ``tolerance`` times ``pf``.
    """
    factor = math.exp(Z95 * math.sqrt(math.log1p(cov**2)))
    low, high = pf / factor, min((pf + unknown) * factor, 1.0)
    converged = high - low <= 2 * tolerance * pf
    reason = sampling_reason(converged, tolerance)
    if unknown and not converged:
        reason = f"the solver gives no result with a probability of about {unknown:.2g}"
    return Estimate(min(pf, 1.0), (min(low, 1.0), high), bool(converged), reason)


class Query(NamedTuple):
    """A batch of points whose margins an estimator needs."""

    points: Array
    """Shape (n, d). The reply is the margins (n,): NaN where unknown, and possibly infinite."""
    so_far: Estimate = Estimate()
    """What to report if no reply ever comes."""


Found = TypeVar("Found")
"""What an estimator returns at its end."""
Search = Generator[Query, Array, Found]
"""A running estimator, which yields queries and is sent their margins."""


def drive(search: Search[Found], margin: Callable[[Array], Array]) -> Found:
    """Run an estimator to its end on ``margin``, a function from points (n, d) to margins (n,)."""
    query = None
    while True:
        try:
            query = next(search) if query is None else search.send(margin(query.points))
        except StopIteration as end:
            return end.value


def reduced(
    search: Search[Found], reduce: Callable[[Array], Array] | None = None, so_far: Estimate | None = None
) -> Search[Found]:
    """Wrap an estimator, so that each reply passes through ``reduce`` and each query carries ``so_far``.

    Either may be None, which leaves the replies or the queries as they are.
    """
    query = None
    while True:
        try:
            if query is None:
                query = next(search)
            else:
                reply = yield query if so_far is None else query._replace(so_far=so_far)
                query = search.send(reply if reduce is None else reduce(reply))
        except StopIteration as end:
            return end.value


def margin_row(index: int | list[int]) -> Callable[[Array], Array]:
    """A function that takes the margins (limit states, n) to those of one limit state, or of some."""
    return lambda margins: margins[index]
