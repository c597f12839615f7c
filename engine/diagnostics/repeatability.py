"""Whether a solver gives the same outputs twice at the same point."""

from limen.engine.diagnostics.check_plan import MEDIAN, REPEAT, CheckPlan
from limen.engine.diagnostics.regression import NEGLIGIBLE
from limen.engine.diagnostics.wording import listed, of_fidelity, warning
from limen.engine.study.study import Study


def unrepeated_outputs(study: Study, plan: CheckPlan) -> list[str] | None:
    """The needed outputs that differ between the two runs at the median; None unless both worked.

    A difference is measured against the output's range over the check, so that the rounding errors of a
    threaded solver do not count.
    """
    if not {MEDIAN, REPEAT} <= plan.outputs.keys():
        return None
    found = []
    for name in study.outputs:
        values = [outputs[name] for outputs in plan.outputs.values()]
        difference = abs(plan.outputs[MEDIAN][name] - plan.outputs[REPEAT][name])
        if difference > NEGLIGIBLE * (max(values) - min(values)):
            found.append(name)
    return found


def repeatability_warnings(study: Study, fidelity: str, plan: CheckPlan) -> list[str]:
    """One warning if the fidelity's two runs at the median differ, else none."""
    if not (names := unrepeated_outputs(study, plan)):
        return []
    first, again = (plan.outputs[label][names[0]] for label in (MEDIAN, REPEAT))
    finding = (
        f"The solver{of_fidelity(study, fidelity)} is not repeatable in {listed(names)}. It may draw random "
        "numbers, or read what an earlier run left behind. If it is random, set stochastic = true."
    )
    return [warning(finding, f"two runs at the median gave {names[0]} = {first:.10g} and {again:.10g}.")]
