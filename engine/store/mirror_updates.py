"""Keeping a mirror up to date from a thread, so that one that is slow or down delays no run."""

import logging
import threading
import time
from collections.abc import Collection
from contextlib import suppress
from functools import partial

from limen.engine.core.errors import InputError
from limen.engine.core.files import write_json
from limen.engine.store.folder import MIRROR_STATE, RunFolder
from limen.engine.store.mirror import Mirror, MirrorConflict
from limen.engine.store.mirror_location import MirrorLocation
from limen.engine.store.time_limit import within

PAUSE_SECONDS = 2.0
"""The least time between passes: short beside a solver run, and long beside a request."""
_PAUSE_PER_PASS = 4
"""A large journal is sent whole, so the pause is also this many times the length of the last pass."""
FIRST_LOOK_SECONDS = 2.0
"""The wait, before any run, to learn whether the mirror is ahead. The thread finds that out in any case."""
ANSWER_SECONDS = 10.0
"""A mirror that is silent for this long is taken to be down."""
_SLOWEST_BYTES_A_SECOND = 1e5
"""A transfer is allowed the further time that it would take at this rate."""
_POLL_SECONDS = 0.1
"""How often the end of a session looks at whether the last pass is still moving."""


class MirrorUpdates:
    """One session's use of a mirror.

    Args:
        folder: The run folder.
        location: Its mirror.
        study: The study's name.
        fidelities: The names of its fidelities.

    Attributes:
        warning: Why the mirror is not up to date, or None. ``mirror.json`` holds it for ``limen status``.
    """

    def __init__(
        self, folder: RunFolder, location: MirrorLocation, study: str, fidelities: Collection[str]
    ) -> None:
        if location.folder:
            here, there = folder.path.resolve(), location.folder.resolve()
            if here.is_relative_to(there) or there.is_relative_to(here):
                raise InputError(f"the mirror {location.name} should lie apart from the run folder {here}.")
        self._folder, self._location = folder, location
        self._new_mirror = partial(Mirror, folder, location, study, fidelities)
        self._ending, self._abandoned = threading.Event(), False
        self._deadline = 0.0
        self._thread = threading.Thread(target=self._keep_up, name="mirror", daemon=True)
        self.warning: str | None = None

    def start(self) -> int:
        """Restore the folder if it has no study, and begin to update the mirror.

        Returns:
            How many files were restored.

        Raises:
            InputError: If the mirror holds another study, or is ahead of the folder.
            OSError: If the mirror goes down during a restore.
        """
        with self._folder.claimed():
            (self._folder.path / MIRROR_STATE).unlink(missing_ok=True)
            is_empty = self._folder.manifest() is None
            restored = self._restore() if is_empty else 0
        with self._folder.claimed():  # Afresh, which repairs what was damaged in the mirror.
            self._folder.upgrade()
            if not is_empty:
                try:
                    within(FIRST_LOOK_SECONDS, self._new_mirror().check)
                except MirrorConflict:
                    raise
                except Exception:  # The first pass meets the same fault, and reports it.
                    pass
        self._thread.start()
        return restored

    def _restore(self) -> int:
        mirror = self._new_mirror()
        try:
            sizes = within(ANSWER_SECONDS, mirror.restorable)
        except MirrorConflict:
            raise
        except Exception as error:
            self._report(f"{self._down(error)} Nothing was restored from it.")
            return 0
        try:
            for name, size in sizes.items():
                within(_seconds_for(size), partial(mirror.restore, name))
        except Exception as error:
            cause = self._location.without_secrets(str(error)).rstrip(".")
            raise OSError(
                f"the restore from the mirror {self._location.name} was cut off: {cause}. Run again to go on."
            ) from None
        return len(sizes)

    def finish(self) -> None:
        """Wait for a last pass, for as long as it keeps moving."""
        self._deadline = max(self._deadline, time.monotonic() + ANSWER_SECONDS)
        self._ending.set()
        try:
            while self._thread.is_alive() and time.monotonic() < self._deadline:
                self._thread.join(_POLL_SECONDS)
            if self._thread.is_alive():
                self._report(self._down(TimeoutError(f"no answer in {ANSWER_SECONDS:g} s")))
        finally:
            self._abandoned = True

    def _keep_up(self) -> None:
        mirror, is_last = self._new_mirror(self._on_transfer), False
        while not is_last:
            is_last, began = self._ending.is_set(), time.monotonic()
            try:
                mirror.update()
            except MirrorConflict as error:
                self._report(f"Mirroring has stopped, since {error}")
                return
            except Exception as error:
                self._report(self._down(error))
            else:
                # Only a pass that had something to send shows that the mirror is back.
                if (self._folder.path / "run.json").is_file():
                    self._report(None)
            self._ending.wait(max(PAUSE_SECONDS, _PAUSE_PER_PASS * (time.monotonic() - began)))

    def _on_transfer(self, size: int) -> None:
        if self._abandoned:
            raise TimeoutError("the session has ended")
        self._deadline = time.monotonic() + _seconds_for(size)

    def _down(self, error: Exception) -> str:
        cause = self._location.without_secrets(str(error)).rstrip(". ") or type(error).__name__
        return f"The mirror {self._location.name} is not up to date, since it is down or refuses: {cause}."

    def _report(self, warning: str | None) -> None:
        """The log has a line when the mirror goes down or comes back, and not one for each pass."""
        if self._abandoned or warning == self.warning:
            return
        if not (warning and self.warning) or warning.startswith("Mirroring"):
            logging.getLogger("limen").warning(warning or f"The mirror {self._location.name} is up to date.")
        self.warning, state = warning, self._folder.path / MIRROR_STATE
        with suppress(OSError):
            if warning:
                write_json(state, {"warning": warning})
            else:
                state.unlink()


def _seconds_for(size: int) -> float:
    return ANSWER_SECONDS + size / _SLOWEST_BYTES_A_SECOND
