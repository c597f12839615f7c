"""The keys ``fail_on`` and ``require``: words that a good run must not write, or must."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import model_validator

from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import Settings, located
from limen.engine.models.external.reading.outputs import check_file, compile_pattern


class Check(Settings):
    """A pattern, and where to look for it."""

    file: str | None = None
    """In the run's folder; what the program printed on stdout and stderr, if left out."""
    pattern: str

    @model_validator(mode="after")
    def _check(self) -> "Check":
        check_file(self.file)
        if compile_pattern(self.pattern).search("") and re.search(self.pattern, "\0"):
            raise ValueError(f"pattern = {quoted(self.pattern)} matches any text")
        return self

    def describe(self) -> str | dict[str, str]:
        """As a study file spells it."""
        return self.pattern if self.file is None else {"file": self.file, "pattern": self.pattern}


def read_checks(key: str, entries: object) -> tuple[Check, ...]:
    """The checks of a study's ``key``, from one entry or a list of them."""
    listed: Sequence[Any] = entries if isinstance(entries, list | tuple) else [entries]
    if not all(isinstance(entry, str | Mapping) for entry in listed):
        raise InputError(
            f"{key} = {quoted(entries)} should be a list of patterns in quotes, or of tables such as "
            "{ file = 'job.msg', pattern = '...' }."
        )
    with located(key):
        return tuple(Check(pattern=entry) if isinstance(entry, str) else Check(**entry) for entry in listed)
