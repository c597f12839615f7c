"""``limen.load``: what a run folder holds, whether or not its study has ended."""

import logging
import os
from dataclasses import replace
from pathlib import Path

from limen.api.folder_warnings import with_present_damage
from limen.api.optimum import Optimum
from limen.api.result import Result
from limen.engine.core.estimate import Estimate
from limen.engine.core.files import plain
from limen.engine.core.method import Outcome
from limen.engine.store.folder import RunFolder
from limen.report.formatting import printable
from limen.results.fitted_surrogate import ledger_of
from limen.results.folder_state import UNFINISHED, history, state
from limen.results.manifest import recorded_study
from limen.results.rbdo_record import COMMAND, unfinished_fields
from limen.results.result import outcome_fields


def load(folder: str | os.PathLike[str]) -> Result | Optimum:
    """Open a run folder, whether or not its study has ended. No pickle is read, and no user code runs.

    Args:
        folder: The run folder's path.

    Returns:
        An ``Optimum`` where ``optimize`` ran last, and otherwise a ``Result``. If the study has not ended, it
            holds the latest estimate, and ``converged`` is false. Its warnings tell of the damage that
            the folder has now, and of a mirror that is not up to date.

    Raises:
        InputError: If the path is not a run folder.
    """
    store = RunFolder.existing(Path(folder).expanduser().absolute())
    found = _stored_answer(store)
    warnings = [*with_present_damage(found.warnings, store), *store.mirror_warnings()]
    if not (store.path / "result.json").is_file():  # Such a study is shown by its progress alone.
        for text in (text for text in warnings if text not in (found.warnings or ())):
            logging.getLogger("limen").warning(printable(text))
    return replace(found, warnings=tuple(warnings))


def _stored_answer(store: RunFolder) -> Result | Optimum:
    # In this order, a run that ends meanwhile is found to have ended.
    now, manifest, ended = state(store), store.manifest() or {}, store.result()
    is_rbdo = manifest.get("command") == COMMAND
    if ended is not None:
        return (Optimum if is_rbdo else Result).from_dict(ended, store.path)
    study, reason = recorded_study(manifest), f"it {UNFINISHED.get(now, UNFINISHED['running'])}"
    if is_rbdo:
        return Optimum.from_dict(unfinished_fields(study, store, manifest, reason), store.path)
    runs, latest = store.runs(), (history(store, manifest) or [{}])[-1]
    outcome = Outcome(Estimate(latest.get("pf"), latest.get("interval"), reason=reason))
    data = outcome_fields(study, outcome, ledger_of(study, runs)) | {"seed": manifest["seed"], "seconds": 0.0}
    return Result.from_dict(plain(data) | {"imported": int((runs.ok & runs.imported).sum())}, store.path)
