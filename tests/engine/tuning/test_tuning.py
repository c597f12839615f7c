import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import limen
from limen.engine.core.tuning import Range, TuningProblem
from limen.engine.surrogates.validation import scores
from limen.engine.tuning.kriging import DEFAULT, CrossValidation, space
from limen.engine.tuning.local import LocalTuner
from limen.engine.tuning.tuning import Tuning

VARIABLES = {"a": limen.Normal(mean=0, std=1), "b": limen.Normal(mean=0, std=1)}


def test_scores_by_hand():
    assert scores([1, 2, 6], [2, 2, 4]) == pytest.approx(
        {"r2": 1 - 5 / 14, "relative_error": 4 / 9, "rmse": (5 / 3) ** 0.5}
    )
    assert scores([0, 0], [1, 1]) == {"r2": None, "relative_error": None, "rmse": 1.0}
    assert scores([1e200, 2e200], [1e200, 3e200])["r2"] == pytest.approx(-1)
    assert set(scores([], []).values()) == set(scores([1], [np.nan]).values()) == {None}


def bowl(calls):
    def objective(config):
        calls.append(config)
        for _ in range(9):
            yield 1 + (config["x"] - 0.3) ** 2

    return TuningProblem("bowl", {"x": Range(-2.0, 2.0)}, {"x": -1.0}, objective, 11, 0)


def test_a_search_finds_the_minimum_stops_poor_trials_and_resumes():
    calls = []
    search = bowl(calls)
    first = list(LocalTuner().run(replace(search, trials=3), Path("kept")))
    trials = LocalTuner().run(search, Path("kept"))
    assert trials[:3] == first and trials[0].config == search.default
    assert len(calls) == len({call["x"] for call in calls}) == 11
    assert min(trials, key=lambda trial: trial.loss).config["x"] == pytest.approx(0.3, abs=0.05)
    assert {len(trial.losses) for trial in trials if trial.stopped} in ({3}, {6}, {3, 6})


@pytest.mark.parametrize("text", ['[{"config', "[1]", '[{"config": {"y": 1}, "losses": [1]}]'])
def test_a_damaged_record_starts_the_search_again(text):
    Path("kept/bowl").mkdir(parents=True)
    Path("kept/bowl/trials.json").write_text(text)
    assert len(LocalTuner().run(replace(bowl(calls := []), trials=2), Path("kept"))) == len(calls) == 2


def test_trials_that_break_down_leave_the_default():
    def objective(config):
        if config["x"] == 0:
            raise np.linalg.LinAlgError
        yield np.nan

    tuning = Tuning(LocalTuner(), None, seed=0, forced=True, trials=3)
    assert tuning.best("t", {"x": Range(-1.0, 1.0)}, {"x": 0.0}, objective, []) == {"x": 0.0}
    assert tuning.found["t"]["loss"] is None


@pytest.mark.parametrize("ending", ["stopped", "broken"])
def test_a_trial_cut_short_cannot_win_on_its_easy_folds(ending):
    def objective(config):
        if config["x"] == 0:
            yield from [1, 1, 1, 5, 5]
        else:
            yield from [2, 2, 2, 9, 9] if ending == "stopped" else [0.1, np.nan]

    tuning = Tuning(LocalTuner(), None, seed=0, forced=True, trials=3)
    assert tuning.best("t", {"x": Range(-1.0, 1.0)}, {"x": 0.0}, objective, [], steps=5) == {"x": 0.0}
    assert (tuning.found["t"]["loss"], tuning.found["t"]["stopped_early"]) == (5, 2 * (ending == "stopped"))


def test_cross_validation_prefers_the_transform_that_makes_the_output_linear():
    inputs = limen.Study(variables=VARIABLES, model="a + b").solver_inputs
    x = np.random.default_rng(0).standard_normal((15, 2))
    y = np.exp(2 * x[:, 0] - x[:, 1])
    objective = CrossValidation(inputs, x, y)
    *_, plain = objective(DEFAULT)
    *_, logged = objective({**DEFAULT, "transform": "log", "trend": "linear", "noise": 1e-4})
    assert logged < 1e-4 < 1e-2 < plain
    assert "log" in space(y, signed=False)["transform"]
    assert "log" not in space(y, signed=True)["transform"] + space(y - 1, signed=False)["transform"]


def solve(samples=None, **method):
    study = limen.Study(
        variables=VARIABLES, model="2 - a", method={"initial": 10, "trials": 2, "tolerance": 0.2, **method}
    )
    return limen.run(study, seed=0, workers=0, out=f"run-{method.get('tune')}", samples=samples)


def test_tune_forces_a_search_that_a_cheap_solver_would_not_get():
    assert "tuning" not in solve().details
    result = solve(tune=True)
    assert result.interval[0] < 0.02275 < result.interval[1]
    (found,) = result.details["tuning"].values()
    records = [json.loads(path.read_text()) for path in Path("run-True/tuning").glob("*/trials.json")]
    assert {len(trials) for trials in records} == {2}
    ((default, other),) = [trials for trials in records if trials[0]["losses"][-1] == found["untuned_loss"]]
    assert default["config"] == DEFAULT != other["config"]
    winner = min(default, other, key=lambda trial: trial["losses"][-1])
    assert found["loss"] == winner["losses"][-1]
    assert {key: found[key] for key in DEFAULT} == winner["config"]


def test_a_search_beats_a_poor_default_and_reports_both_losses():
    search, tuning = bowl([]), Tuning(LocalTuner(), None, seed=0, forced=True, trials=11)
    best = tuning.best("bowl", search.space, search.default, search.objective, [], steps=9)
    assert best["x"] == pytest.approx(0.3, abs=0.05)
    assert tuning.found["bowl"]["loss"] == pytest.approx(1, abs=0.05**2)
    assert tuning.found["bowl"]["untuned_loss"] == pytest.approx(1 + 1.3**2)


@pytest.mark.parametrize(
    ("forced", "seconds", "pays"), [(None, 39, False), (None, 41, True), (False, 1e6, False), (True, 0, True)]
)
def test_a_search_pays_once_the_runs_took_ten_times_as_long(forced, seconds, pays):
    class Ten:
        def __init__(self):
            self.seconds = np.r_[np.full(10, seconds), np.nan]

    assert Tuning(LocalTuner(), None, 0, forced, 20).pays(Ten(), 2.0) is pays
