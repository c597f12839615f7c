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

_BAND_SHARE = 0.12
"""A run is on the limit state if moving that to meet it would change the mode's probability by this share."""
_SMALL_MODE = 0.08
"""A mode with less of pf is not verified, since it is below the tenth that exploration looks for."""
_LARGE_MODE = 0.4
"""A mode with more of pf gets several runs. At most two modes can, which bounds their cost."""
_DRAWS = 2000
"""Draws about a mode, of which only the few in a thin band about the limit state are of use."""
_WEIGHT_POWER = 0.3
"""Tempers the importance weights, so that a run goes mainly where the surrogate is least sure."""
_ALREADY_RUN = 0.05
"""A run this near the likeliest failure has tested it, so it is not asked for over and over."""


def modes_to_verify(modes: Mixture) -> Array:
    """A mask of the modes that are large enough to verify, which always holds the largest.

    A smaller one may be the tip of a mode that the surrogate has not followed.
    """
    return modes.shares >= min(_SMALL_MODE, modes.shares.max())


def verification_points(study: Study, margin: Margin, modes: Mixture, visited: Array, seed: int) -> Array:
    """The runs that the modes still need on their limit states, where the surrogate is least sure.

    Only a run on a mode's limit state shows it to be there. A large mode needs one more for every four
    variables.

    Args:
        study: The problem.
        margin: The fitted margin.
        modes: Where the probability lies, in the study's standard space.
        visited: Where the solver has been sent (n, d), in the solver's standard space.
        seed: The study's.

    Returns:
        Points (m, d) in the solver's standard space.
    """
    rng = np.random.default_rng([seed, len(visited)])
    dimension = visited.shape[1]
    mode_radius = math.sqrt(dimension) + 1
    outside_solver = set(margin.limit_states.names) & set(study.inputs.names) - set(study.solver_inputs.names)
    points: list[Array] = []
    for k in np.flatnonzero(modes_to_verify(modes)):
        centre, scale, share = modes.centres[k], modes.scales[k], modes.shares[k]
        solver_centre = study.to_solver_space(centre[None])
        distances = cdist(solver_centre, visited)[0]
        nearby = study.from_solver_space(visited[distances < mode_radius + 1])
        # Among so many runs, the surrogate's errors have been put to the test enough.
        if len(nearby) > 40 + 4 * dimension:
            continue
        if outside_solver:
            # A variable outside the solver smears the limit state, so any run near the centre is on it.
            if distances.min() > 1 + 0.15 * math.sqrt(dimension):
                points.append(solver_centre[0])
            continue
        extra = max(dimension // 4, 1) if share > _LARGE_MODE and dimension > 1 else 0
        missing = 1 + extra - _on_limit_state(margin, nearby, centre, _BAND_SHARE).sum()
        if missing <= 0:
            continue
        u, weights = Mixture(centre[None], scale[None], np.ones(1)).draw(rng, _DRAWS)
        if not study.solver_inputs.one_to_one:
            u = study.from_solver_space(study.to_solver_space(u))
        # Half the band, so that a run which comes back as predicted is sure to count.
        eligible = _on_limit_state(margin, u, centre, _BAND_SHARE / 2)
        eligible &= cdist(solver_centre, study.to_solver_space(u))[0] < mode_radius
        if eligible.any():
            worth = margin.joint(u[eligible]).deviations * weights[eligible] ** _WEIGHT_POWER
            points.extend(study.to_solver_space(u[eligible][np.argsort(-worth)[:missing]]))
    return np.reshape(points, (-1, dimension))


def failure_confirmation_point(study: Study, assessment: Assessment, history: History) -> Array:
    """The likeliest point that surely fails, as (1, d) in the study's standard space.

    It is (0, d) if there is none, if a run has already shown failure, or if one has been made there.
    """
    point, states = assessment.summary.likeliest_failure, assessment.margin.limit_states
    if not len(point):
        return point
    failure_observed = np.any(history.observed_margins(states.expressions, point[0]) <= 0)
    already_run = cdist(history.visited, study.to_solver_space(point)).min() < _ALREADY_RUN
    return point[:0] if failure_observed or already_run else point


def _on_limit_state(margin: Margin, u: Array, centre: Array, share: float) -> Array:
    """Whether the predicted sign changes within the distance that holds ``share`` of a mode's probability.

    For a half-space that is share/|centre|, along the centre. Where failure is common, it is taken radially.
    """
    distance = float(np.linalg.norm(centre))
    if distance > 1:
        step = share * centre / distance**2
    else:
        step = share * u / np.maximum(np.linalg.norm(u, axis=1), 1e-9)[:, None]
    return margin.predicts_safe(u + step) != margin.predicts_safe(u - step)
