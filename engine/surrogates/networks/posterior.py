"""A trained ensemble as a posterior of one output."""

import numpy as np
import torch
from scipy.spatial.distance import cdist
from torch import nn

from limen.engine.core.arrays import Array
from limen.engine.surrogates.networks.training import Folds

_BLOCK = 512
"""The points in one forward pass, which trades the overhead of a call against the layers' memory."""


class NetworkPosterior:
    """The ``FullPosterior`` of one output ``column``, over scaled inputs. Its variance has two parts.

    Each member misses one fold, so their scatter gives the jackknife's variance, which grows away from the
    data. What they all get wrong alike shows only in their held-out errors: the mean square of those is
    added everywhere, and is correlated over the typical distance between two points.
    """

    def __init__(self, network: nn.Module, data: Folds, column: int, centre: float, spread: float) -> None:
        self._network, self._column, self._centre, self._spread = network, column, centre, spread
        self._count, self._x = len(data.held), data.x.numpy()
        held, members = data.held.numpy(), self._members(self._x)
        unseen = np.take_along_axis(members, held, axis=1)
        self._floor = float(np.sqrt(np.mean((unseen - data.y.numpy()[held, column]) ** 2))) + 1e-6
        self._left_out = np.full(len(self._x), np.nan)
        self._left_out[held] = unseen

    def _members(self, x: Array) -> Array:
        """Shape (members, m), in standard units."""
        values = np.empty((self._count, len(x)))
        for start in range(0, len(x), _BLOCK):
            block = torch.tensor(x[start : start + _BLOCK], dtype=torch.float32).expand(self._count, -1, -1)
            values[:, start : start + _BLOCK] = self._network(block)[..., self._column].numpy()
        return values

    def mean(self, x: Array) -> Array:
        return self._centre + self._spread * self._members(x).mean(axis=0)

    def predict(self, x: Array) -> tuple[Array, Array]:
        members = self._members(x)
        variance = (self._count - 1) * members.var(axis=0) + self._floor**2
        return self._centre + self._spread * members.mean(axis=0), self._spread * np.sqrt(variance)

    def screen(self, x: Array) -> tuple[Array, Array]:
        return self.predict(x)

    def covariance(self, x: Array) -> Array:
        members = self._members(x)
        offsets = members - members.mean(axis=0)
        shared = self._floor**2 * np.exp(-cdist(x, x, "sqeuclidean") / (2 * x.shape[1]))
        return self._spread**2 * ((1 - 1 / self._count) * offsets.T @ offsets + shared)

    def leave_one_out(self) -> tuple[Array, Array]:
        """From the member that held the sample out, which used it only to choose when to stop.

        They are empty if the members are too few to hold out every sample.
        """
        if np.isnan(self._left_out).any():
            return np.empty(0), np.empty(0)
        return self._centre + self._spread * self._left_out, self.predict(self._x)[1]
