"""Random fields against closed forms, and what a user can get wrong in stating one."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.spatial.distance import cdist

import limen
from limen.engine.core import limits
from limen.engine.inputs.karhunen_loeve import KERNELS, expand

GRID = [[x, y] for x in range(8) for y in range(5)]


def study(marginal=None, others=None, correlation=(), limit_state="g", **layout):
    layout = {"points": GRID, "kernel": "exponential", "length": 3} | layout
    soil = (marginal or {"distribution": "normal", "mean": 40, "std": 8}) | {"field": layout}
    return limen.Study(
        variables={"soil": soil, **(others or {})},
        model="g = mean(soil) - 20",
        correlation=correlation,
        limit_state=limit_state,
    )


def sample(of, count=40_000):
    x = of.inputs.to_physical(np.random.default_rng(0).standard_normal((count, of.inputs.dimension)))
    return {name: own.values(x[:, of.inputs.positions(own.terms)]) for name, own in of.fields.items()}


def exponential_eigenvalues(length, count):
    """On the unit interval: 2l/(1 + l²ω²), where ω + 2 atan(lω) is a multiple of π."""
    roots = [
        optimize.brentq(lambda w, k=k: w + 2 * np.arctan(length * w) - k * np.pi, 0, k * np.pi)
        for k in range(1, count + 1)
    ]
    return 2 * length / (1 + (length * np.array(roots)) ** 2)


@pytest.mark.parametrize(("points", "length"), [(400, 0.2), (400, 2.0), (1300, 0.5)])
def test_the_eigenvalues_of_the_exponential_kernel_are_the_closed_form_ones(points, length):
    expansion = expand((np.arange(points)[:, None] + 0.5) / points / length, KERNELS["exponential"])
    assert expansion.eigenvalues[:10] / points == pytest.approx(exponential_eigenvalues(length, 10), rel=2e-3)
    assert 0.99 <= expansion.variance_kept <= 1


@pytest.mark.parametrize(
    ("marginal", "exact"),
    [
        ({"distribution": "lognormal", "median": 20, "sigma": 0.4}, stats.lognorm(0.4, scale=20)),
        ({"distribution": "uniform", "lower": 1, "upper": 3}, stats.uniform(1, 2)),
    ],
)
@pytest.mark.parametrize("kernel", KERNELS)
def test_a_sampled_field_has_its_marginal_and_its_correlation(marginal, exact, kernel):
    values = sample(study(marginal, kernel=kernel, length=[4, 1.5]))["soil"]
    assert max(stats.kstest(values[:, point], exact.cdf).statistic for point in (0, 17, 39)) < 0.01
    distances = cdist(*[np.divide(GRID, [4, 1.5])] * 2)
    wanted = np.exp(-distances) if kernel == "exponential" else np.exp(-(distances**2))
    assert np.corrcoef(stats.norm.ppf(exact.cdf(values)).T) == pytest.approx(wanted, abs=0.025)


def test_few_modes_leave_every_point_its_whole_variance():
    field = study(points=np.arange(300.0), length=5, modes=10).fields["soil"]
    assert field.expansion.variance_kept < 0.4
    assert np.sum(field.expansion.basis**2, axis=1) == pytest.approx(1)


def test_a_singular_matrix_needs_few_terms_and_repeated_points_agree():
    field = study(points=[0, 0, *np.linspace(0, 1, 50)], kernel="gaussian", length=4).fields["soil"]
    values = field.values(np.ones((1, len(field.terms))))[0]
    assert len(field.terms) <= 3
    assert values[0] == pytest.approx(values[1])


def test_two_fields_have_their_correlation_at_every_point():
    layout = {"points": GRID, "kernel": "exponential", "length": 3}
    other = {"friction": {"distribution": "normal", "mean": 30, "std": 3, "field": layout}}
    values = sample(study(others=other, correlation={("soil", "friction"): -0.5}))
    for point in (0, 22):
        assert np.corrcoef(values["soil"][:, point], values["friction"][:, point])[0, 1] == pytest.approx(
            -0.5, abs=0.02
        )


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n0.5,1\n1.5,2.25\n4,3\n",
        "\ufeffNode;Y (m);X (m)\r\n7;1;0,5\r\n8;2,25;1,5\r\n9;3;4\r\n",
        "x,y,Remarks\n0.5,1,clay\n1.5,2.25,\n4,3,sand 2\n",
        "0.5 1\n1.5 2.25\n4 3\n",
    ],
)
def test_points_are_read_from_a_table_as_people_save_it(text):
    Path("cells.csv").write_bytes(text.encode())
    assert study(points="cells.csv").fields["soil"].layout.points.tolist() == [[0.5, 1], [1.5, 2.25], [4, 3]]


@pytest.mark.parametrize(
    ("text", "message"), [("x,y\n1,\n2,\n", "no number for 'y'"), ("x,y\n", "no points")]
)
def test_a_table_that_lacks_coordinates_is_refused(text, message):
    Path("cells.csv").write_text(text)
    with pytest.raises(limen.InputError, match=message):
        study(points="cells.csv")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kernel": "spherical"}, "kernel"),
        ({"length": 0}, "should be a number above 0"),
        ({"length": [1, 2, 3]}, "one for each of the 2 axes"),
        ({"points": [[0, 1], [2]]}, "coordinates of one length"),
        ({"points": "absent.csv"}, "absent.csv"),
        ({"points": np.arange(limits.FIELD_POINTS + 1)}, "100,000"),
        ({"modes": 0}, "whole number from 1"),
        ({"limit_state": "g - soil"}, r"Reduce it to one, as in min\(soil\)"),
        ({"limit_state": "g - soil[40]"}, "no entry 40 among 40"),
        ({"others": {"twice": "2*soil"}}, "follows from the field soil"),
        (
            {"others": {"q": limen.Normal(mean=0, std=1)}, "correlation": {("soil", "q"): 0.3}},
            "cannot be correlated",
        ),
    ],
)
def test_a_wrong_field_is_refused_with_its_cause(changes, message):
    with pytest.raises(limen.InputError, match=message):
        study(**changes)
