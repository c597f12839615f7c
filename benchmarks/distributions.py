"""Each family beside OpenTURNS: its quantiles, its transform's speed, and its cost to a step of ``auto``.

python -m benchmarks.distributions [quantiles] [speed] [steps] [FAMILY ...]
"""

import sys
import tempfile
import time

import numpy as np
import openturns as ot
from scipy.special import ndtr

import limen
from limen.engine.inputs.quantile_table import for_surrogate
from limen.engine.study.variables import read_variables

FAMILIES = {
    "normal": ({"mean": 10, "std": 2}, ot.Normal(10, 2)),
    "truncated normal": ({"mean": 10, "std": 2, "lower": 7, "upper": 15}, ot.TruncatedNormal(10, 2, 7, 15)),
    "lognormal": ({"mu": 1, "sigma": 0.3}, ot.LogNormal(1, 0.3)),
    "uniform": ({"lower": 1, "upper": 4}, ot.Uniform(1, 4)),
    "gumbel": ({"location": 10, "scale": 2}, ot.Gumbel(2, 10)),
    "weibull": ({"shape": 3, "scale": 2}, ot.WeibullMin(2, 3)),
    "exponential": ({"rate": 2}, ot.Exponential(2)),
    "gamma": ({"shape": 3, "scale": 2}, ot.Gamma(3, 0.5)),
    "beta": ({"alpha": 2, "beta": 5}, ot.Beta(2, 5, 0, 1)),
    "gev": ({"location": 10, "scale": 2, "shape": 0.1}, ot.GeneralizedExtremeValue(10, 2, 0.1)),
    "triangular": ({"lower": 1, "mode": 2, "upper": 4}, ot.Triangular(1, 2, 4)),
    "loguniform": ({"lower": 1, "upper": 100}, ot.LogUniform(0, np.log(100))),
    "gumbel-min": ({"location": 10, "scale": 2}, ot.Gumbel(2, -10) * -1.0),
    "rayleigh": ({"scale": 2}, ot.Rayleigh(2)),
    "frechet": ({"shape": 5, "scale": 2}, ot.Frechet(2, 5)),
    "student": ({"dof": 5, "location": 10, "scale": 2}, ot.Student(5, 10, 2)),
    "gpd": ({"location": 5, "scale": 0.8, "shape": 0.1}, ot.GeneralizedPareto(0.8, 0.1, 5)),
    "tabulated": ({"values": [0, 1, 3], "cdf": [0, 0.6, 1]}, ot.Histogram(0, [1, 2], [0.6, 0.2])),
    "scipy.logistic": ({"loc": 10, "scale": 2}, ot.Logistic(10, 2)),
    "scipy.laplace": ({"loc": 10, "scale": 2}, ot.Laplace(10, 0.5)),
}
FITTED = {"distribution": "weibull", "data": [31.2, 35.8, 29.4, 40.1, 33.3, 36.9, 27.8, 34.5, 38.2, 32.0]}
NAMES = [f"x{i}" for i in range(10)]


def table_of(name: str) -> dict:
    return FITTED if name == "fitted" else {"distribution": name.split()[-1], **FAMILIES[name][0]}


def is_chosen(name: str) -> bool:
    named = set(sys.argv[1:]) & {*FAMILIES, "fitted"}
    return name in named or not named


def chosen() -> list:
    return [(name, theirs) for name, (_, theirs) in FAMILIES.items() if is_chosen(name)]


def quantiles() -> None:
    """The largest difference, over the larger of the value and the standard deviation."""
    u = np.linspace(-8, 8, 6407)
    for name, theirs in chosen():
        marginal = read_variables({"x": table_of(name)})["x"]
        expected = np.array([theirs.computeScalarQuantile(ndtr(-abs(z)), bool(z > 0)) for z in u[::20]])
        # Many points at once may come from a table, and few never do.
        with for_surrogate():
            found = np.array([marginal.from_standard(u)[::20], [*map(marginal.from_standard, u[::20])]])
        error = (np.abs(found - expected) / np.maximum(np.abs(expected), marginal.moments[1])).max(axis=0)
        print(
            f"{name:18} to |u| = 5: {error[np.abs(u[::20]) <= 5].max():.0e}   to 8: {error.max():.0e}",
            flush=True,
        )


def speed(theirs_points: int = 20_000) -> None:
    """Processor seconds for a million points of ten variables. OpenTURNS' are scaled from fewer."""
    u = np.random.default_rng(0).standard_normal((1_000_000, len(NAMES)))
    sample = ot.Sample(u[:theirs_points])
    for name, theirs in chosen():
        study = limen.Study(variables=dict.fromkeys(NAMES, table_of(name)), model=" + ".join(NAMES))
        transform = ot.JointDistribution([theirs] * len(NAMES)).getInverseIsoProbabilisticTransformation()
        start = time.process_time()
        study.inputs.to_physical(u)
        middle = time.process_time()
        transform(sample)
        own, other = middle - start, (time.process_time() - middle) * len(u) / theirs_points
        print(f"{name:18} Limen {own:.2f}   OpenTURNS {other:.2f}   ratio {own / other:.2f}", flush=True)


def steps(calls: int = 26) -> None:
    """Processor time of a study that is stopped at the same number of calls, over that with normals."""
    base = None
    for name in ["normal", "normal", *(name for name in [*FAMILIES, "fitted"][1:] if is_chosen(name))]:
        marginal = read_variables({"x": table_of(name)})["x"]
        low, median, high = marginal.from_standard(np.array([-1.0, 0.0, 1.0]))
        z = [f"({x} - {median})/{(high - low) / 2}" for x in NAMES]
        margin = f"9 - ({' + '.join(z)}) + sin({z[0]} * {z[1]})"
        method = {"max_calls": calls, "tolerance": 0.01}
        study = limen.Study(variables=dict.fromkeys(NAMES, table_of(name)), model=margin, method=method)
        with tempfile.TemporaryDirectory() as folder:
            start = time.process_time()
            result = limen.run(study, out=folder, workers=0, seed=0)
            seconds = (time.process_time() - start) / result.calls["model"]
        # The first study pays for the imports, so the normals run twice.
        base = seconds if name == "normal" else base
        print(f"{name:18} {seconds:.3f} s a call   ratio {seconds / base:.2f}", flush=True)


if __name__ == "__main__":
    parts = (quantiles, speed, steps)
    for part in [part for part in parts if part.__name__ in sys.argv[1:]] or parts:
        part()
