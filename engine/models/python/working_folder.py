"""Keeping a solver's changes of folder from Limen, and from the solver's next run."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress


def current_folder() -> str | None:
    """None if it has been deleted."""
    try:
        return os.getcwd()
    except OSError:
        return None


def enter(folder: str | None) -> None:
    """Does nothing if the folder has gone."""
    if folder is not None:
        with suppress(OSError):
            os.chdir(folder)


@contextmanager
def folder_restored() -> Iterator[None]:
    """Returns to the present working folder afterwards, wherever the solver has moved to."""
    before = current_folder()
    try:
        yield
    finally:
        enter(before)
