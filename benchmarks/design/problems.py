"""Design problems: the two bundled ones, and others that each differ from them in some way."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from inspect import Parameter, Signature
from typing import Any

import limen
from limen import Gumbel, Lognormal, Normal, Weibull
from limen.engine.study.study import changed


@dataclass(frozen=True)
class Problem:
    """A design problem. ``start`` holds any design variables that start elsewhere than in the study."""

    study: limen.Study
    """With a formula for its solver, from which the reference is found."""
    degrade: Callable[[dict[str, float], dict[str, float]], dict[str, float]] | None = None
    """Turns the formula's outputs at some inputs into those of a worse solver."""
    start: dict[str, float] = field(default_factory=dict)

    def posed(self, **options: Any) -> limen.Study:
        """The study as Limen is given it, with ``options`` added to its design table."""
        study, degrade = self.study.at(self.start), self.degrade
        design, exact = study.describe()["design"] | options, study.top.model
        if degrade is None:
            return changed(study, design=design)
        taken = study.solver_names

        def solve(**x: float) -> dict[str, float]:
            return degrade(x, exact.solve(x))

        named = [Parameter(name, Parameter.KEYWORD_ONLY) for name in taken]
        solve.__signature__ = Signature(named)  # type: ignore[attr-defined]
        return changed(study, design=design, fidelities=[limen.Fidelity(name="spoilt", model=solve)])


def _beam() -> limen.Study:
    """In pascals and metres, with two modes, two targets and bounds that span three decades."""
    return limen.Study(
        variables={
            "w": Normal(mean=0.3, cov=0.02),
            "t": 0.3,
            "side": Normal(mean=2200, std=440),
            "down": Gumbel(mean=4400, std=440),
            "E": Lognormal(mean=2e11, cov=0.05),
            "strength": Weibull(mean=2.8e8, cov=0.05),
        },
        model="stress = 15*down/(w*t**2) + 15*side/(w**2*t)\n"
        "sag = 62.5/(E*w*t) * sqrt((down/t**2)**2 + (side/w**2)**2)",
        limit_states={"yielding": "strength - stress", "sagging": "0.057 - sag"},
        design={
            "objective": "7850 * 2.5 * w * t",
            "variables": {"w": [0.002, 2], "t": [0.002, 2]},
            "target_beta": {"yielding": 3.8, "sagging": 2.5},
        },
    )


def _tube() -> limen.Study:
    """The objective and a deterministic constraint are outputs too."""
    return limen.Study(
        variables={
            "r": 60.0,
            "t": Lognormal(mean=6, cov=0.04),
            "load": Gumbel(mean=2e5, cov=0.15),
            "E": Normal(mean=2.1e5, cov=0.04),
            "fy": Lognormal(mean=380, cov=0.07),
        },
        model="area = 2*pi*r*t; stress = load/area; euler = pi**3*E*r**3*t/4000**2; squash = 4000*stress/E",
        limit_states={"yielding": "fy - stress", "buckling": "euler - load"},
        design={
            "objective": "area",
            "variables": {"r": [20, 120], "t": [1, 12]},
            "constraints": {"slender": "r <= 14 * t", "stiff": "squash <= 5"},
            "target_beta": 4.2,
        },
    )


def _stepped_cantilever() -> limen.Study:
    """A cantilever of five hollow squares: seven variables, and an optimum that lies at no corner."""
    sizes = {f"x{i}": Normal(mean=5, std=0.1) for i in range(5)}
    terms = " + ".join(f"{c}/x{i}**3" for i, c in enumerate((61, 37, 19, 7, 1)))
    return limen.Study(
        variables={**sizes, "p": Gumbel(mean=1, cov=0.1), "E": Lognormal(mean=1, cov=0.05), "most": 1.0},
        model=f"tip = p/E * ({terms})",
        limit_state="most - tip",
        design={"objective": " + ".join(sizes), "variables": dict.fromkeys(sizes, (1, 12)), "target_beta": 3},
    )


def _wavy() -> limen.Study:
    """A strongly bent limit state, and an objective whose own minimum lies in the failure domain."""
    return limen.Study(
        variables={"a": Normal(mean=2.97, std=0.1), "b": Normal(mean=3.4, std=0.1)},
        model="y = -a*sin(4*a) - 1.1*b*sin(2*b)",
        limit_states={"waves": "y", "line": "a + b - 3"},
        design={
            "objective": "(a - 3.7)**2 + (b - 4)**2",
            "variables": {"a": [2.2, 3.7], "b": [2.2, 4]},
            "target_beta": 2,
        },
    )


def _interior_optimum() -> limen.Study:
    """No constraint binds, and the design variables change sign."""
    return limen.Study(
        variables={"a": -3.0, "b": 4.0, "s": Normal(mean=1, std=0.2)},
        model="cost = 5 + (a - 1)**2 + 3*(b + 0.5)**2 + a*b; y = s * (2 + a**2/10 + b/5)",
        limit_state="6 - y",
        design={"objective": "cost", "variables": {"a": [-5, 5], "b": [-5, 5]}, "target_beta": 3},
    )


def _kinked() -> limen.Study:
    """The greater of two stresses, with the optimum on the kink between them."""
    return limen.Study(
        variables={"a": 3.0, "b": 1.0, "p": Lognormal(mean=100, cov=0.2), "fy": Normal(mean=250, cov=0.08)},
        model="stress = p * max(1.4/a + 0.2/b, 0.3/a + 1.1/b)",
        limit_state="fy - stress",
        design={"objective": "1.4*a + b", "variables": {"a": [0.3, 5], "b": [0.3, 5]}, "target_beta": 3.5},
    )


def _infeasible() -> limen.Study:
    study = limen.load_study("three_modes")
    return changed(study, design=study.describe()["design"] | {"target_beta": 8})


def _crashing(x: dict[str, float], outputs: dict[str, float]) -> dict[str, float]:
    """In a region that the first steps lead into, and at one point in twenty besides."""
    if (x["width"] < 7.5 and x["depth"] > 17) or zlib.crc32(repr(x).encode()) % 20 == 0:
        raise ArithmeticError("no convergence")
    return outputs


def _printed(x: dict[str, float], outputs: dict[str, float]) -> dict[str, float]:
    return {name: float(f"{value:.3e}") for name, value in outputs.items()}


def _noisy(x: dict[str, float], outputs: dict[str, float]) -> dict[str, float]:
    """As from a new mesh at every point: one part in ten thousand."""
    return {
        name: value * (1 + 1e-4 * math.sin(zlib.crc32(repr(x).encode()))) for name, value in outputs.items()
    }


def problems() -> dict[str, Problem]:
    """Every problem, by the name that the command line takes."""
    modes, column = limen.load_study("three_modes"), limen.load_study("short_column")
    return {
        "three_modes": Problem(modes),
        "short_column": Problem(column),
        "failed start": Problem(modes, start={"x1": 1.5, "x2": 1.5}),
        "bad units": Problem(_beam()),
        "outputs": Problem(_tube()),
        "five sizes": Problem(_stepped_cantilever()),
        "wavy": Problem(_wavy()),
        "inactive": Problem(_interior_optimum()),
        "kink": Problem(_kinked()),
        "crashes": Problem(column, _crashing),
        "four digits": Problem(_tube(), _printed),
        "noise": Problem(_tube(), _noisy),
        "infeasible": Problem(_infeasible()),
    }
