"""Which methods can answer a study that has a general system, a condition or a service life."""

from typing import Any, Protocol

from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import located
from limen.engine.inputs.marginal import Marginal
from limen.engine.study.condition import Condition
from limen.engine.study.dependence import Dependence
from limen.engine.study.life import Life
from limen.engine.study.limit_states import LimitStates
from limen.engine.study.method_options.common import MethodOptions

_METHODS = {
    "given": ("auto", "ak-mcs", "p-mpr", "kriging", "monte-carlo", "importance", "subset"),
    "[life]": ("auto",),
}
"""The methods that serve each key."""


class Question(Protocol):
    """What is read here of a ``Study``."""

    variables: dict[str, Marginal | float]
    constants: dict[str, float]
    dependence: Dependence
    limit_states: LimitStates
    given: Condition | None
    life: Life | None
    method: MethodOptions
    design: Any
    monotone: Any

    @property
    def read_names(self) -> set[str]:
        """What a solver or a formula reads, itself or through another variable."""


def require_plain(study: Question, who: str, instead: str) -> None:
    """Refuses a study with ``given`` or ``[life]``, since ``who`` would answer as if it had neither."""
    for key in _keys(study):
        raise InputError(f"{who} cannot serve a study with {key}. {instead}")


def check_question(study: Question) -> None:
    """Refuses a system, a condition or a life that does not fit the rest of the study."""
    options = study.method
    _check_system(study)
    for key in _keys(study):
        if options.name not in _METHODS[key]:
            raise InputError(
                f"method: {options.name} cannot serve a study with {key}. Use {' or '.join(_METHODS[key])}."
            )
    if study.design is not None:
        require_plain(study, "[design]", "Sweep the design variable instead.")
    if study.monotone:
        require_plain(study, "[monotone]", "Remove it to get the probability without guaranteed bounds.")
    if study.given is not None:
        _check_condition(study)
    if study.life is not None:
        with located("life"):
            _check_life(study)


def _keys(study: Question) -> list[str]:
    return [key for key, value in (("given", study.given), ("[life]", study.life)) if value is not None]


def _check_system(study: Question) -> None:
    """FORM and SORM join the limit states' design points in series or in parallel, and in no other way."""
    states, options = study.limit_states, study.method
    in_series = states.gate.least == 1 and set(states.gate.parts) == set(states.expressions)
    if in_series or states.parallel:
        return
    for key, name in (("name", options.name), ("estimator", getattr(options, "estimator", None))):
        if name in ("form", "sorm"):
            raise InputError(
                f"method: {name.upper()} serves series and parallel systems, but not system = "
                f"{quoted(states.system)}. Set {key} to {'auto or ' if key == 'name' else ''}importance."
            )


def _check_condition(study: Question) -> None:
    assert study.given is not None
    text, names = quoted(study.given.text), study.given.margin.names
    # Whether an output changes with time is known only once the solver has run.
    if study.life is not None and (changing := study.life.changes(study.variables, names)):
        raise InputError(
            f"given = {text} depends on {changing[0]}, so it does not say in which period it held. With "
            "[life], it may read only what lasts."
        )
    if all(name in study.constants for name in names):
        raise InputError(f"given = {text} reads nothing that is random.")


def _check_life(study: Question) -> None:
    assert study.life is not None
    joined = [pair for pair, r in study.dependence.pairs.items() if r]
    study.life.check(study.variables, [*joined, *(copula.variables for copula in study.dependence.copulas)])
    read = study.read_names
    if not study.life.changes(study.variables, read) and study.life.periods > 1:
        raise InputError("neither a solver nor a limit state reads the clock or what is renewed.")
