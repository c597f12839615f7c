"""A user's own surrogate, learning function and stopping rule, in a study."""

import json
import pickle
import sys
from pathlib import Path

import pytest
from scipy.special import ndtr

import limen

STUDY = """
limit_state = "r - stress"

[variables]
s = { distribution = "normal", mean = 5, std = 0.8 }
r = { distribution = "normal", mean = 14, std = 1.2 }
k = 2

[[fidelities]]
formula = "stress = k * s"

[method]
Surrogate = "mine.py:Line"
learning = "mine.py:nearest"
stop = "mine.py:enough"
"""
MINE = """
import numpy as np

used = set()


class Line:
    '''Least squares, with the textbook covariance of the fitted line.'''

    def fit(self, data):
        used.add("surrogate")
        self.terms = lambda x: np.column_stack([np.ones(len(x)), data.standardise(x)])
        f = self.terms(data.x)
        self.beta = np.linalg.lstsq(f, data.y)[0]
        self.spread = (np.var(data.y - f @ self.beta) + 1e-6) * np.linalg.pinv(f.T @ f)
        return self

    def predict(self, x):
        f = self.terms(x)
        return f @ self.beta, np.sqrt(np.sum(f @ self.spread * f, axis=1))

    def covariance(self, x):
        return self.terms(x) @ self.spread @ self.terms(x).T


def nearest(candidates):
    used.add("learning")
    return -abs(candidates.mean)


def enough(state):
    used.add("stop")
    return state.runs >= 7
"""


@pytest.fixture(autouse=True)
def files(in_own_folder):
    Path("case").mkdir()
    Path("case/study.toml").write_text(STUDY)
    Path("case/mine.py").write_text(MINE)


def run(changes=None, **keywords):
    return limen.run(limen.load_study("case", changes), out="run", seed=1, workers=0, **keywords)


@pytest.mark.parametrize("method", ["auto", "ak-mcs", "p-mpr"])
def test_all_three_come_from_a_file_beside_the_study(method):
    study = limen.load_study("case", {"method.name": method, "method.initial": 4})
    result = limen.run(study, seed=1, workers=0)
    assert result.converged
    assert result.stop_reason == "the study's own stopping rule is met"
    assert result.pf == pytest.approx(ndtr(-2), rel=0.05)
    assert sys.modules[type(study.components["surrogate"].value).__module__].used == {
        "surrogate",
        "learning",
        "stop",
    }
    assert result.predict({"s": [100]})["stress"].mean == pytest.approx(200)


def test_a_resume_repeats_no_run_and_an_edited_rule_is_heeded():
    first = run({"method.max_calls": 5})
    assert not first.converged
    assert run().calls == run().calls == {"model": 7}
    Path("case/mine.py").write_text(MINE.replace(">= 7", ">= 8"))
    points = run().samples["s"].to_pylist()
    assert len(set(points)) == len(points) == 8


def test_the_folder_opens_and_reports_without_the_users_code(cli):
    result = run()
    Path("case/mine.py").unlink()
    assert json.loads(Path("run/run.json").read_text())["study"]["method"]["surrogate"] == "mine.py:Line"
    assert cli("report", "run").code == 0
    assert limen.load("run").pf == result.pf
    assert limen.load("run").predict({"s": [6]})["stress"].mean == pytest.approx(12, rel=1e-3)


def test_a_sweep_keeps_them():
    swept = limen.sweep("case", "r.mean", [14, 15], seed=1, workers=0)
    assert {point["stop_reason"] for point in swept.points} == {"the study's own stopping rule is met"}


def test_the_posterior_reaches_a_worker_that_lacks_the_users_file():
    result = run()
    sent = pickle.dumps(result._fitted.posteriors["stress"])
    assert b"Least squares" in sent
    assert pickle.loads(sent).mean(result.samples["s"].to_numpy()[:, None]) == pytest.approx(
        result.samples["stress"].to_numpy()
    )


def test_a_rule_that_stops_too_soon_does_not_make_the_result_converged():
    variables = {name: limen.Normal(mean=0, std=1) for name in "ab"}
    method = {"name": "ak-mcs", "stop": lambda state: True, "initial": 6}
    study = limen.Study(variables=variables, model="2.5 - a + sin(3 * b)", method=method)
    result = limen.run(study, seed=1, workers=0)
    assert not result.converged


def test_an_overconfident_surrogate_does_not_make_the_result_converged():
    Path("case/mine.py").write_text(MINE.replace("np.var(data.y - f @ self.beta) + 1e-6", "1e-6"))
    result = run({"fidelities.0.formula": "stress = k * s + (s - 5)^2", "method.stop": "mine.py:enough"})
    assert not result.converged
    assert "far more than its own std" in result.stop_reason
    assert any("Do not rely on the interval" in warning for warning in result.warnings)


def test_an_error_in_a_component_names_it_and_loses_no_run():
    Path("case/mine.py").write_text(MINE.replace("-abs(candidates.mean)", "candidates.typo"))
    with pytest.raises(limen.InputError, match=r"(?s)learning function raised.*mine.py.*typo"):
        run()
    assert len(limen.load("run").samples) >= 5


def test_what_a_users_surrogate_cannot_use_is_said():
    study = limen.load_study("case")
    levels = [limen.Fidelity(name="cheap", model="stress = s", cost=0.1), *study.fidelities]
    method = {"surrogate": study.components["surrogate"].value}
    both = limen.Study(variables=study.variables, fidelities=levels, limit_state="r - stress", method=method)
    result = limen.run(both, seed=1, workers=0)
    assert result.calls["cheap"] == 0
    assert "The study's own surrogate does not use the cheaper fidelities." in result.warnings


def test_another_method_drops_them_or_refuses_them():
    assert not limen.load_study("case", {"method.name": "form"}).components
    with pytest.raises(limen.InputError, match=r"is for ak-mcs, auto, kriging, p-mpr, not form"):
        limen.load_study("case", {"method.name": "form", "method.surrogate": "mine.py:Line"})


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"method.surrogate": "mine.py:Lin"}, "Did you mean 'Line'"),
        ({"method.surrogate": "mine.py:nearest"}, "no method fit"),
        ({"method.surrogate": "kriging"}, "should read"),
        ({"method.stop": "mine.py:used"}, "should be a function"),
        ({"method.learning": "other.py:f"}, "there is no file"),
    ],
)
def test_a_wrong_reference_is_refused_when_the_study_is_read(changes, said):
    with pytest.raises(limen.InputError, match=said):
        limen.load_study("case", changes)


def test_copies_that_share_one_model_are_refused():
    Path("case/mine.py").write_text(MINE.replace("self.beta", "Line.beta"))
    with pytest.raises(limen.InputError, match="copies share a model"):
        run({"fidelities.0.formula": "stress = k * s; sag = s / 9", "limit_state": "r - stress - sag"})


def test_a_diagonal_covariance_does_not_narrow_the_interval():
    curved = {"fidelities.0.formula": "stress = k * s + 0.1 * (s - 5)^2"}
    full = run(curved).interval
    diagonal = MINE.replace(
        "self.terms(x) @ self.spread @ self.terms(x).T", "np.diag(self.predict(x)[1] ** 2)"
    )
    Path("case/mine.py").write_text(diagonal)
    result = run(curved)
    assert result.interval[1] - result.interval[0] > 0.9 * (full[1] - full[0])
    assert any("fully correlated" in warning for warning in result.warnings)
