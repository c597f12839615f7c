"""Whether the solvers of a study are those whose runs a folder holds."""

from dataclasses import replace

import numpy as np

from limen.engine.core.errors import InputError
from limen.engine.core.runs import Runs
from limen.engine.models.fingerprint.parts import OUTPUT, combined, parts_of
from limen.engine.store.folder import RunFolder
from limen.engine.study.stored_arrays import revived, with_arrays_read
from limen.engine.study.study import Study


def admit_solvers(study: Study, folder: RunFolder, same_solver: bool = False) -> Runs:
    """The runs of a claimed folder, once the study's solvers are known to be those that made them.

    Args:
        study: Its ``fingerprints`` are brought up to date.
        folder: It records each solver's fingerprint.
        same_solver: Whether a changed solver gives the same results. The folder remembers this one change.

    Raises:
        InputError: If a solver has changed, and ``same_solver`` is false.
    """
    stored, before = folder.runs(), folder.solvers()
    records = dict(before)
    for fidelity in study.fidelities:
        name = fidelity.name
        # Afresh, since a notebook may have changed a value after it built the study.
        parts = parts_of(fidelity.model, study.evaluator(name).takes)
        now = study.fingerprints[name] = combined(parts)
        here = stored.fidelity == name
        record = before.get(name, {"fingerprints": [], "parts": {}})
        earlier = sorted(set(stored.solver[here & stored.ok]))
        if not earlier:
            record = {"fingerprints": [], "parts": {}}
        elif earlier != [now]:
            changed = _changes(record["parts"], parts)
            known = set(earlier) <= set(record["fingerprints"])
            equivalent = known and (now in record["fingerprints"] or not changed)
            if not (same_solver or equivalent):
                raise _refusal(name, int(np.sum(here & stored.ok)), changed if known else [])
            stored = replace(
                stored, solver=np.where(here & np.isin(stored.solver, earlier), now, stored.solver)
            )
        alike = [code for code in dict.fromkeys([*record["fingerprints"], *earlier]) if code != now]
        outputs = {part: code for part, code in record["parts"].items() if part.startswith(OUTPUT)}
        records[name] = {"fingerprints": [*alike, now], "parts": outputs | parts}
    if records != before:
        folder.save_solvers(records)
    return with_arrays_read(study, revived(study, stored))


def _changes(old: dict[str, str], new: dict[str, str]) -> list[str]:
    """Reading one output more, or one fewer, changes none of the others."""
    return [
        part
        for part in sorted(old | new)
        if old.get(part) != new.get(part) and (not part.startswith(OUTPUT) or (part in old and part in new))
    ]


def _refusal(fidelity: str, count: int, changed: list[str]) -> InputError:
    where = f" (in {', '.join(changed[:8])})" if changed else ""
    return InputError(
        f"the solver of fidelity {fidelity!r} has changed{where} since its {count} stored runs. Undo the "
        "change, or run in a new folder. If its results are the same, run once with --same-solver "
        "(same_solver=True)."
    )
