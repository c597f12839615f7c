"""A user's own derivatives: stored, used, completed by differences, and distrusted when wrong."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

import limen

SOURCE = """
def solve(a, b, c, derivatives=0):
    result = {"y": a * a * b + c * b, "note": 1.0}
    if derivatives >= 1:
        result["gradient"] = {"y": {"a": 2 * a * b, "b": a * a + c, "c": b}}
    if derivatives >= 2:
        rows = {"a": {"a": 2 * b, "b": 2 * a, "c": 0}, "b": {"b": 0, "c": 1}, "c": {"c": 0}}
        result["hessian"] = {"y": rows}
    return result
"""
exec(SOURCE, user := {})
VARIABLES = {
    "a": limen.Lognormal(mean=2, cov=0.15),
    "b": limen.Gumbel(mean=3, std=0.4),
    "limit": limen.Normal(mean=36, std=3),
    "c": limen.Uniform(lower=0, upper=2),
}


def run(order, alter=lambda result, derivatives: None, out=None, settings=None, **method):
    asked = []

    def solve(a, b, c, derivatives):
        asked.append(derivatives)
        alter(result := user["solve"](a, b, c, derivatives), derivatives)
        return result

    study = limen.Study(
        variables=VARIABLES,
        correlation=[("a", "b", 0.4), ("limit", "c", -0.3)],
        fidelities=[limen.Fidelity(name="f", model=solve, derivatives=order, retries=0, **settings or {})],
        limit_state="log(limit / y)",
        method={"name": "sorm", "starts": 1, **method},
    )
    return limen.run(study, seed=1, workers=0, out=out), asked


@pytest.fixture(scope="module")
def differenced(tmp_path_factory):
    return run(0, out=tmp_path_factory.mktemp("differenced") / "run")[0]


def agree(result, differenced):
    assert result.converged and result.beta == pytest.approx(differenced.beta, abs=1e-4)
    assert result.details["curvatures"] == pytest.approx(differenced.details["curvatures"], abs=1e-4)


@pytest.mark.parametrize("order", [1, 2])
def test_sorm_gives_the_same_answer_in_far_fewer_runs(order, differenced):
    result, asked = run(order)
    agree(result, differenced)
    assert len(asked) == result.calls["f"] < differenced.calls["f"] / 2.5 and not result.warnings
    assert asked.count(2) == order - 1
    samples = result.samples.drop_null() if order == 1 else result.samples.slice(0, 1)
    assert samples["d(y)/d(c)"].to_pylist() == samples["b"].to_pylist() != []


def test_what_the_solver_leaves_out_is_differenced(differenced):
    def without_b(result, derivatives):
        if derivatives:
            del result["gradient"]["y"]["b"]

    def diagonal_only(result, derivatives):
        if derivatives == 2:
            result["hessian"]["y"] = {name: {name: row[name]} for name, row in result["hessian"]["y"].items()}

    def no_hessian(result, derivatives):
        if derivatives == 2:
            raise MemoryError

    for alter in (without_b, diagonal_only, no_hessian):
        result, _ = run(2, alter)
        agree(result, differenced)
        assert result.calls["f"] < differenced.calls["f"] and not result.warnings


@pytest.mark.parametrize("fault", ["wrong", "absent", "a list", "raises"])
def test_a_bad_gradient_costs_runs_but_not_the_answer(fault, differenced):
    def alter(result, derivatives):
        if derivatives and fault == "raises":
            raise RuntimeError("the adjoint failed")
        if derivatives and fault == "wrong":
            result["gradient"]["y"]["b"] *= 1.2
        elif derivatives:
            result["gradient"] = {} if fault == "absent" else {"y": [1, 2, 3]}

    result, asked = run(2, alter)
    agree(result, differenced)
    assert "finite differences were used" in result.warnings[0] and np.count_nonzero(asked) == 1


def test_derivatives_that_cost_more_than_differences_are_not_asked_for():
    assert set(run(2, settings={"gradient_cost": 50})[1]) == {0}
    assert max(run(2, settings={"hessian_cost": 50})[1]) == 1


def test_stored_derivatives_serve_a_later_study(tmp_path):
    def plain(a, b, c, derivatives):
        return user["solve"](a, b, c, derivatives)

    def calls(**method):
        fidelities = [limen.Fidelity(name="f", model=plain, derivatives=2)]
        study = limen.Study(
            variables=VARIABLES, fidelities=fidelities, limit_state="limit - y", method=method
        )
        return limen.run(study, seed=1, workers=0, out=tmp_path / "run").calls["f"]

    assert calls(name="form") + 1 == calls(name="sorm") == calls(name="sorm", formula="tvedt")


@pytest.mark.parametrize("order", [0, 2])
def test_the_diagonal_hessian_leaves_out_the_cross_terms(order):
    def saddle(x, y, z):
        hessian = {"x": {"x": 0.1, "y": 0.2, "z": 0}, "y": {"y": 0.05, "z": 0}, "z": {"z": 0}}
        gradient = {"x": 0.1 * x + 0.2 * y, "y": 0.05 * y + 0.2 * x, "z": -1}
        g = 2 - z + 0.05 * x * x + 0.025 * y * y + 0.2 * x * y
        return {"g": g, "gradient": {"g": gradient}, "hessian": {"g": hessian}}

    def sorm(hessian):
        study = limen.Study(
            variables=dict.fromkeys("xyz", limen.Normal(mean=0, std=1)),
            fidelities=[limen.Fidelity(name="f", model=saddle, derivatives=order)],
            method={"name": "sorm", "starts": 1, "hessian": hessian},
        )
        return limen.run(study, seed=1, workers=0)

    diagonal, full = sorm("diagonal"), sorm("full")
    assert diagonal.pf == pytest.approx(ndtr(-2) / math.sqrt(1.2 * 1.1), rel=1e-5)
    assert full.pf == pytest.approx(ndtr(-2) / math.sqrt(1.2 * 1.1 - 0.4**2), rel=1e-5)
    assert full.calls["f"] - diagonal.calls["f"] == (0 if order else 6)


def test_auto_learns_from_gradients_in_fewer_runs_than_fix_a_plane():
    powers = dict(zip("abcdefghijkl", np.linspace(0.2, 1, 12), strict=True))

    def product(**x):
        y = math.prod(x[name] ** power for name, power in powers.items())
        return {"y": y, "gradient": {"y": {name: power * y / x[name] for name, power in powers.items()}}}

    study = limen.Study(
        variables=dict.fromkeys(powers, limen.Lognormal(mean=1, cov=0.1)),
        fidelities=[limen.Fidelity(name="f", model=product, derivatives=1)],
        limit_state="2 - y",
        method={"checks": False},
    )
    result, variance, p = limen.run(study, seed=1, workers=0), math.log(1.01), np.array([*powers.values()])
    exact = ndtr(-(math.log(2) + variance / 2 * p.sum()) / math.sqrt(variance * p @ p))
    assert result.converged and result.pf == pytest.approx(exact, rel=0.05) and result.calls["f"] < 13


def study_file(folder, order, source=SOURCE):
    (folder / "model.py").write_text(source)
    variables = "".join(
        f'{name} = {{ distribution = "normal", mean = {mean}, cov = 0.1 }}\n'
        for name, mean in zip("abc", (2, 3, 5), strict=True)
    )
    fidelity = f'[[fidelities]]\nname = "f"\npython = "model.py:solve"\nderivatives = {order}\n'
    (folder / "study.toml").write_text(f'limit_state = "40 - y"\n[variables]\n{variables}{fidelity}')
    return folder / "study.toml"


@pytest.mark.parametrize("order", [0, 1, 2])
def test_evaluate_shows_derivatives_whether_or_not_the_solver_has_them(cli, tmp_path, order):
    path = study_file(tmp_path, order)
    found = cli("evaluate", path, "--derivatives", 2, "--json").json
    assert found["outputs"] == {"y": 27, "note": 1}
    assert found["gradient"]["y"] == pytest.approx({"a": 12, "b": 9, "c": 3})
    assert found["hessian"]["y"]["b"] == pytest.approx({"a": 4, "b": 0, "c": 1}, abs=1e-6)
    assert [name in found["differenced"] for name in ("d(y)/d(a)", "d2(y)/d(a)d(b)")] == [
        order < 1,
        order < 2,
    ]
    assert cli("evaluate", path, "--json").json["gradient"] is None
    assert "then by c" in cli("evaluate", path, "--derivatives", 2).out


@pytest.mark.parametrize(
    ("right", "wrong", "names"),
    [
        ("", "", []),
        ('"c": b}', '"c": b + 0.03}', ["d(y)/d(c)"]),
        ('"b": 2 * a,', '"b": a,', ["d2(y)/d(a)d(b)"]),
    ],
)
def test_evaluate_names_a_wrong_derivative(cli, tmp_path, right, wrong, names):
    ended = cli("evaluate", study_file(tmp_path, 2, SOURCE.replace(right, wrong)), "--check", "--json")
    assert ended.code == len(names) and [one["name"] for one in ended.json["mismatches"]] == names


def test_there_must_be_derivatives_to_check(cli, tmp_path):
    ended = cli("evaluate", study_file(tmp_path, 0), "--check")
    assert ended.code == 2 and "derivatives = 1 or 2" in ended.err
    assert cli("evaluate", study_file(tmp_path, 3)).code == 2
