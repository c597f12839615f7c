"""Interval arithmetic over the operations of a formula.

A result holds every value that the operation takes, where it is defined, on its arguments' intervals.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.study.limit_states import LimitStates


class Interval(NamedTuple):
    low: Array
    high: Array


def _interval(value: Any) -> Interval:
    """A number stands for itself. An end that is undefined could be anywhere."""
    low, high = value if isinstance(value, Interval) else (value, value)
    return Interval(np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high))


def _span(*values: Array) -> Interval:
    return Interval(reduce(np.minimum, values), reduce(np.maximum, values))


def _select(condition: Array, then: Interval, otherwise: Interval) -> Interval:
    return Interval(*(np.where(condition, a, b) for a, b in zip(then, otherwise, strict=True)))


_ANYTHING = _interval(np.nan)


def _negate(a: Interval) -> Interval:
    return Interval(-a.high, -a.low)


def _multiply(a: Interval, b: Interval) -> Interval:
    # An infinite end is never reached, so zero times it is zero.
    return _span(*(np.where((x == 0) | (y == 0), 0.0, x * y) for x in a for y in b))


def _reciprocal(a: Interval) -> Interval:
    low, high = np.where(a.high == 0, -np.inf, 1 / a.high), np.where(a.low == 0, np.inf, 1 / a.low)
    return _select((a.low < 0) & (a.high > 0), _ANYTHING, Interval(low, high))


def _absolute(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high))


def _power(base: Interval, exponent: Interval) -> Interval:
    whole = (exponent.low == exponent.high) & (exponent.low % 1 == 0)
    ends = _select(exponent.low % 2 == 0, _absolute(base), base)
    raised = Interval(*(end ** np.abs(exponent.low) for end in ends))
    positive = _span(*(np.maximum(x, 0) ** y for x in base for y in exponent))
    # A negative base has a power only at whole exponents, where its sign alternates.
    wild = (base.high < 0) | (base.low < 0) & (np.ceil(exponent.low) <= exponent.high)
    by_whole = _select(exponent.low < 0, _reciprocal(raised), raised)
    return _select(whole, by_whole, _select(wild, _ANYTHING, positive))


def _rising_from_zero(function: Callable[[Array], Array]) -> Callable[[Interval], Interval]:
    return lambda a: _select(
        a.high < 0, _ANYTHING, Interval(function(np.maximum(a.low, 0)), function(a.high))
    )


def _meets(a: Interval, phase: float, period: float) -> Array:
    return np.ceil((a.low - phase) / period) <= np.floor((a.high - phase) / period)


def _wave(function: Callable[[Array], Array], crest: float) -> Callable[[Interval], Interval]:
    def enclose(a: Interval) -> Interval:
        low, high = _span(function(a.low), function(a.high))
        trough, top = _meets(a, crest + np.pi, 2 * np.pi), _meets(a, crest, 2 * np.pi)
        return Interval(np.where(trough, -1.0, low), np.where(top, 1.0, high))

    return enclose


def _truth(surely: Array, possibly: Array) -> Interval:
    return Interval(1.0 * surely, 1.0 * possibly)


def _equal(a: Interval, b: Interval) -> Interval:
    return _truth((a.low == b.high) & (a.high == b.low), (a.low <= b.high) & (b.low <= a.high))


def _where(condition: Interval, then: Interval, otherwise: Interval) -> Interval:
    true, false = (condition.low > 0) | (condition.high < 0), (condition.low == 0) & (condition.high == 0)
    return _select(true, then, _select(false, otherwise, _span(*then, *otherwise)))


def _endwise(function: Callable[[Array, Array], Array]) -> Callable[..., Interval]:
    return lambda *values: Interval(*(reduce(function, ends) for ends in zip(*values, strict=True)))


def _on_intervals(rule: Callable[..., Interval]) -> Callable[..., Interval]:
    return lambda *values: rule(*map(_interval, values))


_RULES: dict[str, Callable[..., Interval]] = {
    "+": _endwise(np.add),
    "-": lambda a, b: Interval(a.low - b.high, a.high - b.low),
    "*": _multiply,
    "/": lambda a, b: _multiply(a, _reciprocal(b)),
    "**": _power,
    "negate": _negate,
    "<": lambda a, b: _truth(a.high < b.low, a.low < b.high),
    "<=": lambda a, b: _truth(a.high <= b.low, a.low <= b.high),
    ">": lambda a, b: _truth(a.low > b.high, a.high > b.low),
    ">=": lambda a, b: _truth(a.low >= b.high, a.high >= b.low),
    "==": _equal,
    "!=": lambda a, b: Interval(*(1 - end for end in reversed(_equal(a, b)))),
    "sqrt": _rising_from_zero(np.sqrt),
    "exp": lambda a: Interval(np.exp(a.low), np.exp(a.high)),
    "log": _rising_from_zero(np.log),
    "sin": _wave(np.sin, np.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "tan": lambda a: _select(_meets(a, np.pi / 2, np.pi), _ANYTHING, Interval(np.tan(a.low), np.tan(a.high))),
    "abs": _absolute,
    "min": _endwise(np.minimum),
    "max": _endwise(np.maximum),
    "where": _where,
}
INTERVAL_OPERATIONS = {name: _on_intervals(rule) for name, rule in _RULES.items()}


def margin_interval(states: LimitStates, values: Mapping[str, Any]) -> Interval:
    """The system's margin, where each of ``values`` is a number, an array or an ``Interval``."""
    each = [_interval(expression(values, INTERVAL_OPERATIONS)) for expression in states.expressions.values()]
    return _endwise(np.maximum if states.parallel else np.minimum)(*each)
