"""Batch schedulers. Each is one module here, named for its ``kind``, that defines ``SCHEDULER``."""

import importlib
import pkgutil

from limen.engine.core.validation import check_choice
from limen.engine.models.scheduler import Scheduler

KINDS = [module.name for module in pkgutil.iter_modules(__path__)]
"""The values of a queue's ``kind``."""


def scheduler_of(kind: str) -> Scheduler:
    """The scheduler of that kind. Raises ``InputError`` if there is none."""
    check_choice("kind", kind, KINDS)
    scheduler: Scheduler = importlib.import_module(f"{__name__}.{kind}").SCHEDULER
    return scheduler
