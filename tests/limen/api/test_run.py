import pytest
from scipy import stats
from scipy.special import ndtr

import limen

VARIABLES = {"r": limen.Normal(mean=7, std=0.6), "s": stats.norm(5, 0.8)}


def test_calls_counts_real_runs_and_a_seed_repeats():
    seen = []
    study = limen.Study(variables=VARIABLES, model=lambda r, s: seen.append(r) or r - s)
    first = limen.run(study, seed=1, workers=0)
    assert first.calls == {"model": len(seen)}
    assert first.samples["r"].to_pylist() == seen
    assert first.pf == pytest.approx(ndtr(-2), rel=0.05)
    second = limen.run(study, seed=1, workers=0)
    assert (second.pf, second.interval) == (first.pf, first.interval)
    assert second.samples.select(["r", "s", "g"]) == first.samples.select(["r", "s", "g"])


def test_the_surrogate_covers_the_solver_alone_so_a_new_strength_reuses_its_runs():
    def run(strength):
        variables = {**VARIABLES, "r": limen.Normal(mean=strength, std=0.6)}
        study = limen.Study(
            variables=variables, model="stress = s", limit_state="r - stress", method="ak-mcs"
        )
        return limen.run(study, out="run", seed=1, workers=0)

    first, second = run(7), run(6)
    assert "r" not in first.samples.column_names
    assert second.calls == first.calls
    assert second.pf == pytest.approx(ndtr(-1), rel=0.05)


def sampled(max_calls, out):
    method = {"name": "monte-carlo", "max_calls": max_calls}
    return limen.run(
        limen.Study(variables=VARIABLES, model="r - s", method=method), out=out, seed=2, workers=0
    )


def test_sampling_resumes_from_its_budget_without_repeating_a_run():
    short = sampled(1000, "run")
    assert (short.converged, short.calls) == (False, {"model": 1000})
    whole = sampled(1e6, "run")
    assert whole.converged
    assert whole.pf == pytest.approx(ndtr(-2), rel=0.08)
    assert len(set(whole.samples["r"].to_pylist())) == whole.calls["model"]


def test_a_spent_budget_is_no_convergence():
    study = limen.load_study("ten_bar", {"method.max_calls": 19})
    result = limen.run(study, seed=0, workers=0)
    assert (result.converged, result.cost) == (False, 19)
    assert "budget" in result.stop_reason


def test_a_solver_that_always_fails_stops_early_with_its_error():
    with pytest.raises(limen.SolverError, match="ZeroDivisionError"):
        limen.run(limen.Study(variables=VARIABLES, model=lambda r, s: r / 0), workers=0)
