"""The study's variables and their correlations, checked."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from limen.engine.core import limits
from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import check_choice, check_keys, finite_number, located, respelt, spelling
from limen.engine.formula.parser import NAME
from limen.engine.inputs.families import FAMILIES
from limen.engine.inputs.marginal import Marginal, from_scipy

_LARGEST = 1e150
"""The square of a value this large, as in a variance, still fits in a float."""
_FAMILY_ALIASES = {
    **dict.fromkeys(("gaussian", "gauss", "norm"), "normal"),
    **dict.fromkeys(("lognorm", "loggaussian"), "lognormal"),
    **dict.fromkeys(("gumbelmax", "gumbelr"), "gumbel"),
    **dict.fromkeys(("generalisedextremevalue", "generalizedextremevalue"), "gev"),
    "rectangular": "uniform",
    "weibullmin": "weibull",
    "expon": "exponential",
}
KEY_ALIASES = {
    **dict.fromkeys(("dist", "type"), "distribution"),
    **dict.fromkeys(("sd", "stdev", "stddev", "standarddeviation"), "std"),
    **dict.fromkeys(("cv", "coefficientofvariation"), "cov"),
    **dict.fromkeys(("min", "minimum", "low", "lowerbound"), "lower"),
    **dict.fromkeys(("max", "maximum", "high", "upperbound"), "upper"),
    "average": "mean",
    "loc": "location",
}
"""Other spellings of the keys of a variable's table."""
_NORMAL_ALIASES = {"mu": "mean", "sigma": "std", "loc": "mean", "scale": "std"}
"""For a normal distribution alone: a lognormal's ``mu`` and ``sigma`` belong to its logarithm."""
_PARAMETERS = [key for family in FAMILIES.values() for key in (*family.own, *family.fixed)]
_KEYS = list(dict.fromkeys(["distribution", "mean", "std", "cov", *_PARAMETERS, "truncate"]))


def read_variables(variables: Any) -> dict[str, Marginal | float]:
    """Each variable as a distribution or a constant.

    A value may be a number, a distribution of Limen's or SciPy's, or a study file's table.
    """
    if not isinstance(variables, Mapping) or not variables:
        raise InputError(f"variables = {quoted(variables)} should be a table of at least one variable.")
    with located("variables"):
        limits.check_limit(len(variables), limits.VARIABLES, "variables")
    return {_checked_name(name): _variable(f"variables.{name}", value) for name, value in variables.items()}


def _checked_name(name: object) -> str:
    if not isinstance(name, str) or not NAME.fullmatch(name) or name == "pi":
        raise InputError(
            f"variables: {quoted(name)} cannot be a name. Use letters, digits and underscores, with no "
            "digit first; 'pi' is taken."
        )
    with located(f"variables: the name {quoted(name)}"):
        limits.check_limit(len(name), limits.NAME_CHARACTERS, "characters")
    return name


def _variable(key: str, value: Any) -> Marginal | float:
    if isinstance(value, Marginal):
        return value
    with located(key), np.errstate(all="ignore"):
        marginal = _from_table(respelt_variable(value)) if isinstance(value, Mapping) else from_scipy(value)
        if marginal and not np.all(np.abs(marginal.from_standard(np.array([-3.0, 3.0]))) < _LARGEST):
            raise InputError(f"its values reach beyond {_LARGEST:g}, which is too large to compute with.")
    return marginal or finite_number(key, unquoted(value))


def unquoted(value: Any) -> Any:
    """A number that was typed in quotes, as a number."""
    with suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value


def parameter_name(key: str, table: Mapping[str, Any]) -> str:
    """Limen's spelling of one key of a variable's ``table``."""
    return str(spelling(key, *_vocabulary(table)))


def _vocabulary(table: Mapping[str, Any]) -> tuple[list[str], dict[str, str]]:
    if table.get("distribution") != "normal":
        return _KEYS, KEY_ALIASES
    return [key for key in _KEYS if key not in _NORMAL_ALIASES], KEY_ALIASES | _NORMAL_ALIASES


def respelt_variable(table: Mapping[str, Any]) -> dict[str, Any]:
    """A variable's table in Limen's spelling, as ``sd`` to ``std`` and ``Gaussian`` to ``normal``."""
    spelt = respelt(table, ["distribution"], KEY_ALIASES)
    if "distribution" in spelt:
        spelt["distribution"] = spelling(spelt["distribution"], FAMILIES, _FAMILY_ALIASES)
    return {key: unquoted(value) for key, value in respelt(spelt, *_vocabulary(spelt)).items()}


def _from_table(table: dict[str, Any]) -> Marginal:
    if "distribution" not in table:
        check_keys(table, _KEYS)
        raise InputError(f"distribution is missing. Choose from: {', '.join(FAMILIES)}.")
    name = table.pop("distribution")
    check_choice("distribution", name, FAMILIES)
    return FAMILIES[name](**table)
