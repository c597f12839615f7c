"""Outputs that never move with a variable that the solver takes, as when its field stands in a comment."""

from collections.abc import Mapping, Sequence

import numpy as np

from limen.engine.arrays import Array
from limen.engine.diagnostics.pairs import single_moves
from limen.engine.diagnostics.regression import NEGLIGIBLE, has_slope, independent_of
from limen.engine.diagnostics.samples import Sample, Scale, spread_rows
from limen.engine.diagnostics.wording import listed, warning
from limen.engine.errors import quoted
from limen.engine.study.study import Study

_WIDE_STEP = 0.5
"""In standard deviations: over this step, an output that stays put cannot be blamed on its few digits."""
_FULL_DIGITS = 9
"""An output with more digits than this shows even the tiny step of a finite difference."""
_BEYOND = 1.0
"""In standard deviations: pairs do not speak for runs that take the variable this much further."""
_LEAST_RUNS = 3
"""Two runs may agree by symmetry."""
_MOST_FITTED = 30
"""Outputs. Each needs a regression, and so many would take seconds."""
_CAUSES = (
    "Check that the solver uses the value and prints enough digits, and that the right number is read. "
    "Otherwise it matters little, or only where no run went."
)


def no_effect_warnings(study: Study, top: Sequence[Sample], scales: Mapping[str, Scale]) -> list[str]:
    """For outputs that are constant, and for variables that move no output, in the top fidelity's runs.

    A variable that moves some output is doing its job, even if no limit state reads that one.
    """
    if not top or not (sample := max(top, key=lambda sample: sample.count)).inputs:
        return []
    constant = [name for name in study.outputs if not np.ptp(sample.outputs[name])]
    found = _constant_warnings(sample, constant, scales)
    if len(constant) == len(study.outputs):
        return found
    moved, unmoved = _by_pairs(study, sample, scales)
    subject = f"The output {quoted(study.outputs[0])} never" if len(study.outputs) == 1 else "No output ever"
    fitted = _by_regression(study, sample, scales, set(sample.inputs) - moved - set(unmoved))
    if names := [name for name in sample.inputs if name in unmoved or name in fitted]:
        first = names[0]
        evidence = unmoved.get(first) or (
            f"the other variables alone account for all {sample.count:,} runs, and a standard deviation of "
            f"{first} moves the output by less than {NEGLIGIBLE:.1%} of its own."
        )
        found.append(
            warning(f"{subject} moves with {listed(names)}, which the solver takes. {_CAUSES}", evidence)
        )
    return found


def _constant_warnings(sample: Sample, constant: list[str], scales: Mapping[str, Scale]) -> list[str]:
    if not constant or sample.count < _LEAST_RUNS:
        return []
    varied = [name for name, x in sample.inputs.items() if np.ptp(x) >= _WIDE_STEP * scales[name].spread]
    if len(varied) < len(sample.inputs):
        return []
    subject = "output {} never moves" if len(constant) == 1 else "outputs {} never move"
    finding = (
        f"The {subject.format(listed(constant))} with {listed(varied)}, which the solver takes. Check that "
        "the solver uses its inputs and prints enough digits, and that the right number is read."
    )
    value = sample.outputs[constant[0]][0]
    return [warning(finding, f"{constant[0]} is {value:.6g} in all {sample.count:,} runs.")]


def _by_pairs(study: Study, sample: Sample, scales: Mapping[str, Scale]) -> tuple[set[str], dict[str, str]]:
    """The variables that moved an output when moved alone, and the evidence on those that never did."""
    moved, unmoved = set(), {}
    exact = all(_has_full_digits(sample.outputs[name]) for name in study.outputs)
    for name, lower, higher in single_moves(sample):
        if any((y[lower] != y[higher]).any() for y in sample.outputs.values()):
            moved.add(name)
            continue
        x, spread = sample.inputs[name], scales[name].spread
        low, high = x[lower].min(), x[higher].max()
        resolved = exact or (x[higher] - x[lower]).max() >= _WIDE_STEP * spread
        if resolved and max(low - x.min(), x.max() - high) <= _BEYOND * spread:
            pairs = "the one pair" if len(lower) == 1 else f"all {len(lower):,} pairs"
            unmoved[name] = (
                f"nothing changed in {pairs} of runs that differ in {name} alone, at values from {low:.6g} "
                f"to {high:.6g}."
            )
    return moved, unmoved


def _has_full_digits(y: Array) -> bool:
    values = y[spread_rows(len(y), 100)].tolist()
    return not np.ptp(y) or any(float(f"{v:.{_FULL_DIGITS}g}") != v != np.float32(v).item() for v in values)


def _by_regression(study: Study, sample: Sample, scales: Mapping[str, Scale], suspects: set[str]) -> set[str]:
    suspects = {name for name in suspects if np.ptp(sample.inputs[name]) >= _WIDE_STEP * scales[name].spread}
    varying = {name: y for name, y in sample.outputs.items() if np.ptp(y)}
    if len(varying) > _MOST_FITTED:
        return set()
    for name in sorted(varying, key=lambda name: name not in study.outputs):
        if not suspects:
            break
        if name in study.outputs:
            suspects = independent_of(sample.inputs, varying[name], scales, suspects)
        else:
            suspects -= has_slope(sample.inputs, varying[name], scales)
    return suspects
