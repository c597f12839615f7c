"""A random field in a result: as one variable, in place of the terms of its expansion."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.inputs.random_field import RandomField, field_of_term
from limen.engine.study.study import Study

ByName = Mapping[str, Any]
"""A value for each of the study's random variables."""


def expansions(study: Study) -> dict[str, dict[str, float]] | None:
    """Of each field: its ``points``, the ``modes`` of its expansion, and their share of its variance."""
    found = {
        name: {
            "points": field.size,
            "modes": len(field.expansion.eigenvalues),
            "variance_kept": field.expansion.variance_kept,
        }
        for name, field in study.fields.items()
    }
    return found or None


def field_values(study: Study, point: ByName | None) -> dict[str, Any] | None:
    """A design point, with each field as the list of its values at its points."""
    return _joined(study, point, lambda field, terms: field.values(terms[None])[0].tolist())


def field_lengths(study: Study, vector: ByName | None) -> dict[str, float] | None:
    """A unit vector such as α, with each field as the length of its part.

    That length is negative where the vector lowers the field on average.
    """

    def length(field: RandomField, terms: Array) -> float:
        return math.copysign(float(np.linalg.norm(terms)), float(np.sum(field.expansion.basis @ terms)))

    return _joined(study, vector, length)


def field_terms(study: Study, point: ByName) -> dict[str, float]:
    """The inverse of ``field_values``."""
    found = {name: value for name, value in point.items() if name not in study.fields}
    for name, field in study.fields.items():
        terms = field.inverse @ field.marginal.to_standard(np.array(point[name], dtype=float))
        found |= dict(zip(field.terms, np.nan_to_num(terms).tolist(), strict=True))
    return found


def without_terms(values: ByName) -> dict[str, Any]:
    """The entries of the variables that are no field's terms."""
    return {name: value for name, value in values.items() if field_of_term(name) is None}


def _joined(study: Study, values: ByName | None, join: Callable[[RandomField, Array], Any]) -> Any:
    if not study.fields or not values:
        return values
    joined = {
        name: join(field, np.array([values[term] for term in field.terms]))
        for name, field in study.fields.items()
    }
    names = dict.fromkeys(field_of_term(name) or name for name in values)
    return {name: joined[name] if name in joined else values[name] for name in names}
