"""Files of JSON lines that are only appended to, in which a damaged line costs that line alone."""

import json
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from limen.engine.core.files import plain
from limen.engine.store.documents import bytes_of, json_object

_CHECKSUM = "checksum"


def append_line(path: Path, entry: Mapping[str, Any]) -> None:
    """Add ``entry`` with a checksum. A full disk is left for the journal to deal with."""
    content = plain(dict(entry))
    # The newline comes first, so that an entry never joins a torn one.
    with suppress(OSError), path.open("a", encoding="utf-8") as file:
        file.write("\n" + json.dumps(content | {_CHECKSUM: _checksum(content)}))


def sound_lines(path: Path) -> list[dict[str, Any]]:
    """The entries that are not damaged, oldest first. Those of format 1 have no checksum, and pass."""
    entries, expected = [], False
    for line in (bytes_of(path) or b"").splitlines():
        if (entry := json_object(line)) is None:
            continue
        expected = expected or _CHECKSUM in entry
        if not expected or entry.pop(_CHECKSUM, None) == _checksum(entry):
            entries.append(entry)
    return entries


def _checksum(content: Mapping[str, Any]) -> str:
    return f"{zlib.crc32(json.dumps(content).encode()):08x}"
