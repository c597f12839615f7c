"""Each function against Python's own, and its interval rule against its values."""

import math
from statistics import NormalDist

import numpy as np
import pytest

from limen import InputError
from limen.engine.bounds.intervals import INTERVAL_OPERATIONS, Interval
from limen.engine.formula.operations import FUNCTIONS
from limen.engine.formula.parser import parse_expression

OTHERS = {
    "normcdf": NormalDist().cdf,
    "norminv": NormalDist().inv_cdf,
    "sign": lambda x: math.copysign(1, x),
    "where": lambda a, b, c: b if a else c,
    **{function.__name__: function for function in (abs, round, min, max)},
}


def call(name):
    return parse_expression(f"{name}({', '.join('abc'[: FUNCTIONS[name][0]])})")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_values(name):
    point = {"a": 1.7 if name == "acosh" else 0.7, "b": -1.3, "c": 2.0}
    expected = (OTHERS.get(name) or getattr(math, name))(*list(point.values())[: FUNCTIONS[name][0]])
    assert call(name)(point) == pytest.approx(expected)
    assert np.isnan(call(name)(point | {"a": np.nan}))
    narrow = call(name)({k: Interval(v - 1e-9, v + 1e-9) for k, v in point.items()}, INTERVAL_OPERATIONS)
    assert np.allclose(narrow, expected, atol=1e-6)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_intervals_hold_every_defined_value(name):
    rng = np.random.default_rng(0)
    draws = np.sort(np.c_[rng.normal(0, 1.5, (18, 900)), rng.integers(-2, 4, (18, 900))].reshape(3, 6, -1), 1)
    draws[:, 0, ::7], draws[:, -1, ::5] = -np.inf, np.inf
    low, high = call(name)(
        {k: Interval(d[0], d[-1]) for k, d in zip("abc", draws, strict=True)}, INTERVAL_OPERATIONS
    )
    values = call(name)({"a": draws[0, 1:-1, None], "b": draws[1, None, 1:-1], "c": draws[2, 2]})
    assert np.isfinite(values).any()
    assert np.all(~np.isfinite(values) | ((values >= low - 1e-12) & (values <= high + 1e-12)))


def test_a_variable_may_have_a_functions_name():
    assert parse_expression("gamma * gamma(floor) + Phi(0)")({"gamma": 2.0, "floor": 4.0}) == 12.5


def test_as_in_a_spreadsheet():
    assert parse_expression("ROUND(x)")({"x": np.array([-2.5, 0.5, 2.5])}).tolist() == [-3, 1, 3]
    with pytest.raises(InputError, match="takes x first"):
        parse_expression("ATAN2(1, 2)")
