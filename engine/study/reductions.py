"""The reductions in a study's formulas, each of which becomes an output under its own text."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from limen.engine.core.errors import InputError, quoted
from limen.engine.formula.expression import Expression
from limen.engine.formula.operations import EntryError
from limen.engine.models.reductions import Reduction
from limen.engine.study.fidelity import Fidelity
from limen.engine.study.fields import Fields


def read_reductions(
    formulas: Sequence[Expression], variables: Mapping[str, Any], fields: Fields
) -> dict[str, Reduction]:
    """Every outermost reduction of ``formulas``, by its text.

    Raises:
        InputError: If a field stands outside every reduction, or a reduction can hold no array.
    """
    found = {}
    for expression in formulas:
        for name in (name for name in expression.with_named_reductions().names if name in fields):
            raise InputError(
                f"the formula {quoted(expression.text)} reads the field {name}, which has "
                f"{fields[name].size:,} values. Reduce it to one, as in min({name}) or {name}[0]."
            )
        for formula in expression.reductions:
            own = {name: variables[name] for name in formula.operand.names if name in variables}
            constants = {name: float(value) for name, value in own.items() if isinstance(value, float)}
            reduction = Reduction(formula, constants, tuple(name for name in own if name not in constants))
            if not reduction.outputs:
                _check_without_outputs(reduction, fields)
            found[formula.text] = reduction
    return found


def check_array_use(
    fields: Fields,
    reductions: Mapping[str, Reduction],
    fidelities: Sequence[Fidelity],
    design: Any,
    monotone: Any,
) -> None:
    """Refuses what is defined for numbers alone, in a study that has fields or reductions."""
    if fields and design is not None:
        raise InputError(
            f"design: optimize cannot work with a random field, such as {next(iter(fields))}. Use sweep to "
            "try values of a constant or a parameter."
        )
    for name in [*fields, *reductions][:1]:
        if monotone:
            raise InputError(f"monotone: guaranteed bounds cannot go with a field or an array, as in {name}.")
        for fidelity in (fidelity for fidelity in fidelities if fidelity.derivatives):
            raise InputError(
                f"fidelity {fidelity.name!r}: derivatives cannot go with a field or an array, as in {name}. "
                "Set derivatives = 0."
            )


def _check_without_outputs(reduction: Reduction, fields: Fields) -> None:
    text = reduction.formula.text
    if not fields.keys() & set(reduction.variables):
        raise InputError(
            f"{text} reads no array. With one argument, max, min, sum and mean take a solver's array or a "
            "field, and so does an index. Of numbers, max and min take 2 or more arguments."
        )
    trial = {name: np.ones((fields[name].size, 1)) if name in fields else 1.0 for name in reduction.variables}
    try:
        reduction.formula(trial | dict(reduction.constants))
    except EntryError as error:
        raise InputError(f"{text} cannot be computed: {error}.") from None
