"""Interval arithmetic over the operations of a formula.

A result holds every value that the operation takes, where it is defined, on its arguments' intervals.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.formula.operations import OPERATIONS
from limen.engine.study.limit_states import LimitStates

_GAMMA_LEAST_AT = 1.4616321449683623
"""The one minimum of Γ(x) for x > 0."""


class Interval(NamedTuple):
    """The closed intervals [low, high], element by element. The two ends broadcast together."""

    low: Array
    high: Array


def _interval(value: Any) -> Interval:
    """A number stands for itself. An end that is undefined could be anywhere."""
    low, high = value if isinstance(value, Interval) else (value, value)
    return Interval(np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high))


def _hull(*values: Array) -> Interval:
    return Interval(reduce(np.minimum, values), reduce(np.maximum, values))


def _select(condition: Array, then: Interval, otherwise: Interval) -> Interval:
    return Interval(*(np.where(condition, a, b) for a, b in zip(then, otherwise, strict=True)))


_ANYTHING = _interval(np.nan)


def _negate(a: Interval) -> Interval:
    return Interval(-a.high, -a.low)


def _multiply(a: Interval, b: Interval) -> Interval:
    # An infinite end is never reached, so zero times it is zero.
    return _hull(*(np.where((x == 0) | (y == 0), 0.0, x * y) for x in a for y in b))


def _reciprocal(a: Interval) -> Interval:
    low, high = np.where(a.high == 0, -np.inf, 1 / a.high), np.where(a.low == 0, np.inf, 1 / a.low)
    return _select((a.low < 0) & (a.high > 0), _ANYTHING, Interval(low, high))


def _absolute(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high))


def _power(base: Interval, exponent: Interval) -> Interval:
    whole = (exponent.low == exponent.high) & (exponent.low % 1 == 0)
    ends = _select(exponent.low % 2 == 0, _absolute(base), base)
    raised = Interval(*(end ** np.abs(exponent.low) for end in ends))
    positive = _hull(*(np.maximum(x, 0) ** y for x in base for y in exponent))
    # A negative base has a power only at whole exponents, where its sign alternates.
    sign_unknown = (base.high < 0) | (base.low < 0) & (np.ceil(exponent.low) <= exponent.high)
    by_whole = _select(exponent.low < 0, _reciprocal(raised), raised)
    return _select(whole, by_whole, _select(sign_unknown, _ANYTHING, positive))


def _monotone(name: str, start: float = -np.inf, end: float = np.inf) -> Callable[[Interval], Interval]:
    """The rule of a function that only rises, or only falls, on its domain from ``start`` to ``end``."""

    def enclose(a: Interval) -> Interval:
        ends = _hull(*(OPERATIONS[name](np.clip(x, start, end)) for x in a))
        return _select((a.high < start) | (a.low > end), _ANYTHING, ends)

    return enclose


def _gamma(a: Interval) -> Interval:
    gamma = OPERATIONS["gamma"]
    least = gamma(np.clip(_GAMMA_LEAST_AT, a.low, a.high))
    return _select(a.low > 0, Interval(least, np.maximum(gamma(a.low), gamma(a.high))), _ANYTHING)


def _angle(y: Interval, x: Interval) -> Interval:
    # The angle jumps across the negative x axis. In any other box it is extreme at a corner.
    jumps = (x.low <= 0) & (y.low <= 0) & (y.high >= 0)
    return _select(
        jumps, _hull(np.array(-np.pi), np.array(np.pi)), _hull(*(np.arctan2(b, a) for b in y for a in x))
    )


def _contains_phase(a: Interval, phase: float, period: float) -> Array:
    """Whether ``a`` holds phase + k period for some integer k."""
    return np.ceil((a.low - phase) / period) <= np.floor((a.high - phase) / period)


def _sinusoid(function: Callable[[Array], Array], crest: float) -> Callable[[Interval], Interval]:
    def enclose(a: Interval) -> Interval:
        low, high = _hull(function(a.low), function(a.high))
        trough, top = _contains_phase(a, crest + np.pi, 2 * np.pi), _contains_phase(a, crest, 2 * np.pi)
        return Interval(np.where(trough, -1.0, low), np.where(top, 1.0, high))

    return enclose


def _boolean(surely: Array, possibly: Array) -> Interval:
    return Interval(1.0 * surely, 1.0 * possibly)


def _equal(a: Interval, b: Interval) -> Interval:
    return _boolean((a.low == b.high) & (a.high == b.low), (a.low <= b.high) & (b.low <= a.high))


def _where(condition: Interval, then: Interval, otherwise: Interval) -> Interval:
    true, false = (condition.low > 0) | (condition.high < 0), (condition.low == 0) & (condition.high == 0)
    return _select(true, then, _select(false, otherwise, _hull(*then, *otherwise)))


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
    "<": lambda a, b: _boolean(a.high < b.low, a.low < b.high),
    "<=": lambda a, b: _boolean(a.high <= b.low, a.low <= b.high),
    ">": lambda a, b: _boolean(a.low > b.high, a.high > b.low),
    ">=": lambda a, b: _boolean(a.low >= b.high, a.high >= b.low),
    "==": _equal,
    "!=": lambda a, b: Interval(*(1 - end for end in reversed(_equal(a, b)))),
    **{name: _monotone(name) for name in ("exp", "cbrt", "atan", "sinh", "tanh", "asinh", "erf", "erfc")},
    **{name: _monotone(name) for name in ("normcdf", "radians", "degrees", "sign", "floor", "ceil", "round")},
    **{name: _monotone(name, 0) for name in ("sqrt", "log", "log10", "log2")},
    **{name: _monotone(name, -1, 1) for name in ("asin", "acos", "atanh")},
    "acosh": _monotone("acosh", 1),
    "norminv": _monotone("norminv", 0, 1),
    "cosh": lambda a: _monotone("cosh")(_absolute(a)),
    "gamma": _gamma,
    "atan2": _angle,
    "hypot": lambda *values: _endwise(np.hypot)(*map(_absolute, values)),
    "sin": _sinusoid(np.sin, np.pi / 2),
    "cos": _sinusoid(np.cos, 0.0),
    "tan": lambda a: _select(
        _contains_phase(a, np.pi / 2, np.pi), _ANYTHING, Interval(np.tan(a.low), np.tan(a.high))
    ),
    "abs": _absolute,
    "min": _endwise(np.minimum),
    "max": _endwise(np.maximum),
    "where": _where,
}
INTERVAL_OPERATIONS = {name: _on_intervals(rule) for name, rule in _RULES.items()}
"""The interval extension of each operation of a formula. Each takes numbers, arrays or intervals."""


def margin_interval(states: LimitStates, values: Mapping[str, Any]) -> Interval:
    """Bounds on the system's margin, by interval arithmetic.

    Args:
        states: The limit states. The system's margin rises with each of theirs, so it maps ends to ends.
        values: A number, an array or an ``Interval`` for each name that they read.

    Returns:
        An interval with the shape that the values broadcast to.
    """
    each = [_interval(expression(values, INTERVAL_OPERATIONS)) for expression in states.expressions.values()]
    return Interval(
        *(states.combine(np.array(np.broadcast_arrays(*ends))) for ends in zip(*each, strict=True))
    )
