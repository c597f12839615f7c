"""``limen.load``: what a run folder holds, whether or not its study has ended."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from limen.design.optimum import Optimum
from limen.design.record import COMMAND, unfinished
from limen.engine.estimators.protocol import Estimate
from limen.engine.methods.protocol import Outcome
from limen.engine.store.files import plain
from limen.engine.store.folder import RunFolder
from limen.manifest import recorded_study
from limen.result import Result, outcome_fields
from limen.surrogate import ledger_of

UNFINISHED = {
    "running": "is still running",
    "waiting": "is waiting for results from 'limen tell'",
    "pilot": "has had only the runs of 'limen compare' or 'limen check --solver', which 'limen run' will use",
    "interrupted": "was interrupted",
}


def load(folder: str | os.PathLike[str]) -> Result | Optimum:
    """The result in a run folder, or the latest estimate if the run has not ended. No user code runs.

    It is an ``Optimum`` where ``optimize`` ran last.
    """
    store = RunFolder.existing(Path(folder).expanduser().absolute())
    # In this order, a run that ends meanwhile is found to have ended.
    now, manifest, ended = state(store), store.manifest() or {}, store.result()
    designed = manifest.get("command") == COMMAND
    if ended is not None:
        return (Optimum if designed else Result).from_dict(ended, store.path)
    study, reason = recorded_study(manifest), f"it {UNFINISHED.get(now, UNFINISHED['running'])}"
    if designed:
        return unfinished(study, store, manifest, reason)
    runs, latest = store.runs(), (history(store, manifest) or [{}])[-1]
    outcome = Outcome(Estimate(latest.get("pf"), latest.get("interval"), reason=reason))
    data = outcome_fields(study, outcome, ledger_of(study, runs)) | {"seed": manifest["seed"], "seconds": 0.0}
    return Result.from_dict(plain(data) | {"imported": int((runs.ok & runs.imported).sum())}, store.path)


def state(folder: RunFolder) -> str:
    """``ended``, or a key of ``UNFINISHED``."""
    if (folder.path / "result.json").is_file():
        return "ended"
    if folder.is_live():
        return "running"
    if (folder.manifest() or {}).get("command") == "compare":
        return "pilot"
    return "waiting" if (folder.path / "asked.json").is_file() else "interrupted"


def history(folder: RunFolder, manifest: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The estimates so far, without those for another threshold or distribution."""
    entries = [entry for entry in folder.progress() if isinstance(entry, dict)]
    return [entry for entry in entries if entry.get("problem") == manifest.get("problem")]
