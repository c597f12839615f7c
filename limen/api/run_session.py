"""One session in a run folder: what every command that solves does before and after the method."""

import os
import re
import secrets
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from limen.actors.retesting import repeats_due
from limen.api.duplicate_runs import new_runs
from limen.api.folder_warnings import with_present_damage
from limen.api.result import Result
from limen.api.samples import place_of, read_samples
from limen.engine.core.errors import InputError, quoted
from limen.engine.core.files import plain
from limen.engine.core.method import Outcome
from limen.engine.core.runs import FORMAT_1, Runs
from limen.engine.core.validation import located
from limen.engine.diagnostics import solver_warnings
from limen.engine.diagnostics.repeats import repeat_warnings
from limen.engine.diagnostics.rounding import rounding_warnings
from limen.engine.methods.published.mesh_refinement.mesh_error_warning import mesh_error_warnings
from limen.engine.sensitivity.failing_entries import failing_entries
from limen.engine.store.folder import RunFolder
from limen.engine.store.ledger import Ledger
from limen.engine.study.array_fit import require_fitting_formulas
from limen.engine.study.reuse import usable_runs
from limen.engine.study.solver_changes import admit_solvers
from limen.engine.study.stored_arrays import revived
from limen.engine.study.study import Study, require_analysable
from limen.results.fitted_surrogate import FittedSurrogate, ledger_of
from limen.results.folder_state import PILOT_COMMAND
from limen.results.manifest import manifest_of
from limen.results.result import outcome_fields

Place = str | os.PathLike[str]
"""The path of a file or a folder."""


def check_count(name: str, value: object, least: int = 0) -> None:
    """Raise ``InputError`` unless the argument ``name`` is None, or a whole number from ``least`` up."""
    if value is not None and (isinstance(value, bool) or not isinstance(value, Integral) or value < least):
        raise InputError(f"{name} = {quoted(value)} should be a whole number, {least} or more.")


def folder_for(study: Study, out: Place | None) -> RunFolder:
    """The run folder at ``out``, or by default a new one under ``limen-runs``. Nothing is created yet."""
    if out is None:
        stem = re.sub(r"[^\w]+", "-", study.name).strip("-")[:50] or "study"
        out = Path("limen-runs") / f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
    return RunFolder(Path(out).expanduser().absolute())


@dataclass(frozen=True)
class RunSession:
    """A claimed run folder, with what it held when the session began.

    Attributes:
        study: The study that runs.
        folder: Its run folder.
        manifest: The content of ``run.json``.
        stored: The folder's runs, with those just imported.
        ledger: The cost of the runs, which is kept up to date.
        warnings: What the import of ``samples`` warned of.
        started: When the session began, by ``time.monotonic``.
        answer: The folder's result, where it has already converged on this question with these runs.
        recorded: Whether the study and its result take the place of the folder's own.
    """

    study: Study
    folder: RunFolder
    manifest: dict[str, Any]
    stored: Runs
    ledger: Ledger
    warnings: tuple[str, ...]
    started: float
    answer: dict[str, Any] | None
    recorded: bool = True

    @property
    def seed(self) -> int:
        return int(self.manifest["seed"])

    def finish(self, outcome: Outcome) -> Result:
        """Make the result of a method's outcome, with every warning, and store it."""
        runs, standing = stored_run_warnings(self.study, self.folder)
        standing = [*solver_warnings(self.study, runs, outcome.estimate.pf), *standing]
        data = outcome_fields(self.study, outcome, self.ledger) | {
            "imported": _imported(runs),
            "warnings": [*outcome.warnings, *mesh_error_warnings(self.study), *self.warnings, *standing],
            "seed": self.seed,
            "seconds": time.monotonic() - self.started,
        }
        if self.study.reductions:
            data["entries"] = failing_entries(self.study, outcome, usable_runs(self.study, runs))
        result = Result.from_dict(plain(data), self.folder.path, FittedSurrogate.of(self.study, outcome))
        self.save(result.to_dict())
        return result

    def stored_result(self) -> Result:
        """The folder's ``answer``, with the warnings that an earlier Limen lacked, and those of damage."""
        assert self.answer is not None
        answer = self.answer
        if any(FORMAT_1 in origin for origin in set(self.stored.origin)):
            runs, standing = stored_run_warnings(self.study, self.folder)
            found = [*solver_warnings(self.study, runs, answer.get("pf")), *standing]
            answer = answer | {"warnings": list(dict.fromkeys([*answer.get("warnings", ()), *found]))}
        answer = answer | {"warnings": with_present_damage(answer.get("warnings"), self.folder)}
        if "launches" not in answer:
            answer |= {"launches": self.ledger.launches, "total_cost": self.ledger.total_cost}
        if answer != self.answer:
            self.save(answer)
        return Result.from_dict(answer, self.folder.path)

    def save(self, result: Mapping[str, Any]) -> None:
        """Write ``result.json``. It omits the folder's path, so that the folder can be moved."""
        if self.recorded:
            self.folder.save_result({key: value for key, value in result.items() if key != "folder"})


@contextmanager
def open_session(
    study: Study,
    folder: RunFolder,
    seed: int | None,
    samples: Any,
    *,
    same_solver: bool = False,
    retry_failed: bool = False,
    retest: bool = False,
    manifest_for: Callable[[int], dict[str, Any]] | None = None,
    recorded: bool = True,
) -> Iterator[RunSession]:
    """Claims the folder and takes in ``samples``. Bad input leaves the folder as it was.

    ``manifest_for`` gives the record for a seed, where that is not the study's own. Unless the session is
    ``recorded``, it only adds runs, and the folder keeps its study and its result.
    """
    started = time.monotonic()
    check_count("seed", seed)
    require_analysable(study)
    offered, warnings = (None, []) if samples is None else read_samples(samples, study)
    with folder.claimed():
        before, stored = folder.manifest() or {}, admit_solvers(study, folder, same_solver)
        if offered is not None:
            solvers = np.array([study.fingerprints[name] for name in offered.fidelity], dtype=object)
            with located(place_of(samples)):
                offered = new_runs(replace(offered, solver=solvers), stored, study)
        if not retry_failed:
            require_fitting_formulas(study, Runs.join([stored, offered]) if offered else stored)
        seed = int(before.get("seed", secrets.randbelow(2**31)) if seed is None else seed)
        manifest = manifest_for(seed) if manifest_for else manifest_of(study, seed)
        ledger, answer = ledger_of(study, stored), folder.result()
        changed = (
            bool(offered) or (retry_failed and ledger.failed_calls) or repeats_due(study, stored, retest)
        )
        same_question = all(before.get(key) == manifest.get(key) for key in ("question", "command"))
        if not recorded:
            answer = None
        elif changed or not same_question or not _is_current(answer or {}, ledger):
            folder.begin(manifest)
            answer = None
        if offered:
            with closing(folder.journal()) as journal:
                journal.append(offered)
            stored = Runs.join([stored, offered])
        yield RunSession(study, folder, manifest, stored, ledger, tuple(warnings), started, answer, recorded)


@contextmanager
def open_pilot(study: Study, folder: RunFolder, seed: int | None = None) -> Iterator[tuple[Runs, int]]:
    """Claim the folder for runs that answer no study, as ``compare`` and ``check_solver`` make.

    A study that has run there keeps its record and its result, and a new folder is marked as a pilot's.

    Yields:
        The stored runs, and the seed: ``seed``, or else the folder's, or else a random one.
    """
    with folder.claimed():
        before, stored = folder.manifest(), admit_solvers(study, folder)
        require_fitting_formulas(study, stored)
        if seed is None:
            seed = int(before["seed"]) if before else secrets.randbelow(2**31)
        if before is None:
            folder.begin(manifest_of(study, seed) | {"command": PILOT_COMMAND})
        yield stored, seed


def stored_run_warnings(study: Study, folder: RunFolder) -> tuple[Runs, list[str]]:
    """A folder's runs, with warnings of those that were rounded far, are untested or refused, or are lost."""
    runs, damage = folder.runs_and_damage()
    runs = revived(study, runs)
    return runs, [*rounding_warnings(study, runs), *repeat_warnings(study, runs), *damage]


def _is_current(result: Mapping[str, Any], ledger: Ledger) -> bool:
    """Whether it converged on just these runs. Those of an optimum's check lie in another folder."""
    calls, apart = result.get("calls", {}), result.get("check_calls", {})
    same = all(calls.get(name) == count + apart.get(name, 0) for name, count in ledger.calls.items())
    return same and bool(result.get("converged"))


def _imported(runs: Runs) -> int:
    return int((runs.ok & runs.imported).sum())
