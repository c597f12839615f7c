"""What stored runs save: twenty from a French spreadsheet, and those that a sweep's points share.

``python -m benchmarks.reuse samples|sweep [SEEDS]``. The truth is plain sampling of the roof truss's
formula, written out again here.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import limen
from limen.engine.core.arrays import Array

NAMES = ("q", "l", "A_s", "A_c", "E_s", "E_c")
MEANS = np.array([20000, 12, 9.82e-4, 0.04, 1e11, 2e10])
COVS = np.array([0.07, 0.01, 0.06, 0.12, 0.06, 0.06])
LIMITS = np.linspace(0.0265, 0.0355, 10)


def draw(rng: np.random.Generator, count: int) -> Array:
    return MEANS * (1 + COVS * rng.standard_normal((count, len(NAMES))))


def deflection(x: Array) -> Array:
    q, l, a_s, a_c, e_s, e_c = x.T
    return q * l**2 / 2 * (3.81 / (a_c * e_c) + 1.13 / (a_s * e_s))


def truth(limits: Array) -> Array:
    """The load is normal and enters linearly, so it is integrated exactly at each draw of the rest."""
    from scipy.special import ndtr

    x = draw(np.random.default_rng(0), 4_000_000)
    per_load = deflection(x) / x[:, 0]
    return np.array([ndtr((1 - limit / per_load / MEANS[0]) / COVS[0]).mean() for limit in limits])


def spreadsheet(path: Path, seed: int) -> Path:
    """Twenty runs at random inputs, as last year's would be: none was aimed at failure."""
    x = draw(np.random.default_rng([seed, 20]), 20)
    rows = [";".join(f"{value:.9g}" for value in row).replace(".", ",") for row in np.c_[x, deflection(x)]]
    lines = ["Ferme de toiture : calculs de l'année dernière", ";".join([*NAMES, "deflection"]), *rows]
    path.write_bytes("\r\n".join(lines).encode("cp1252"))
    return path


def samples(folder: Path, seeds: int) -> None:
    exact = truth(np.array([0.032]))[0]
    for seed in range(seeds):
        table = spreadsheet(folder / "essais.csv", seed)
        for label, given in (("alone", None), ("with 20 runs", table)):
            result = limen.run(
                "roof_truss", out=folder / f"{seed} {label}", workers=0, seed=seed, samples=given
            )
            print(f"seed {seed}, {label}: {result.cost:.0f} calls, {(result.pf or 0) / exact - 1:+.1%}")


def sweep(folder: Path, seeds: int) -> None:
    exact = truth(LIMITS)
    print(f"pf from {exact[0]:.3g} to {exact[-1]:.3g}")
    for seed in range(seeds):
        single = limen.run("roof_truss", out=folder / f"single{seed}", workers=0, seed=seed)
        swept = limen.sweep("roof_truss", "limit", LIMITS, out=folder / f"sweep{seed}", workers=0, seed=seed)
        pf, low, high = (swept.table[name].to_numpy() for name in ("pf", "low", "high"))
        print(
            f"seed {seed}: {swept.cost:.0f} calls, {swept.cost / single.cost:.2f} single studies; worst "
            f"{np.abs(pf / exact - 1).max():.1%}; {np.sum((low <= exact) & (exact <= high))} intervals cover"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"samples": samples, "sweep": sweep}[sys.argv[1]](
            Path(scratch), int(sys.argv[2]) if sys.argv[2:] else 3
        )
