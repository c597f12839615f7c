"""Model-written problems with array outputs and random fields, each with a reference that needs no surrogate.

Every solver here also takes columns (n, 1) of points, and a field as (n, p), so that it can be sampled.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

import limen
from limen.engine.core.arrays import Array


def normals(prefix: str, count: int) -> dict[str, Any]:
    return {f"{prefix}{i}": limen.Normal(mean=0, std=1) for i in range(count)}


def history(w: dict[str, Any], cubic: float = 0.5) -> Array:
    u, v, steps = 0.0, 0.0, []
    for step in range(200):
        v = v + 0.05 * (3 * w[f"w{step // 4}"] - 0.6 * v - 9 * u - cubic * u**3)
        u = u + 0.05 * v
        steps.append(u)
    return np.hstack(steps)


def first_passage(**w: Any) -> dict[str, Array]:
    return {"y": history(w)}


def linear_passage(**w: Any) -> dict[str, Array]:
    return {"y": history(w, cubic=0.0)[..., 1::2]}


def stiff_passage(**w: Any) -> dict[str, Array]:
    return {"y": history(w, cubic=2.0)}


def many_members(wind: Any, heading: Any, ice: Any, legs: Any, braces: Any) -> dict[str, Array]:
    i = np.arange(24)
    facing, area = np.cos(heading - (i % 4 - 1.5) * 0.6), np.where(i % 3, legs, braces)
    of_wind = wind * facing * (0.85 + 0.15 * ice) * (1 - 0.03 * (i // 4))
    return {"y": (of_wind + 0.03 * (i // 4 + 3) * ice) / area}


def noisy_members(wind: Any, heading: Any, ice: Any, legs: Any, braces: Any) -> dict[str, Array]:
    """Each member has 2% of noise, which is the same whenever a point is run again, and four digits."""
    noise = 0.02 * 2**0.5 * np.sin(1e4 * (wind + heading + ice + legs + braces) * np.sqrt(np.arange(2, 26)))
    return {"y": np.round(many_members(wind, heading, ice, legs, braces)["y"] * (1 + noise), 3)}


def buckling_member(wind: Any, heading: Any, ice: Any, legs: Any, braces: Any) -> dict[str, Array]:
    """A lightly used brace buckles under much ice, and its usage jumps."""
    buckled = (np.arange(24) == 21) & (ice / braces > 2.4)
    return {"y": many_members(wind, heading, ice, legs, braces)["y"] + 1.5 * buckled}


def hidden_member(wind: Any, heading: Any, ice: Any, legs: Any, braces: Any) -> dict[str, Array]:
    """Of 3,000 entries, one fails by thin legs alone, and governs nowhere else."""
    usage = many_members(wind, heading, ice, legs, braces)["y"]
    return {"y": np.hstack([np.repeat(usage, 125, axis=-1)[..., 1:], np.atleast_1d(0.15 / legs**13.5)])}


def _sections() -> tuple[Array, Array]:
    at = (np.arange(60) + 0.5) / 60
    values, vectors = np.linalg.eigh(np.exp(-np.abs(at[:, None] - at) / 0.2))
    return 4 * at * (1 - at), (vectors * np.sign(vectors[0]) * np.sqrt(values))[:, ::-1][:, :30]


MOMENTS, MODES = _sections()


def weak_section(load: Any, **z: Any) -> dict[str, Array]:
    return {"y": load * MOMENTS / np.exp(0.2 * np.hstack([z[f"z{i}"] for i in range(30)]) @ MODES.T)}


def footing(soil: Array) -> dict[str, Array]:
    return {"y": (np.exp(-np.tile(np.arange(10) + 0.5, 15) / 4) / soil).mean(axis=-1)}


def smooth_field(soil: Array) -> dict[str, Array]:
    return {"y": soil.mean(axis=-1)}


def long_beam(load: Any, strength: Array) -> dict[str, Array]:
    at = np.linspace(0, 1, strength.shape[-1])
    return {"y": load * 4 * at * (1 - at) / strength}


def field(family: str, mean: float, cov: float, points: Array, kernel: str, length: float) -> dict[str, Any]:
    layout = {"points": points, "kernel": kernel, "length": length}
    return {"distribution": family, "mean": mean, "cov": cov, "field": layout}


def beam(points: int) -> dict[str, Any]:
    strength = field("lognormal", 1, 0.2, np.linspace(0, 1, points), "gaussian", 0.2)
    return {"load": limen.Gumbel(mean=0.48, std=0.048), "strength": strength}


MEMBERS = {
    "wind": limen.Gumbel(mean=1, std=0.15),
    "heading": limen.Normal(mean=0, std=0.5),
    "ice": limen.Lognormal(mean=1, std=0.3),
    "legs": limen.Lognormal(mean=1, std=0.06),
    "braces": limen.Lognormal(mean=1, std=0.08),
}
SECTIONS = {"load": limen.Gumbel(mean=0.48, std=0.048), **normals("z", 30)}
CELLS = np.array([(x + 0.5, y + 0.5) for x in range(15) for y in range(10)])
FOOTING = {"soil": field("lognormal", 20, 0.4, CELLS, "exponential", 6)}
SMOOTH = {"soil": field("normal", 40, 0.2, np.arange(20) / 2, "gaussian", 4)}


@dataclass(frozen=True)
class Case:
    """It fails where its ``limit_state`` of the output y is at most 0. ``most`` is its target of calls."""

    variables: dict[str, Any]
    solver: Callable[..., Any]
    limit_state: str
    pf: float
    most: int | None = None
    cheap: Callable[..., Any] | None = None

    def study(self) -> limen.Study:
        levels = [limen.Fidelity(model=self.cheap, name="cheap", cost=0.05)] if self.cheap else []
        levels.append(limen.Fidelity(model=self.solver, name="exact", cost=1))
        return limen.Study(variables=self.variables, fidelities=levels, limit_state=self.limit_state)


CASES = {
    "first_passage": Case(normals("w", 50), first_passage, "1.5 - max(abs(y))", 3.057e-3, 800),
    "footing": Case(FOOTING, footing, "0.037 - y", 9.1e-3, 300),
    "many_members": Case(MEMBERS, many_members, "1.85 - max(y)", 3.103e-3, 80),
    "smooth_field": Case(SMOOTH, smooth_field, "y - 20", 3.7206e-4, 40),
    "weak_section": Case(SECTIONS, weak_section, "1 - max(y)", 2.367e-3, 200),
}
HARDER = {
    "noisy_members": Case(MEMBERS, noisy_members, "1.85 - max(y)", 3.483e-3),
    "buckling_member": Case(MEMBERS, buckling_member, "1.85 - max(y)", 4.112e-3),
    "hidden_member": Case(MEMBERS, hidden_member, "1.85 - max(y)", 4.15e-3),
    "stiff_passage": Case(normals("w", 50), stiff_passage, "1.35 - max(abs(y))", 5.67e-3),
    "two_fidelities": Case(
        normals("w", 50), first_passage, "1.5 - max(abs(y))", 3.057e-3, cheap=linear_passage
    ),
    "long_beam": Case(beam(10_000), long_beam, "1 - max(y)", 1.712e-3),
}


def sampled_pf(name: str, samples: int) -> tuple[float, float]:
    """The reference of one of ``HARDER`` and its coefficient of variation, by crude Monte Carlo.

    The long beam's field is so smooth that 101 points stand for it. They are drawn without its expansion.
    """
    case, rng, failed = HARDER[name], np.random.default_rng(0), 0
    limit, block = float(case.limit_state.split()[0]), 1000
    at = np.linspace(0, 1, 101)[:, None] / 0.2
    factor, sigma = (
        np.linalg.cholesky(np.exp(-(cdist(at, at) ** 2)) + 1e-10 * np.eye(101)),
        np.log(1.04) ** 0.5,
    )
    for _ in range(samples // block):
        values = {
            key: np.exp(sigma * rng.standard_normal((block, 101)) @ factor.T - sigma**2 / 2)
            if isinstance(own, dict)
            else own.from_standard(rng.standard_normal((block, 1)))
            for key, own in case.variables.items()
        }
        y = case.solver(**values)["y"]
        failed += int(np.sum((np.abs(y) if "abs" in case.limit_state else y).max(axis=1) >= limit))
    return failed / samples, failed**-0.5


def settlement(kernel: str) -> limen.Study:
    """The bundled finite-element study, with this kernel."""
    return limen.load_study("differential_settlement", {"variables.modulus.field.kernel": kernel})


def settlement_pf(kernel: str, samples: int) -> tuple[float, float]:
    """As ``sampled_pf``, on fields drawn by Cholesky's factor. The normal pressure is integrated exactly."""
    study, rng, sigma = settlement(kernel), np.random.default_rng(0), np.log(1.09) ** 0.5
    distances = cdist(*[study.fields["modulus"].layout.points / [8, 3]] * 2)
    correlation = np.exp(-distances if kernel == "exponential" else -(distances**2))
    factor, chances = np.linalg.cholesky(correlation + 1e-10 * np.eye(len(distances))), []
    for _ in range(samples // 1000):
        moduli = 25 * np.exp(sigma * rng.standard_normal((1000, len(factor))) @ factor.T - sigma**2 / 2)
        y = np.array(
            [study.top.model.solve({"modulus": own, "pressure": 1.0})["settlement"] for own in moduli]
        )
        chances.append(ndtr((80 - 8 / np.abs(y[:, 4:] - y[:, :-4]).max(axis=1)) / 8))
    return float(np.mean(chances)), float(np.std(chances) / np.mean(chances) / np.sqrt(samples))
