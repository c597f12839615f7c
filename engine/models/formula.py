"""A solver written as a formula."""

from collections.abc import Sequence

import numpy as np

from limen.engine.core.arrays import Array, Columns
from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.formula.operations import EntryError
from limen.engine.formula.parser import parse_outputs
from limen.engine.models.solver import Values


class FormulaSolver:
    """One or more assignments; each may use the outputs before it."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._expressions = parse_outputs(text)

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self._expressions)

    def takes(self, variables: Sequence[str]) -> tuple[str, ...]:
        known, used = dict.fromkeys(variables), set[str]()
        for output, expression in self._expressions.items():
            for name in expression.names:
                if name not in known:
                    raise InputError(f"the formula uses an unknown variable {name!r}. {advice(name, known)}")
            if output in known:
                raise InputError(
                    f"the formula's output {output!r} has the name of a variable. Name the output "
                    "something else, as in 'margin = ...'."
                )
            used.update(expression.names)
            known[output] = None
        return tuple(name for name in variables if name in used)

    def fingerprint(self) -> str:
        return repr([(name, [*map(str, e.steps)]) for name, e in self._expressions.items()])

    def describe(self) -> dict[str, object]:
        return {"formula": self.text}

    def solve(self, values: Values) -> Values:
        outputs = self.solve_all({name: np.array([value]) for name, value in values.items()}, 1)
        return {name: column[0] if column.ndim > 1 else float(column[0]) for name, column in outputs.items()}

    def solve_all(self, columns: Columns, count: int) -> dict[str, Array]:
        # Within a formula, the entries of an array run along its first axis.
        values = {name: np.transpose(column) for name, column in columns.items()}
        for name, expression in self._expressions.items():
            try:
                value = expression(values)
            except EntryError as error:
                raise InputError(
                    f"the formula {quoted(expression.text)} cannot be computed: {error}."
                ) from None
            values[name] = np.full((*np.shape(value)[:-1], count), value, dtype=float)
        return {name: values[name].T for name in self._expressions}
