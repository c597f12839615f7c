"""Loops of curves, cut into isoparametric quadratic elements."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from numpy.typing import ArrayLike

from limen.solvers.boundary.curves import Curve, Loop, node_fractions, stacked
from limen.solvers.boundary.elements import NODES, WEIGHTS, Floats, Indices, slopes
from limen.solvers.boundary.fillets import left_of, with_fillets
from limen.solvers.boundary.soundness import check_curves, check_joints, check_loops, senses


@dataclass(frozen=True)
class Mesh:
    """E elements. Values are held at each element's own three nodes, so they may jump between elements."""

    curves: tuple[Curve, ...]
    curve: Indices
    """(E,): the curve that each element lies on."""
    following: Indices
    """(E,): the next element of its loop."""
    side: Floats
    """(E,): 1 where the body lies to the left of the element, and -1 where to the right."""
    coordinates: torch.Tensor
    """(E, 3, 2)."""
    normals: torch.Tensor
    """(E, 3, 2): the true curves' unit normals, out of the body."""

    @cached_property
    def areas(self) -> torch.Tensor:
        """(E, 3, 2): n ds/dξ of the elements themselves, which is linear in ξ."""
        return left_of(torch.from_numpy(slopes(NODES) * -self.side[:, None, None]) @ self.coordinates)

    @cached_property
    def jacobians(self) -> torch.Tensor:
        """(E, 3): ds/dξ."""
        return self.areas.norm(dim=-1)

    @cached_property
    def weights(self) -> torch.Tensor:
        """(E, 3): the length of boundary that each node stands for."""
        return self.jacobians * torch.from_numpy(WEIGHTS)

    def named(self, names: Iterable[str]) -> list[int]:
        """The curves that bear any of these names."""
        known, wanted = dict.fromkeys(curve.name for curve in self.curves if curve.name), list(names)
        for name in wanted:
            if name not in known:
                raise ValueError(f"no curve is named {name!r}. The names are: {', '.join(known) or 'none'}.")
        return [i for i, curve in enumerate(self.curves) if curve.name in wanted]

    def elements_named(self, name: str) -> Indices:
        """The elements of every curve that bears this name."""
        return np.flatnonzero(np.isin(self.curve, self.named([name])))

    def locate(self, name: str, at: ArrayLike) -> tuple[int, Floats]:
        """The one curve with this name, and ``at`` as fractions of its length."""
        found, fractions = self.named([name]), np.asarray(at, dtype=float)
        if len(found) > 1:
            raise ValueError(f"{len(found)} curves are named {name!r}. Give this one a name of its own.")
        if not np.all((fractions >= 0) & (fractions <= 1)):
            raise ValueError(f"at = {at!r} should lie between 0 and 1.")
        return found[0], fractions


def discretise(outline: Loop | Curve, holes: Sequence[Loop | Curve] = (), refinement: float = 1) -> Mesh:
    """Cut a body's boundary into quadratic elements.

    Args:
        outline: The outer loop, in either direction.
        holes: The inner loops.
        refinement: A factor on every curve's number of elements.

    Raises:
        ValueError: The shape is open, crosses itself, or is otherwise no body.
    """
    if not refinement > 0:
        raise ValueError(f"refinement = {refinement!r} should be positive.")
    loops = [[loop] if isinstance(loop, Curve) else list(loop) for loop in (outline, *holes)]
    if not all(loop and all(isinstance(curve, Curve) for curve in loop) for loop in loops):
        raise ValueError(
            "the outline and each hole should be a circle, or a list of lines, arcs and fillets."
        )
    curves = tuple(curve for loop in loops for curve in loop)
    if refinement != 1:
        curves = tuple(replace(c, elements=max(round(c.elements * refinement), 1)) for c in curves)
    curve = np.repeat(np.arange(len(curves)), [c.elements for c in curves])
    loop_of_curve = np.repeat(np.arange(len(loops)), [len(loop) for loop in loops])
    loop = loop_of_curve[curve]

    table = stacked([number for c in curves for number in c.numbers]).reshape(-1, 7)
    check_curves(table.detach().numpy(), curves)
    table = with_fillets(table, curves, _successors(loop_of_curve))
    coordinates, tangents = _trace(table[curve], curves)
    following, plain = _successors(loop), coordinates.detach().numpy()
    check_joints(plain, following, [curves[i] for i in curve], table.detach().numpy()[curve, 6])
    check_loops(plain, following, loop, [curves[i] for i in curve])

    side = (senses(plain, loop) * np.where(np.arange(len(loops)), -1, 1))[loop]
    normals = left_of(tangents / tangents.norm(dim=-1, keepdim=True)) * torch.from_numpy(-side[:, None, None])
    closed = torch.cat([coordinates[:, :2], coordinates[following, :1]], dim=1)
    return Mesh(curves, curve, following, side, closed, normals)


def _successors(group: Indices) -> Indices:
    """The next of each item, round and round within its group."""
    last = np.r_[group[1:] != group[:-1], True]
    return np.where(last, np.searchsorted(group, group), np.arange(len(group)) + 1)


def _trace(rows: torch.Tensor, curves: Sequence[Curve]) -> tuple[torch.Tensor, torch.Tensor]:
    """x and dx/ds, each (E, 3, 2), from each element's row of ``Curve.numbers``."""
    each = [node_fractions(c.elements, c.grading) for c in curves]
    parts = (slice(0, -2, 2), slice(1, None, 2), slice(2, None, 2))
    s = torch.from_numpy(np.stack([np.concatenate([f[part] for f in each]) for part in parts], 1)[..., None])
    start, end, radius, angle, sweep = rows[:, None].split([2, 2, 1, 1, 1], dim=-1)
    turned, chord = angle + s * sweep, end - start
    spokes = radius * torch.cat([turned.cos(), turned.sin()], dim=-1)
    return start + s * chord + spokes, chord + sweep * left_of(spokes)
