"""What the user declares of the way that each exact output moves with each variable."""

from collections.abc import Mapping, Sequence
from typing import Any

from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.core.validation import check_choice, spelling

DIRECTIONS = {"increasing": 1.0, "decreasing": -1.0}
"""The sign of the derivative that each word declares."""

Monotonicity = dict[str, dict[str, str]]
"""The declared directions, by output and then by variable."""


def read_monotonicity(
    table: Any, outputs: Sequence[str], variables: Sequence[str], needed: Sequence[str]
) -> Monotonicity:
    """From ``{"K": {"a": "increasing"}}``. Each of ``outputs`` needs a direction in each of ``needed``."""
    if table is None or table == {}:
        return {}
    example = f'{next(iter(outputs), "g")} = {{ {next(iter(needed), "x")} = "increasing" }}'
    if not isinstance(table, Mapping):
        raise InputError(f"{quoted(table)} should be a table of outputs, as in {example}.")
    declared: Monotonicity = {}
    for output, directions in table.items():
        if output in variables or not isinstance(directions, Mapping):
            raise InputError(
                f"{output} = {quoted(directions)} should be an output of the solver, with its direction "
                f"in each variable, as in {example}."
            )
        declared[output] = {name: spelling(word, DIRECTIONS) for name, word in directions.items()}
        for name, word in declared[output].items():
            if name not in variables:
                raise InputError(f"{output}: {quoted(name)} is not a variable. {advice(name, variables)}")
            check_choice(f"{output}.{name}", word, DIRECTIONS)
    for output in outputs:
        if output not in declared:
            raise InputError(
                f"the limit state reads {output!r}, but only {', '.join(map(quoted, declared))} is declared."
            )
        if missing := [name for name in needed if name not in declared[output]]:
            raise InputError(
                f"{output} has no direction in {', '.join(missing)}. Bounds on the probability need one in "
                "every random variable that the solver takes."
            )
    return declared
