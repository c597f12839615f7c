import math

import numpy as np
import pytest

from limen import InputError
from limen.engine.formula.parser import parse_expression, parse_outputs


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("-x**2", -9),
        ("2**-1", 0.5),
        ("2**3**2", 512),
        ("x^2 + 1", 10),
        ("10 - x - 2", 5),
        ("12/x/2", 2),
        ("min(x, 5, 1e-1) + max(x, .5)", 3.1),
        ("where(x <= 3, sin(pi/2), 7)", 1),
        ("(x > 1) + (x > 2) - (x != 3)", 2),
        ("sqrt(abs(-x)) * exp(log(2)) + cos(0) + tan(0)", 2 * math.sqrt(3) + 1),
        ("lambda + σ", 3),
    ],
)
def test_values(text, value):
    assert parse_expression(text)({"x": 3.0, "lambda": 1.0, "σ": 2.0}) == pytest.approx(value)


@pytest.mark.parametrize("text", ["sqrt(x)", "sqrt(x) > 1", "where(log(x) < 0, 1, 2)", "min(1, x**0.5)"])
def test_an_undefined_value_stays_undefined(text):
    assert np.isnan(parse_expression(text)({"x": -1.0}))


def test_a_long_sum_needs_no_recursion():
    assert parse_expression(" + ".join(["x"] * 20_000))({"x": 1.0}) == 20_000


def test_outputs_part_at_assignments_not_at_line_ends():
    outputs = parse_outputs("a = x +\n 1\nb = 2*a; c = b")
    assert {name: e.names for name, e in outputs.items()} == {"a": ("x",), "b": ("a",), "c": ("b",)}
    assert list(parse_outputs("x - 1")) == ["g"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "found the end"),
        ("2 x", "expected an operator"),
        ("(x", "expected '\\)'"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("where(x, 1)", "takes 3"),
        ("0 < x < 1", "do not chain"),
        ("x.real", "found '.'"),
        ("open('f')", "unknown function"),
        ("a = 1; a = 2", "already has a value"),
        ("1e999", "too large"),
        ("(" * 500 + "1" + ")" * 500, "deeper than"),
    ],
)
def test_refusals(text, said):
    with pytest.raises(InputError, match=said):
        parse_outputs(text)
