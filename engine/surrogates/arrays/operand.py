"""What a reduction reduces: a formula that holds entry by entry, and the arrays that it reads."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.formula.expression import Apply, Expression, Reduce, Step
from limen.engine.formula.operations import OPERATIONS
from limen.engine.inputs.random_field import RandomField
from limen.engine.models.reductions import Reduction
from limen.engine.study.fields import with_terms
from limen.engine.study.study import Study

_SLICE = Apply("slice", 3)


@dataclass(frozen=True)
class Source:
    """What is to be modelled: the ``part`` of the output ``name``, or a reduction ``within`` the operand."""

    name: str
    part: slice | None = None
    within: Reduction | None = None

    def of_runs(self, runs: Runs) -> list[Array]:
        """Its entries (m,) in each run. A number is one entry."""
        if self.within is not None:
            return [np.array([self.within.of_run(values)[0]]) for values in self.within.values_of(runs)]
        arrays, numbers = runs.array_outputs.get(self.name, [None] * len(runs)), runs.output(self.name)
        part = self.part or slice(None)
        return [numbers[i : i + 1] if x is None else x[part] for i, x in enumerate(arrays)]


@dataclass(frozen=True)
class Operand:
    """One output of a study, as ``operation`` of a formula of entries. A plain number is one entry.

    Attributes:
        operation: "max", "min", "sum" or "mean".
        formula: Reads ``sources``, ``fields``, ``variables`` and ``constants`` by their keys.
        sources: What only the solver can give.
        fields: Each random field with its slice, and the columns of its terms among the solver's inputs.
        variables: The column of each other random variable.
        constants: The study's.
        seen: The columns that the sources depend on.
    """

    operation: str
    formula: Expression
    sources: Mapping[str, Source]
    fields: Mapping[str, tuple[RandomField, slice, list[int]]]
    variables: Mapping[str, int]
    constants: Mapping[str, float]
    seen: list[int]

    @classmethod
    def of_number(cls, study: Study, output: str) -> "Operand":
        """An output as it is stored, be it a reduction or not."""
        seen = list(range(study.solver_inputs.dimension))
        return cls("max", Expression(output, (output,)), {output: Source(output)}, {}, {}, {}, seen)

    @classmethod
    def of_reduction(cls, study: Study, reduction: Reduction) -> "Operand":
        """The operand of one of the study's reductions. That of an index is the entry itself."""
        inputs, formula = study.solver_inputs, reduction.formula
        steps = list(formula.operand.steps)
        if formula.operation == "entry":
            index = formula.arguments[0]
            steps += [index, index + 1 or math.inf, _SLICE]
        sources, fields, variables, kept = {}, {}, {}, list[Step]()
        taken = {name for level in study.fidelities for name in study.evaluator(level.name).columns}
        while steps:
            step = steps.pop(0)
            if isinstance(step, Reduce):
                within = tuple(name for name in reduction.variables if name in step.operand.names)
                taken.update(with_terms(within, study.fields))
                sources[step.text] = Source(step.text, within=Reduction(step, reduction.constants, within))
                step = step.text
            elif isinstance(name := step, str):
                part = slice(None)
                if steps[2:3] == [_SLICE] and isinstance(start := steps[0], float):
                    stop = steps[1]
                    assert isinstance(stop, float)
                    part, steps = slice(int(start), None if stop == math.inf else int(stop)), steps[3:]
                    step = f"{name}[{part.start}:{part.stop}]"
                assert isinstance(step, str)
                if name in study.fields:
                    fields[step] = study.fields[name], part, inputs.positions(study.fields[name].terms)
                elif name in reduction.variables:
                    variables[step] = inputs.names.index(name)
                elif name not in reduction.constants:
                    sources[step] = Source(name, part)
            kept.append(step)
        operation = "max" if formula.operation == "entry" else formula.operation
        seen = [column for column, name in enumerate(inputs.names) if name in taken]
        expression = Expression(formula.text, tuple(kept))
        return cls(operation, expression, sources, fields, variables, reduction.constants, seen)

    @property
    def sign(self) -> float:
        """1 if the greatest entry governs, -1 if the least, and 0 if all are added up."""
        return {"max": 1.0, "min": -1.0}.get(self.operation, 0.0)

    @property
    def field_entries(self) -> list[int]:
        """The length of each of ``fields``."""
        return [len(range(field.size)[part]) for field, part, _ in self.fields.values()]

    def known(self, x: Array, entries: Array) -> dict[str, Any]:
        """What needs no model, at physical points ``x`` (m, d) and for ``entries`` (q,).

        Each value broadcasts to (m, q). The entries' numbers are under the empty name.
        """
        values: dict[str, Any] = {**self.constants, "": entries[None].astype(float)}
        values |= {name: x[:, column, None] for name, column in self.variables.items()}
        for name, (field, part, columns) in self.fields.items():
            points = np.arange(field.size)[part]
            values[name] = field.values(x[:, columns], points[entries] if len(points) > 1 else points)
        return values

    def __call__(self, values: Mapping[str, Any]) -> Array:
        """The entries (m, q), from ``known`` and the sources. One that is undefined becomes the worst."""
        found = np.asarray(self.formula(values, OPERATIONS | {"index": lambda _: values[""]}))
        if not np.isfinite(found).all():
            found = np.nan_to_num(found.astype(float), nan=self.sign * 1e30, posinf=1e30, neginf=-1e30)
        return found
