"""``limen.ask``: the next points, for a solver that a person runs."""

from typing import Any

import pyarrow as pa

from limen.actors.session import ask_by_hand
from limen.api.pending_points import add_asked, asked_table, outstanding, read_asked
from limen.api.progress import watching
from limen.api.run_session import Place, check_count, folder_for, open_session
from limen.api.study_source import as_study
from limen.engine.core.method import Outcome
from limen.engine.methods.context import Context
from limen.engine.study.study import Study
from limen.report.page import report_if_possible


def ask(
    study: Study | Place, *, out: Place, count: int = 4, seed: int | None = None, samples: Any = None
) -> pa.Table:
    """The points to run next, with an empty column for each output. Hand them back with ``tell``.

    ``count`` is how many can be run side by side; a first design may be larger. Points that have not
    come back are listed again. The table is empty once the study has ended, and ``load`` has its result.
    """
    study = as_study(study)
    check_count("count", count, least=1)
    with open_session(study, folder_for(study, out), seed, samples) as current:
        if current.answer:
            return asked_table([], study)
        if points := outstanding(current.folder, study, current.stored):
            return asked_table(points, study)
        asked = {point.task: point.inputs for point in read_asked(current.folder)}
        context = Context(current.seed, current.ledger, folder=current.folder.path, asked=asked)
        with watching(current, shown=False) as observe:
            reply = ask_by_hand(study, current.folder, current.stored, context, count, observe)
        if not isinstance(reply, Outcome):
            return asked_table(add_asked(current.folder, study, reply), study)
        report_if_possible(current.finish(reply))
        return asked_table([], study)
