"""Naming the likely cause when stored outputs differ from the solver's."""

import math

import numpy as np

from limen.engine.core.arrays import Array

_CLOSE = 0.02
"""Two ratios within this share are one factor: a table's rounding and a solver's noise are smaller."""
_UNIT_FACTORS = {
    1e3: "N and kN, or mm and m",
    1e6: "Pa and MPa",
    1e9: "Pa and GPa",
    100.0: "cm and m, or percent and a fraction",
    25.4: "mm and inches",
    3.28084: "feet and metres",
    4.44822: "N and pounds-force",
    9.80665: "N and kgf",
    6.89476: "MPa and ksi",
    145.038: "psi and MPa",
    6894.76: "Pa and psi",
    math.degrees(1): "degrees and radians",
    math.tau: "rad/s and Hz",
}


def likely_cause(stored: Array, solved: Array, imported: bool) -> str:
    """A sentence on how one output's stored values (m,) relate to the solver's at the same points (m,).

    Only ``imported`` values can be in other units.
    """
    if not stored.any():
        return "A 0 may stand for a run that failed."
    with np.errstate(all="ignore"):
        ratios, offsets = stored / solved, stored - solved
        powers = np.log10(ratios)
    # Near 1 it is the excess that must agree, and near 0 the ratio itself.
    by_ratio, by_offset = max(_scatter(ratios - 1), _scatter(ratios)), _scatter(offsets)
    if by_ratio <= min(by_offset, _CLOSE) or (by_offset > _CLOSE and _scatter(ratios) <= _CLOSE / 2):
        return _factor_in_words(float(np.mean(ratios)), imported)
    if by_offset <= _CLOSE:
        offset = float(np.mean(offsets))
        units = (
            ", as kelvin and degrees Celsius do" if math.isclose(abs(offset), 273.15, rel_tol=0.002) else ""
        )
        return f"They differ from the solver's by about {offset:+.4g}{units}."
    if np.isfinite(powers).all() and np.allclose(powers, powers.round(), rtol=0, atol=_CLOSE / 10):
        factors = " and ".join(f"{10.0**power:g}" for power in dict.fromkeys(powers.round().tolist()))
        return f"They are {factors} times the solver's, as when an exponent is lost."
    hint = ": look for another model, other constants, or inputs in other units" if imported else ""
    return f"No one factor explains it{hint}."


def _scatter(values: Array) -> float:
    """The range of ``values`` over their size; infinite if one is zero or not finite."""
    if not (np.isfinite(values).all() and values.all()):
        return math.inf
    return float(np.ptp(values) / np.abs(values).max())


def _factor_in_words(factor: float, imported: bool) -> str:
    size, causes = max(abs(factor), 1 / abs(factor)), []
    if factor < 0:
        causes.append("the sign is reversed")
    known = min(_UNIT_FACTORS, key=lambda unit: abs(math.log(size / unit)))
    if imported and abs(size / known - 1) <= _CLOSE / 2:
        causes.append(f"the units may differ, as {_UNIT_FACTORS[known]} do")
    shown = f"{float(f'{factor:.3g}'):,.12g}"
    return f"They are about {shown} times the solver's{': ' if causes else ''}{', and '.join(causes)}."
