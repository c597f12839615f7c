"""A fidelity's ``queue``: the scheduler that its runs are submitted to."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from limen.engine.core.validation import Settings, spelling
from limen.engine.models.schedulers import KINDS, scheduler_of


class Queue(Settings):
    """Where a fidelity's runs are submitted as jobs.

    Args:
        kind: The scheduler, such as "slurm".
        options: Arguments for its submitting command, a word each.
    """

    kind: Annotated[str, BeforeValidator(lambda word: spelling(word, KINDS))]
    options: list[str] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check_options(self) -> "Queue":
        scheduler_of(self.kind).check_options(self.options)
        return self


def _as_queue(table: Any) -> Queue | None:
    if table is None or isinstance(table, Queue):
        return table
    if not isinstance(table, Mapping):
        raise ValueError('it should read { kind = "slurm", options = ["--time=6:00:00"] }')
    return Queue(**table)


QueueTable = Annotated[Queue | None, BeforeValidator(_as_queue)]
"""A ``Queue``, its table, or None."""
