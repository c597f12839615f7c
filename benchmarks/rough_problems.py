"""Random problems with the traits of real solvers. The number of a problem fixes it, whatever the seed.

Each starts from a smooth response of a few non-normal variables, gains one trait, and has its threshold at a
quantile of plain samples, whose count of failures is the reference.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import limen
from limen.engine.models.formula import FormulaSolver

TRAITS = (
    "noise",
    "varying_noise",
    "rounding",
    "jump",
    "step",
    "pass_fail",
    "two_sided",
    "stochastic",
    "modes",
)
SAMPLES = 3_000_000

Response = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class RoughProblem:
    name: str
    study: limen.Study
    pf: float


def jitter(x: np.ndarray) -> np.ndarray:
    """Repeatable noise of unit standard deviation, as remeshing gives."""
    phases = np.sin(x @ (1e4 * np.sqrt(np.arange(2, x.shape[1] + 2)))) * 24631.7
    return (phases % 1 + (7.3 * phases) % 1 - 1) * np.sqrt(6)


def _smooth(rng: np.random.Generator, dimension: int) -> Response:
    """Of variables with a mean of one: a product of powers, a sum and an interaction, spread by about 0.2."""
    powers, terms, first, second = rng.standard_normal((4, dimension)) * rng.uniform(0.2, 1, dimension)
    size, bend = np.linalg.norm(powers + 0.5 * terms) * 0.6, rng.uniform(-1, 1)

    def response(x: np.ndarray) -> np.ndarray:
        x = np.maximum(x, 0.05)
        product = np.exp(np.log(x) @ powers / size)
        return product + 0.5 * (x - 1) @ terms / size + bend * ((x - 1) @ first) * ((x - 1) @ second)

    return response


def _with_trait(trait: str, rng: np.random.Generator, pilot: np.ndarray, pf: float) -> Response:
    dimension = pilot.shape[1]
    base, other = _smooth(rng, dimension), _smooth(rng, dimension)
    spread, size = float(np.std(base(pilot))), rng.uniform(0.05, 0.15)

    def beyond(response: Response, share: float) -> Response:
        level = np.quantile(response(pilot), 1 - share)
        return lambda x: response(x) > level

    collapses, slips, tips = beyond(base, pf), beyond(other, 0.3 * pf), beyond(base, 0.7 * pf)
    cracks, sea = beyond(lambda x: base(x) + other(x), 5 * pf), np.random.default_rng(rng.integers(2**32))
    grid, sections = 10 ** np.floor(np.log10(spread / 3)), np.linspace(0, 1, 40)
    shapes = (
        np.cos(np.outer(np.arange(dimension), sections) * np.pi) / (1 + np.arange(dimension))[:, None] ** 0.7
    )
    return {
        "noise": lambda x: base(x) + size * spread * jitter(x),
        "varying_noise": lambda x: base(x) + size * spread * np.maximum(x[:, 0], 0.1) ** 3 * jitter(x),
        "rounding": lambda x: np.round(base(x) / grid) * grid,
        "jump": lambda x: np.where(collapses(x), 2 * base(x) + other(x) ** 2 + 3, base(x)),
        "step": lambda x: base(x) + 5 * size * spread * cracks(x),
        "pass_fail": lambda x: 1.0 * collapses(x),
        "two_sided": lambda x: 1.0 * (tips(x) | slips(x)),
        "stochastic": lambda x: base(x) + 3 * size * spread * x[:, 0] * sea.gumbel(size=len(x)),
        "modes": lambda x: np.max((1 + 0.3 * np.sin(np.pi * sections)) * np.exp((x - 1) @ shapes), axis=1),
    }[trait]


def rough_problem(trait: str, number: int) -> RoughProblem:
    rng = np.random.default_rng([TRAITS.index(trait), number])
    dimension = int(rng.integers(12, 25) if trait == "modes" else rng.integers(2, 7))
    variables = {
        f"x{i}": {"distribution": str(rng.choice(["normal", "lognormal", "gumbel"])), "mean": 1, "cov": cov}
        for i, cov in enumerate(rng.uniform(0.06, 0.16, dimension).round(3).tolist())
    }
    inputs = limen.Study(variables=variables, model=FormulaSolver("x0")).inputs
    wanted = 10 ** rng.uniform(-2.7, -1.8)
    pilot = inputs.to_physical(rng.standard_normal((200_000, dimension)))
    response = _with_trait(trait, rng, pilot, wanted)
    threshold = float(np.quantile(response(pilot), 1 - wanted))
    if trait in ("jump", "pass_fail", "two_sided"):  # Within the jump, and not on the edge of one side.
        values = np.sort(response(pilot))
        gap = np.argmax(np.diff(values[: -int(wanted * len(values) / 2)]))
        threshold = float(values[gap] + values[gap + 1]) / 2
    blocks = (inputs.to_physical(rng.standard_normal((SAMPLES // 20, dimension))) for _ in range(20))
    pf = float(np.mean([np.mean(response(x) >= threshold) for x in blocks]))

    def solve(**values: float) -> dict[str, float]:
        return {"y": float(response(np.array([[values[name] for name in variables]]))[0])}

    method = {"tolerance": 0.1, "max_calls": 4000} if trait in ("modes", "stochastic") else {}
    study = limen.Study(variables=variables, model=solve, limit_state=f"{threshold!r} - y", method=method)
    return RoughProblem(f"{trait}_{number}", study, pf)
