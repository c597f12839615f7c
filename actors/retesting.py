"""Making the repeats that test a folder's doubted runs, before a method hears of those runs."""

from collections.abc import Callable

from limen.engine.core.errors import InputError
from limen.engine.core.runs import Runs
from limen.engine.diagnostics.repeats import MOST_REPEATS, doubted_runs
from limen.engine.models.solver import CannotRun
from limen.engine.store.folder import RunFolder
from limen.engine.study.study import Study


def repeats_due(study: Study, stored: Runs, retest: bool) -> list[Runs]:
    """The next run to make again of each doubted group. ``retest`` takes in those tested only on request."""
    groups = [group for group in doubted_runs(study, stored) if retest or not group.on_request]
    return [run for group in groups if (run := group.next_repeat()) is not None]


def tested_runs(
    study: Study, folder: RunFolder, stored: Runs, repeat: Callable[[Runs], Runs], retest: bool
) -> Runs:
    """The folder's runs after their test: with the repeats, and with those that disagree refused.

    Args:
        repeat: Makes and stores the given runs again. It returns fewer if the budget is spent.
        retest: Whether to test the groups that are repeated only on request too.

    Raises:
        InputError: If imported runs are refused, since mending their table costs less than replacing them.
    """
    for _ in range(MOST_REPEATS):
        if not (due := repeats_due(study, stored, retest)):
            break
        try:
            repeats = repeat(Runs.join(due))
        except CannotRun:
            break  # The result says that they are untested, unless it needs the solver after all.
        stored = Runs.join([stored, repeats])
    refused_imports = []
    for group in doubted_runs(study, stored):
        if refusal := group.refusal():
            folder.refuse(refusal)
            stored = refusal.applied_to(stored)
            if group.runs.imported.any():
                refused_imports.append(refusal.reason)
    if refused_imports:
        raise InputError(
            f"{' '.join(refused_imports)} Mend the table and give it again, or go on without --samples."
        )
    return stored
