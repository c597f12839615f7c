"""The kinds of input that some methods cannot work with, each refused with its reason."""

from collections.abc import Iterable
from typing import Any

from limen.engine.core.errors import InputError
from limen.engine.inputs.joint import Inputs
from limen.engine.inputs.rosenblatt import RosenblattInputs

_FIXED_DESIGNS = ("co-kriging", "bf-dnn", "bfmt-dnn", "mf1", "mf2", "mf3", "mf4")
"""These count on a stated number of distinct points."""


def require_continuous(inputs: Inputs, read: Iterable[str], who: str, instead: str) -> None:
    """Refuses a discrete variable among those ``read`` and their parents, for ``who`` follows gradients."""
    if isinstance(inputs, RosenblattInputs):
        for name in (name for name in inputs.ancestry(read) if name in inputs.discrete):
            raise InputError(
                f"{who} follows the gradient of the limit state, and there is none in the discrete variable "
                f"{name}. {instead}"
            )


def check_method(options: Any, inputs: Inputs, solver_inputs: Inputs, read: Iterable[str]) -> None:
    """Refuses a method that would be wrong for these inputs.

    Args:
        options: The keys of ``[method]``.
        inputs: The study's random variables.
        solver_inputs: Those that the solver takes.
        read: The names that the solver and the limit states read.
    """
    if options.name in ("form", "sorm"):
        instead = "Use auto or a sampling method, or make it a constant and run each of its values."
        require_continuous(inputs, read, options.name.upper(), instead)
    elif (estimator := getattr(options, "estimator", None)) in ("form", "sorm"):
        require_continuous(inputs, read, estimator.upper(), 'Set estimator = "importance", or use auto.')
    if options.name in _FIXED_DESIGNS and solver_inputs.only_discrete:
        raise InputError(
            f"{options.name} needs a design of distinct points, but the solver's inputs "
            f"({', '.join(solver_inputs.names)}) have only separate values. Use auto or a sampling method."
        )


def check_monotone_inputs(inputs: Inputs) -> None:
    """Refuses guaranteed bounds, whose boxes rest on normal scores that are linear in standard space."""
    if isinstance(inputs, RosenblattInputs):
        found = [f"{name} is discrete" for name in inputs.discrete]
        found += [f"{copula.variables[0]} has a copula" for copula in inputs.copulas]
        found += [
            f"{n} follows from others" for n, v in inputs.variables.items() if v is not inputs.marginals[n]
        ]
        raise InputError(
            "guaranteed bounds need continuous variables that are independent or joined by a correlation, "
            f"but {found[0]}. Remove [monotone] to get the probability without them."
        )
