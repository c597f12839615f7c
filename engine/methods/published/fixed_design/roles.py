"""What a top-fidelity run is for: to train on, to test on, or to check the limit state.

A checksum of its point decides, so a run's role outlives a resume, an import and any order of arrival
with nothing written down. A new point is moved very slightly until it has the role that is wanted.
"""

import zlib
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.study.study import Study

Role = Literal["train", "test", "check"]
"""A run trains the surrogate, tests it on the design, or verifies it near the limit state."""
UNSEEN_ONE_IN = 5
"""One point in this many is held out of training, which is the usual split of 80 to 20."""
_CHECK_ONE_IN = 50
"""A multiple of ``UNSEEN_ONE_IN``, and large, so that few imported runs pass for verification runs."""
_NUDGE = 1e-8
"""In standard deviations: enough to change a checksum, and too little to change a result."""
_TRIES = 2000
"""The rarest role is then missed with a chance of (49/50)^2000, or 3e-18."""


def as_asked(runs: Runs, names: Sequence[str], asked: Mapping[str, Mapping[str, float]]) -> Array:
    """The points (n, d) that the runs answer. A person may have run rounded ones, with other checksums."""
    points = runs.requested_points(names)
    for row, task in enumerate(runs.task if asked else ()):
        if task in asked:
            points[row] = [asked[task].get(name, ran) for name, ran in zip(names, points[row], strict=True)]
    return points


def checksums(points: Array) -> Array:
    """The CRC-32 of each row of ``points`` (n, d), the same on every platform. The shape is (n,)."""
    return np.array([zlib.crc32(row.tobytes()) for row in np.ascontiguousarray(points, "<f8")], np.int64)


def roles(points: Array) -> Array:
    """The role (n,) of each of ``points`` (n, d), which are the solver's inputs in physical units."""
    sums = checksums(points)
    return np.where(sums % UNSEEN_ONE_IN, "train", np.where(sums % _CHECK_ONE_IN, "test", "check"))


def points_with_role(study: Study, u: Array, role: Role) -> Array:
    """The solver's points for ``u`` (n, d) of the study's standard space, each with the given role."""
    points = study.solver_points(study.inputs.to_physical(u)).copy()
    wrong = np.arange(len(u))
    for attempt in range(1, _TRIES):
        wrong = wrong[roles(points[wrong]) != role]
        if not len(wrong):
            break
        points[wrong] = study.solver_points(study.inputs.to_physical(u[wrong] + attempt * _NUDGE))
    return points
