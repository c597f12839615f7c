"""Where a noisy, monotone reliability index meets its target: a safeguarded secant search."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

_FIRST_STEP = 0.1
"""As a share of the start, while nothing is known of the slope."""
_GROWTH = 3.0
"""A step beyond the values tried is at most this many times their span."""
_INSIDE = 0.02
"""A guess keeps this share of a bracket from its ends, so that the bracket shrinks."""
_LEAST_RISE = 0.1
"""A slope is taken over at least this change in β where it can be, which is well above β's noise."""


@dataclass
class RootSearch:
    """Proposes values of a parameter, and is told β at each. β may be infinite where pf is 0 or 1.

    Attributes:
        target: The β to meet.
        start: The first value.
        limits: No value is proposed outside them.
        most_factor: A step changes the size of a value by at most this factor, and so keeps its sign.
        tried: β, by value.
    """

    target: float
    start: float
    limits: tuple[float, float] = (-math.inf, math.inf)
    most_factor: float = math.inf
    tried: dict[float, float] = field(default_factory=dict)

    @property
    def best(self) -> float:
        """The value whose β is nearest the target. Of equals, it is the latest."""
        return min(reversed(self.tried), key=lambda value: abs(self.tried[value] - self.target))

    def slope(self) -> float | None:
        """dβ/dvalue about the best value, or None while it is not known."""
        best, beta = self.best, self.tried[self.best]
        rises = {v: b - beta for v, b in self.tried.items() if v != best and math.isfinite(b - beta)}
        clear = [value for value, rise in rises.items() if abs(rise) >= _LEAST_RISE]
        other = (
            min(clear, key=lambda v: abs(v - best))
            if clear
            else max(rises, key=lambda v: abs(v - best), default=None)
        )
        return None if other is None or not rises[other] else rises[other] / (other - best)

    def propose(self) -> float | None:
        """The next value to try, or None if the limits leave none that could be better."""
        if not self.tried:
            return self._allowed(self.start, self.start)
        best, slope = self.best, self.slope()
        secant = None if slope is None else best + (self.target - self.tried[best]) / slope
        if (bracket := self._bracket()) is not None:
            low, high = bracket
            inside = secant is not None and low < secant < high
            guess = secant if secant is not None and inside else (low + high) / 2
            guess = min(max(guess, low + _INSIDE * (high - low)), high - _INSIDE * (high - low))
            return None if guess in self.tried else guess
        first, last = min(self.tried), max(self.tried)
        reach = _GROWTH * (last - first) or _FIRST_STEP * abs(first) or 1.0
        steps = [(last, last + reach), (first, first - reach)]
        if secant is not None:
            steps = [(best, min(max(secant, first - reach), last + reach))]
        elif self.tried[first] != self.tried[last]:
            rising = self.tried[last] > self.tried[first]
            steps = [steps[rising == (self.tried[best] > self.target)]]
        elif len(self.tried) % 2 == 0:  # Nothing shows the way yet, so the two sides take turns.
            steps.reverse()
        return next((v for v in (self._allowed(*step) for step in steps) if v not in self.tried), None)

    def run(self, beta_at: Callable[[float], float | None], tolerance: float, most: int) -> float | None:
        """A value whose β is within ``tolerance`` of the target, or None after ``most`` tries.

        ``beta_at`` gives None for a value that is out of range, which then narrows the ``limits``.
        """
        for _ in range(most):
            if (value := self.propose()) is None:
                break
            if (beta := beta_at(value)) is None:
                self.exclude(value)
                continue
            self.tried[value] = beta
            if abs(beta - self.target) <= tolerance:
                return value
        return None

    def exclude(self, value: float) -> None:
        """Moves a limit to half way between ``value``, which is out of range, and the nearest value tried."""
        nearest = min(self.tried, key=lambda tried: abs(tried - value), default=self.start)
        low, high = self.limits
        self.limits = ((value + nearest) / 2, high) if value < nearest else (low, (value + nearest) / 2)

    def _bracket(self) -> tuple[float, float] | None:
        """The neighbours nearest the best value whose β lie on either side of the target."""
        above = {value: beta > self.target for value, beta in self.tried.items()}
        pairs = [(low, high) for low, high in pairwise(sorted(above)) if above[low] != above[high]]
        return min(pairs, key=lambda pair: min(abs(end - self.best) for end in pair), default=None)

    def _allowed(self, origin: float, value: float) -> float:
        if origin and math.isfinite(self.most_factor):
            value = origin * min(max(value / origin, 1 / self.most_factor), self.most_factor)
        return min(max(value, self.limits[0]), self.limits[1])
