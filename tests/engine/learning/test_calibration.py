import numpy as np
import pytest

import limen
from limen.engine.core.method import UNASKED
from limen.engine.learning.history import History
from limen.engine.learning.surrogate_state import SurrogateState
from limen.engine.methods.context import Context
from limen.engine.methods.default_learner import default_components
from limen.engine.models.evaluation import Task
from limen.engine.store.ledger import Ledger
from limen.engine.study.method_options.learners import DefaultLearnerOptions
from limen.engine.surrogates.scorer import serial_libraries


def inflation(study, *batches):
    components = default_components(
        study, DefaultLearnerOptions(name="auto"), Context(0, Ledger({study.top.name: 1}))
    )
    history = History(study, components.allocation)
    state = SurrogateState(study, components, history, np.random.default_rng(0))
    with serial_libraries():
        for x in batches:
            task = Task("t", study.top.name, "", len(x), study.solver_columns(x))
            state.update(history.add(study.evaluator(study.top.name)(task), np.full(len(x), UNASKED)))
            margin = state.margin()
    return margin.inflation


def test_a_resume_remembers_a_surprise_that_came_several_runs_ago():
    study = limen.Study(variables={"a": limen.Normal(mean=0, std=1)}, model="3 - a - 5*max(a - 2, 0)")
    x = np.array([[0, -2, 1.5, -1, 1, 0.5, 3, -0.5, -1.5, 0.2, -0.8]]).T
    live = inflation(study, x[:5], *x[5:, None])
    assert live > 1.2
    assert inflation(study, x) == pytest.approx(live, rel=0.02)
