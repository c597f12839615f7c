"""``outages.json``: the outages that a study is waiting out, for its progress line and ``limen status``."""

import json
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from limen.engine.core.files import write_json

_NAME = "outages.json"


@dataclass(frozen=True)
class OutageNotice:
    """One fidelity's outage. Its times are seconds since 1970."""

    fidelity: str
    since: float
    until: float
    """When the study stops, unless the solver is back."""
    cause: str
    """The last line of what the latest control run said."""

    def sentence(self, waiting: bool) -> str:
        """The outage for a user, of a study that is still ``waiting`` or has stopped."""
        since, until = (
            time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(t)) for t in (self.since, self.until)
        )
        if not waiting:
            return (
                f"It stopped in an outage of fidelity {self.fidelity!r} that began at {since}: {self.cause}"
            )
        return (
            f"Fidelity {self.fidelity!r} is paused by an outage since {since}, and is waited for "
            f"until {until}: {self.cause}"
        )


def read_notices(folder: Path) -> list[OutageNotice]:
    """The notices of a run folder. No result depends on them, so a file that cannot be read gives none."""
    try:
        return [OutageNotice(**entry) for entry in json.loads((folder / _NAME).read_bytes())["outages"]]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def write_notices(folder: Path, notices: Sequence[OutageNotice]) -> None:
    """Replace the notices of a claimed run folder. A full disk is left for the journal to deal with."""
    with suppress(OSError):
        if notices:
            write_json(folder / _NAME, {"outages": [asdict(notice) for notice in notices]})
        else:
            (folder / _NAME).unlink()
