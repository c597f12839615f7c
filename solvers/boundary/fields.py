"""Functions of place: loads along the boundary, and results within it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch

from limen.solvers.boundary.curves import Scalar
from limen.solvers.boundary.mesh import Mesh

Field = Scalar | Callable[[torch.Tensor, torch.Tensor], Scalar]
"""A number, or a function of tensors x and y."""

_BLOCK = 128
"""Points evaluated at once. More saves overhead, and takes memory for each point and element."""


def at_nodes(mesh: Mesh, fields: Mapping[str, Sequence[Field]], count: int) -> torch.Tensor:
    """(E, 3, ``count``), from that many fields for each name. Other curves get zeros."""
    values = torch.zeros(len(mesh.curve), 3, count, dtype=torch.float64)
    for name, own in fields.items():
        rows = mesh.elements_named(name)
        for column, field in enumerate(own):
            if callable(field):
                field = field(*mesh.coordinates[rows].unbind(-1))
            if isinstance(field, torch.Tensor) or field:
                values[rows, :, column] = torch.as_tensor(field, dtype=torch.float64)
        if not values.isfinite().all():
            raise ValueError(f"the condition on {name!r} is not finite.")
    return values


def in_blocks(columns: Callable[[torch.Tensor], torch.Tensor], x: Any, y: Any) -> torch.Tensor:
    """(..., J) for x and y that broadcast, from ``columns``, which maps a few points (P, 2) to (P, J)."""
    both = torch.broadcast_tensors(*(torch.as_tensor(c, dtype=torch.float64) for c in (x, y)))
    points = torch.stack(both, dim=-1)
    if not points.isfinite().all():
        raise ValueError("x and y should be finite.")
    blocks = [columns(block) for block in points.reshape(-1, 2).split(_BLOCK)]
    return torch.cat(blocks).reshape(*points.shape[:-1], -1)
