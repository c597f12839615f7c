"""Warnings of random fields and of array outputs."""

from limen.engine.core.runs import Runs
from limen.engine.study.stored_arrays import outside_expansion, with_arrays_read
from limen.engine.study.study import Study

_LEAST_KEPT = 0.8
"""Of a field's variance, in its modes. With less, the patterns that stand for the rest can bias pf."""


def array_warnings(study: Study, stored: Runs, good: Runs) -> list[str]:
    """Of coarse expansions, of ``stored`` runs that they cannot give, and of ``good`` runs' array lengths."""
    found = [
        f"The modes of the field {name} hold only {field.expansion.variance_kept:.0%} of its variance. The "
        f"rest has the right size but a rough correlation, which can bias the probability. Raise its modes "
        f"above {len(field.expansion.eigenvalues):,}, and compare."
        for name, field in study.fields.items()
        if field.expansion.variance_kept < _LEAST_KEPT
    ]
    if study.fields and (
        count := outside_expansion(study, with_arrays_read(study, stored.take(stored.ok))).sum()
    ):
        found.append(
            f"{count:,} of the stored runs are not used, since their fields are none that this "
            "study's expansion gives. They were made with other points or another correlation."
        )
    for name in (name for name in study.solver_outputs if name in good.array_outputs):
        for level in study.fidelities:
            arrays = good.array_outputs[name][good.fidelity == level.name]
            if len(lengths := {1 if array is None else len(array) for array in arrays}) > 1:
                found.append(
                    f"The array {name!r} has from {min(lengths):,} to {max(lengths):,} entries in runs of "
                    f"{level.name!r}. Check that none was cut short. An array of one length needs far fewer "
                    "runs, so give it at fixed places or times."
                )
    return found
