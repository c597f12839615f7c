"""Random wavy limit states whose failure region is one piece, with their probabilities by quadrature.

Each is g = b - s + a sin(w t + c) + k t², where s and t are orthogonal mixes of standard normal variables.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import integrate, stats

import limen


@dataclass(frozen=True)
class Wavy:
    dimension: int
    formula: str
    pf: float

    def study(self, method: dict[str, object]) -> limen.Study:
        variables = {f"x{i}": limen.Normal(mean=0, std=1) for i in range(self.dimension)}
        return limen.Study(variables=variables, model=self.formula, method=method)


def wavy(dimension: int, index: int) -> Wavy:
    """The problem of this ``index``. Its wave runs along a mix of two variables."""
    rng = np.random.default_rng([dimension, index])
    b, a, w, c, k = rng.uniform([1.7, 0.1, 1.5, 0, -0.03], [2.3, 0.35, 3.5, 2 * math.pi, 0.1])
    mixes = rng.standard_normal((dimension, 2))
    mixes[2:, 0] = 0
    t, s = (" + ".join(f"{v:.12f}*x{i}" for i, v in enumerate(mix) if v) for mix in np.linalg.qr(mixes)[0].T)

    def failing(t: float) -> float:
        return stats.norm.pdf(t) * stats.norm.sf(b + a * math.sin(w * t + c) + k * t * t)

    formula = f"{b} - ({s}) + {a}*sin({w}*({t}) + {c}) + {k}*({t})^2"
    return Wavy(dimension, formula, integrate.quad(failing, -9, 9, limit=200)[0])
