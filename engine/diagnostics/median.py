"""The median point fails, which most often means that a limit state has the wrong sign."""

from collections.abc import Mapping, Sequence

import numpy as np

from limen.engine.diagnostics.samples import Sample, Scale
from limen.engine.diagnostics.wording import listed, warning
from limen.engine.study.study import Study

_AT_MEDIAN = 0.05
"""In standard deviations: a run this near stands for the median, though a field has rounded its inputs."""
_OPENING = "The median point "
_ADVICE = (
    "so the sign of the limit state may be reversed, or a unit may be wrong. Failure is where the limit "
    "state is at most 0, as in 'strength - stress'."
)


def is_median_warning(text: str) -> bool:
    """Whether ``text`` is one of ``median_warnings``."""
    return text.startswith(_OPENING) and _ADVICE in text


def median_warnings(
    study: Study, top: Sequence[Sample], scales: Mapping[str, Scale], pf: float | None
) -> list[str]:
    """From the run of the top fidelity at the median, on the finest mesh that has one; else from ``pf``."""
    for sample in sorted(top, key=lambda sample: sample.mesh_size):
        if (row := _median_row(sample, scales)) is not None:
            return median_run_warnings(
                study, {name: float(sample.outputs[name][row]) for name in study.outputs}
            )
    if pf is not None and pf > 0.5:
        evidence = f"no run lies at the median, but the probability of failure is {pf:.3g}."
        return [warning(f"{_OPENING}seems to fail, {_ADVICE}", evidence)]
    return []


def median_run_warnings(study: Study, outputs: Mapping[str, float]) -> list[str]:
    """``outputs`` are those of a run at the median, by name. A parallel system fails only as a whole."""
    states = study.limit_states
    medians = {
        n: study.inputs.marginals[n].quantile(0.5) for n in states.names if n in study.inputs.marginals
    }
    margins = states.margins({**outputs, **study.constants, **medians}, 1)
    if not states.combine(margins)[0] <= 0:
        return []
    failed = [name for name, margin in zip(states.expressions, margins[:, 0], strict=True) if margin <= 0]
    which = f" in {listed(failed)}" if len(margins) > 1 else ""
    evidence = f"the limit state is {states.combine(margins)[0]:.6g} in a run at or next to the median."
    return [warning(f"{_OPENING}fails{which}, {_ADVICE}", evidence)]


def _median_row(sample: Sample, scales: Mapping[str, Scale]) -> int | None:
    rows, squares = np.arange(sample.count), np.zeros(sample.count)
    for name, column in sample.inputs.items():
        squares = squares + ((column[rows] - scales[name].median) / scales[name].spread) ** 2
        near = squares <= _AT_MEDIAN**2
        rows, squares = rows[near], squares[near]
    return int(rows[squares.argmin()]) if len(rows) else None
