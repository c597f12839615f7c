"""FORM spends few calls where the solver is smooth, and more only where it has cause."""

import math

import numpy as np
import pytest

import limen

LOGNORMAL = {
    "load": limen.Lognormal(mu=0, sigma=0.4),
    "area": limen.Lognormal(mu=0, sigma=0.3),
}
BETA = math.log(6) / 0.5
"""Of 6 - load / area, whose limit state is a plane in standard space."""
STANDARD = {name: limen.Normal(mean=0, std=1) for name in "ab"}


def form(model, variables=LOGNORMAL, **keys):
    study = limen.Study(variables=variables, model=model, method={"name": "form", **keys})
    return limen.run(study, workers=0, seed=0)


def test_further_starts_are_followed_to_their_end_only_when_asked():
    usual, asked = form("6 - load / area"), form("6 - load / area", starts=3)
    assert (usual.beta, asked.beta) == pytest.approx((BETA, BETA), abs=1e-4)
    assert usual.cost < 45 < asked.cost


def test_a_plane_costs_two_forward_gradients():
    variables = {f"x{k}": limen.Normal(mean=0, std=1) for k in range(9)}
    result = form(f"9 - ({' + '.join(variables)})", variables, starts=1)
    assert (result.beta, result.cost) == (pytest.approx(3, abs=1e-6), 2 * (9 + 1) + 2)


def test_a_second_design_point_is_still_found():
    result = form("min(3.2 - a, 1.5 * (3 + a))", STANDARD)
    assert result.details["design_point_betas"] == pytest.approx([3, 3.2], abs=1e-4)
    assert "at least 2 design points" in result.warnings[0]


def test_a_sharp_bend_is_settled():
    v = np.linspace(0, 1, 100_001)
    exact = np.hypot(3 + 5 * (v - 0.5) ** 2, v).min()
    assert form("3 - a + 5 * (b - 0.5)^2", STANDARD).beta == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(
    "spoil",
    [lambda y: float(f"{y:.3g}"), lambda y: y * (1 + 1e-4 * math.sin(1e7 * y))],
    ids=["three digits", "noise"],
)
def test_a_rough_solver_is_still_solved(spoil):
    assert form(lambda load, area: 6 - spoil(load / area)).beta == pytest.approx(BETA, abs=0.01)
