"""A reliability problem, checked whole before any solver runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, advice, nearest, quoted
from limen.engine.core.validation import check_choice, finite_number, located
from limen.engine.formula.expression import Expression
from limen.engine.formula.operations import COMPARISONS
from limen.engine.formula.parser import parse_expression
from limen.engine.inputs.marginal import Marginal
from limen.engine.inputs.partial import PartialInputs, solver_part
from limen.engine.inputs.random_field import field_of_term
from limen.engine.inputs.rosenblatt import RosenblattInputs
from limen.engine.models.evaluation import Evaluator
from limen.engine.models.fingerprint.parts import fingerprint_of
from limen.engine.models.seeds import SEED
from limen.engine.study.condition import read_condition
from limen.engine.study.dependence import read_dependence
from limen.engine.study.design import read_design
from limen.engine.study.fidelity import Fidelity
from limen.engine.study.fields import joint_with_terms, read_fields, split_layouts, with_layouts, with_terms
from limen.engine.study.labels import read_labels
from limen.engine.study.life import read_life
from limen.engine.study.limit_states import LimitStates
from limen.engine.study.method_limits import check_method, check_monotone_inputs
from limen.engine.study.method_options.table import read_method
from limen.engine.study.monotonicity import read_monotonicity
from limen.engine.study.questions import check_question
from limen.engine.study.reductions import check_array_use, read_reductions
from limen.engine.study.target import read_target
from limen.engine.study.variable_kinds import check_conditionals, definition_of, read_kinds, with_ancestors

CRASH_POLICIES = ("unknown", "failed", "safe")
"""The values of ``solver_failure``."""

_LONGEST_SHORT_NAME = 3
"""Names this short look alike by chance, so none is taken for a misspelling."""
_MISSPELLING_SIMILARITY = 0.85
"""About one wrong letter in seven. Less would refuse real outputs whose names resemble a variable's."""


class Study:
    """Variables, a solver at one or more fidelities, limit states and a method.

    The arguments are the keys of a study file, which ``docs/study-file.md`` describes.

    Args:
        variables: By name, a number, a distribution of Limen's or SciPy's, a formula of other variables,
            or a study file's table. A table with the key ``field`` makes a random field.
        model: The solver of a study with one fidelity: a function, a formula, an ``External`` or a
            ``Manual``.
        fidelities: In place of ``model``, a ``Fidelity`` for each level of the solver, cheapest first.
        limit_state: A formula of variables and outputs, which is at most 0 where the structure fails. By
            default it is the solver's only output, or ``g``.
        limit_states: In place of ``limit_state``, several such formulas by name.
        system: "series" if any one limit state fails the system, "parallel" if all must, or its logic, as in
            "(a and b) or atleast(2, c, d, e)".
        correlation: Correlations, as ``{("a", "b"): 0.5}`` or ``[["a", "b", 0.5]]``.
        correlation_kind: What those are: "pearson", "spearman", "kendall", or "normal" for those of the
            normal scores.
        copulas: Tables such as ``{"family": "clayton", "variables": ["a", "b"], "tau": 0.5}``.
        monotone: By output and then by variable, "increasing" or "decreasing". It gives guaranteed bounds.
        solver_failure: What a region where the solver crashes counts as: "failed", "safe", or "unknown",
            which widens the interval.
        method: A method's name, or a table of ``name`` and that method's keys.
        design: The ``[design]`` table: what ``optimize`` may change, and to what end.
        name: What results and the report call the study.
        description: What the study is about, for the report.
        outputs: The ``unit`` and ``description`` of each output that has them.
        target_beta: The reliability index to reach. The result then says whether it is met.
        given: A comparison that is known to hold, such as "capacity > 125". The probability is conditional
            on it.
        life: The ``[life]`` table: ``periods``, ``clock`` and ``renewed``. The probability is that of failing
            in any period.

    Raises:
        InputError: If an argument is wrong, or two do not fit together.
    """

    def __init__(
        self,
        *,
        variables: Mapping[str, Any],
        model: Callable[..., Any] | str | None = None,
        fidelities: Sequence[Fidelity] = (),
        limit_state: str | None = None,
        limit_states: Mapping[str, str] | None = None,
        system: str = "series",
        correlation: Any = (),
        correlation_kind: str = "pearson",
        copulas: Sequence[Mapping[str, Any]] = (),
        monotone: Mapping[str, Mapping[str, str]] | None = None,
        solver_failure: str = "unknown",
        method: Mapping[str, Any] | str = "auto",
        design: Mapping[str, Any] | None = None,
        name: str = "study",
        description: str = "",
        outputs: Mapping[str, Mapping[str, str]] | None = None,
        target_beta: float | None = None,
        given: str | None = None,
        life: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise InputError(f"name = {quoted(name)} should be text.")
        self.name = name
        check_choice("solver_failure", solver_failure, CRASH_POLICIES)
        self.solver_failure = solver_failure
        self.target_beta = None if target_beta is None else read_target("target_beta", target_beta)
        variables, layouts = split_layouts(variables)
        variables, self.labels = read_labels(variables, outputs, description)
        variables, self.life = read_life(life, variables)
        kinds, order = read_kinds(variables)
        self.fields = read_fields(layouts, kinds)
        """The random fields. Each is in ``variables`` as its marginal, and in ``inputs`` as its terms."""
        self.constants = {k: float(v) for k, v in kinds.items() if isinstance(v, float)}
        if len(self.constants) == len(kinds):
            raise InputError("variables: none is random, so there is no probability to find.")
        self.dependence = read_dependence(correlation, correlation_kind, copulas, kinds)
        self.correlation = self.dependence.pairs
        self.inputs = joint_with_terms(self.dependence, kinds, order, self.fields)
        if isinstance(self.inputs, RosenblattInputs):
            check_conditionals(self.inputs)
        marginals = self.inputs.marginals | {name: field.marginal for name, field in self.fields.items()}
        self.variables: dict[str, Marginal | float] = {
            k: v if isinstance(v, float) else marginals[k] for k, v in kinds.items()
        }

        self.fidelities = _read_fidelities(model, fidelities)
        self._takes, self._controls = {}, {}
        self.fingerprints = {}
        for fidelity in self.fidelities:
            with located(f"fidelity {fidelity.name!r}"):
                takes, controls = fidelity.takes(list(self.variables))
                self._takes[fidelity.name], self._controls[fidelity.name] = takes, controls
                seeded = controls.keys() & {SEED}
                self.fingerprints[fidelity.name] = fingerprint_of(fidelity.model, (*takes, *seeded))
        states = self._read_limit_states(limit_state, limit_states, system)
        condition = read_condition(given, [*self.constants, *self.inputs.discrete])
        formulas = [*states.expressions.values(), *([condition.as_typed] if condition else [])]
        self.reductions = read_reductions(formulas, self.variables, self.fields)
        """What the formulas take from arrays and fields, by its text. They look each up as an output."""
        named = {key: formula.with_named_reductions() for key, formula in states.expressions.items()}
        self.limit_states = replace(states, expressions=named)
        self.given = condition and replace(condition, margin=condition.margin.with_named_reductions())
        taken = {name for names in self._takes.values() for name in names}
        taken |= {name for reduction in self.reductions.values() for name in reduction.variables}
        self.solver_names = tuple(with_terms((name for name in self.variables if name in taken), self.fields))
        """Every variable that some fidelity takes, constants too, and the random ones within a reduction."""
        taken = set(self.solver_names)
        self.solver_inputs = solver_part(self.inputs, [name for name in self.inputs.names if name in taken])
        """The random ones among them: the space that a surrogate covers."""

        self.outputs = tuple(name for name in self.judged_names if name not in self.variables)
        """The solver's outputs that the limit states and the condition read, with each reduction as one."""
        with located("design"):
            names = list(self.limit_states.expressions)
            self.design = None if design is None else read_design(design, self.variables, names)
        if self.design is None or not taken:
            require_analysable(self)
        self._check_outputs()
        check_array_use(self.fields, self.reductions, self.fidelities, self.design, monotone)
        with located("monotone"):
            self.monotone = read_monotonicity(
                monotone, self.outputs, list(self.variables), self.solver_inputs.names
            )
            if self.monotone:
                check_monotone_inputs(self.inputs)
        with located("method"):
            self.method, self.components = read_method(method, Path.cwd())
        check_question(self)
        with located("method"):
            check_method(self.method, self.inputs, self.solver_inputs, [*taken, *self.judged_names])

    @property
    def judged_names(self) -> tuple[str, ...]:
        """The variables and outputs that the limit states and the condition read."""
        return (self.limit_states.given(self.given.margin) if self.given else self.limit_states).names

    @property
    def solver_outputs(self) -> tuple[str, ...]:
        """``outputs`` as the solver names them: with the arrays that each reduction reads in its place."""
        found = (
            self.reductions[name].outputs if name in self.reductions else (name,) for name in self.outputs
        )
        return tuple(dict.fromkeys(name for names in found for name in names))

    @property
    def read_names(self) -> set[str]:
        """What a solver, a limit state or a design formula reads, itself or through another variable."""
        formulas = self.design.formulas if self.design else []
        names = [*self.solver_names, *self.judged_names, *(name for e in formulas for name in e.names)]
        names += [name for reduction in self.reductions.values() for name in reduction.formula.operand.names]
        return with_ancestors(self.variables, [field_of_term(name) or name for name in names])

    @property
    def top(self) -> Fidelity:
        """The top fidelity, whose probability of failure the study is to find."""
        return self.fidelities[-1]

    def fidelity(self, name: str) -> Fidelity:
        """The fidelity of this name. Raises ``InputError`` if there is none."""
        names = [fidelity.name for fidelity in self.fidelities]
        if name not in names:
            raise InputError(f"there is no fidelity {quoted(name)}. {advice(name, names)}")
        return self.fidelities[names.index(name)]

    def evaluator(self, fidelity: str) -> Evaluator:
        """What runs the solver of the named fidelity, and judges its runs by this study's needs."""
        level = self.fidelity(fidelity)
        return Evaluator(
            level.model,
            self._takes[fidelity],
            self.outputs,
            level.timeout,
            controls=self._controls[fidelity],
            fields={name: own for name, own in self.fields.items() if own.terms[0] in self.solver_names},
            reductions=self.reductions,
            vectorized=level.vectorized,
        )

    def solver_points(self, x: Array) -> Array:
        """The solver's columns of physical points (n, d)."""
        if self.solver_inputs.names == self.inputs.names:
            return x
        return x[:, self.inputs.positions(self.solver_inputs.names)]

    @cached_property
    def _projection(self) -> Array:
        rows = self.inputs.factor[self.inputs.positions(self.solver_inputs.names)]
        return rows if self.inputs.independent else np.linalg.solve(self.solver_inputs.factor, rows)

    def from_solver_space(self, u: Array) -> Array:
        """Points of ``solver_inputs``' standard space in that of ``inputs``, the rest at their likeliest."""
        if isinstance(self.solver_inputs, PartialInputs):
            return self.solver_inputs.embed(u)
        return u @ self._projection

    def to_solver_space(self, u: Array) -> Array:
        """Points of the study's standard space in that of ``solver_inputs``, where their runs would lie."""
        if isinstance(self.solver_inputs, PartialInputs):
            return self.solver_inputs.project(u)
        return u @ self._projection.T

    def solver_columns(self, points: Array) -> dict[str, Array]:
        """Every solver input by name, constants too, from rows over ``solver_inputs``."""
        random = self.solver_inputs.columns(points)
        return {
            name: random[name] if name in random else np.full(len(points), self.constants[name])
            for name in self.solver_names
        }

    def values(self, x: Array) -> dict[str, Any]:
        """Every variable by name, at physical points (n, d)."""
        return {**self.constants, **self.inputs.columns(x)}

    def at(self, design: Mapping[str, float]) -> "Study":
        """This study with its design variables at these values."""
        free, variables = self.design.variables if self.design else {}, dict(self.variables)
        for name, value in design.items():
            if name not in free:
                raise InputError(f"{quoted(name)} is not a design variable. {advice(name, free)}")
            variables[name] = free[name].at(finite_number(name, value))
        return changed(self, variables=variables)

    def describe(self) -> dict[str, Any]:
        """Plain data, in the shape of a study file."""
        variables = {name: _described(variable) for name, variable in self.variables.items()}
        layouts = {name: field.layout.describe() for name, field in self.fields.items()}
        return {
            "name": self.name,
            **self.labels.describe(),
            **({} if self.target_beta is None else {"target_beta": self.target_beta}),
            "variables": self.labels.labelled(with_layouts(variables, layouts)),
            **self.dependence.describe(),
            "fidelities": [fidelity.describe() for fidelity in self.fidelities],
            "limit_states": {name: e.text for name, e in self.limit_states.expressions.items()},
            "system": self.limit_states.system,
            **({"given": self.given.text} if self.given else {}),
            **({"life": self.life.describe()} if self.life else {}),
            "monotone": self.monotone,
            "solver_failure": self.solver_failure,
            "method": self.method.model_dump(exclude_unset=True)
            | {"name": self.method.name}
            | {key: component.name for key, component in self.components.items()},
        } | ({"design": self.design.describe()} if self.design else {})

    def __repr__(self) -> str:
        return f"<Study {self.name!r}: {self.inputs.dimension} random variables, {self.method.name}>"

    def _read_limit_states(self, single: object, several: object, system: object) -> LimitStates:
        if several is None:
            known = self.top.model.outputs or ()
            default = known[0] if len(known) == 1 and known[0].isidentifier() else "g"
            if single is None and default in self.variables:
                raise InputError(
                    f"variables.{default} has the name of the solver's output. Rename it, or name the "
                    "output and give a limit_state."
                )
            texts = {"g": ("limit_state", default if single is None else single)}
        elif single is not None:
            raise InputError(f"limit_state = {quoted(single)} cannot stand beside limit_states. Keep one.")
        elif isinstance(several, Mapping) and several:
            texts = {str(name): (f"limit_states.{name}", text) for name, text in several.items()}
        else:
            raise InputError(f"limit_states = {quoted(several)} should be a table of named expressions.")
        expressions = {}
        for name, (key, text) in texts.items():
            if not isinstance(text, str):
                raise InputError(f"{key} = {quoted(text)} should be an expression in quotes.")
            with located(key):
                expressions[name] = parse_expression(text, arrays=True)
            if expressions[name].last_operation in COMPARISONS:
                raise InputError(
                    f"{key} = {quoted(text)} is a comparison. Write a margin that fails where it is at "
                    "most 0, such as 'strength - stress'."
                )
        return LimitStates.read(expressions, system)

    def _check_outputs(self) -> None:
        states, design = list(self.limit_states.expressions.values()), self.design
        formulas = design.formulas if design else []
        read = self.read_names
        unused = [name for name in self.variables if name not in read]
        for fidelity in self.fidelities:
            self._check_names("the limit state", states, fidelity, unused)
            self._check_names("given =", [self.given.as_typed] if self.given else [], fidelity, unused)
        self._check_names("design: the formula", formulas, self.top, unused)
        for name in unused:
            if design and name in design.variables:
                raise InputError(
                    f"design: nothing reads the design variable {name!r}, so it changes nothing."
                )

    def _check_names(
        self, role: str, formulas: list[Expression], fidelity: Fidelity, unused: list[str]
    ) -> None:
        known = fidelity.model.outputs
        outputs = {name: e for e in formulas for name in e.names if name not in self.variables}
        for name in outputs.keys() & self.reductions.keys():
            outputs |= dict.fromkeys(self.reductions[name].outputs, outputs.pop(name))
        for name, expression in outputs.items():
            unknown = name not in known if known else _is_misspelling(name, unused)
            if unknown:
                hint = advice(name, [*(known or ()), *self.variables])
                raise InputError(
                    f"{role} {quoted(expression.text)} reads {name!r}, which is neither a variable nor an "
                    f"output of fidelity {fidelity.name!r}. {hint}"
                )


def _described(variable: Marginal | float) -> Any:
    if definition := definition_of(variable):
        return definition.describe()
    return variable if isinstance(variable, float) else variable.describe()


def _is_misspelling(name: str, unused: list[str]) -> bool:
    """Where only a run can tell the outputs, a name that is nearly an unused variable's is taken for it."""
    return len(name) > _LONGEST_SHORT_NAME and bool(nearest(name, unused, cutoff=_MISSPELLING_SIMILARITY))


def require_analysable(study: Study) -> None:
    """Refuses a study whose solver does not bear on the probability, which only RBDO has a use for."""
    if not study.solver_inputs.dimension:
        raise InputError("the solver takes none of the random variables, so every run would be the same.")
    if not study.solver_outputs:
        texts = quoted("; ".join(e.text for e in study.limit_states.expressions.values()))
        raise InputError(f"the limit state {texts} reads no output of the solver.")


def changed(study: Study, **arguments: Any) -> Study:
    """A new study, with some of the arguments of ``Study`` replaced."""
    described = study.describe()
    own: dict[str, Any] = {"variables": study.variables, "fidelities": study.fidelities}
    own["method"] = described["method"] | study.components
    merged = described | own | arguments
    layouts = {name: field.layout for name, field in study.fields.items()}
    merged["variables"] = study.labels.labelled(with_layouts(merged["variables"], layouts))
    return Study(**merged)


def _read_fidelities(model: Any, fidelities: Sequence[Fidelity]) -> tuple[Fidelity, ...]:
    if (model is None) == (not fidelities):
        raise InputError("a study needs a solver: give either fidelities or a model.")
    if model is not None:
        return (Fidelity(name="model", model=model),)
    names = []
    for fidelity in fidelities:
        if not isinstance(fidelity, Fidelity):
            raise InputError(f"fidelities: {quoted(fidelity)} should be a limen.Fidelity.")
        if fidelity.name in names:
            raise InputError(f"fidelities: the name {fidelity.name!r} is used twice.")
        names.append(fidelity.name)
    return tuple(fidelities)
