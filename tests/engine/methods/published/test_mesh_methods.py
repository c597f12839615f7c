import math

import numpy as np
import pytest
from scipy.special import ndtr

import limen
from benchmarks.meshes.handbook import loaded_pf, pf_range
from limen.engine.core.errors import InputError
from limen.engine.methods.published.as_published import PAPERS_INTERVAL

NORMAL = limen.Normal(mean=0, std=1)
PF = ndtr(-2)
RISING = {"s": {"x": "increasing"}}


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("limen.api.run.report_if_possible", lambda *_: None)


def bounded(exact, half, offset=-0.8):
    middle = exact + offset * half
    return {"s": middle, "s_lower": middle - half, "s_upper": middle + half}


def meshed(x, mesh_size):
    return bounded(math.exp(x / 2), 0.5 * mesh_size**2)


def run(model=meshed, sizes=(1, 0.3, 0.1, 0.03), seed=1, out="out", **keys):
    keys.setdefault("fidelities", [limen.Fidelity(name="mesh", model=model, mesh={"sizes": sizes})])
    if "limit_states" not in keys:
        keys.setdefault("limit_state", "exp(1) - s")
    study = limen.Study(**{"variables": {"x": NORMAL}, **keys})
    return limen.run(study, seed=seed, workers=0, out=out)


def holds(pair, value=PF):
    return pair[0] <= value <= pair[1]


def table(result):
    return {name: np.array(column) for name, column in result.samples.to_pydict().items()}


@pytest.mark.parametrize("refine", ["ladder", "predicted"])
def test_a_point_is_refined_only_while_its_bounds_straddle(refine):
    result = run(method={"name": "mf-ak", "refine": refine})
    runs = table(result)
    straddles = (runs["s_lower"] < math.e) & (math.e <= runs["s_upper"])
    for x in set(runs["x"]):
        sizes = runs["mesh_size"][runs["x"] == x]
        assert sizes[0] == 1 and np.all(np.diff(sizes) < 0) and straddles[runs["x"] == x][:-1].all()
    assert len(set(runs["x"])) < len(runs["x"])
    assert (set(runs["mesh_size"]) <= {1, 0.3, 0.1, 0.03}) == (refine == "ladder")
    assert result.converged and holds(result.interval) and result.bounds is None


def test_auto_climbs_fidelities_and_passes_over_one_without_bounds():
    levels = [
        limen.Fidelity(name=name, model=f"s = exp(x/2) - {0.8 * h}; s_lower = s - {h}; s_upper = s + {h}")
        for name, h in (("coarse", 0.3), ("fine", 0.002))
    ]
    result = run(fidelities=[limen.Fidelity(name="guess", model="s = x"), *levels])
    assert result.calls["guess"] == 0 < result.calls["fine"] < result.calls["coarse"]
    assert result.converged and holds(result.interval)


def test_auto_finds_undeclared_bounds_and_reports_that_they_limit_it():
    study = limen.Study(
        variables={"x": NORMAL},
        model=lambda x: bounded(math.exp(x / 2), 0.1, -1),
        limit_state="exp(1) - s",
        method={"tune": True},
    )
    result = limen.run(study, seed=1, workers=0)
    assert any("Nothing was tuned" in warning for warning in result.warnings)
    assert holds(result.interval) and result.pf < 0.9 * PF
    assert not result.converged and "finer mesh" in result.stop_reason and result.calls["model"] < 20


def test_an_exact_value_at_one_end_of_the_bounds_does_not_stall_the_learner():
    result = run(lambda x, mesh_size: bounded(math.exp(x / 2), mesh_size**2, -1), sizes=(1, 0.02))
    assert result.converged and result.calls["mesh"] < 40 and result.pf == pytest.approx(PF, rel=0.05)


def test_bounds_tighten_to_a_stated_ratio_on_a_resume_that_repeats_nothing():
    loose = run(monotone=RISING, method={"bounds_runs": 0})
    tight = run(monotone=RISING, method={"bounds_ratio": 1.02})
    assert holds(loose.bounds) and holds(tight.bounds) and holds(tight.bounds, tight.pf)
    # An estimate is clipped to the bounds, so only convergence shows that it was not wholly outside them.
    assert loose.converged and "outside" not in tight.stop_reason
    assert tight.bounds[1] / tight.bounds[0] <= 1.02 < loose.bounds[1] / loose.bounds[0]
    runs = table(tight)
    assert (
        len(set(zip(runs["x"], runs["mesh_size"], strict=True))) == len(runs["x"]) < loose.calls["mesh"] + 10
    )


def test_an_exact_solver_in_two_variables_gets_bounds_for_each_limit_state():
    result = run(
        variables={"x": NORMAL, "y": NORMAL},
        fidelities=[limen.Fidelity(name="exact", model="s = (x - y) / sqrt(2)")],
        limit_states={"over": "2 - s", "under": "s + 2.5"},
        monotone={"s": {"x": "increasing", "y": "decreasing"}},
        method={"bounds_runs": 8},
    )
    assert holds(result.bounds, PF + ndtr(-2.5)) and result.bounds[0] > PF / 3
    assert holds(result.limit_states["over"]["bounds"]) and "Raise bounds_runs" in result.warnings[-1]


def test_false_monotonicity_is_an_error_that_names_the_runs_and_keeps_them():
    with pytest.raises(InputError, match=r"s is declared decreasing in x, yet at x = .* but at x = "):
        run(monotone={"s": {"x": "decreasing"}})
    assert len(limen.load("out").samples) >= 2


@pytest.mark.parametrize(
    "model",
    [
        lambda x, mesh_size: bounded(math.e - 0.1 + 5 * (mesh_size < 1), mesh_size),
        lambda x, mesh_size: bounded(x, -mesh_size),
    ],
)
def test_bounds_that_cannot_be_true_are_an_error_that_names_them(model):
    with pytest.raises(InputError, match=r"bounds on s cannot be true: at x = .*mesh_size"):
        run(model)


def test_a_mesh_that_crashes_is_passed_over_and_the_last_good_bounds_stand():
    def fragile(x, mesh_size):
        if mesh_size in (1, 0.03):
            raise MemoryError
        return bounded(math.exp(x / 2), mesh_size)

    result = run(fragile, method={"refine": "ladder"})
    assert holds(result.interval) and "finer mesh" in result.stop_reason


def test_adaptive_meshes_need_a_solver_that_takes_the_keyword():
    with pytest.raises(InputError, match="does not take 'mesh_adaptive'"):
        run(method={"refine": "adaptive"})
    result = run(
        lambda x, mesh_size, mesh_adaptive=0: meshed(x, mesh_size),
        method={"refine": "adaptive", "max_calls": 1},
    )
    assert set(table(result)["mesh_adaptive"]) == {1}


def test_evofusion_survives_close_points_that_disagree():
    def jittery(x, mesh_size):
        return {"s": math.exp(x / 2) - mesh_size * (0.3 + 0.05 * x + 0.02 * math.sin(1e9 * x))}

    close = 2 + 1e-7 * np.arange(6)
    stored = {"x": np.r_[close, close], "mesh_size": np.repeat([1, 0.003], 6)}
    stored["s"] = np.array([jittery(*row)["s"] for row in zip(*stored.values(), strict=True)])
    fidelity = limen.Fidelity(name="mesh", model=jittery, mesh={"sizes": (1, 0.003)})
    study = limen.Study(
        variables={"x": NORMAL}, fidelities=[fidelity], limit_state="exp(1) - s", method="evofusion"
    )
    for samples in (stored, None):
        result = limen.run(study, seed=1, workers=0, samples=samples)
        assert result.converged and result.calls["mesh"] < 40 and result.pf == pytest.approx(PF, rel=0.05)
    sizes = table(result)["mesh_size"]
    assert 3 <= np.sum(sizes < 1) < np.sum(sizes == 1)


def test_the_plate_lies_in_the_handbooks_range_and_its_runs_serve_the_loaded_one():
    result, (low, high) = limen.run("cracked_plate", seed=1, workers=0, out="plate"), pf_range(14)
    assert result.converged and low < result.pf < high
    assert result.bounds[0] < high and low < result.bounds[1] <= 1.5 * result.bounds[0]
    loaded = limen.run("cracked_plate_loaded", seed=1, workers=0, samples=result.samples)
    assert loaded.pf == pytest.approx(loaded_pf(), rel=0.05) and holds(loaded.bounds, loaded_pf())
    assert loaded.bounds[1] <= 1.5 * loaded.bounds[0] and loaded.imported == result.calls["plate"]


def test_another_method_uses_only_the_finest_mesh_and_says_what_it_leaves_out():
    earlier = len(run(method={"max_calls": 1}).samples)
    result = run(method="ak-mcs")
    assert set(table(result)["mesh_size"][earlier:]) == {0.03}
    assert result.pf == pytest.approx(PF, rel=0.05) and "leaves out the mesh error" in result.warnings[0]


@pytest.mark.parametrize("name", ["mf-ak", "evofusion"])
@pytest.mark.parametrize("key", [{"stop": "u"}, {"as_published": True}], ids=["stop", "as_published"])
def test_the_papers_rule_ends_and_runs_no_point_twice(name, key):
    result = run(sizes=(1, 0.003), method={"name": name, "max_calls": 40, **key})
    assert result.converged and result.stop_reason.startswith("U is at least 2")
    assert result.pf == pytest.approx(PF, rel=0.04)
    runs = table(result)
    assert len(set(zip(runs["x"], runs["mesh_size"], strict=True))) == len(runs["x"])
    assert (PAPERS_INTERVAL in result.warnings) == ("as_published" in key)
    assert ({-3, -1.5, 0, 1.5, 3} <= set(runs["x"].round(9))) == ("as_published" in key)
