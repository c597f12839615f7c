"""Reductions: the numbers that limit states take from arrays, such as ``max(abs(stress))``.

Each is stored among a run's outputs under its own text, so that a method sees numbers alone.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from limen.engine.core import limits
from limen.engine.core.arrays import Array
from limen.engine.core.errors import advice
from limen.engine.core.runs import INVALID, MISSING, OK, Runs
from limen.engine.formula.expression import Reduce
from limen.engine.formula.operations import EntryError
from limen.engine.models.solver import Unusable


@dataclass(frozen=True)
class Reduction:
    """One reduction of a study.

    Attributes:
        formula: What it computes.
        constants: The study's constants that it reads.
        variables: The random variables that it reads, fields too.
    """

    formula: Reduce
    constants: Mapping[str, float]
    variables: tuple[str, ...]

    @property
    def outputs(self) -> tuple[str, ...]:
        """The solver's outputs that it reads."""
        return tuple(n for n in self.formula.operand.names if n not in (*self.constants, *self.variables))

    def of_run(self, values: Mapping[str, Any]) -> tuple[float, str, str]:
        """Its value, from one run's numbers and arrays (m,) by name; then that run's state, and why."""
        text, given = self.formula.text, dict[str, Any](self.constants)
        for name in (*self.variables, *self.outputs):
            if name not in values:
                return np.nan, MISSING, f"the solver returned no output {name!r}. {advice(name, values)}"
            if isinstance(values[name], Unusable):
                return np.nan, INVALID, f"{text} cannot be computed: {name!r} is {values[name].what}"
            given[name] = values[name][:, None] if np.ndim(values[name]) else values[name]
        try:
            value = float(np.ravel(self.formula(given))[0])
        except EntryError as error:
            lengths = ", ".join(f"{name} has {len(x):,}" for name, x in given.items() if np.ndim(x))
            return np.nan, INVALID, f"{text} cannot be computed: {error}. {lengths and lengths + ' entries.'}"
        if np.isfinite(value):
            return value, OK, ""
        for name in self.outputs:
            if len(bad := np.flatnonzero(~np.isfinite(np.ravel(given[name])))):
                entry = f"{name}[{bad[0]}]" if np.ndim(given[name]) else f"the output {name!r}"
                return value, INVALID, f"{entry} is not a finite number, so neither is {text}"
        return value, INVALID, f"{text} is not a finite number"

    def misfit(self, values: Mapping[str, Any]) -> str:
        """Why arrays of the lengths among one run's ``values`` cannot be reduced; empty if they can."""
        given = {name: x[:, None] if np.ndim(x) else x for name, x in values.items()}
        try:
            self.formula(given | dict(self.constants))
        except EntryError as error:
            lengths = [f"{name} has {np.size(x):,}" for name, x in given.items() if np.ndim(x)]
            return f"{error} ({', '.join(lengths)} entries)" if lengths else str(error)
        return ""

    def values_of(self, runs: Runs) -> Iterable[dict[str, Any]]:
        """For each run, what ``of_run`` takes. A name that a run lacks is left out."""
        names = (*self.variables, *self.outputs)
        numbers = {name: g[name] for g in (runs.outputs, runs.inputs) for name in names if name in g}
        arrays = {
            name: g[name] for g in (runs.array_outputs, runs.array_inputs) for name in names if name in g
        }
        for row in range(len(runs)):
            values = {name: column[row] for name, column in numbers.items() if not np.isnan(column[row])}
            yield values | {name: column[row] for name, column in arrays.items() if column[row] is not None}


def with_reductions(runs: Runs, reductions: Mapping[str, Reduction]) -> Runs:
    """``runs`` with every reduction worked out afresh. A good run that has none is marked as failed."""
    if not reductions or not len(runs):
        return runs
    outputs, state, message = dict(runs.outputs), runs.state.copy(), runs.message.copy()
    for name, reduction in reductions.items():
        column = outputs[name] = np.empty(len(runs))
        for row, values in enumerate(reduction.values_of(runs)):
            column[row], own, reason = reduction.of_run(values)
            if own != OK and state[row] == OK:
                state[row], message[row] = own, reason
    return replace(runs, outputs=outputs, state=state, message=message)


def too_long(name: str, array: Array) -> str:
    """Why an output's array is not kept; empty if it is."""
    if len(array) <= limits.ARRAY_ENTRIES:
        return ""
    return f"The output {name!r} is not kept: it has more entries than the limit of {limits.ARRAY_ENTRIES:,}."
