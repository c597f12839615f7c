"""All that a report is made from."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from limen.engine.core.files import plain
from limen.engine.core.runs import Runs
from limen.engine.diagnostics import run_warnings
from limen.engine.diagnostics.wording import without_repeats
from limen.engine.store.folder import RunFolder
from limen.engine.study.reuse import usable_runs
from limen.engine.study.stored_arrays import revived
from limen.engine.study.study import Study
from limen.report.fit import fit_data
from limen.results.fitted_surrogate import FittedSurrogate, reanalyse
from limen.results.folder_state import history, state
from limen.results.manifest import recorded_study
from limen.results.result import ResultData, driver_fields
from limen.results.target import SEARCH_FILE

_MOST_TO_REFIT = 20_000
"""More runs than this come from plain sampling, which has no surrogate."""


@dataclass(frozen=True)
class FolderContents:
    """What every run folder has."""

    study: Study
    manifest: dict[str, Any]
    state: str
    runs: Runs


@dataclass(frozen=True)
class Evidence(FolderContents):
    """A folder's contents, with all else that the report of a reliability analysis shows."""

    result: ResultData
    usable: Runs
    """The good runs that serve this study."""
    history: list[dict[str, Any]]
    """The estimates so far, oldest first."""
    fit: dict[str, Any]
    """As ``fit_data`` gives it."""
    sweep: dict[str, Any] | None
    """The content of ``sweep.json``, if it belongs with this result."""
    search: dict[str, Any] | None = None
    """Likewise what ``limen target`` found."""

    @cached_property
    def top(self) -> Runs:
        """The usable runs of the top fidelity."""
        return self.usable.take(self.usable.fidelity == self.study.top.name)


def gather(result: ResultData) -> Evidence:
    """Collect a result's evidence from its run folder.

    Where the fit is neither in memory nor in ``fit.json``, the method fits the stored runs again.
    """
    folder = RunFolder.existing(result.folder)
    manifest, runs, fitted = folder.manifest() or {}, folder.runs(), result._fitted
    study = fitted.study if fitted else recorded_study(manifest)
    runs = revived(study, runs)
    usable, stamp = usable_runs(study, runs), [manifest["question"], len(runs)]
    sweep = _cached(folder, "sweep.json", manifest["question"])
    if not fitted:
        # A study that has not ended has no warnings yet, and a stored result may lack these.
        # The recorded study has lost a formula's text, without which its branches look like no effect.
        formulas = any("formula" in table for table in manifest["study"]["fidelities"])
        found = run_warnings(study, runs, result.pf, effects=not formulas)
        result = replace(result, warnings=tuple(without_repeats([*found, *result.warnings])))
    evidence = Evidence(
        study,
        manifest,
        state(folder),
        runs,
        result=result,
        usable=usable.take(usable.ok),
        history=history(folder, manifest),
        fit={},
        sweep=sweep,
        search=_cached(folder, SEARCH_FILE, manifest["question"]),
    )
    if not fitted and (fit := _cached(folder, "fit.json", stamp)):
        return replace(evidence, fit=fit)
    shown = fitted or FittedSurrogate(study, {}, None)
    if not fitted and len(runs) <= _MOST_TO_REFIT:
        outcome = reanalyse(study, runs, result.seed)
        shown = FittedSurrogate.of(study, outcome)
        if evidence.state != "ended":
            result = replace(result, **plain(driver_fields(study, outcome)))
    fit = plain(fit_data(shown, result, evidence.top)) | {"stamp": stamp}
    if fitted:
        with suppress(OSError):
            (folder.path / "fit.json").write_text(json.dumps(fit), encoding="utf-8")
    return replace(evidence, result=result, fit=fit)


def _cached(folder: RunFolder, name: str, stamp: Any) -> dict[str, Any] | None:
    """A file's content, unless it is missing, torn or left from another question."""
    try:
        content = folder.document(name).read()
    except (OSError, ValueError):
        return None
    return content if isinstance(content, dict) and content.get("stamp") == stamp else None
