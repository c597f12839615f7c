"""The study that a method is given in place of one with a condition."""

import copy

import numpy as np

from limen.engine.core.errors import InputError, quoted
from limen.engine.estimators.conditional import TOLERANCE_SHARE, refusal
from limen.engine.estimators.importance import importance_sampling
from limen.engine.estimators.protocol import drive
from limen.engine.methods.strata import stratified
from limen.engine.study.study import Study

_ROUGH_TOLERANCE = 0.2
"""Enough to tell whether a condition is too unlikely."""
_LEVEL_SIZE, _MOST_POINTS = 1000, 200_000
"""Of the importance sampling that tells it."""


def joint_study(study: Study) -> Study:
    """A copy of ``study`` whose system fails only where its condition holds too; without one, ``study``.

    A method that serves a condition finds it among the ``LimitStates.events``, and divides by it.

    Raises:
        InputError: If the condition reads no output, and is too unlikely.
    """
    if study.given is None:
        return study
    if not set(study.given.margin.names) & set(study.outputs):
        _require_likely(study)
    joint = copy.copy(study)
    joint.limit_states = study.limit_states.given(study.given.margin)
    joint.method = study.method.model_copy(update={"tolerance": TOLERANCE_SHARE * study.method.tolerance})
    return joint


def _require_likely(study: Study) -> None:
    """Needs no solver, so no run is spent on a condition that will be refused."""
    given, inputs, rng = study.given, study.inputs, np.random.default_rng(0)
    assert given is not None
    search = stratified(
        study,
        lambda: importance_sampling(inputs.dimension, rng, _ROUGH_TOLERANCE, _LEVEL_SIZE, _MOST_POINTS),
        _ROUGH_TOLERANCE,
    )
    found = drive(search(), lambda u: given.margin(study.values(inputs.to_physical(u))))
    if reason := refusal(found):
        raise InputError(f"given = {quoted(given.text)}: {reason.replace(' (given)', '')}.")
