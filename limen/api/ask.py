"""``limen.ask``: the next points, for a solver that a person runs."""

from typing import Any

import pyarrow as pa

from limen.actors.session import ask_by_hand
from limen.api.pending_points import add_points, outstanding, points_table, read_points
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
    """Choose the next points for a solver that you run yourself. Hand their results back with ``tell``.

    Points that have not come back are listed again before any more are chosen.

    Args:
        study: A ``Study``, the path of a study file, or a bundled study's name.
        out: The run folder, which must stay the same throughout.
        count: How many runs you can make side by side. A first design may be larger.
        seed: Fixes every random draw. By default it is the folder's, or random in a new folder.
        samples: Earlier runs to start from: a table, its file, or another run folder.

    Returns:
        A row for each point, with its number, its inputs and an empty column for each output. The table is
            empty once the study has ended, and ``load`` then has its result.

    Raises:
        InputError: If the study or an argument is bad.
    """
    study = as_study(study)
    check_count("count", count, least=1)
    with open_session(study, folder_for(study, out), seed, samples) as current:
        if current.answer:
            return points_table([], study)
        if points := outstanding(current.folder, study, current.stored):
            return points_table(points, study)
        asked = {point.task: point.inputs for point in read_points(current.folder)}
        context = Context(current.seed, current.ledger, folder=current.folder.path, asked=asked)
        with watching(current, shown=False) as observe:
            reply = ask_by_hand(study, current.folder, current.stored, context, count, observe)
        if not isinstance(reply, Outcome):
            return points_table(add_points(current.folder, study, reply), study)
        report_if_possible(current.finish(reply))
        return points_table([], study)
