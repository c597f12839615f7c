"""Measurements and solver runs, made once and remembered."""

import time
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

import limen
from benchmarks.reliability import Record, load, save
from limen.engine.core.arrays import Array
from limen.studies.wind_turbine import model

STUDY, OUTPUTS = "wind_turbine", ("stress", "deflection")


def remembered(key: str, make: Callable[[], Record]) -> Record:
    """``seconds`` is this process's processor time."""
    record = next((record for record in load("turbine") if record["key"] == key), None)
    if record is None:
        start = time.process_time()
        record = {"key": key, **make(), "seconds": time.process_time() - start}
        save("turbine", record)
    return record


def normal_points(count: int, seed: int) -> Array:
    """Scrambled Sobol points in the standard normal space of the solver's inputs."""
    return ndtri(qmc.Sobol(limen.load_study(STUDY).solver_inputs.dimension, seed=seed).random(count))


def solved(key: str, u: Array, fidelity: str = "fine") -> dict[str, Array]:
    """Inputs and outputs by name."""
    inputs = limen.load_study(STUDY).solver_inputs
    x = inputs.to_physical(u)

    def make() -> Record:
        runs = [getattr(model, fidelity)(**dict(zip(inputs.names, row, strict=True))) for row in x.tolist()]
        return {name: [run[name] for run in runs] for name in OUTPUTS}

    record = remembered(f"{fidelity} runs, {key}", make)
    return {**inputs.columns(x), **{name: np.array(record[name]) for name in OUTPUTS}}


def spread(fidelity: str = "fine") -> tuple[Array, dict[str, Array]]:
    """256 runs from the inputs' own law, on which no surrogate trains."""
    u = normal_points(256, 0)
    return u, solved("spread", u, fidelity)
