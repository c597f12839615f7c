"""A study at other values of one key, as ``sweep`` and ``target`` need it."""

from typing import Any

from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.core.validation import located
from limen.engine.inputs.dependent import Dependent
from limen.engine.inputs.discrete import Discrete
from limen.engine.inputs.distribution import Distribution
from limen.engine.inputs.families import Normal
from limen.engine.study.overrides import apply_changes
from limen.engine.study.study import Study, changed
from limen.engine.study.variables import parameter_name

_HELD = 1e-9
"""The coefficient of variation of a variable that stands for a constant."""


def short_key(key: object) -> str:
    """``key`` without the ``variables.`` that ``--set`` needs."""
    if not isinstance(key, str):
        raise InputError(f"key = {quoted(key)} should be text, such as 'limit' or 'load.mean'.")
    return key.strip().removeprefix("variables.")


def _variable(study: Study, key: str) -> tuple[str, str, Any]:
    """The name, the parameter and the variable that ``key`` stands for."""
    name, _, parameter = key.partition(".")
    if name not in study.variables:
        raise InputError(
            f"cannot vary {quoted(key)}: there is no variable {quoted(name)}. A threshold or a factor "
            f"must be a constant under [variables]. {advice(name, study.variables)}"
        )
    if study.life and name == study.life.clock:
        raise InputError(
            f"{name} is the clock of [life], so one run already gives every period, in its 'life'."
        )
    variable = study.variables[name]
    if isinstance(variable, float) and parameter:
        raise InputError(f"{key}: {name} is a constant, so vary {name} itself.")
    if not isinstance(variable, float) and not parameter:
        raise InputError(f"{name} is random. Vary, say, {name}.mean.")
    return name, parameter, variable


def stated_value(study: Study, key: str) -> float:
    """The value that the study gives to a constant, or to a parameter of a distribution."""
    name, parameter, variable = _variable(study, key)
    if isinstance(variable, float):
        return variable
    table = variable.describe()
    if not isinstance(variable, Distribution | Discrete | Dependent) or isinstance(variable, Distribution):
        mean, std = float(variable.law.mean()), float(variable.law.std())
        table = {"mean": mean, "std": std, "cov": std / abs(mean) if mean else None} | table
    table = table if isinstance(table, dict) else {}
    if not isinstance(value := table.get(parameter_name(parameter, table)), int | float):
        numbers = [key for key, value in table.items() if isinstance(value, int | float)]
        raise InputError(f"{name} has no number {quoted(parameter)} to vary. {advice(parameter, numbers)}")
    return float(value)


def varied(study: Study, key: str, value: float) -> Study:
    """The study with a constant, or a parameter of a distribution, at ``value``."""
    (name, parameter, variable), moved = _variable(study, key), None
    with located(f"{key} = {value:g}"):
        if isinstance(variable, Distribution | Discrete | Dependent):
            table = apply_changes({"variables": {name: variable.describe()}}, {f"variables.{key}": value})
            moved = table["variables"][name]
        elif not isinstance(variable, float):
            moments = {"mean": float(variable.law.mean()), "std": float(variable.law.std())}
            if parameter not in moments or (parameter == "std" and value <= 0):
                raise InputError("a SciPy distribution can be varied by its mean, or by a positive std.")
            moved = variable.with_moments(**moments | {parameter: value})
        variables = study.variables | {name: value if moved is None else moved}
        return changed(study, variables=variables)


def answers_what_if(study: Study, key: str) -> bool:
    """Whether its method is the default learner, whose margin also answers for other values of ``key``.

    A field's distribution and the constants within a reduction are part of the fit, and cannot be moved.
    """
    reduced = any(key in reduction.constants for reduction in study.reductions.values())
    if key.partition(".")[0] in study.fields or (reduced and key not in study.solver_names):
        return False
    bounded = study.monotone or any(fidelity.mesh for fidelity in study.fidelities)
    conditional = study.given is not None or study.life is not None
    return study.method.name == "auto" and not (bounded or conditional or study.components)


def spanning(study: Study, constant: str, distribution: Any, **method: Any) -> Study:
    """The study with a constant of the solver made random, so that one surrogate spans its values.

    ``method`` has the keys of ``[method]`` to change.
    """
    variables, options = study.variables | {constant: distribution}, study.describe()["method"] | method
    return changed(study, variables=variables, method=options, design=None)


def held(study: Study, constant: str, value: float) -> Study:
    """What to ask the surrogate of a ``spanning`` study, for the probability at one value."""
    return spanning(study, constant, Normal(mean=value, std=_HELD * abs(value) or _HELD**2))
