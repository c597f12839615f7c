"""The finite elements of ``differential_settlement``, against layered soil, which has a closed form."""

import numpy as np
import pytest

import limen


@pytest.fixture(scope="module")
def study():
    return limen.load_study("differential_settlement")


def test_layers_settle_as_in_an_oedometer(study):
    moduli = 10 - 3 * study.fields["modulus"].layout.points[:, 1]
    constrained = np.unique(moduli) * (1 - 0.3) / ((1 + 0.3) * (1 - 2 * 0.3))
    settlement = study.top.model.solve({"modulus": moduli, "pressure": 80.0})["settlement"]
    assert settlement == pytest.approx(np.full(25, np.sum(80 / constrained)))


def test_the_surface_sinks_most_above_the_cells_that_are_soft(study):
    x, y = study.fields["modulus"].layout.points.T
    moduli = np.where((np.abs(x - 6) < 1) & (y > -2), 5.0, 25.0)
    assert np.argmax(study.top.model.solve({"modulus": moduli, "pressure": 80.0})["settlement"]) == 6
