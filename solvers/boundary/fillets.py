"""Rounding the corners between lines."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray

from limen.solvers.boundary.curves import Curve


def left_of(vectors: torch.Tensor) -> torch.Tensor:
    """Vectors (..., 2), turned a quarter anticlockwise."""
    return vectors @ torch.tensor([[0.0, 1.0], [-1.0, 0.0]], dtype=torch.float64)


def with_fillets(table: torch.Tensor, curves: Sequence[Curve], following: NDArray[np.intp]) -> torch.Tensor:
    """``table`` has a row of ``Curve.numbers`` for each curve. Fillets get theirs, and lines are trimmed."""
    rows = np.flatnonzero([curve.kind == "fillet" for curve in curves])
    if not len(rows):
        return table
    before, after = np.argsort(following)[rows], following[rows]
    plain = table.detach().numpy()
    for row, first, second in zip(rows.tolist(), before, after, strict=True):
        gap = np.hypot(*(plain[first, 2:4] - plain[second, :2]))
        if {curves[first].kind, curves[second].kind} != {"line"} or gap > 1e-7 * np.abs(plain[first]).max():
            raise ValueError(f"{curves[row]} should stand between two lines that meet.")

    sides = table[np.stack([before, after])]
    chords = sides[..., 2:4] - sides[..., :2]
    incoming, outgoing = chords / chords.norm(dim=-1, keepdim=True)
    left, radius = left_of(incoming), table[rows, 4:5]
    turn = torch.atan2((left * outgoing).sum(1, keepdim=True), (incoming * outgoing).sum(1, keepdim=True))
    hand = turn.detach().sign()
    trim, inward = radius * torch.tan(hand * turn / 2), hand * left
    _check_room(plain, curves, np.r_[before, after], np.tile(trim.detach().numpy()[:, 0], 2))

    centre = sides[0, :, 2:4] - trim * incoming + radius * inward
    angle = torch.atan2(-inward[:, 1:], -inward[:, :1])
    pad = torch.nn.functional.pad
    changes = [
        torch.cat([centre, centre, torch.zeros_like(radius), angle, turn], dim=1),
        pad(-trim * incoming, (2, 3)),
        pad(trim * outgoing, (0, 5)),
    ]
    return table.index_add(0, torch.from_numpy(np.r_[rows, before, after]), torch.cat(changes))


def _check_room(
    table: NDArray[np.float64], curves: Sequence[Curve], lines: NDArray[np.intp], trims: NDArray[np.float64]
) -> None:
    lengths, taken = np.hypot(*(table[:, 2:4] - table[:, :2]).T), np.bincount(lines, trims, len(table))
    too_short = lines[~(taken[lines] < lengths[lines])]
    if len(too_short):
        i = too_short[0]
        raise ValueError(f"{curves[i]} is {lengths[i]:.6g} long, but its fillets need {taken[i]:.6g}.")
