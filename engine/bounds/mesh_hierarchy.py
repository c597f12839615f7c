"""The meshes that a point can be run on, from the coarsest to the finest."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from limen.engine.bounds.enclosures import enclosure, point_indices
from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.core.keywords import Refinement
from limen.engine.core.runs import Runs
from limen.engine.models.manual import Manual
from limen.engine.models.output_bounds import any_bounded
from limen.engine.study.mesh import ADAPTIVE, SIZE
from limen.engine.study.study import Study

_STEP = 0.75
"""A predicted size is at most this share of the last, so that a run of small steps costs a bounded sum."""
_USUAL_RATE = 2.0
"""Until a rate can be measured, it is that of the energy error of linear elements."""
_RATE_LIMITS = (0.25, 10)
"""A rate fitted to a few runs is noisy, and one near zero or below would predict absurd sizes."""


@dataclass(frozen=True)
class MeshLevel:
    """One discretisation that a point can be run on.

    Attributes:
        fidelity: The name of the fidelity.
        size: The mesh size, or None for a fidelity without a mesh.
        adaptive: Whether the solver should place its elements by its own error map.
    """

    fidelity: str
    size: float | None = None
    adaptive: bool = False

    @property
    def controls(self) -> dict[str, float]:
        """What the solver is given besides the point."""
        if self.size is None:
            return {}
        return {SIZE: self.size, ADAPTIVE: 1.0} if self.adaptive else {SIZE: self.size}


def mesh_levels(study: Study, adaptive: bool = False) -> list[MeshLevel]:
    """Every stated mesh size of every fidelity, from the coarsest to the finest."""
    return [
        MeshLevel(fidelity.name, size, adaptive)
        for fidelity in study.fidelities
        for size in (fidelity.mesh.sizes if fidelity.mesh else [None])
    ]


class MeshHierarchy:
    """The mesh levels that give bounds, and the rule for going from one to a finer one.

    Each fidelity that gives bounds is one level, or a range of them if it has a ``mesh``.

    Attributes:
        levels: The stated levels, coarsest first. A predicted size may lie between two of them.
    """

    def __init__(self, study: Study, refine: Refinement) -> None:
        self._study, self._predicts_sizes = study, refine != "ladder"
        if refine == "adaptive":
            _check_adaptive(study)
        self.levels = mesh_levels(study, adaptive=refine == "adaptive")
        for fidelity in study.fidelities:
            if fidelity.model.outputs and not any_bounded(study.outputs, fidelity.model.outputs):
                self.drop(fidelity.name)

    def drop(self, fidelity: str) -> None:
        """Leaves out a fidelity that gives no bounds. The finest level stays, and is then taken as exact."""
        self.levels = [level for level in self.levels[:-1] if level.fidelity != fidelity] + self.levels[-1:]

    def finer(self, level: MeshLevel, runs: Runs, narrowing: float | None = None) -> MeshLevel | None:
        """The level to try after ``level``, or None if that is the finest.

        Where a size can be predicted it is h' = h narrowing^(1/rate) (Mell, Rey and Schoefs 2020, eq. 32).

        Args:
            level: The level of the last run, with size h.
            runs: The runs with bounds, to measure the rate on.
            narrowing: The wanted width of the bounds over their width now. None takes the next stated level.
        """
        after = [other for other in self.levels if self._rank(other) > self._rank(level)]
        mesh = self._study.fidelity(level.fidelity).mesh
        if not after:
            return None
        if not (self._predicts_sizes and mesh and narrowing) or after[0].fidelity != level.fidelity:
            return after[0]
        assert level.size is not None
        size = level.size * min(narrowing ** (1 / self.rate(level.fidelity, runs)), _STEP)
        size = mesh.finest if size * math.sqrt(_STEP) < mesh.finest else float(f"{size:.3g}")
        return MeshLevel(level.fidelity, size, level.adaptive)

    def _rank(self, level: MeshLevel) -> tuple[int, float]:
        return [fidelity.name for fidelity in self._study.fidelities].index(level.fidelity), -(
            level.size or 0
        )

    def choices(self) -> list[MeshLevel]:
        """The levels from the coarsest to the finest, in the smallest steps that ``finer`` takes."""
        found = [self.levels[0]]
        while level := self.finer(found[-1], Runs.join([]), narrowing=1.0):
            found.append(level)
        return found

    def rate(self, fidelity: str, runs: Runs) -> float:
        """The convergence rate: as stated, or by regression of log width on log size at equal points."""
        mesh = self._study.fidelity(fidelity).mesh
        assert mesh is not None
        runs = runs.take(runs.fidelity == fidelity)
        if mesh.rate or not len(runs):
            return mesh.rate or _USUAL_RATE
        widths = np.array([np.subtract(*enclosure(runs, name)[::-1]) for name in self._study.outputs])
        widths, group = widths[(widths > 0).all(axis=1)], point_indices(self._study, runs)
        sizes = np.log(mesh.sizes_of(runs))
        sizes -= (np.bincount(group, sizes) / np.bincount(group))[group]
        if not len(widths) or sizes @ sizes < 1e-6:
            return _USUAL_RATE
        return float(np.clip(np.mean(np.log(widths) @ sizes) / (sizes @ sizes), *_RATE_LIMITS))

    def half_widths(self, level: MeshLevel, runs: Runs, x: Array) -> dict[str, Array] | None:
        """The half-widths (n,) of each output's bounds to expect on ``level``, at solver points (n, d).

        They are scaled from the nearest run of that fidelity. The result is None if it has no run.
        """
        runs, inputs = runs.take(runs.fidelity == level.fidelity), self._study.solver_inputs
        if not len(runs):
            return None
        known, wanted = inputs.to_scores(runs.points(inputs.names)), inputs.to_scores(x)
        scale = np.ones(len(runs))
        if level.size is not None and (mesh := self._study.fidelity(level.fidelity).mesh):
            ratios = level.size / mesh.sizes_of(runs)
            scale = ratios ** self.rate(level.fidelity, runs)
            known, wanted = np.c_[known, np.log(ratios)], np.c_[wanted, np.zeros(len(x))]
        rows = KDTree(known).query(wanted)[1]
        bounds = {name: enclosure(runs, name) for name in self._study.outputs}
        return {name: (scale * (high - low) / 2)[rows] for name, (low, high) in bounds.items()}


def _check_adaptive(study: Study) -> None:
    meshed = [fidelity for fidelity in study.fidelities if fidelity.mesh]
    if not meshed:
        raise InputError("method: refine = 'adaptive' needs a fidelity with a mesh.")
    for fidelity in meshed:
        taken = fidelity.model.takes([*study.variables, SIZE, ADAPTIVE])
        if ADAPTIVE not in taken and not isinstance(fidelity.model, Manual):
            raise InputError(
                f"method: refine = 'adaptive', but fidelity {fidelity.name!r} does not take {ADAPTIVE!r}."
            )
