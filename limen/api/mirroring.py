"""``mirror=``: a second copy of the run folder for the length of one call."""

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from limen.api.run_session import Place
from limen.engine.store.folder import MIRROR_STATE, RunFolder
from limen.engine.store.mirror_location import MirrorLocation
from limen.engine.store.mirror_updates import MirrorUpdates
from limen.engine.study.study import Study
from limen.report.formatting import printable
from limen.report.page import report_if_possible
from limen.results.optimum import OptimumData
from limen.results.result import ResultData
from limen.results.sweep import SweepData

Answer = TypeVar("Answer", bound=ResultData | OptimumData | SweepData)


def with_mirror(
    uri: Place | None, study: Study, folder: RunFolder, shown: bool, work: Callable[[], Answer]
) -> Answer:
    """Do ``work`` in the folder, with the mirror restored before it and kept up to date however it ends.

    Args:
        uri: The mirror, or None for none.
        study: The study that runs.
        folder: Its run folder, which is not claimed yet.
        shown: Whether to tell of a restore on stderr.
        work: Runs the study, and writes its report.

    Returns:
        The answer of ``work``, with a warning if the mirror is not up to date.
    """
    if uri is None:
        answer = work()
        (folder.path / MIRROR_STATE).unlink(missing_ok=True)
        return answer
    location = MirrorLocation(uri)
    updates = MirrorUpdates(folder, location, study.name, [fidelity.name for fidelity in study.fidelities])
    restored = updates.start()
    try:
        if restored and shown:
            print(printable(f"Restored {folder.path} from the mirror {location.name}"), file=sys.stderr)
        answer = work()
    finally:
        updates.finish()
    if updates.warning:
        answer = replace(answer, warnings=(*answer.warnings, updates.warning))
        if not isinstance(answer, SweepData):
            report_if_possible(answer)
    return answer
