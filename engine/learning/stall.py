"""Noticing that more runs no longer help."""

import numpy as np

_NO_ESTIMATE = 1e30
"""Stands for the infinite error of a fit that predicts no failure, so that medians can be compared."""
_LEAST_PROGRESS = 0.9
"""Twice the runs must cut the error to this share. Even plain averaging of noise would reach 0.71."""
_LEAST_RUNS = 300
"""No fit has stalled before this many runs. Fewer would give up on hard margins; more waste runs on noise."""


class StallDetector:
    """Watches the surrogate's error as the runs of a solver with ``dimension`` variables grow in number."""

    def __init__(self, dimension: int) -> None:
        self._least_runs = max(_LEAST_RUNS, 8 * dimension)
        self._runs_to_find_failure = 50 + 5 * dimension
        self._errors: dict[int, float] = {}

    def observe(self, count: int, error: float) -> None:
        """Records the surrogate's relative ``error`` after ``count`` runs."""
        self._errors[count] = min(error, _NO_ESTIMATE)

    def runs_to_reach(self, error: float, least_rate: float) -> float:
        """The further runs that would bring the surrogate's error down to ``error``.

        It is taken to fall as a power of the runs: that of the latter half of them, or ``least_rate``.
        """
        count = max(self._errors)
        earlier, recent = self._earlier_and_recent(count)
        now = float(np.median(recent))
        rate = max(np.log(np.median(earlier) / now) / np.log(2.2), least_rate) if earlier and now else np.inf
        return count * (max(now / error, 1.0) ** (1 / rate) - 1)

    def _earlier_and_recent(self, count: int) -> tuple[list[float], list[float]]:
        earlier = [error for n, error in self._errors.items() if 0.35 * count < n <= 0.5 * count]
        return earlier, [error for n, error in self._errors.items() if n > 0.85 * count]

    @property
    def reached(self) -> bool:
        """Whether no failure turns up, or the interval is as wide as it was at half as many runs.

        The second is the mark of a noisy or broken-up margin.
        """
        count = max(self._errors, default=0)
        watched = count - min(self._errors, default=0)
        if watched >= self._runs_to_find_failure and min(self._errors.values()) == _NO_ESTIMATE:
            return True
        earlier, recent = self._earlier_and_recent(count)
        if count < self._least_runs or not earlier:
            return False
        return bool(np.median(recent) > _LEAST_PROGRESS * np.median(earlier))
