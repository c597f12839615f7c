import numpy as np
import pytest

import limen
from limen.engine.learning.margin import Margin
from limen.engine.surrogates.covariance import Hyperparameters
from limen.engine.surrogates.kriging import Kriging


@pytest.fixture
def margin():
    x = 1.5 * np.random.default_rng(0).standard_normal((70, 3))
    model = Kriging(
        x,
        2 - x[:, 0] + np.sin(x[:, 1]),
        Hyperparameters("matern32", np.full(3, 3.0), np.ones(1), 1e-10),
        "constant",
    )
    study = limen.Study(variables=dict.fromkeys("abc", limen.Normal(mean=0, std=1)), model="a + b + c")
    return Margin.of(study, {"g": model})
