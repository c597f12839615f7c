"""Fine runs that the surrogate never saw, at panels drawn from among those that it says fail.

Given a strength s, the probability of failure F(s) is a one-dimensional integral. With panels drawn in
proportion to F(predicted), the mean of F(solved) / F(predicted) is the true probability over the
surrogate's. The loads are written out again here, so that none of Limen's estimators takes part.
"""

from functools import cache

import numpy as np
from scipy import stats

import limen
from benchmarks.meshes.records import show
from benchmarks.panel.answers import FOLDER
from benchmarks.panel.runs import mesh_of, run, study
from limen.engine.comparison.agreement import agreement
from limen.engine.core.arrays import Array

CANDIDATES, RUNS, REFINED = 100_000, 12, 3
SPREAD = 1.3
"""Of the candidates, in standard normal space: wide, to reach the weak panels."""


def failing(strength: Array) -> Array:
    """Z_v chi_u s - M_sw is normal, and fails if the Gumbel wave moment exceeds it."""
    scale = 414.3 * np.sqrt(6) / np.pi
    wave = stats.gumbel_r(4603.15 - np.euler_gamma * scale, scale)
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    moment = 37.3 * strength[:, None]
    return wave.sf(1.05 * moment - 1483.7 + np.hypot(0.1 * moment, 430.3) * nodes) @ weights / weights.sum()


@cache
def drawn() -> tuple[float, list[dict[str, float]], Array, Array]:
    """The surrogate's probability; and failing panels, with their predicted strengths and deviations."""
    names, rng = study().solver_names, np.random.default_rng(0)
    u = SPREAD * rng.standard_normal((CANDIDATES, len(names)))
    x = study().solver_inputs.to_physical(u)
    mean, deviation = limen.load(FOLDER / "study").predict(dict(zip(names, x.T, strict=True)))["sigma_zu"]
    weights = failing(mean) * np.exp((stats.norm.logpdf(u) - stats.norm.logpdf(u, scale=SPREAD)).sum(axis=1))
    chosen = rng.choice(CANDIDATES, RUNS, p=weights / weights.sum())
    panels = [dict(zip(names, row, strict=True)) for row in x[chosen]]
    return weights.mean(), panels, mean[chosen], deviation[chosen]


def fresh() -> None:
    pf, panels, mean, deviation = drawn()
    true = np.array([run(mesh_of("fine"), panel).strength for panel in panels])
    errors, checked = mean / true - 1, pf * failing(true) / failing(mean)
    half = stats.t.ppf(0.975, RUNS - 1) * stats.sem(checked)
    rows = {
        "strengths": f"{true.min():.1f} to {true.max():.1f}",
        "mean error": f"{errors.mean():+.2%}",
        "root mean square error": f"{np.sqrt(np.mean(errors**2)):.2%}",
        "worst error": f"{np.abs(errors).max():.2%}",
        "within two deviations": int(np.sum(np.abs(mean - true) <= 2 * deviation)),
        "pf of the surrogate": f"{pf:.3e}",
        "pf of the solver, at 95%": f"{checked.mean():.3e} ± {half:.1e}",
    }
    show(f"{RUNS} fresh fine runs", ["figure", "value"], rows.items())


def increments() -> None:
    """The noise that the increments leave in the peak, at the first few of those panels."""
    rows = []
    for panel in drawn()[1][:REFINED]:
        usual, short = (run(mesh_of("fine") + more, panel).strength for more in ("", " --increment 0.0015"))
        rows.append([f"{usual:.3f}", f"{short:.3f}", f"{usual / short - 1:+.3%}"])
    show("Increments", ["as bundled", "a quarter as long", "difference"], rows)


def pairs() -> None:
    """The coarse mesh against the fine, at the same panels."""
    coarse, fine = ([run(mesh_of(name), panel) for panel in drawn()[1]] for name in ("coarse", "fine"))
    cheap, top = (np.array([one.strength for one in runs]) for runs in (coarse, fine))
    found, bias = agreement(cheap, top, np.random.default_rng(0)), cheap / top - 1
    assert found
    rows = {
        "cost ratio": sum(one.seconds for one in coarse) / sum(one.seconds for one in fine),
        "processor seconds of a fine run": np.mean([one.seconds for one in fine]),
        "distance correlation": found.distance_correlation,
        "bias, and its deviation": f"{bias.mean():+.2%}, {bias.std(ddof=1):.2%}",
    }
    show("The two meshes", ["figure", "value"], rows.items())
