"""Partial factors: design values against characteristic values."""

from collections.abc import Mapping

from limen.engine.study.study import Study


def characteristic_values(study: Study) -> dict[str, float]:
    """Of the random variables that state one, or its fractile."""
    stated = {name: marginal.characteristic for name, marginal in study.inputs.marginals.items()}
    return {name: value for name, value in stated.items() if value is not None}


def partial_factors(
    study: Study, design_point: Mapping[str, float] | None, importance: Mapping[str, float] | None
) -> dict[str, float | None] | None:
    """The design value over the characteristic value for a load, and the inverse for a resistance.

    A load is a variable whose growth in size leads towards failure, so it may be negative. A factor is None
    where the two values differ in sign, or one is 0.

    Args:
        study: Gives the characteristic values.
        design_point: The design values.
        importance: The importance vector there, with its signs.
    """
    if not design_point or not importance:
        return None
    factors: dict[str, float | None] = {}
    for name, characteristic in characteristic_values(study).items():
        design, is_load = design_point[name], importance[name] * characteristic > 0
        ratio = design / characteristic if design * characteristic > 0 else None
        factors[name] = ratio if ratio is None or is_load else 1 / ratio
    return factors or None
