"""What the user should know of a study's variables and labels, in sentences."""

from collections.abc import Iterator, Mapping

from limen.engine.core.errors import InputError, advice, nearest, quoted
from limen.engine.inputs.distribution import Distribution
from limen.engine.inputs.fitting import Fit
from limen.engine.study.labels import Labels

_MISSPELLING_SIMILARITY = 0.7
"""One wrong letter in four gives 0.75."""


def _fits(variables: Mapping[str, object]) -> Iterator[tuple[str, Fit]]:
    for name, variable in variables.items():
        if isinstance(variable, Distribution) and variable.fit:
            yield name, variable.fit


def fit_notes(variables: Mapping[str, object], predictive: bool) -> list[str]:
    """For each variable that is fitted with (or else without) the uncertainty of its fit, what that means."""
    effect = (
        "The probability includes the uncertainty of its parameters, through the predictive distribution, "
        "but not that of its family."
        if predictive
        else "With predictive = false, the probability leaves out the uncertainty of its parameters, and may "
        "be far too low if the results are few."
    )
    return [
        f"{name} is fitted to {len(fit.results.values):,} test results. {effect}"
        for name, fit in _fits(variables)
        if bool(fit.predictive) == predictive
    ]


def data_warnings(variables: Mapping[str, object], labels: Labels) -> list[str]:
    """What was assumed or left out in each variable's data file, and any other unit that it states."""
    return [
        f"The data of {name}: {note}"
        for name, fit in _fits(variables)
        for note in (*fit.results.notes, *labels.unit_warnings({name: fit.results.unit}))
    ]


def check_output_labels(
    labels: Labels, variables: Mapping[str, object], outputs: list[str], complete: bool
) -> None:
    """Refuse a label for what is no output. ``outputs`` are those known, which are all if ``complete``."""
    for name in labels.outputs:
        if name in variables:
            raise InputError(f"outputs.{name}: this is a variable. Give its unit under [variables].")
        unlabelled = [other for other in outputs if other not in labels.outputs]
        if name not in outputs and (complete or nearest(name, unlabelled, _MISSPELLING_SIMILARITY)):
            raise InputError(f"outputs: the solver has no output {quoted(name)}. {advice(name, outputs)}")
