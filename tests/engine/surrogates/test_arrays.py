"""The model of an array, against brute force and against the solver itself."""

import numpy as np
import pytest
from scipy import optimize

import limen
from limen.engine.models.evaluation import Task
from limen.engine.surrogates.arrays.contest import array_surrogate
from limen.engine.surrogates.arrays.features import Features
from limen.engine.surrogates.arrays.fitting import SharedLikelihood
from limen.engine.surrogates.arrays.kriging import SharedKriging
from limen.engine.surrogates.jumps.posterior import TwoSided
from limen.engine.surrogates.scaling import LinearScaling
from limen.engine.surrogates.widening import WideningEnsemble

AT = np.linspace(0, 1, 12)
NORMALS = dict.fromkeys("abc", limen.Normal(mean=0, std=1))
SOIL = {"distribution": "lognormal", "mean": 2, "cov": 0.3}
SOIL["field"] = {"points": AT, "kernel": "exponential", "length": 0.5}


def wave(a, b, c):
    return {"y": 1 + a * np.sin(3 * AT) + b * AT + 0.5 * c * np.cos(5 * AT), "level": 2 + 0.1 * a}


def draw(study, count, seed, scale=1.5):
    u = scale * np.random.default_rng(seed).standard_normal((count, study.solver_inputs.dimension))
    x = study.solver_inputs.to_physical(u)
    task = Task("test", "model", study.fingerprints["model"], count, study.solver_columns(x))
    return x, study.evaluator("model")(task)


def fitted(study, count):
    (output,) = study.outputs
    plain = WideningEnsemble(study.solver_inputs, output, False)
    return array_surrogate(study, output, plain, False).fit(draw(study, count, 0)[1])


def errors(study, posterior, count=300):
    """At fresh points: the errors, and the predicted standard deviations."""
    x, runs = draw(study, count, 1)
    mean, std = posterior.predict(x)
    return runs.output(study.outputs[0]) - mean, std


@pytest.fixture(scope="module")
def likelihood():
    variables = {"soil": SOIL, "load": limen.Normal(mean=5, std=0.5)}
    study = limen.Study(variables=variables, model="y = load/soil", limit_state="9 - max(y)")
    (x, runs), rng = draw(study, 20, 0), np.random.default_rng(0)
    features = Features.of(study, list(range(x.shape[1])), LinearScaling(study.solver_inputs))
    features = features.along(rng.standard_normal((x.shape[1], 3)))
    columns = np.stack(list(runs.array_outputs["y"]))[:, :4]
    found = SharedLikelihood("matern52", features, x, columns, np.array([0.1, 0.2, 0.3, 0.4]))
    theta = found.start(1e-3)
    return found, theta + rng.uniform(-0.5, 0.5, len(theta)), x, columns


def test_the_gradient_of_the_shared_likelihood_is_its_slope(likelihood):
    found, theta, _, _ = likelihood
    slope = optimize.approx_fprime(theta, lambda at: found.loss(at)[0], 1e-6)
    assert found.loss(theta)[1] == pytest.approx(slope, abs=2e-3)


def test_shared_kriging_solves_the_equations_of_ordinary_kriging(likelihood):
    found, theta, x, columns = likelihood
    prior, known, new = found.prior(theta), slice(15), slice(15, None)
    kriging, matrix = SharedKriging(prior, x[known]), SharedKriging(prior, x).cross(x)[0]
    nugget = prior.hyperparameters.nugget * np.diag(matrix)[known].mean() * np.eye(15)
    system = np.block([[matrix[known, known] + nugget, np.ones((15, 1))], [np.ones((1, 15)), 0]])
    right = np.vstack([matrix[known, new], np.ones(5)])
    weights = np.linalg.solve(system, right)
    covariance = matrix[new, new] - right.T @ weights
    stds, (constant, alpha) = np.sqrt(np.diag(covariance)), kriging.solve(columns[known])
    assert kriging.smoother(x[new]) == pytest.approx(weights[:15].T)
    assert kriging.cross(x[new])[0] @ alpha + constant == pytest.approx(weights[:15].T @ columns[known])
    assert kriging.variance(*kriging.cross(x[new])) == pytest.approx(stds**2)
    assert kriging.correlation(x[new]) == pytest.approx(covariance / np.outer(stds, stds))
    assert kriging.left_out_variance == pytest.approx(1 / np.diag(np.linalg.inv(system))[:15])


@pytest.mark.parametrize(
    "reduction",
    [
        "max(abs(y))",
        "min(y/level + k*index(y))",
        "max(abs(y[2:] - y[:-2]))",
        "max(y - mean(y))",
        "mean(abs(y))",
        "max(y/strength)",
        "y[-1]",
    ],
)
def test_a_kinked_reduction_of_smooth_entries_is_learnt_from_few_runs(reduction):
    variables = NORMALS | {"k": 0.05, "strength": limen.Lognormal(mean=1, std=0.1)}
    study = limen.Study(variables=variables, model=wave, limit_state=f"9 - {reduction}")
    posterior = fitted(study, 12)
    assert np.abs(errors(study, posterior)[0]).max() < 0.01
    x = draw(study, 5, 2)[0]
    assert np.diag(posterior.covariance(x)) == pytest.approx(
        posterior.predict(x)[1] ** 2, rel=1e-3, abs=1e-12
    )


def test_the_standard_deviation_is_honest_where_the_entries_are_not_yet_learnt():
    def bent(a, b, c):
        return {"y": np.sin(a + 3 * AT) + np.tanh(b * AT) + 0.3 * c * a * AT}

    study = limen.Study(variables=NORMALS, model=bent, limit_state="9 - max(y)")
    error, std = errors(study, fitted(study, 30))
    assert 0.4 < np.sqrt(np.mean((error / std) ** 2)) < 1.6


def test_a_long_array_is_screened_and_keeps_an_entry_that_governed_in_no_run():
    at = np.linspace(0, 1, 5000)

    def long(a, b, c):
        return {"y": np.r_[3 + a * np.sin(3 * at) + b * np.cos(3 * at), -10 + 3 * c]}

    study = limen.Study(variables=NORMALS, model=long, limit_state="9 - max(y)")
    assert all(np.argmax(y) < 5000 for y in draw(study, 10, 0)[1].array_outputs["y"])
    posterior = fitted(study, 10)
    assert len(posterior.members[0].posterior.entries) < 200
    assert np.sqrt(np.mean(errors(study, posterior)[0] ** 2)) < 0.01
    assert posterior.mean(np.array([[0, 0, 6.0]])) == pytest.approx(8, abs=0.01)


@pytest.mark.parametrize("remeshed", [lambda y, a: y[: 10 + (a > 0)], lambda y, a: np.roll(y, int(1e6 * a))])
def test_the_reduced_number_is_modelled_where_entries_do_not_correspond(remeshed):
    def solver(a, b, c):
        return {"y": remeshed((5 + a + 0.5 * b + 0.2 * c) * np.exp(-3 * AT), a)}

    study = limen.Study(variables=NORMALS, model=solver, limit_state="9 - max(y)")
    assert np.median(np.abs(errors(study, fitted(study, 20))[0])) < 0.01


def test_an_entry_that_jumps_splits_the_model_in_two():
    def buckling(a, b, c):
        return {"y": np.r_[wave(a, b, c)["y"], -1 + 0.2 * b + 6 * (c > 1)]}

    study = limen.Study(variables=NORMALS, model=buckling, limit_state="9 - max(y)")
    assert isinstance(posterior := fitted(study, 40), TwoSided)
    assert np.mean(np.abs(errors(study, posterior)[0]) < 0.01) > 0.9


def test_a_response_to_the_inverse_of_a_field_times_a_load_is_learnt_as_such():
    def springs(soil, load):
        return {"y": load * np.cumsum(1 / soil)}

    variables = {"soil": SOIL, "load": limen.Lognormal(mean=5, std=0.5)}
    study = limen.Study(variables=variables, model=springs, limit_state="99 - max(y)")
    assert np.sqrt(np.mean(errors(study, fitted(study, 35))[0] ** 2)) < 0.01 * 30


def test_a_reduction_of_a_field_alone_is_exact():
    study = limen.Study(variables={"soil": SOIL}, model="g = mean(soil)", limit_state="g - min(soil[3:])")
    (x, runs), name = draw(study, 5, 0), "min(soil[3:])"
    mean, std = (
        array_surrogate(study, name, WideningEnsemble(study.solver_inputs, name, False), False)
        .fit(runs)
        .predict(x)
    )
    assert mean == pytest.approx([values[3:].min() for values in runs.array_inputs["soil"]])
    assert not std.any()
