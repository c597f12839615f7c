"""``limen.run``: a study in, a result out, and everything kept in a run folder."""

from typing import Any

from limen.actors.session import Placement, run_method
from limen.api.progress import watching
from limen.api.result import Result
from limen.api.run_session import Place, check_count, folder_for, open_session
from limen.api.study_source import as_study
from limen.engine.core.errors import InputError
from limen.engine.models.manual import NOT_LAUNCHED, Manual
from limen.engine.store.folder import RunFolder
from limen.engine.study.study import Study
from limen.report.page import report_if_possible


def run(
    study: Study | Place,
    *,
    out: Place | None = None,
    seed: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    samples: Any = None,
    same_solver: bool = False,
    retry_failed: bool = False,
    retest: bool = False,
    progress: bool = False,
) -> Result:
    """Find the probability of failure. The arguments are those of ``limen run``.

    ``study`` is a ``Study``, a study file or a bundled study's name. Runs are stored in ``out`` (by
    default a new folder under ``limen-runs``), and the same ``out`` resumes. ``workers=0`` stays in
    this process. ``samples`` holds earlier runs: a table, its file or another run folder.
    ``same_solver`` keeps the stored runs of a solver that has changed without changing its results, and
    ``retry_failed`` runs the failed points again. ``retest`` repeats two of the runs that an earlier Limen
    stored, to test them. ``progress`` shows the estimate on stderr as it moves.
    """
    study = as_study(study)
    folder, placement = folder_for(study, out), placement_for(study, workers, address)
    switches = {
        "same_solver": same_solver,
        "retry_failed": retry_failed,
        "retest": retest,
        "progress": progress,
    }
    result = solve(study, folder, placement, seed, samples, **switches)
    report_if_possible(result)
    return result


def placement_for(study: Study, workers: int | None, address: str | None) -> Placement:
    check_count("workers", workers)
    if workers == 0 and address is not None:
        raise InputError(f"workers = 0 stays in this process, so it cannot go with address = {address!r}.")
    for fidelity in study.fidelities:
        if isinstance(fidelity.model, Manual):
            raise InputError(f"fidelity {fidelity.name!r}: {NOT_LAUNCHED}")
    return Placement(workers, address)


def solve(
    study: Study,
    folder: RunFolder,
    placement: Placement,
    seed: int | None,
    samples: Any,
    *,
    same_solver: bool = False,
    retry_failed: bool = False,
    retest: bool = False,
    progress: bool = False,
) -> Result:
    switches = {"same_solver": same_solver, "retry_failed": retry_failed, "retest": retest}
    with open_session(study, folder, seed, samples, manifest_for=None, **switches) as current:
        if current.answer:
            return current.stored_result()
        with watching(current, progress) as observe:
            outcome = run_method(
                study,
                folder,
                current.stored,
                current.ledger,
                current.seed,
                placement,
                observe,
                retry_failed,
                retest=retest,
            )
        return current.finish(outcome)
