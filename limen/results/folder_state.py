"""How far the study in a run folder has got."""

from collections.abc import Mapping
from typing import Any

from limen.engine.store.folder import RunFolder

PILOT_COMMAND = "compare"
"""The manifest's ``command`` in a folder that holds only runs of ``compare`` or ``check --solver``."""
UNFINISHED = {
    "running": "is still running",
    "waiting": "is waiting for results from 'limen tell'",
    "pilot": "has had only the runs of 'limen compare' or 'limen check --solver', which 'limen run' will use",
    "interrupted": "was interrupted",
}
"""The states of a study that has not ended, each with the rest of a sentence about it."""


def state(folder: RunFolder) -> str:
    """``ended``, or a key of ``UNFINISHED``."""
    if (folder.path / "result.json").is_file():
        return "ended"
    if folder.is_live():
        return "running"
    if (folder.manifest() or {}).get("command") == PILOT_COMMAND:
        return "pilot"
    return "waiting" if (folder.path / "asked.json").is_file() else "interrupted"


def history(folder: RunFolder, manifest: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The estimates so far, without those for another threshold or distribution."""
    entries = [entry for entry in folder.progress() if isinstance(entry, dict)]
    return [entry for entry in entries if entry.get("problem") == manifest.get("problem")]
