"""Noticing a solver that prints few digits."""

from decimal import Decimal

import numpy as np

from limen.engine.core.arrays import Array


class Digits:
    """The most significant digits, and the finest decimal place, that each output has ever shown."""

    def __init__(self, outputs: int) -> None:
        self._digits, self._place = np.ones(outputs), np.full(outputs, np.inf)

    def rounding(self, outputs: Array) -> Array:
        """Half a unit of the last printed place, for ``outputs`` (n, k)."""
        for (_, k), value in np.ndenumerate(outputs):
            if np.isfinite(value) and value:
                # Fourteen digits, since a change of units after the printing leaves a last-place error.
                _, digits, place = Decimal(f"{value:.13e}").normalize().as_tuple()
                self._digits[k] = np.maximum(self._digits[k], len(digits))
                self._place[k] = np.minimum(self._place[k], int(place))
        leading = np.floor(np.log10(np.maximum(np.abs(np.nan_to_num(outputs)), 1e-300)))
        finest_place = np.where(np.isinf(self._place), -300, self._place)
        return 10.0 ** np.maximum(leading + 1 - self._digits, finest_place) / 2
