"""Variables that nothing reads, which the study alone shows."""

import inspect

from limen.engine.core.errors import nearest, quoted
from limen.engine.diagnostics.steps import design_point_method
from limen.engine.diagnostics.wording import listed
from limen.engine.inputs.rosenblatt import RosenblattInputs
from limen.engine.models.python.function_solver import PythonSolver
from limen.engine.study.fidelity import Fidelity
from limen.engine.study.study import Study

_NEAR = 0.7
"""The likeness from which a name is a slip: one wrong letter in four gives 0.75."""
_MOST_SEARCHED = 8
"""Each search for a spelling reads every name, so with thousands unread only the first are searched."""
_SYMBOL_LENGTH = 2
"""Names this short are symbols, which differ by their case on purpose, as E and e do."""


def is_unread_warning(text: str) -> bool:
    """Whether ``text`` says that nothing reads a variable."""
    return text.startswith("Nothing reads the variable")


def unread_warnings(study: Study) -> list[str]:
    """For each variable that no solver, limit state or design formula reads, with any near spelling.

    Also for one that a Python solver misses by its spelling, though something else reads it.
    """
    read = study.read_names
    unread = [name for name in study.variables if name not in read]
    defaults = {fidelity.name: _defaults(study, fidelity) for fidelity in study.fidelities}
    arguments = {_folded(argument) for names in defaults.values() for argument in names}
    unread.sort(key=lambda name: _folded(name) not in arguments)
    used = sorted({*read, *(name for f in study.fidelities for name in f.model.outputs or ())})
    hints = {name: _hint(name, defaults, used) for name in unread[:_MOST_SEARCHED]}
    method = design_point_method(study)
    joined = _joined_to_read(study) if method else set()
    found = [
        f"Nothing reads the variable {quoted(name)}, so it has no effect on the true probability. But its "
        f"copula bends the limit state in standard normal space, which can change the approximation of "
        f"{method}. Put it last in the copula, or remove it. {hints.get(name, '')}".rstrip()
        for name in unread
        if name in joined
    ]
    unread = [name for name in unread if name not in joined]
    found += [
        f"Nothing reads the variable {quoted(name)}, so it has no effect on the result. {hint}"
        for name, hint in hints.items()
        if hint and name not in joined
    ]
    if rest := [name for name in unread if not hints.get(name)]:
        noun, pronoun = ("variable", "it has") if len(rest) == 1 else ("variables", "they have")
        found.append(
            f"Nothing reads the {noun} {listed(rest)}, so {pronoun} no effect on the result. A variable is "
            "read by the solver's arguments, fields or formula, or by a limit state."
        )
    for fidelity, names in defaults.items():
        takes, spelt = set(study.evaluator(fidelity).takes), {_folded(name): name for name in names}
        found += [
            f"Fidelity {quoted(fidelity)} does not take the variable {quoted(name)}. Its argument "
            f"{quoted(spelt[_folded(name)])} is spelt differently, and keeps its default in every run."
            for name in study.variables
            if name in read and name not in takes and len(name) > _SYMBOL_LENGTH and _folded(name) in spelt
        ]
    return found


def _joined_to_read(study: Study) -> set[str]:
    """The variables that come before one that is read in a copula, whose transform then depends on them."""
    read, copulas = (
        study.read_names,
        study.inputs.copulas if isinstance(study.inputs, RosenblattInputs) else (),
    )
    return {
        name
        for copula in copulas
        for place, name in enumerate(copula.variables)
        if read.intersection(copula.variables[place + 1 :])
    }


def _folded(name: str) -> str:
    return name.casefold().replace("_", "")


def _defaults(study: Study, fidelity: Fidelity) -> list[str]:
    """The arguments of a Python solver that no variable fills."""
    if not isinstance(fidelity.model, PythonSolver):
        return []
    parameters = inspect.signature(fidelity.model.function).parameters.values()
    return [p.name for p in parameters if p.default is not p.empty and p.name not in study.variables]


def _hint(name: str, defaults: dict[str, list[str]], used: list[str]) -> str:
    for fidelity, arguments in defaults.items():
        if argument := nearest(name, arguments, _NEAR):
            return (
                f"Fidelity {quoted(fidelity)} has the argument {quoted(argument)}, which keeps its default "
                "in every run. Spell the two alike."
            )
    if other := nearest(name, used, _NEAR):
        return f"Is {quoted(other)} written somewhere in its place?"
    return ""
