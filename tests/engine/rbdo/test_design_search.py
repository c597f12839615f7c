"""The searches for a design, against closed forms, published optima and SciPy."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

import limen
from benchmarks.design.problems import problems
from benchmarks.design.reference import least_margin
from limen.engine.rbdo.quadratic import quadratic_step


@pytest.fixture(autouse=True)
def no_reports(monkeypatch):
    monkeypatch.setattr("limen.api.optimize.report_if_possible", lambda optimum: None)


def best(study, **options):
    return limen.optimize(study, **{"workers": 0, "seed": 0, **options})


def rod(model="stress = force / area", derivatives=0, **design):
    """All lognormal, so that FORM is exact. The mean area is designed, and its cov kept."""
    return limen.Study(
        variables={
            "force": limen.Lognormal(mean=1e5, cov=0.2),
            "area": limen.Lognormal(mean=2e-3, cov=0.05),
            "strength": limen.Lognormal(mean=2.5e8, cov=0.1),
        },
        fidelities=[limen.Fidelity(name="rod", model=model, derivatives=derivatives)],
        limit_state="strength - stress",
        design={"objective": "area", "variables": {"area": [1e-5, 1e-2]}, "target_beta": 3, "check": False}
        | design,
    )


def rod_area(beta):
    force, area, strength = (math.log1p(cov**2) for cov in (0.2, 0.05, 0.1))
    return 4e-4 * math.exp(beta * math.sqrt(force + area + strength) + (area + strength - force) / 2)


@pytest.fixture(scope="module")
def posed():
    return problems()


def test_the_published_optima(posed):
    modes, column = (best(posed[n].posed(check=False)) for n in ("three_modes", "short_column"))
    assert modes.converged
    assert modes.design == pytest.approx({"x1": 3.4391, "x2": 3.2866}, abs=1e-3)
    assert [state["active"] for state in modes.limit_states.values()] == [True, True, False]
    assert column.design == {"width": pytest.approx(8.668, abs=3e-3), "depth": 25}


def test_the_surrogate_needs_a_third_of_the_calls_and_repeats_none(posed):
    study = posed["short_column"].posed(approach="surrogate", check=False, max_calls=8)
    assert not best(study, out="run").converged
    learnt = best(posed["short_column"].posed(approach="surrogate", check=False), out="run")
    direct = best(posed["short_column"].posed(check=False))
    assert learnt.converged
    assert learnt.objective == pytest.approx(216.7, rel=0.01)
    assert 3 * learnt.calls["exact"] <= direct.calls["exact"]
    assert len(set(learnt.samples["usage"].to_pylist())) == learnt.calls["exact"]


def test_the_surrogate_takes_no_chance_crash_for_part_of_a_crash_region():
    """The solver always crashes at the start. The first run near the optimum crashes by chance."""
    unlucky = []

    def solve(force, area):
        if not unlucky and abs(force / area / 2e8 - 1) < 0.1:
            unlucky.append(area)
        return {"stress": math.nan if area in unlucky or 1.9e-3 < area < 2.1e-3 else force / area}

    found = best(rod(solve, approach="surrogate"))
    assert (found.converged, len(unlucky)) == (True, 1)
    assert found.objective == pytest.approx(rod_area(3), rel=0.01)


@pytest.mark.parametrize(("approach", "beta"), [("pma", 2), ("ria", 6)])
def test_a_closed_form(approach, beta):
    found = best(rod(approach=approach, target_beta=beta))
    assert found.objective == pytest.approx(rod_area(beta), rel=1e-3)
    assert found.limit_states["g"]["beta"] == pytest.approx(beta, abs=5e-3)


@pytest.mark.parametrize(
    ("name", "approach", "objective"),
    [
        ("failed start", "ria", 6.72566),
        ("bad units", "pma", 130.101),
        ("kink", "pma", 3.04151),
        ("crashes", "pma", 216.712),
        ("four digits", "ria", 1790.58),
    ],
)
def test_awkward_problems(posed, name, approach, objective):
    """The objectives are those of ``benchmarks.design.reference``."""
    found = best(posed[name].posed(approach=approach, check=False))
    assert found.converged
    assert found.objective == pytest.approx(objective, rel=1e-3)
    built = posed[name].study.at(found.design)
    assert found.limit_states.keys() == built.limit_states.expressions.keys()
    assert all(least_margin(built, n, s["target_beta"] - 0.02) > 0 for n, s in found.limit_states.items())
    assert found.constraints.keys() == posed[name].study.design.constraints.keys()
    assert all(row["margin"] >= 0 for row in found.constraints.values())


@pytest.mark.parametrize("factor", [1, -1])
def test_solver_gradients_save_calls_unless_they_are_wrong(factor):
    def solve(force, area):
        gradient = {"force": 1 / area, "area": -factor * force / area**2}
        return {"stress": force / area, "gradient": {"stress": gradient}}

    found, plain = best(rod(solve, 1)), best(rod())
    assert found.objective == pytest.approx(rod_area(3), rel=1e-3)
    assert (2 * found.calls["rod"] < plain.calls["rod"]) == (not found.warnings) == (factor == 1)


def test_a_deterministic_design_takes_no_account_of_the_limit_state():
    found = best(rod(target_beta=None, constraints={"allowed": "stress <= strength / 1.5"}))
    assert 6e-4 <= found.objective < 6.001e-4
    assert (found.constraints["allowed"]["active"], found.limit_states) == (True, {})


def test_an_infeasible_problem_says_so():
    found = best(rod(constraints={"room": "area <= 5e-4"}))
    assert (found.converged, found.feasible) == (False, False)
    assert "infeasible" in found.stop_reason


def test_an_optimum_where_the_solver_crashes_is_not_called_found():
    found = best(rod("stress = force / area + 0 * sqrt(area - 1e-3)"))
    assert (found.converged, found.feasible) == (False, True)
    assert "no result" in found.stop_reason


def test_two_inequalities_may_leave_no_room_between_them():
    found = best(rod(constraints={"most": "area**2 <= 1e-6", "least": "area**2 >= 1e-6"}))
    assert (found.converged, found.objective) == (True, pytest.approx(1e-3, rel=1e-4))


@pytest.mark.parametrize("approach", ["pma", "ria"])
def test_a_variable_with_no_gradient_at_its_median_is_not_overlooked(approach):
    """On the circle of radius 3, p + 0.4 q² is greatest at p = 1.25."""
    study = limen.Study(
        variables={"size": 9, "p": limen.Normal(mean=0, std=1), "q": limen.Normal(mean=0, std=1)},
        model="load = p + 0.4 * q**2",
        limit_state="size - load",
        design={"objective": "size", "variables": {"size": [0, 20]}, "target_beta": 3}
        | {"approach": approach, "check": False},
    )
    assert best(study).objective == pytest.approx(1.25 + 0.4 * (9 - 1.25**2), rel=1e-3)


def test_further_starts_find_a_better_optimum():
    def objective(starts):
        wells = "min((area - 2e-3)**2 + 1e-6, (area - 7e-3)**2 + 5e-7)"
        return best(rod(objective=wells, variables={"area": [1e-3, 1e-2]}, starts=starts)).objective

    assert [objective(1), objective(3)] == pytest.approx([1e-6, 5e-7], rel=1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_the_quadratic_step_against_scipy(seed):
    rng = np.random.default_rng(seed)
    gradient, root, rows = rng.normal(size=4), rng.normal(size=(4, 4)), rng.normal(size=(3, 4))
    hessian, values = root @ root.T + 0.1 * np.eye(4), rng.uniform(-0.2, 0.1, 3)
    expected = minimize(
        lambda s: gradient @ s + s @ hessian @ s / 2,
        np.zeros(4),
        bounds=[(-0.5, 0.5)] * 4,
        constraints={"type": "ineq", "fun": lambda s: values + rows @ s},
        tol=1e-12,
    )
    step = quadratic_step(gradient, hessian, values, rows, np.full(4, -0.5), np.full(4, 0.5))
    assert step.move == pytest.approx(expected.x, abs=1e-5)
    free = np.abs(step.move) < 0.499
    assert free.any()
    assert (gradient + hessian @ step.move)[free] == pytest.approx((step.multipliers @ rows)[free], abs=1e-5)
