"""What a top-fidelity run is for: to train on, to test on, or to check the limit state.

A checksum of its point decides, so a run's role outlives a resume, an import and any order of arrival
with nothing written down. A new point is moved by a hair until it has the role that is wanted.
"""

import zlib
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.study.study import Study

Role = Literal["train", "test", "check"]
UNSEEN_ONE_IN, _CHECK_ONE_IN = 5, 50
_HAIR, _TRIES = 1e-8, 2000


def as_asked(runs: Runs, names: Sequence[str], asked: Mapping[str, Mapping[str, float]]) -> Array:
    """The points (n, d) that the runs answer. A person may have run rounded ones, with other checksums."""
    points = runs.requested_points(names)
    for row, task in enumerate(runs.task if asked else ()):
        if task in asked:
            points[row] = [asked[task].get(name, ran) for name, ran in zip(names, points[row], strict=True)]
    return points


def checksums(points: Array) -> Array:
    return np.array([zlib.crc32(row.tobytes()) for row in np.ascontiguousarray(points, "<f8")], np.int64)


def roles(points: Array) -> Array:
    """Of ``points`` (n, d), the solver's inputs in physical units. Four in five are to train on."""
    sums = checksums(points)
    return np.where(sums % UNSEEN_ONE_IN, "train", np.where(sums % _CHECK_ONE_IN, "test", "check"))


def cast(study: Study, u: Array, role: Role) -> Array:
    """The solver's points for ``u`` (n, d) of the study's standard space, each with the given role."""
    points = study.solver_points(study.inputs.to_physical(u)).copy()
    wrong = np.arange(len(u))
    for attempt in range(1, _TRIES):
        if not len(wrong := wrong[roles(points[wrong]) != role]):
            break
        points[wrong] = study.solver_points(study.inputs.to_physical(u[wrong] + attempt * _HAIR))
    return points
