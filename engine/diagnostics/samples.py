"""Good runs that can be compared with each other, and the scale on which their points are measured."""

from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.inputs.marginal import Marginal
from limen.engine.models.derivatives import ORDER, is_derivative
from limen.engine.study.mesh import SIZE
from limen.engine.study.study import Study


@dataclass(frozen=True)
class Scale:
    """The centre and the width of one random variable, in physical units."""

    median: float
    spread: float
    """Half the distance between the quantiles at u = ±1: the standard deviation, for a normal variable."""

    @classmethod
    def of(cls, marginal: Marginal) -> "Scale":
        low, median, high = marginal.from_standard(np.array([-1.0, 0.0, 1.0])).tolist()
        return cls(median, (high - low) / 2 or abs(median) or 1.0)


@dataclass(frozen=True)
class Sample:
    """The good runs of one fidelity on one mesh. Every column has shape (count,)."""

    fidelity: str
    mesh_size: float
    """0 where there is no mesh."""
    count: int
    inputs: dict[str, Array]
    """The random variables that this fidelity takes."""
    outputs: dict[str, Array]
    """Those that every run gave, without derivatives."""


def scales_of(study: Study) -> dict[str, Scale]:
    """By the name of each random variable."""
    return {name: Scale.of(marginal) for name, marginal in study.inputs.marginals.items()}


def samples_of(study: Study, good: Runs) -> list[Sample]:
    """``good`` holds usable runs that worked. A change of fidelity or mesh must not pass for an effect."""
    setting = np.zeros(len(good), dtype=int)
    for name, column in good.controls.items():
        if name != ORDER:
            levels, level = np.unique(np.nan_to_num(column), return_inverse=True)
            setting = setting * len(levels) + level
    samples = []
    for fidelity in study.fidelities:
        own, takes = good.fidelity == fidelity.name, study.evaluator(fidelity.name).takes
        for value in np.unique(setting[own]):
            chosen = own & (setting == value)
            rows = slice(None) if chosen.all() else chosen
            outputs = {name: column[rows] for name, column in good.outputs.items() if not is_derivative(name)}
            size = np.nan_to_num(good.controls[SIZE][rows][0]) if SIZE in good.controls else 0.0
            inputs = {name: good.inputs[name][rows] for name in takes if name in study.inputs.marginals}
            finite = {name: column for name, column in outputs.items() if np.isfinite(column).all()}
            samples.append(Sample(fidelity.name, float(size), int(chosen.sum()), inputs, finite))
    return samples


def spread_rows(count: int, most: int) -> Array:
    """At most ``most`` of the indices below ``count``, evenly spaced, so that nothing here is random."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
