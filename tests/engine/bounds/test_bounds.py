import numpy as np
import pytest
from scipy.special import ndtr

import limen
from limen.engine.bounds.envelope import Envelope
from limen.engine.bounds.intervals import INTERVAL_OPERATIONS, Interval
from limen.engine.bounds.probability import probability_bounds
from limen.engine.core.errors import InputError
from limen.engine.formula.operations import COMPARISONS, OPERATIONS
from limen.engine.formula.parser import parse_expression

NORMAL = limen.Normal(mean=0, std=1)
FORMULAS = [
    *(f"a {symbol} b" for symbol in ("+", "-", "*", "/", "**", *COMPARISONS)),
    *(f"{name}(2 * a)" for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "abs")),
    *(f"a ** ({power})" for power in (0, 2, 3, -1, -2, 0.5, -1.5)),
    "-min(a, b, 1) + max(a, 0)",
    "where(a > 0, b, 1 / b)",
    "where(a, 1, b)",
]


def test_every_operation_has_an_interval_rule():
    # These two occur only inside the reduction of an array, which a limit state reads as one output.
    assert INTERVAL_OPERATIONS.keys() == OPERATIONS.keys() - {"slice", "index"}


@pytest.mark.parametrize("text", FORMULAS)
def test_intervals_hold_every_defined_value(text):
    rng, expression = np.random.default_rng(0), parse_expression(text)
    # Whole numbers make ends meet, touch zero and reach the exponents at which a negative base is defined.
    draws = np.sort(
        np.c_[rng.normal(0, 2, (12, 600)), rng.integers(-3, 4, (12, 600))].reshape(2, 6, -1), axis=1
    )
    draws[:, 0, ::7], draws[:, -1, ::5] = -np.inf, np.inf
    low, high = expression(
        {n: Interval(d[0], d[-1]) for n, d in zip("ab", draws, strict=True)}, INTERVAL_OPERATIONS
    )
    values = expression({"a": draws[0, 1:-1, None], "b": draws[1, None, 1:-1]})
    assert np.isfinite(values).any() and not np.isnan([low, high]).any()
    assert not np.any(np.isfinite(values) & ((values < low - 1e-12) | (values > high + 1e-12)))


@pytest.mark.parametrize("text", FORMULAS)
def test_narrow_intervals_give_narrow_results(text):
    expression, point = parse_expression(text), {"a": 0.4, "b": 1.3}
    found = expression({n: Interval(v - 1e-9, v + 1e-9) for n, v in point.items()}, INTERVAL_OPERATIONS)
    assert np.allclose(found, expression(point), atol=1e-6)


def bounds_from(study, points, signs, values, half=0.0):
    envelope = Envelope(np.array(signs), points, Interval(values - half, values + half))
    return probability_bounds(study, study.limit_states, {"s": envelope})


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_one_variable_gives_the_tails_beyond_the_decided_runs(sign):
    study = limen.Study(variables={"x": NORMAL}, model="s = x", limit_state="6 - s")
    s = np.array([0, 5.7, 5.95, 6.05, 6.2, 7])
    found = bounds_from(study, sign * s[:, None], [sign], s, half=0.1)
    assert found == pytest.approx((ndtr(-6.2), ndtr(-5.7)), rel=1e-8)


def test_two_variables_give_the_volumes_of_the_staircases():
    study = limen.Study(variables={"x": NORMAL, "y": NORMAL}, model="s = x + y", limit_state="3 - s")
    points = np.array([[1.0, 2.5], [2.5, 1.0], [1.2, 1.4]])
    low, high = bounds_from(study, points, [1, 1], points.sum(axis=1))
    assert low == pytest.approx(2 * ndtr(-1) * ndtr(-2.5) - ndtr(-2.5) ** 2, rel=0.02)
    assert high == pytest.approx(1 - ndtr(1.2) * ndtr(1.4), rel=0.02)


@pytest.mark.parametrize("rho", [0.0, 0.6, -0.6])
@pytest.mark.parametrize("model", ["s = x", "s = x - y"])
def test_bounds_close_in_on_a_known_probability(model, rho):
    inside = model != "s = x"
    study = limen.Study(
        variables={"x": NORMAL, "y": NORMAL},
        correlation=[["x", "y", rho]] if rho else [],
        model=model,
        limit_state="2 - s" if inside else "2 + y - s",
    )
    line = np.linspace(-4, 6, 101)
    points = np.vstack([np.c_[line, line - gap] for gap in (1.99, 2.01)]) if inside else line[:, None]
    signs = [1, -1][: points.shape[1]]
    low, high = bounds_from(study, points, signs, points @ signs)
    assert low < ndtr(-2 / np.sqrt(2 - 2 * rho)) < high < 1.45 * low


@pytest.mark.parametrize(
    ("monotone", "message"),
    [
        ({"x": "increasing"}, "should be an output"),
        ({"s": {"x": "increasing"}}, "no direction in y"),
        ({"s": {"x": "up", "y": "increasing"}}, "s.x = 'up'"),
        ({"s": {"z": "increasing"}}, "'z' is not a variable"),
        ({"t": {"x": "increasing", "y": "increasing"}}, "reads 's'"),
        (["x"], "should be a table"),
    ],
)
def test_bad_monotonicity_is_named(monotone, message):
    with pytest.raises(InputError, match=message):
        limen.Study(variables={"x": NORMAL, "y": NORMAL}, model="s = x + y", monotone=monotone)


@pytest.mark.parametrize(
    ("model", "mesh", "message"),
    [
        ("x + mesh_size", {"sizes": [0.1, 1]}, "should fall"),
        ("x + mesh_size", {"sizes": [1, 0]}, "greater than 0"),
        ("x + mesh_size", {"size": 1}, "unknown key 'size'"),
        ("x", {"sizes": [1]}, "does not take 'mesh_size'"),
    ],
)
def test_bad_mesh_is_named(model, mesh, message):
    with pytest.raises(InputError, match=message):
        limen.Study(variables={"x": NORMAL}, fidelities=[limen.Fidelity(name="m", model=model, mesh=mesh)])
