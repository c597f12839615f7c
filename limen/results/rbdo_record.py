"""What a run folder holds of reliability-based design optimisation (RBDO)."""

from collections.abc import Mapping
from typing import Any

from limen.engine.store.folder import RunFolder
from limen.engine.study.study import Study
from limen.results.fitted_surrogate import ledger_of
from limen.results.manifest import digest, manifest_of
from limen.results.optimum import CHECK
from limen.results.result import bill_fields

COMMAND = "optimize"
"""The manifest's ``command`` in a folder where ``optimize`` ran last."""
_NO_PART_OF_THE_PATH = ("max_calls", "max_iterations", "check")
"""Options that change where a search stops but none of its steps, so its history still holds."""


def design_manifest(study: Study, searched: Study, seed: int) -> dict[str, Any]:
    """The manifest of an RBDO study. ``searched`` is the study whose solver the search runs."""
    study.fingerprints |= searched.fingerprints  # The session has taken them afresh.
    manifest = manifest_of(study, seed)
    table = {k: v for k, v in manifest["study"]["design"].items() if k not in _NO_PART_OF_THE_PATH}
    return manifest | {
        "command": COMMAND,
        "question": digest([manifest["question"], COMMAND]),
        "problem": digest([manifest["problem"], table]),
    }


def steps(folder: RunFolder, manifest: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The history. A resumed search walks its path again, and its lines then replace the old ones."""
    lines: list[dict[str, Any]] = []
    for entry in folder.progress():
        if isinstance(entry, dict) and entry.get("problem") == manifest["problem"] and "step" in entry:
            lines = [] if entry["first"] and entry["replays"] else lines
            lines.append(entry["step"])
    return lines


def optimum_fields(
    study: Study, folder: RunFolder, manifest: Mapping[str, Any], found: Mapping[str, Any]
) -> dict[str, Any]:
    """``found``, with the history and with what the search and its check have spent."""
    assert study.design is not None
    ledger, check = (ledger_of(study, each.runs()) for each in (folder, RunFolder(folder.path / CHECK)))
    data = {
        "history": steps(folder, manifest),
        **bill_fields(ledger, check),
        "check_calls": check.calls,
        "study": study.name,
        "approach": study.design.options.approach,
        "seed": manifest["seed"],
    }
    return {**data, **found}


def unfinished_fields(
    study: Study, folder: RunFolder, manifest: Mapping[str, Any], reason: str
) -> dict[str, Any]:
    """The latest design of a search that has not ended."""
    latest = (steps(folder, manifest) or [{}])[-1]
    found = {key: latest.get(key) for key in ("design", "objective", "feasible")}
    found |= {"converged": False, "stop_reason": reason, "seconds": 0.0}
    return optimum_fields(study, folder, manifest, found)
