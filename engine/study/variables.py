"""The study's constants and continuous variables, checked."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from limen.engine.core import limits
from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import check_choice, check_keys, finite_number, located, respelt, spelling
from limen.engine.formula.parser import NAME
from limen.engine.inputs.distribution import SHARED_KEYS, Distribution
from limen.engine.inputs.families import FAMILIES
from limen.engine.inputs.marginal import Marginal, from_scipy
from limen.engine.inputs.scipy_family import PREFIX, SciPyFamily

_LARGEST = 1e150
"""The square of a value this large, as in a variance, still fits in a float."""
_FAMILY_ALIASES = {
    **dict.fromkeys(("gaussian", "gauss", "norm"), "normal"),
    **dict.fromkeys(("lognorm", "loggaussian"), "lognormal"),
    **dict.fromkeys(("gumbelmax", "gumbelr"), "gumbel"),
    **dict.fromkeys(("generalisedextremevalue", "generalizedextremevalue"), "gev"),
    **dict.fromkeys(("generalisedpareto", "generalizedpareto", "genpareto"), "gpd"),
    **dict.fromkeys(("t", "studentt", "studentst"), "student"),
    **dict.fromkeys(("triangle", "triang"), "triangular"),
    "gumbell": "gumbel-min",
    "fréchet": "frechet",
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
    **dict.fromkeys(("df", "degreesoffreedom"), "dof"),
    "characteristicvalue": "characteristic",
    "units": "unit",
    "average": "mean",
    "loc": "location",
}
"""Other spellings of the keys of a variable's table."""
_NORMAL_ALIASES = {"mu": "mean", "sigma": "std", "loc": "mean", "scale": "std"}
"""For a normal distribution alone: a lognormal's ``mu`` and ``sigma`` belong to its logarithm."""
_PARAMETERS = [key for family in FAMILIES.values() for key in (*family.own, *family.fixed)]
_TEXT_KEYS = ("unit", "description", "data", "column")
"""Their text stays text, even where it reads as a number, as the unit "1" does."""
_SHARED_KEYS = ["distribution", *SHARED_KEYS, "unit", "description", "field"]
_KEYS = list(dict.fromkeys([*_SHARED_KEYS, *_PARAMETERS, "values", "cdf"]))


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
        return _unless_constant(value)
    with located(key), np.errstate(all="ignore"):
        marginal = _from_table(respelt_variable(value)) if isinstance(value, Mapping) else from_scipy(value)
        if marginal and not np.all(np.abs(marginal.from_standard(np.array([-3.0, 3.0]))) < _LARGEST):
            raise InputError(f"its values reach beyond {_LARGEST:g}, which is too large to compute with.")
    return _unless_constant(marginal) if marginal else finite_number(key, unquoted(value))


def _unless_constant(marginal: Marginal) -> Marginal | float:
    constant = marginal.constant if isinstance(marginal, Distribution) else None
    return marginal if constant is None else constant


def unquoted(value: Any) -> Any:
    """A number that was typed in quotes, as a number."""
    with suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value


def parameter_name(key: str, table: Mapping[str, Any]) -> str:
    """Limen's spelling of one key of a variable's ``table``."""
    return str(spelling(key, *_vocabulary(table)))


def _vocabulary(table: Mapping[str, Any]) -> tuple[list[str], dict[str, str]]:
    if str(table.get("distribution")).startswith(PREFIX):
        return [*_SHARED_KEYS, "loc", "scale"], KEY_ALIASES | {"location": "loc"}
    if table.get("distribution") != "normal":
        return _KEYS, KEY_ALIASES
    return [key for key in _KEYS if key not in _NORMAL_ALIASES], KEY_ALIASES | _NORMAL_ALIASES


def respelt_variable(table: Mapping[str, Any]) -> dict[str, Any]:
    """A variable's table in Limen's spelling, as ``sd`` to ``std`` and ``Gaussian`` to ``normal``."""
    spelt = respelt(table, ["distribution"], KEY_ALIASES)
    if "distribution" in spelt:
        spelt["distribution"] = _family_name(spelt["distribution"])
    spelt = respelt(spelt, *_vocabulary(spelt))
    return {key: value if key in _TEXT_KEYS else unquoted(value) for key, value in spelt.items()}


def _family_name(name: Any) -> Any:
    if isinstance(name, str) and (lower := name.strip().lower()).startswith(PREFIX):
        return PREFIX + lower.removeprefix(PREFIX).removeprefix("stats.")
    return spelling(name, FAMILIES, _FAMILY_ALIASES)


def _from_table(table: dict[str, Any]) -> Marginal:
    if "distribution" not in table:
        check_keys(table, _KEYS)
        raise InputError(f"distribution is missing. Choose from: {', '.join(FAMILIES)}.")
    name = table.pop("distribution")
    if isinstance(name, str) and name.startswith(PREFIX):
        if "name" in table:
            check_keys({"name": table["name"]}, _SHARED_KEYS)
        return SciPyFamily(name.removeprefix(PREFIX), **table)
    check_choice("distribution", name, [*FAMILIES, f"{PREFIX}NAME"])
    return FAMILIES[name](**table)
