import numpy as np
import pytest
from scipy.special import ndtr

from limen.engine.estimators.mixture import Mixture, defensive_mixture
from limen.engine.verification.estimator import corrected_pf
from limen.engine.verification.sampling import SampledSurrogate


@pytest.mark.parametrize("believed", [2.7, 3.0, 3.3])
def test_it_is_unbiased_and_covers_though_the_surrogate_is_shifted_and_sure(believed):
    rng, found = np.random.default_rng(0), []
    for _ in range(100):
        modes = Mixture(np.array([[believed, 0]]), np.ones(1), np.ones(1))
        points, weights = defensive_mixture(modes).draw(rng, 10_000)
        margins = believed - points[:, 0]
        sample = SampledSurrogate(points, weights / len(weights), margins, 1e6 * margins)
        rows = sample.draw(rng, 130)
        pf, interval = corrected_pf(sample, rows, points[rows, 0] > 3, rng)
        found.append([pf, *interval])
    pf, low, high = np.array(found).T
    assert abs(pf.mean() - ndtr(-3)) < 4 * pf.std() / 10
    assert np.mean((low < ndtr(-3)) & (ndtr(-3) < high)) >= 0.9
