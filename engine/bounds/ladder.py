"""The meshes that a point can be run on, from the coarsest to the finest."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from limen.engine.bounds.enclosures import enclosure, places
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


@dataclass(frozen=True)
class MeshLevel:
    fidelity: str
    size: float | None = None
    adaptive: bool = False

    @property
    def controls(self) -> dict[str, float]:
        return {} if self.size is None else {SIZE: self.size} | ({ADAPTIVE: 1.0} if self.adaptive else {})


def mesh_levels(study: Study, adaptive: bool = False) -> list[MeshLevel]:
    return [
        MeshLevel(fidelity.name, size, adaptive)
        for fidelity in study.fidelities
        for size in (fidelity.mesh.sizes if fidelity.mesh else [None])
    ]


class Ladder:
    """Each fidelity that gives bounds is one rung, or a range of them if it has a ``mesh``."""

    def __init__(self, study: Study, refine: Refinement) -> None:
        self._study, self._continuous = study, refine != "ladder"
        if refine == "adaptive":
            _check_adaptive(study)
        self.rungs = mesh_levels(study, refine == "adaptive")
        for fidelity in study.fidelities:
            if fidelity.model.outputs and not any_bounded(study.outputs, fidelity.model.outputs):
                self.drop(fidelity.name)

    def drop(self, fidelity: str) -> None:
        """For a fidelity that gives no bounds. The last rung stays, since it is then the truth."""
        self.rungs = [rung for rung in self.rungs[:-1] if rung.fidelity != fidelity] + self.rungs[-1:]

    def finer(self, rung: MeshLevel, runs: Runs, narrowing: float | None = None) -> MeshLevel | None:
        """The rung to try next, if any. Where a size can be predicted, it is the one at which the bounds
        should be ``narrowing`` times as wide: h' = h narrowing^(1/rate) (Mell, Rey and Schoefs, eq. 32)."""
        after = [other for other in self.rungs if self._rank(other) > self._rank(rung)]
        mesh = self._study.fidelity(rung.fidelity).mesh
        if not after or not (self._continuous and mesh and narrowing) or after[0].fidelity != rung.fidelity:
            return after[0] if after else None
        assert rung.size is not None
        size = rung.size * min(narrowing ** (1 / self.rate(rung.fidelity, runs)), _STEP)
        size = mesh.finest if size * math.sqrt(_STEP) < mesh.finest else float(f"{size:.3g}")
        return MeshLevel(rung.fidelity, size, rung.adaptive)

    def _rank(self, rung: MeshLevel) -> tuple[int, float]:
        return [fidelity.name for fidelity in self._study.fidelities].index(rung.fidelity), -(rung.size or 0)

    def choices(self) -> list[MeshLevel]:
        """Coarsest first, and in the smallest steps that ``finer`` takes."""
        found = [self.rungs[0]]
        while rung := self.finer(found[-1], Runs.join([]), 1.0):
            found.append(rung)
        return found

    def rate(self, fidelity: str, runs: Runs) -> float:
        """As stated, or else the slope of log width on log size among runs at the same point."""
        mesh = self._study.fidelity(fidelity).mesh
        assert mesh is not None
        runs = runs.take(runs.fidelity == fidelity)
        if mesh.rate or not len(runs):
            return mesh.rate or _USUAL_RATE
        widths = np.array([np.subtract(*enclosure(runs, name)[::-1]) for name in self._study.outputs])
        widths, group = widths[(widths > 0).all(axis=1)], places(self._study, runs)
        sizes = np.log(mesh.sizes_of(runs))
        sizes -= (np.bincount(group, sizes) / np.bincount(group))[group]
        if not len(widths) or sizes @ sizes < 1e-6:
            return _USUAL_RATE
        return float(np.clip(np.mean(np.log(widths) @ sizes) / (sizes @ sizes), 0.25, 10))

    def half_widths(self, rung: MeshLevel, runs: Runs, x: Array) -> dict[str, Array] | None:
        """What to expect at solver points ``x``, from the nearest run of that fidelity if there is one."""
        runs, inputs = runs.take(runs.fidelity == rung.fidelity), self._study.solver_inputs
        if not len(runs):
            return None
        known, wanted = inputs.to_scores(runs.points(inputs.names)), inputs.to_scores(x)
        scale = np.ones(len(runs))
        if rung.size is not None and (mesh := self._study.fidelity(rung.fidelity).mesh):
            ratios = rung.size / mesh.sizes_of(runs)
            scale = ratios ** self.rate(rung.fidelity, runs)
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
