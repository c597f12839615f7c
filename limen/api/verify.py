"""``limen.verify``: a finished study, checked by fresh random runs of its solver."""

import copy
from collections.abc import Mapping
from typing import Any

from limen.actors.session import run_method
from limen.api.progress import watching
from limen.api.result import Result
from limen.api.run import placement_for
from limen.api.run_session import Place, check_count, folder_for, open_session
from limen.api.study_source import as_study
from limen.engine.core.errors import InputError, SolverError
from limen.engine.methods.context import Context
from limen.engine.store.folder import RunFolder
from limen.engine.study.method_options.direct import MonteCarloOptions
from limen.engine.study.questions import require_plain
from limen.engine.study.reuse import usable_runs
from limen.engine.study.solver_changes import admit_solvers
from limen.engine.study.study import Study
from limen.engine.verification.verifier import LEAST_CALLS, Verified, Verifier
from limen.report.page import report_if_possible
from limen.results.folder_state import PILOT_COMMAND
from limen.results.manifest import manifest_of

_FOLDER = "verification"
"""The run folder of the fresh runs, within the study's, so that the study's own calls stay as they were."""
_DISAGREES = "Fresh random runs of the solver disagree with this result"
_MOST_CALLS = 10_000
"""With this many, the method ``importance`` does as well with no surrogate at all."""


def verify(
    study: Study | Place,
    *,
    out: Place,
    calls: int = 200,
    seed: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    same_solver: bool = False,
    retry_failed: bool = False,
    progress: bool = False,
) -> Result:
    """Check a finished study by fresh random runs, whose estimate is unbiased whatever the surrogate.

    Args:
        study: A ``Study``, a study file or a bundled study's name.
        out: The run folder that holds its result.
        calls: How many runs of the top fidelity to make. They do not count against ``max_calls``.
        seed: Chooses the runs. By default it is the last verification's, or else random. The same seed and
            ``calls`` resume.
        workers: Solver runs at once; 0 stays in this process. By default, one for each core.
        address: A Ray cluster to join.
        same_solver: Accept a solver that has changed since the study ran.
        retry_failed: Run the verification's failed points again.
        progress: Show the calls on stderr.

    Returns:
        The study's result, with its ``verification``. The folder and its report hold that too.

    Raises:
        InputError: If the folder holds no result for this study.
    """
    study = as_study(study)
    require_plain(study, "verify", "Verify each limit state without it, on the same runs by --samples.")
    check_count("calls", calls, least=LEAST_CALLS)
    if calls > _MOST_CALLS:
        raise InputError(
            f"calls = {calls:,} is above {_MOST_CALLS:,}. For so many, use the method importance."
        )
    folder, placement = (
        RunFolder.existing(folder_for(study, out).path),
        placement_for(study, workers, address),
    )
    with folder.claimed():
        answer = _result_of(study, folder)
        stored = admit_solvers(study, folder, same_solver=same_solver)
        # To a sampling method, a run on a coarse mesh is of no use, and a user's components play no part.
        sampled = copy.copy(study)
        sampled.method, sampled.components = MonteCarloOptions(name="monte-carlo", max_calls=1e12), {}
        with (
            open_session(
                sampled,
                RunFolder(folder.path / _FOLDER),
                seed,
                None,
                same_solver=same_solver,
                manifest_for=lambda seed: manifest_of(sampled, seed) | {"command": PILOT_COMMAND},
            ) as current,
            watching(current, progress) as observe,
        ):
            context = Context(current.seed, current.ledger)
            verifier = Verifier(sampled, usable_runs(sampled, stored), calls, context)
            ended = run_method(
                sampled,
                current.folder,
                current.stored,
                current.ledger,
                current.seed,
                placement,
                observe,
                retry_failed,
                verifier.method,
            )
        if verifier.found is None:
            raise SolverError(f"the verification cannot be finished: {ended.estimate.reason}.")
        answer = _with_verification(answer, verifier.found, calls, current.seed)
        folder.save_result(answer)
    result = Result.from_dict(answer, folder.path)
    report_if_possible(result)
    return result


def _result_of(study: Study, folder: RunFolder) -> dict[str, Any]:
    manifest, answer = folder.manifest() or {}, folder.result()
    if answer is None or "pf" not in answer:
        raise InputError(
            f"{str(folder.path)!r} holds no result of 'limen run' to verify. Run the study first."
        )
    same_crashes = manifest["study"]["solver_failure"] == study.solver_failure
    if manifest["problem"] != manifest_of(study, 0)["problem"] or not same_crashes:
        raise InputError(
            f"the result in {str(folder.path)!r} is for other variables, limit states or solver_failure. "
            "Give the study and the --set that it ran with, or run this one first."
        )
    return answer


def _with_verification(answer: Mapping[str, Any], found: Verified, calls: int, seed: int) -> dict[str, Any]:
    """A stored result with this verification in place of any earlier one."""
    warnings = [warning for warning in answer["warnings"] if not warning.startswith(_DISAGREES)]
    # Runs that met no failure cannot say how rare it is, since they did not know where to look.
    interval = found.interval if found.failures else None
    agrees = None
    if interval is not None and answer["pf"] is not None:
        low, high = answer["interval"] or (answer["pf"], answer["pf"])
        agrees = low <= interval[1] and interval[0] <= high
        if not agrees:
            warnings.append(
                f"{_DISAGREES}: they give {found.pf:.3g} ({interval[0]:.3g} to {interval[1]:.3g})."
            )
    verification = {
        "pf": found.pf if found.failures else 0.0,
        "interval": interval and list(interval),
        "calls": calls,
        "agrees": agrees,
        "counted": found.counted,
        "failures": found.failures,
        "coverage": found.coverage,
        "seed": seed,
    }
    return {**answer, "warnings": warnings, "verification": verification}
