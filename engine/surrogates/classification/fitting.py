"""Classifier fits that start from the last one."""

import numpy as np
from scipy.spatial.distance import cdist

from limen.engine.core.arrays import Array
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.classification.classifier import SHARP, Classifier, Sites
from limen.engine.surrogates.classification.prior import BoundaryScaling, LatentPrior
from limen.engine.surrogates.scaling import Scaled

_MOST_POINTS = 500
"""A sweep's time is cubic, so of more runs a fit sees those nearest the other kind, half of each."""
_SEARCH_GROWTH = 1.15
"""The hyperparameters stand until the runs grow by this factor, or a label surprises."""
_SURPRISE = 2.5
"""A new run this many standard deviations into the wrong side calls for a search."""
_SOFTER = 5.0
"""The factor between the softnesses that are tried."""
_SOFTNESS_PENALTY = 1.5
"""In log evidence, for each such factor. A boundary is presumed sharp until the labels mix."""


class ClassifierFitter:
    """Fits a ``Classifier`` of the solver's ``inputs`` to one growing set of runs, again and again."""

    def __init__(self, inputs: Inputs) -> None:
        self._scaling = BoundaryScaling(inputs)
        self._last: Classifier | None = None
        self._sites: dict[tuple[bytes, bool], tuple[float, float]] = {}
        self._searched_at = 0

    def fit(self, x: Array, positive: Array) -> Scaled:
        """The latent function over physical points, given points (n, d) and labels (n,) of both kinds."""
        scaled, count = self._scaling(x), len(x)
        rows = _nearest_the_boundary(scaled[:, 0], positive)
        scaled, positive = scaled[rows], positive[rows]
        keys = [(point.tobytes(), bool(label)) for point, label in zip(scaled, positive, strict=True)]
        idle = tuple(float(part[0]) for part in Sites.idle(1))
        sites = Sites(*np.array([self._sites.get(key, idle) for key in keys]).T)
        if (last := self._last) is None:
            _, groups, dimension = scaled.shape
            prior, softness = (
                LatentPrior(np.full(dimension, 1 / dimension), np.full(groups, 1 / groups)),
                SHARP,
            )
        else:
            prior, softness = last.prior, last.softness
        model = Classifier(scaled, positive, prior, softness, sites)
        mean, std = model.leave_one_out()
        new = np.array([key not in self._sites for key in keys])
        surprised = np.any((np.where(positive, -mean, mean) > _SURPRISE * std)[new])
        if surprised or not self._searched_at <= count < _SEARCH_GROWTH * self._searched_at:
            for _ in range(3 if last is None else 1):
                model = _searched(model, scaled, positive)
            self._searched_at = count
        self._last, self._sites = model, dict(zip(keys, zip(*model.sites, strict=True), strict=True))
        return Scaled(model, self._scaling)


def _searched(model: Classifier, x: Array, positive: Array) -> Classifier:
    """``model`` with a likelier prior and softness."""
    from limen.engine.surrogates.classification.hyperparameters import likelier_prior  # It imports torch.

    tau, nu = (part[model.active] for part in model.sites)
    prior = likelier_prior(model.prior, x[model.active], nu / tau, 1 / tau)
    widths = {model.softness, max(model.softness / _SOFTER, SHARP), min(model.softness * _SOFTER, 1.25)}
    return max(
        (Classifier(x, positive, prior, width, model.sites) for width in sorted(widths)),
        key=lambda found: found.log_evidence - _SOFTNESS_PENALTY * np.log(found.softness) / np.log(_SOFTER),
    )


def _nearest_the_boundary(points: Array, positive: Array) -> Array:
    """The rows that a fit sees. A fifth are spread evenly, so that the far sides stay known."""
    if len(points) <= _MOST_POINTS:
        return np.arange(len(points))
    distances = cdist(points[positive], points[~positive])
    near = [
        np.flatnonzero(kind)[np.argsort(distances.min(axis=axis))[: _MOST_POINTS * 2 // 5]]
        for kind, axis in ((positive, 1), (~positive, 0))
    ]
    return np.unique(np.concatenate([*near, np.linspace(0, len(points) - 1, _MOST_POINTS // 5).astype(int)]))
