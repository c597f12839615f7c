"""One series analysed, and that as the object that ``--json`` prints."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np

from limen.engine.extremes.agreement import Pairs
from limen.engine.extremes.blocks import Blocks
from limen.engine.extremes.fit import Fit
from limen.engine.extremes.gev import Gev
from limen.engine.tables.dated_series import DatedSeries

PARAMETERS = ("location", "scale", "shape")
"""The GEV distribution's parameters, as a study file spells them."""


@dataclass(frozen=True)
class ExtremesAnalysis:
    """A series, its block maxima and their GEV fit. ``pairs`` compares it with measurements, if any."""

    series: DatedSeries
    blocks: Blocks
    fit: Fit
    periods: Sequence[float]
    years: float
    """The span whose maximum the study's variable is."""
    pairs: Pairs | None
    warnings: Sequence[str]

    def level(self, years: float) -> dict[str, Any]:
        """The return level for a period of ``years``, with its 95% intervals and its standard error."""
        quantity = methodcaller("return_level", years, self.blocks.a_year)
        regular = self.fit.covariance is not None
        return {
            "years": years,
            "level": float(quantity(self.fit.distribution)),
            "interval": self.fit.profile_interval(quantity),
            "delta_interval": self.fit.delta_interval(quantity) if regular else None,
            "standard_error": self.fit.standard_error(quantity),
        }

    def to_dict(self) -> dict[str, Any]:
        """What ``limen extremes --json`` prints, less the report's path."""
        series, blocks, fit = self.series, self.blocks, self.fit
        levels = [self.level(years) for years in self.periods]
        return {
            "column": series.name,
            "unit": series.unit or None,
            "readings": len(series.values),
            "first": _moment(series.clock[0]),
            "last": _moment(series.clock[-1]),
            "block_months": blocks.months,
            "blocks_used": int(blocks.used.sum()),
            "parameters": _parameters(fit.distribution),
            "standard_errors": {name: fit.standard_error(attrgetter(name)) for name in PARAMETERS},
            "return_levels": levels,
            "variable": _variable(series.name, fit.distribution.over(self.years * blocks.a_year), self.years),
            "comparison": self.pairs and self.pairs.statistics(),
            "converged": fit.covariance is not None
            and all(np.isfinite(own["interval"]).all() for own in levels),
            "warnings": list(self.warnings),
            "blocks": [
                {"start": str(start), "maximum": top, "time": _moment(date), "coverage": share, "used": used}
                for start, top, date, share, used in zip(
                    blocks.starts, blocks.maxima, blocks.dates, blocks.coverage, blocks.used, strict=True
                )
            ],
        }


def _moment(seconds: float) -> str | None:
    return None if np.isnan(seconds) else str(np.datetime64(int(seconds), "s"))


def _parameters(gev: Gev) -> dict[str, float]:
    return {name: float(getattr(gev, name)) for name in PARAMETERS}


def _variable(header: str, gev: Gev, years: float) -> dict[str, Any]:
    name = "_".join(re.findall(r"[^\W_]+", header))[:60]
    name = name if name.isidentifier() and name != "pi" else f"x_{name}".rstrip("_")
    key = name if name.isascii() else json.dumps(name, ensure_ascii=False)
    digits = int(np.clip(5 + np.log10(max(abs(float(gev.location / gev.scale)), 1)), 6, 17))
    numbers = ", ".join(f"{own} = {value:.{digits}g}" for own, value in _parameters(gev).items())
    span = "1 year" if years == 1 else f"{years:g} years"
    toml = (
        f"# The largest value in {span}, so the study's probability is that of failing within {span}.\n"
        f'{key} = {{ distribution = "gev", {numbers} }}'
    )
    return {"name": name, "years": years, **_parameters(gev), "toml": toml}
