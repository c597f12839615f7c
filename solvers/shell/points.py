"""The points within the shell at which its bending and its stretching are coupled.

A ray runs inward from each element to the plan's middle line, and the points lie along it, closest near the
edge, where a shell bends most. Their number is fixed and they follow the shape smoothly, so results do too.
"""

import math

import numpy as np
import torch

from limen.solvers.boundary.elements import Indices
from limen.solvers.boundary.mesh import Mesh

_SHARPNESS = 100
"""The power in the smooth maximum. Rays overshoot by about its reciprocal, and a higher one is less smooth.
"""


def rays(mesh: Mesh, elements: Indices) -> torch.Tensor:
    """(e, 2): from the middle of each element to the centre of the largest circle that fits there."""
    starts, inward = mesh.coordinates[elements, 1], -mesh.normals[elements, 1]
    chords = mesh.coordinates[:, :2].flatten(0, 1) - starts[:, None]
    squares = chords.square().sum(dim=-1)
    # The curvature of the circle that touches the edge at the start and passes through each node.
    bends = 2 * (chords * inward[:, None]).sum(dim=-1) / (squares + (squares == 0))
    shares = (bends / bends.detach().amax(dim=1, keepdim=True)).clamp(min=0.1) ** _SHARPNESS
    return (shares.sum(dim=1) / (shares * bends).sum(dim=1))[:, None] * inward


def along(starts: torch.Tensor, reaches: torch.Tensor, layers: int) -> torch.Tensor:
    """(layers × e, 2), at half of Chebyshev's points."""
    depths = torch.from_numpy(1 - np.cos((np.arange(layers) + 0.5) / layers * math.pi / 2))
    return (starts + depths[:, None, None] * reaches).flatten(0, 1)
