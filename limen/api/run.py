"""``limen.run``: a study in, a result out, and everything kept in a run folder."""

from typing import Any

from limen.actors.session import Placement, run_method
from limen.api.mirroring import with_mirror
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
    mirror: Place | None = None,
    progress: bool = False,
) -> Result:
    """Find a study's probability of failure, and write its report.

    Args:
        study: A ``Study``, the path of a study file, or a bundled study's name.
        out: The run folder; the same one resumes. By default it is a new one under ``limen-runs``.
        seed: Fixes every random draw. By default it is the folder's, or random in a new folder.
        workers: The most solver runs at once, by default one a core. 0 stays in this process, with no Ray.
        address: The Ray cluster to join, as ``"HOST:PORT"`` or ``"auto"``.
        samples: Earlier runs to start from: a table, its file, or another run folder.
        same_solver: Whether to keep the stored runs of a solver whose change alters no result.
        retry_failed: Whether to run the points of failed runs again.
        retest: Whether to test the runs that an earlier Limen stored, by repeating two.
        mirror: A folder or URI that keeps a second copy of the run folder, and restores an empty one.
        progress: Whether to show the estimate on stderr as it moves.

    Returns:
        The result, even if the study has not converged: look at ``converged`` and ``stop_reason``.

    Raises:
        InputError: If the study or an argument is bad.
        SolverError: If the solver never works, or stops working.
    """
    study = as_study(study)
    folder, placement = folder_for(study, out), placement_for(study, workers, address)
    switches = {"same_solver": same_solver, "retry_failed": retry_failed, "retest": retest}

    def solve_and_report() -> Result:
        result = solve(study, folder, placement, seed, samples, progress=progress, **switches)
        report_if_possible(result)
        return result

    return with_mirror(mirror, study, folder, progress, solve_and_report)


def placement_for(study: Study, workers: int | None, address: str | None) -> Placement:
    """Check ``workers`` and ``address``, and that Limen can launch every solver of the study."""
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
    """One session of ``run``, without the report. A folder that already holds the answer costs no run."""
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
                retry_failed=retry_failed,
                retest=retest,
            )
        return current.finish(outcome)
