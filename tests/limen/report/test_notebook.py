import math
import os
import pickle
import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import limen
from limen.actors.cluster import ray_session
from limen.engine.store.folder import RunFolder
from limen.results.manifest import recorded_study

VARIABLES = {
    "r": limen.Normal(mean=9, std=0.6, truncate=(0, math.inf)),
    "s": stats.gumbel_r(2, 0.2),
    "k": 1.0,
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    study = limen.Study(variables=VARIABLES, model=lambda r, s, k: r - k * s**2, name="$a<b$")
    return limen.run(study, out=tmp_path_factory.mktemp("run"), workers=0, seed=0)


def test_a_result_shows_itself(result):
    assert "$a&lt;b$" in result._repr_html_()
    assert f"{result.pf:.4g}" in result._repr_html_()
    assert "95% interval" in repr(result)
    assert pickle.loads(pickle.dumps(result)) == result


def test_a_moved_folder_loads_and_predicts_with_no_solver(result):
    shutil.copytree(result.folder, "moved")
    loaded = limen.load("moved")
    assert (loaded.pf, loaded.interval, loaded.samples) == (result.pf, result.interval, result.samples)
    s = np.array([[2.8, 2.9], [3.0, 3.1]])
    for each in (result, loaded):
        mean, std = each.predict({"r": 8.8, "s": s})["g"]
        assert mean == pytest.approx(8.8 - s**2, abs=0.05)
        assert np.all((std > 0) & (std < 0.2))
    assert result.predict(result.samples)["g"].mean == pytest.approx(result.samples["g"].to_numpy(), abs=0.02)


def test_a_scipy_distribution_comes_back_from_the_folder(result):
    marginal, u = recorded_study(RunFolder(result.folder).manifest()).variables["s"], np.linspace(-5, 5, 37)
    assert marginal.from_standard(u) == pytest.approx(VARIABLES["s"].ppf(stats.norm.cdf(u)), rel=1e-5)
    assert marginal.moments == pytest.approx((VARIABLES["s"].mean(), VARIABLES["s"].std()), rel=1e-6)


@pytest.mark.parametrize(
    ("points", "said"),
    [({"r": 1}, "no 's'"), ({"r": [1, 2], "s": [1, 2, 3]}, "one shape"), ({"r": 1, "s": 1, "k": 2}, "k = 1")],
)
def test_bad_points(result, points, said):
    with pytest.raises(limen.InputError, match=said):
        result.predict(points)


def test_the_plots_hold_the_results_own_numbers(result):
    figure = Figure()
    axes = iter(figure.subplots(4))
    loaded = limen.load(result.folder)
    assert loaded.plot_convergence(next(axes)).lines[0].get_xydata()[-1].tolist() == [result.cost, result.pf]
    ax = loaded.plot_limit_state(next(axes))
    drawn = dict(zip((ax.get_xlabel(), ax.get_ylabel()), ax.lines[0].get_data(), strict=True))
    near = np.abs(drawn["r"] - result.design_point["r"]) < 0.5
    assert drawn["r"][near] == pytest.approx(drawn["s"][near] ** 2, rel=0.02)
    assert near.any()
    bars = loaded.plot_sensitivities(next(axes)).patches
    assert sorted(bar.get_width() for bar in bars) == pytest.approx(sorted(result.alpha.values()))
    assert list(loaded.plot_fit(next(axes)).lines[-1].get_xdata()) == result.samples["g"].to_pylist()
    figure.savefig("plots.svg")


def test_a_method_with_no_surrogate_says_so():
    form = limen.run(limen.Study(variables=VARIABLES, model="r - s", method="form"), workers=0)
    for asking in (form.plot_fit, lambda: form.predict({"r": 1, "s": 1})):
        with pytest.raises(limen.InputError, match="form"):
            asking()


def test_a_ray_that_the_user_started_serves_run_after_run_and_stays_up():
    import ray

    study = limen.Study(
        variables=VARIABLES, model=lambda r, s: {"g": r - s**2, "pid": os.getpid()}, method="form"
    )
    alone = limen.run(study, workers=0, seed=0)
    with ray_session(None, 1):  # ray.init, kept to loopback.
        job = ray.get_runtime_context().get_job_id()
        for _ in range(2):
            result = limen.run(study, seed=0)
            assert result.beta == pytest.approx(alone.beta)
            assert os.getpid() not in result.samples["pid"].to_pylist()
        assert ray.get_runtime_context().get_job_id() == job
        assert ray.get(ray.remote(lambda: 1).remote(), timeout=60) == 1
