"""The seeds of a stochastic solver. Each run has its own, which is stored among its controls."""

import hashlib
from collections.abc import Mapping

import numpy as np

from limen.engine.core.arrays import Array, Columns

SEED = "seed"
"""The keyword. In a task's controls it holds the first run's seed, and the others count up from that."""
_LARGEST_FIRST_SEED = 2_000_000_000
"""It leaves room for a task's runs below 2³¹, so that every seed fits a signed integer of four bytes."""


def seed_advice(name: str) -> str:
    """The sentence to add where a solver reads an unknown ``name``, if that is the seed; else empty."""
    return " To give each run a seed, set stochastic = true on the fidelity." if name == SEED else ""


def first_seed(points: Array, runs_before: int) -> int:
    """A positive seed for a task at ``points`` (n, d). The same study and seed give the same ones again."""
    digest = hashlib.sha256(np.ascontiguousarray(points).tobytes() + str(runs_before).encode()).digest()
    return 1 + int.from_bytes(digest[:8]) % _LARGEST_FIRST_SEED


def control_columns(controls: Mapping[str, float], count: int) -> Columns:
    """A column (count,) for each of a task's ``controls``."""
    columns = {name: np.full(count, float(value)) for name, value in controls.items()}
    if SEED in columns:
        columns[SEED] += np.arange(count)
    return columns


def controls_of_run(controls: Mapping[str, float], row: int) -> Mapping[str, float]:
    """The keywords that the solver gets in one ``row`` of a task. The seed is an ``int``."""
    return {**controls, SEED: int(controls[SEED]) + row} if SEED in controls else controls
