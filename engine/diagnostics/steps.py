"""Steps in the formulas of derived and conditional variables, which a gradient does not see."""

from limen.engine.core.errors import quoted
from limen.engine.formula.expression import Apply
from limen.engine.formula.operations import COMPARISONS
from limen.engine.inputs.conditional import Derived
from limen.engine.inputs.marginal import Marginal
from limen.engine.inputs.rosenblatt import RosenblattInputs
from limen.engine.study.study import Study

_STEPS = {*COMPARISONS, "where", "floor", "ceil", "round", "sign"}
"""The operations whose value can jump."""


def design_point_method(study: Study) -> str | None:
    """FORM or SORM, if the study's probability comes from one of them."""
    names = (study.method.name, getattr(study.method, "estimator", None))
    return next((name.upper() for name in names if name in ("form", "sorm")), None)


def step_warnings(study: Study) -> list[str]:
    """Under FORM or SORM, a sentence for each formula that is read and has a step in a random variable."""
    method, inputs, found = design_point_method(study), study.inputs, []
    if method is None or not isinstance(inputs, RosenblattInputs):
        return []
    for name in inputs.ancestry(study.read_names):
        if isinstance(variable := inputs.variables[name], Marginal):
            continue
        for formula in [variable.formula] if isinstance(variable, Derived) else variable.written.values():
            # For each value on the formula's stack, whether it is random.
            random, stepped = list[bool](), False
            for step in formula.steps:
                if not isinstance(step, Apply):
                    random.append(step in inputs.names)
                    continue
                first = len(random) - step.arity
                deciding = random[first] if step.operation == "where" else any(random[first:])
                stepped |= deciding and step.operation in _STEPS
                random[first:] = [any(random[first:])]
            if stepped:
                found.append(
                    f"The formula {quoted(formula.text)} of {name} holds a step. {method} follows the "
                    "gradient and may miss failure beyond the step, so its probability may be far off. "
                    "Check it with auto or a sampling method."
                )
    return found
