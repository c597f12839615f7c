"""Runs that show a predicted failure mode to be there, and in the right place."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from limen.engine.core.arrays import Array
from limen.engine.estimators.mixture import Mixture
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.history import History
from limen.engine.learning.margin import Margin
from limen.engine.study.study import Study

_SHELL = 0.12
"""A run is on the limit state if moving that to meet it would change the mode's probability by this share."""
_SMALL_MODE, _LARGE_MODE = 0.08, 0.4


def modes_to_verify(modes: Mixture) -> Array:
    """Which are large enough. A smaller one may be the tip of a mode that the surrogate has not followed."""
    return modes.shares >= min(_SMALL_MODE, modes.shares.max())


def verification_points(study: Study, margin: Margin, modes: Mixture, tried: Array, seed: int) -> Array:
    """Only a run on a mode's limit state shows it to be there. A large mode needs more: a quarter
    as many again as there are variables.
    """
    rng = np.random.default_rng([seed, len(tried)])
    dimension, points = tried.shape[1], list[Array]()
    reach = math.sqrt(dimension) + 1
    blurred = set(margin.limit_states.names) & set(study.inputs.names) - set(study.solver_inputs.names)
    for k in np.flatnonzero(modes_to_verify(modes)):
        centre, scale, share = modes.centres[k], modes.scales[k], modes.shares[k]
        heart = study.to_solver_space(centre[None])
        distances = cdist(heart, tried)[0]
        nearby = study.from_solver_space(tried[distances < reach + 1])
        # Among so many runs, the surrogate's errors have been put to the test enough.
        if len(nearby) > 40 + 4 * dimension:
            continue
        if blurred:
            # A variable outside the solver smears the limit state, so any run near the heart is on it.
            points += [heart[0]] * int(distances.min() > 1 + 0.15 * math.sqrt(dimension))
            continue
        wanted = 1 + (share > _LARGE_MODE and dimension > 1) * max(dimension // 4, 1)
        if (missing := wanted - _on_limit_state(margin, nearby, centre, _SHELL).sum()) > 0:
            u, weights = Mixture(centre[None], scale[None], np.ones(1)).draw(rng, 2000)
            # Half as far, so that a run which comes back as predicted is sure to count.
            fit = _on_limit_state(margin, u, centre, _SHELL / 2) & (
                cdist(heart, study.to_solver_space(u))[0] < reach
            )
            if fit.any():
                doubt = margin.joint(u[fit]).deviations * weights[fit] ** 0.3
                points += list(study.to_solver_space(u[fit][np.argsort(-doubt)[:missing]]))
    return np.reshape(points, (-1, dimension))


def failure_confirmation_point(study: Study, assessment: Assessment, history: History) -> Array:
    """The likeliest point that surely fails, unless a run has shown failure or has been made there."""
    deepest, states = assessment.survey.deepest, assessment.margin.limit_states
    if not len(deepest):
        return deepest
    shown = np.any(history.observed(states.expressions, deepest[0]) <= 0)
    visited = cdist(history.tried, study.to_solver_space(deepest)).min() < 0.05
    return deepest[:0] if shown or visited else deepest


def _on_limit_state(margin: Margin, u: Array, centre: Array, share: float) -> Array:
    """Whether the predicted sign changes within the distance that holds ``share`` of a mode's probability.

    For a half-space that is share/|centre|, along the centre. Where failure is common, it is taken radially.
    """
    distance = float(np.linalg.norm(centre))
    step = (
        share * centre / distance**2
        if distance > 1
        else share * u / np.maximum(np.linalg.norm(u, axis=1), 1e-9)[:, None]
    )
    ahead, behind = (margin.limit_states.combine(margin.each_mean(u + s)) > 0 for s in (step, -step))
    return ahead != behind
