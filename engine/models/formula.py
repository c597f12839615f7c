"""A solver written as a formula."""

from collections.abc import Mapping, Sequence

import numpy as np

from limen.engine.core.arrays import Array, Columns
from limen.engine.core.errors import InputError, advice
from limen.engine.formula.parser import parse_outputs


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

    def solve(self, values: Mapping[str, float]) -> dict[str, float]:
        outputs = self.solve_all({name: np.array([value]) for name, value in values.items()}, 1)
        return {name: float(column[0]) for name, column in outputs.items()}

    def solve_all(self, columns: Columns, count: int) -> dict[str, Array]:
        values = dict(columns)
        for name, expression in self._expressions.items():
            values[name] = np.full(count, expression(values), dtype=float)
        return {name: values[name] for name in self._expressions}
