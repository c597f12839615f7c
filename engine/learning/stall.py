"""Noticing that more runs no longer help."""

import numpy as np

_UNKNOWN = 1e30


class Stall:
    """Notices that more runs no longer help: no failure turns up, or the interval stays as wide as it was
    at half as many runs, as with a noisy or broken-up margin."""

    def __init__(self, dimension: int) -> None:
        self._least, self._patience = max(300, 8 * dimension), 50 + 5 * dimension
        self._errors: dict[int, float] = {}

    def observe(self, count: int, error: float) -> None:
        self._errors[count] = min(error, _UNKNOWN)

    @property
    def reached(self) -> bool:
        count = max(self._errors, default=0)
        if count - min(self._errors, default=0) >= self._patience and min(self._errors.values()) == _UNKNOWN:
            return True
        earlier = [error for n, error in self._errors.items() if 0.35 * count < n <= 0.5 * count]
        recent = [error for n, error in self._errors.items() if n > 0.85 * count]
        return bool(count >= self._least and earlier and np.median(recent) > 0.9 * np.median(earlier))
