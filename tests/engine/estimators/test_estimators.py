import math

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

from limen.engine.estimators.chains import run_chains
from limen.engine.estimators.differences import CentralDifferences
from limen.engine.estimators.form import find_design_points
from limen.engine.estimators.importance import importance_sampling
from limen.engine.estimators.mixture import defensive_mixture, find_modes
from limen.engine.estimators.protocol import drive
from limen.engine.estimators.sorm import curvatures, second_order
from limen.engine.estimators.subset import subset_simulation
from limen.engine.estimators.system_form import parallel_system_pf, series_system_pf

SAMPLERS = {
    "conditional": lambda d, rng: subset_simulation(d, rng, 0.1, 1000, "conditional", 10**7),
    "delayed": lambda d, rng: subset_simulation(d, rng, 0.1, 1000, "delayed-rejection", 10**7),
    "importance": lambda d, rng: importance_sampling(d, rng, 0.1, 500, 10**7),
}
CASES = {
    "plane": (30, lambda u: 4 - u.sum(axis=1) / math.sqrt(30), ndtr(-4)),
    "four corners": (2, lambda u: 2.5 - np.abs(u).min(axis=1), 4 * ndtr(-2.5) ** 2),
    "sphere": (3, lambda u: 20 - np.sum(u**2, axis=1), stats.chi2(3).sf(20)),
    "plateau": (2, lambda u: np.minimum(3.5 - u[:, 0], 0.2), ndtr(-3.5)),
    "pass or fail": (2, lambda u: np.sign(3.5 - u[:, 0]), ndtr(-3.5)),
    "certain": (2, lambda u: -1 - u[:, 0] ** 2, 1.0),
}


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("case", CASES)
def test_samplers_match_closed_forms(sampler, case):
    dimension, margin, exact = CASES[case]
    found = drive(SAMPLERS[sampler](dimension, np.random.default_rng(0)), margin)
    assert found.converged
    assert found.pf == pytest.approx(exact, rel=0.18)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_impossible_failure_gives_an_upper_bound(sampler):
    found = drive(SAMPLERS[sampler](2, np.random.default_rng(0)), lambda u: 1 + u[:, 0] ** 2)
    assert not found.converged
    assert 0 < found.interval[1] < 1e-8


@pytest.mark.parametrize("sampler", ["conditional", "delayed-rejection"])
def test_chains_keep_the_restricted_distribution(sampler):
    rng, truncated = np.random.default_rng(0), stats.truncnorm(1.5, np.inf)
    seeds = np.column_stack([truncated.rvs(4000, random_state=rng), rng.standard_normal(4000)])
    walk = run_chains(seeds, 1.5 - seeds[:, 0], lambda u, g: g <= 0, 20, 0.7, sampler, rng)
    last = drive(walk, lambda u: 1.5 - u[:, 0]).points[-1]
    assert stats.kstest(last[:, 0], truncated.cdf).pvalue > 0.001
    assert abs(np.corrcoef(last[:, 1], seeds[:, 1])[0, 1]) < 0.4


def test_modes_are_found_and_their_weights_integrate_to_one():
    rng = np.random.default_rng(0)
    points = rng.standard_normal((900, 20))
    points[:, 0] += np.repeat([4, 4, -4], 300)
    modes = find_modes(points, np.ones(900))
    assert sorted(modes.shares) == pytest.approx([1 / 3, 2 / 3])
    assert defensive_mixture(modes).draw(rng, 100_000)[1].mean() == pytest.approx(1, rel=0.05)


def design_points(margin, dimension=2, starts=3):
    return drive(
        find_design_points(dimension, CentralDifferences(), np.random.default_rng(0), starts, 50), margin
    )


def test_form_settles_on_a_surface_too_curved_for_plain_iteration():
    (point,) = design_points(lambda u: 3 - u[:, 0] + 2 * (u[:, 1] - 0.5) ** 2)
    v = np.linspace(0, 1, 100_001)
    assert point.beta == pytest.approx(np.hypot(3 + 2 * (v - 0.5) ** 2, v).min(), abs=1e-5)


def test_form_finds_both_points_from_a_saddle():
    points = design_points(lambda u: 3 - u[:, 0] * u[:, 1])
    assert [point.beta for point in points] == pytest.approx([math.sqrt(6)] * 2, abs=1e-5)


@pytest.mark.parametrize(
    "margin", [lambda u: 1 + u[:, 0] ** 2, lambda u: np.exp(u[:, 0]), lambda u: (u[:, 0] - 2) ** 2]
)
def test_form_invents_no_design_point(margin):
    assert isinstance(design_points(margin), str)


@pytest.mark.parametrize("sign", [1, -1])
def test_sorm_on_a_paraboloid(sign):
    def margin(u):
        return sign * (3 - u[:, 0] + 0.1 * u[:, 1] ** 2)

    (point,) = design_points(margin)
    kappa = curvatures(point, drive(CentralDifferences().hessian(point.u, point.margin, point.slope), margin))
    assert (point.beta, *kappa) == pytest.approx((3 * sign, 0.2 * sign), abs=1e-4)
    exact = integrate.quad(lambda v: stats.norm.pdf(v) * ndtr(-3 - 0.1 * v**2), -9, 9)[0]
    far = {name: second_order(point.beta, kappa, name) for name in ("breitung", "hohenbichler", "tvedt")}
    far = {name: pf if sign > 0 else 1 - pf for name, pf in far.items()}
    assert far["breitung"] == pytest.approx(ndtr(-3) / math.sqrt(1.6), rel=1e-3)
    assert far["hohenbichler"] == pytest.approx(exact, rel=0.006)
    assert far["tvedt"] == pytest.approx(exact, rel=0.002)


def test_independent_planes():
    tails, betas = ndtr([-4.0, -5.0, -4.5]), np.array([4.0, 5.0, 4.5])
    assert parallel_system_pf(np.eye(3), betas) == pytest.approx(tails.prod(), rel=1e-3, abs=0)
    assert series_system_pf(np.eye(3), betas) == pytest.approx(1 - np.prod(1 - tails), rel=1e-3)
    assert series_system_pf(np.array([[1.0], [1.0]]), betas[:2]) == pytest.approx(tails[0], rel=1e-3)
