"""The probabilities of a system and of its limit states on one sample, so that they agree with each other."""

from collections.abc import Mapping, Sequence

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.estimators.mixture import Mixture, defensive_mixture, effective_size
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.periods import sampled_margin
from limen.engine.learning.thin_values import draw_with_thin_values, thin_values

_POINTS_PER_EVENT = 25_000
"""They leave a probability a sampling error of about 1%."""
_MOST_BLOCKS = 6
"""With more events than this, they share so many blocks of points."""
_LEAST_EFFECTIVE_SIZE = 500
"""With fewer failed points, as in a thin region, the sample is too rough to speak for an event."""


def evenly_blended(densities: Sequence[Mixture]) -> Mixture:
    """The mixture that gives each of ``densities`` the same share."""
    found = densities[0]
    for count, density in enumerate(densities[1:], start=2):
        found = found.blend(density, 1 / count)
    return found


def common_probabilities(
    assessments: Mapping[str | None, Sequence[Assessment]], rng: np.random.Generator
) -> dict[str | None, float]:
    """Each event's probability at the surrogates' means, by one importance sample around all their modes.

    Args:
        assessments: By event, one for each crash case. The cases are averaged.
        rng: For the sample.

    Returns:
        By event. One that the sample hardly meets is left out.
    """
    inputs = assessments[None][0].margin.inputs
    standard = Mixture.standard(inputs.dimension)
    found = [case for cases in assessments.values() for case in cases if case.failure_predicted]
    if not found:
        return {}
    density = evenly_blended([defensive_mixture(case.modes) if case.modes else standard for case in found])
    failed: dict[str | None, list[Array]] = {event: [] for event in assessments}
    for _ in range(min(len(assessments), _MOST_BLOCKS)):
        u, weights = draw_with_thin_values(density, thin_values(inputs), rng, _POINTS_PER_EVENT)
        for event, cases in assessments.items():
            fails = [sampled_margin(case.margin, u) <= 0 for case in cases]
            failed[event].append(weights * np.mean(fails, axis=0))
    joined = {event: np.concatenate(blocks) for event, blocks in failed.items()}
    return {
        event: float(w.mean()) for event, w in joined.items() if effective_size(w) >= _LEAST_EFFECTIVE_SIZE
    }
