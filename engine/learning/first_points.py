"""The points that a learner still needs before its first fit."""

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.learning.components import LearnerComponents
from limen.engine.learning.exploration.geometry import distance_to_nearest
from limen.engine.learning.history import History
from limen.engine.learning.surrogate_state import LEAST_SAMPLES
from limen.engine.study.study import Study

_SPARE_POINTS = 500
"""Where inputs repeat, a first design is completed from this many draws, spread to meet rare values."""


def first_design_points(
    study: Study, components: LearnerComponents, history: History, missing: int, seed: int
) -> Array:
    """Up to ``missing`` points that complete the first design, in the solver's standard space.

    The design's own points are asked for once, less those that stored runs replace. Random points then
    make up for crashes, unless so few are missing that learning can start without them.
    """
    design = components.design
    if missing <= 0:
        return design[:0]
    visited = history.visited
    unvisited = design[distance_to_nearest(design, visited) > 1e-6]
    unvisited = unvisited[history.new_rows(study.from_solver_space(unvisited))]
    if len(unvisited) and not history.asked:
        return unvisited[-missing:]
    dispensable = min(len(design) // 3, len(design) - LEAST_SAMPLES)
    if components.learning is not None and missing <= dispensable:
        return design[:0]
    rng = np.random.default_rng([seed, len(visited)])
    if study.solver_inputs.one_to_one:
        return rng.standard_normal((missing, design.shape[1]))
    drawn = rng.standard_normal((_SPARE_POINTS, design.shape[1])) * np.linspace(1, 3, _SPARE_POINTS)[:, None]
    return drawn[history.new_rows(study.from_solver_space(drawn))[:missing]]
