"""Outputs that never move with a variable that the solver takes, as when its field stands in a comment."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import quoted
from limen.engine.diagnostics.pairs import repeats, single_moves
from limen.engine.diagnostics.regression import NEGLIGIBLE, has_slope, independent_of
from limen.engine.diagnostics.samples import Sample, Scale, spread_rows
from limen.engine.diagnostics.wording import listed, of_fidelity, warning
from limen.engine.inputs.random_field import field_of_term
from limen.engine.models.formula import FormulaSolver
from limen.engine.study.study import Study

_WIDE_STEP = 0.5
"""In standard deviations: over this step, an output that stays put cannot be blamed on its few digits."""
_FULL_DIGITS = 9
"""An output with more digits than this shows even the tiny step of a finite difference."""
_BEYOND = 1.0
"""In standard deviations: pairs do not speak for runs that take the variable this much further."""
_PAIRED = 0.75
"""The share of runs that must lie in pairs for these to speak. FORM's line searches leave a few out."""
_BRANCHES = re.compile(r"\b(min|max|where)\s*\(")
_LEAST_RUNS = 3
"""Two runs may agree by symmetry."""
_MOST_FITTED = 30
"""Outputs. Each needs a regression, and so many would take seconds."""
_CAUSES = (
    "Check that the solver uses the value and prints enough digits, and that the right number is read. "
    "Otherwise it matters little, or only where no run went."
)


def no_effect_warnings(study: Study, samples: Sequence[Sample], scales: Mapping[str, Scale]) -> list[str]:
    """For outputs that are constant, and for variables that move no output, fidelity by fidelity.

    A variable that moves some output is doing its job, even if no limit state reads that one.
    """
    found = []
    for fidelity in study.fidelities:
        if own := [sample for sample in samples if sample.fidelity == fidelity.name and sample.inputs]:
            sample = max(own, key=lambda sample: sample.count)
            constant = [name for name in study.outputs if not any(np.ptp(s.outputs[name]) for s in own)]
            found += _constant_warnings(study, sample, constant, scales)
            if any(np.ptp(sample.outputs[name]) for name in study.outputs):
                found += _variable_warnings(study, sample, scales)
    return found


def _variable_warnings(study: Study, sample: Sample, scales: Mapping[str, Scale]) -> list[str]:
    model = study.fidelity(sample.fidelity).model
    if isinstance(model, FormulaSolver) and _BRANCHES.search(model.text):
        return []  # Its text shows where a variable is used, in a branch that the runs may not have met.
    moved, unmoved = _by_pairs(study, sample, scales)
    fitted = _by_regression(study, sample, scales, set(sample.inputs) - moved - set(unmoved))
    idle = [name for name in sample.inputs if name in unmoved or name in fitted]
    # Many terms of a field cancel in an average. The field is idle only if they all are.
    fields = [name for name, field in study.fields.items() if set(field.terms) <= set(idle)]
    if not (names := [name for name in idle if field_of_term(name) is None] + fields):
        return []
    whose = of_fidelity(study, sample.fidelity)
    subject = f"The output {quoted(study.outputs[0])}{whose} never"
    if len(study.outputs) > 1:
        subject = f"No output{whose} ever"
    evidence = unmoved.get(names[0]) or (
        f"the other variables alone account for all {sample.count:,} runs, and a standard deviation of "
        f"{names[0]} moves the output by less than {NEGLIGIBLE:.1%} of its own."
    )
    return [warning(f"{subject} moves with {listed(names)}, which the solver takes. {_CAUSES}", evidence)]


def _constant_warnings(
    study: Study, sample: Sample, constant: list[str], scales: Mapping[str, Scale]
) -> list[str]:
    if not constant or sample.count < _LEAST_RUNS:
        return []
    varied = [name for name, x in sample.inputs.items() if np.ptp(x) >= _WIDE_STEP * scales[name].spread]
    if len(varied) < len(sample.inputs):
        return []
    subject = "output {} never moves" if len(constant) == 1 else "outputs {} never move"
    outputs = listed(constant) + of_fidelity(study, sample.fidelity)
    finding = (
        f"The {subject.format(outputs)} with {listed(varied)}, which the solver takes. Check that "
        "the solver uses its inputs and prints enough digits, and that the right number is read."
    )
    value = sample.outputs[constant[0]][0]
    return [warning(finding, f"{constant[0]} is {value:.6g} in all {sample.count:,} runs.")]


def _by_pairs(study: Study, sample: Sample, scales: Mapping[str, Scale]) -> tuple[set[str], dict[str, str]]:
    """The variables that moved an output when moved alone, and the evidence on those that never did."""
    moved, unmoved = set(), {}
    exact = all(_has_full_digits(sample.outputs[name]) for name in study.outputs)
    first, again = repeats(sample)
    # An output that differs at one and the same point, such as a run time, is moved by nothing.
    outputs = [
        y for name, y in sample.outputs.items() if name in study.outputs or (y[first] == y[again]).all()
    ]
    paired = np.zeros(sample.count, dtype=bool)
    paired[first] = paired[again] = True
    for name, lower, higher in single_moves(sample):
        paired[lower] = paired[higher] = True
        if any((y[lower] != y[higher]).any() for y in outputs):
            moved.add(name)
            continue
        x, spread = sample.inputs[name], scales[name].spread
        low, high = x[lower].min(), x[higher].max()
        resolved = exact or (x[higher] - x[lower]).max() >= _WIDE_STEP * spread
        if resolved and len(lower) > 1 and max(low - x.min(), x.max() - high) <= _BEYOND * spread:
            unmoved[name] = (
                f"nothing changed in {len(lower):,} pairs of runs that differ in {name} alone, at values "
                f"from {low:.6g} to {high:.6g}."
            )
    return moved, unmoved if paired.mean() >= _PAIRED else {}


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
