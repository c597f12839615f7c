"""How often the intervals of ``limen extremes`` hold the true return level, and how long a file takes.

python -m benchmarks.extremes [RECORDS]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from operator import methodcaller
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from limen.engine.core.arrays import Array
from limen.engine.extremes.blocks import block_maxima
from limen.engine.extremes.diagnostics import record_warnings
from limen.engine.extremes.fit import fit_gev
from limen.engine.extremes.gev import Gev
from limen.engine.tables.dated_series import DatedSeries
from limen.engine.tables.series import Hints, read_series

PERIOD = 50.0
DAYS_A_YEAR = 365.25
WAVES = Gev(5.235, 0.600, -0.043)
"""Table 4.6 of Lima's thesis, for blocks of six months."""


@dataclass(frozen=True)
class Case:
    name: str
    daily: Callable[[Array], Any]
    """The law of each day's reading, given the share of its year that has passed."""
    years: int
    months: int = 12
    outages: int = 0
    """Each of 45 days, at random."""


def gev(shape: float) -> Callable[[Array], Any]:
    return lambda _: stats.genextreme(-shape)


def waves(_: Array) -> Any:
    law = WAVES.over(2 / DAYS_A_YEAR)
    return stats.genextreme(-law.shape, law.location, law.scale)


def seasonal(share: Array) -> Any:
    return stats.weibull_min(1.5, scale=1 + 0.35 * np.cos(2 * np.pi * (share - 0.1)))


CASES = [
    Case("GEV, shape -0.2", gev(-0.2), 30),
    Case("GEV, shape 0", gev(0), 30),
    Case("GEV, shape 0.2", gev(0.2), 30),
    Case("GEV, shape 0", gev(0), 100),
    Case("GEV, shape 0", gev(0), 15),
    Case("Lima's wave heights", waves, 31, months=6),
    Case("Lima's wave heights, 30 outages", waves, 31, months=6, outages=30),
    Case("Lognormal", lambda _: stats.lognorm(0.5), 30),
    Case("Seasonal Weibull", seasonal, 30),
    Case("Seasonal Weibull", seasonal, 30, months=1),
]


def true_level(case: Case) -> float:
    """By bisection on the product of a year's daily distribution functions."""
    law, low, high = case.daily(np.arange(365) / 365), 0.0, 1e3
    for _ in range(50):
        level = (low + high) / 2
        below = DAYS_A_YEAR * np.mean(law.logcdf(level)) < np.log1p(-1 / PERIOD)
        low, high = (level, high) if below else (low, level)
    return level


def coverage(case: Case, records: int, random: np.random.Generator) -> str:
    days = np.arange("1900", str(1900 + case.years), dtype="datetime64[D]")
    seconds = days.astype("datetime64[s]").astype(int)
    law, truth, rows = (
        case.daily((days - days.astype("datetime64[Y]")).astype(int) / 365),
        true_level(case),
        [],
    )
    for _ in range(records):
        seen = np.ones(len(days), dtype=bool)
        for start in random.integers(len(days), size=case.outages):
            seen[start : start + 45] = False
        values = law.rvs(len(days), random_state=random)[seen]
        blocks = block_maxima(DatedSeries("", "", seconds[seen], seconds[seen], values), case.months, 1, 0.8)
        fit = fit_gev(blocks.maxima[blocks.used], blocks.coverage[blocks.used])
        level = methodcaller("return_level", PERIOD, blocks.a_year)
        (low, high), delta = fit.profile_interval(level), fit.delta_interval(level)
        regular = fit.covariance is not None
        held = delta[0] <= truth <= delta[1] if regular else np.nan
        rows.append(
            [
                low <= truth <= high,
                held,
                truth > delta[1],
                not regular,
                bool(record_warnings(blocks, fit, PERIOD)),
            ]
        )
    shares = " | ".join(f"{share:.1%}" for share in np.nanmean(rows, axis=0))
    return f"| {case.name} | {case.years} | {case.months} | {shares} |"


def reading_seconds(years: int) -> float:
    hours = np.arange("1990", str(1990 + years), dtype="datetime64[h]").astype("datetime64[s]").astype(str)
    values = np.random.default_rng(0).lognormal(size=len(hours)).round(2)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "hindcast.csv")
        path.write_text("\n".join(["time,Hs", *(f"{t},{v}" for t, v in zip(hours, values, strict=True))]))
        start = time.process_time()
        read_series(path, Hints())
        return time.process_time() - start


def main(records: int) -> None:
    for years in (25.0, 50.0):
        print(f"Table 4.6's wave height for {years:g} years: {WAVES.return_level(years, 2):.3f} m")
    print(f"Reading 31 years of hourly values: {reading_seconds(31):.1f} s")
    print("| Daily law | Years | Block, months | Profile | Delta | Truth above delta | Irregular | Warned |")
    for number, case in enumerate(CASES):
        print(coverage(case, records, np.random.default_rng(number)), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
