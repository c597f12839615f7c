"""Systems, conditions and service lives, each with a plain simulation that shares no code with Limen."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

import limen

Event = Callable[[SimpleNamespace], np.ndarray]
"""Whether something holds, from the variables and the outputs as attributes."""

_BLOCK = 200_000


def normal(mean: float, std: float) -> dict[str, Any]:
    return {"distribution": "normal", "mean": mean, "std": std}


def lognormal(mean: float, cov: float) -> dict[str, Any]:
    return {"distribution": "lognormal", "mean": mean, "std": cov * mean}


def gumbel(mean: float, cov: float) -> dict[str, Any]:
    return {"distribution": "gumbel", "mean": mean, "std": cov * mean}


def _drawn(variable: Any, rng: np.random.Generator) -> Any:
    if not isinstance(variable, Mapping):
        return variable
    family, mean, std = variable["distribution"], variable["mean"], variable["std"]
    if family == "lognormal":
        sigma = np.sqrt(np.log1p((std / mean) ** 2))
        return rng.lognormal(np.log(mean) - sigma**2 / 2, sigma, _BLOCK)
    if family == "gumbel":
        scale = std * np.sqrt(6) / np.pi
        return rng.gumbel(mean - np.euler_gamma * scale, scale, _BLOCK)
    return rng.normal(mean, std, _BLOCK)


@dataclass(frozen=True)
class SystemProblem:
    """``keys`` are those of the study. ``fails`` and ``holds`` state its failure and its condition again."""

    variables: dict[str, Any]
    model: Callable[..., dict[str, Any]]
    keys: dict[str, Any]
    fails: Event
    holds: Event | None = None
    target: int | None = None

    def study(self, **changes: Any) -> limen.Study:
        return limen.Study(variables=self.variables, model=self.model, **self.keys | changes)

    def simulate(self, failures: int, most_blocks: int = 1000) -> tuple[np.ndarray, np.ndarray]:
        """Each period's probability and the cumulative one, from whole lives until so many have failed."""
        life, rng = self.keys.get("life", {"periods": 1}), np.random.default_rng(0)
        takes = self.model.__code__.co_varnames[: self.model.__code__.co_argcount]
        counts, total = np.zeros((2, life["periods"])), 0
        for _ in range(most_blocks):
            values = {name: _drawn(variable, rng) for name, variable in self.variables.items()}
            ever = np.zeros(_BLOCK, dtype=bool)
            for period in range(life["periods"]):
                values |= {name: _drawn(self.variables[name], rng) for name in life.get("renewed", ())}
                values |= {life["clock"]: period + 1.0} if "clock" in life else {}
                state = SimpleNamespace(**values, **self.model(*(values[name] for name in takes)))
                kept = self.holds(state) if self.holds else np.ones(_BLOCK, dtype=bool)
                failed = self.fails(state) & kept
                ever |= failed
                counts[:, period] += failed.sum(), ever.sum()
            total += kept.sum()
            if counts[1, -1] >= failures:
                break
        return counts[0] / total, counts[1] / total


def _members(x, y, z):
    return {"p": x, "q": y, "r": z}


def _stays(load, angle, a0, a1, a2, a3):
    areas = (a0, a1, a2, a3)
    return {f"s{i}": load * (1 + 0.2 * np.cos(angle - i * np.pi / 2)) / a for i, a in enumerate(areas)}


def _network(flow, split):
    share = 1 / (1 + np.exp(-split))
    return {"upper": 2 * flow * share, "lower": 2 * flow * (1 - share), "cross": flow * (0.6 + split**2)}


def _network_fails(v):
    a, b, c, d, e = v.ra <= v.upper, v.rb <= v.lower, v.rc <= v.upper, v.rd <= v.lower, v.re <= v.cross
    return (a & b) | (c & d) | (a & e & d) | (b & e & c)


def _mast(wind, heading, ice, legs, braces):
    usage = {}
    for i in range(24):
        pressure = wind * np.cos(heading - (i % 4 - 1.5) * 0.6) * (0.85 + 0.15 * ice) * (1 - 0.03 * (i // 4))
        usage[f"usage{i}"] = (pressure + 0.03 * (i // 4 + 3) * ice) / (legs if i % 3 else braces)
    return usage


def _girder(point, spread, place, depth):
    moments = {}
    for i, x in enumerate(np.linspace(0.1, 0.9, 9)):
        influence = np.minimum(x * (1 - place), place * (1 - x))
        moments[f"m{i}"] = (point * influence + spread * x * (1 - x) / 2) / (
            depth * (0.6 + 1.6 * x * (1 - x))
        ) ** 2
    return moments


def _bridge(r):
    return {"capacity": r}


def _column(fy, area, bow):
    return {"capacity": fy * area / (1 + 8 * bow)}


def _crack(initial, growth, stress):
    rate = growth * stress**3
    return {"seen": initial * np.exp(10 * rate), "final": initial * np.exp(30 * rate)}


def _corroding(q, t, rate, age):
    return {"stress": q * 6000**2 / 8 / (150 * (t - rate * age) * 290)}


def _tower(wind, drag, width):
    return {"moment": drag * wind**2 / width**2}


def _cover(cover, diffusion, surface, age):
    return {"chloride": surface * np.exp(-(cover**2) / (4 * diffusion * age))}


def _curing(load, strength, pace, age):
    return {"usage": load / (strength * np.exp(pace * (1 - np.sqrt(12 / age))))}


def _flooding(surge, crest, settling, age):
    return {"freeboard": crest - settling * age - surge * (1 + 0.25 * np.cos(2 * np.pi * age / 12))}


def _twin_ties(load, first, second, rate, age):
    left = 1 - rate * age
    return {"one": load / (first * left), "two": load / (second * np.sqrt(left))}


def _tested(r, decay, age):
    return {"new": r, "now": r * np.exp(-decay * age)}


def _life(periods: int, *renewed: str, clock: bool = True) -> dict[str, Any]:
    return {"life": {"periods": periods, "renewed": list(renewed)} | ({"clock": "age"} if clock else {})}


PROBLEMS = {
    "cut_sets": SystemProblem(
        dict.fromkeys("xyz", normal(0, 1)),
        _members,
        {"limit_states": {"a": "2 - p", "b": "2 - q", "c": "3.3 - r"}, "system": "(a and b) or c"},
        lambda v: ((v.p >= 2) & (v.q >= 2)) | (v.r >= 3.3),
        target=35,
    ),
    "two_of_four": SystemProblem(
        {"load": gumbel(1, 0.12), "angle": normal(0.5, 0.6)} | {f"a{i}": lognormal(1, 0.1) for i in range(4)},
        _stays,
        {"limit_states": {f"c{i}": f"1.8 - s{i}" for i in range(4)}, "system": "atleast(2, c0, c1, c2, c3)"},
        lambda v: sum(getattr(v, f"s{i}") >= 1.8 for i in range(4)) >= 2,
    ),
    "network": SystemProblem(
        {"flow": gumbel(1, 0.15), "split": normal(0, 0.3)} | {f"r{n}": lognormal(1.9, 0.15) for n in "abcde"},
        _network,
        {
            "limit_states": {
                "a": "ra - upper",
                "b": "rb - lower",
                "c": "rc - upper",
                "d": "rd - lower",
                "e": "re - cross",
            },
            "system": "a and b or c and d or a and e and d or b and e and c",
        },
        _network_fails,
    ),
    "many_members": SystemProblem(
        {"wind": gumbel(1, 0.15), "heading": normal(0, 0.5), "ice": lognormal(1, 0.3)}
        | {"legs": lognormal(1, 0.06), "braces": lognormal(1, 0.08)},
        _mast,
        {"limit_states": {f"member{i}": f"1.85 - usage{i}" for i in range(24)}},
        lambda v: np.max([getattr(v, f"usage{i}") for i in range(24)], axis=0) >= 1.85,
        target=100,
    ),
    "nine_sections": SystemProblem(
        {"point": gumbel(1, 0.2), "spread": lognormal(1, 0.15), "place": normal(0.5, 0.12)}
        | {"depth": lognormal(1, 0.04)},
        _girder,
        {"limit_states": {f"at{i}": f"0.68 - m{i}" for i in range(9)}},
        lambda v: np.max([getattr(v, f"m{i}") for i in range(9)], axis=0) >= 0.68,
    ),
    "proof_load": SystemProblem(
        {"r": normal(150, 20), "load": normal(100, 10)},
        _bridge,
        {"limit_state": "capacity - load", "given": "capacity > 125"},
        lambda v: v.capacity <= v.load,
        lambda v: v.capacity > 125,
        target=25,
    ),
    "severe_proof": SystemProblem(
        {
            "fy": lognormal(1, 0.08),
            "area": normal(1, 0.04),
            "bow": lognormal(0.02, 0.5),
            "load": gumbel(0.6, 0.2),
        },
        _column,
        {"limit_state": "capacity - load", "given": "capacity > 1.05"},
        lambda v: v.capacity <= v.load,
        lambda v: v.capacity > 1.05,
    ),
    "inspection": SystemProblem(
        {"initial": lognormal(0.5, 0.4), "growth": lognormal(0.03, 0.3), "stress": lognormal(1, 0.1)}
        | {"error": normal(0, 0.15)},
        _crack,
        {"limit_state": "8 - final", "given": "seen + error > 1.1 and seen + error < 1.3"},
        lambda v: v.final >= 8,
        lambda v: np.abs(v.seen + v.error - 1.2) < 0.1,
    ),
    "service_life": SystemProblem(
        {"q": gumbel(15, 0.2), "t": normal(10.7, 0.4), "rate": lognormal(0.03, 0.4)}
        | {"fy": lognormal(390, 0.07), "age": 0},
        _corroding,
        {"limit_state": "fy - stress"} | _life(50, "q"),
        lambda v: v.fy <= v.stress,
        target=70,
    ),
    "storms": SystemProblem(
        {"wind": gumbel(1, 0.12), "drag": lognormal(1, 0.15), "width": normal(1, 0.04)},
        _tower,
        {"limit_state": "4 - moment"} | _life(50, "wind", clock=False),
        lambda v: v.moment >= 4,
    ),
    "chloride": SystemProblem(
        {"cover": normal(60, 7), "diffusion": lognormal(5, 0.3), "surface": lognormal(3, 0.25), "age": 0},
        _cover,
        {"limit_state": "0.6 - chloride"} | _life(50),
        lambda v: v.chloride >= 0.6,
    ),
    "curing": SystemProblem(
        {"load": gumbel(1, 0.15), "strength": lognormal(3.2, 0.12), "pace": normal(0.2, 0.03), "age": 0},
        _curing,
        {"limit_state": "1 - usage"} | _life(50, "load"),
        lambda v: v.usage >= 1,
    ),
    "seasons": SystemProblem(
        {"surge": gumbel(1, 0.2), "crest": normal(3, 0.15), "settling": lognormal(0.004, 0.4), "age": 0},
        _flooding,
        {"limit_state": "freeboard"} | _life(48, "surge"),
        lambda v: v.freeboard <= 0,
    ),
    "ageing_pair": SystemProblem(
        {"load": gumbel(1, 0.15), "first": lognormal(2.2, 0.12), "second": lognormal(2.2, 0.12)}
        | {"rate": lognormal(0.004, 0.25), "age": 0},
        _twin_ties,
        {"limit_states": {"a": "1 - one", "b": "1 - two"}, "system": "a and b"} | _life(50, "load"),
        lambda v: (v.one >= 1) & (v.two >= 1),
    ),
    "tested_then_ageing": SystemProblem(
        {"r": lognormal(2.3, 0.15), "decay": lognormal(0.003, 0.3), "load": gumbel(1, 0.12), "age": 0},
        _tested,
        {"limit_state": "now - load", "given": "new > 2"} | _life(50, "load"),
        lambda v: v.now <= v.load,
        lambda v: v.new > 2,
    ),
}
