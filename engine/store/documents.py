"""A run folder's JSON files, each with a second copy under a checksum, so that either may be damaged.

The file itself stays plain JSON. A file with no sound copy is taken as it is. A write therefore removes the
copy first and makes it last, and a kill between those steps leaves nothing that looks like damage.
"""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from limen.engine.core.errors import InputError
from limen.engine.core.files import sync_folder, write_atomically, write_json

COPIES = "copies"
"""The folder, beside the files, that holds their second copies."""
SET_ASIDE = "damaged"
"""The folder, beside the files, that keeps the damaged ones as they were found."""


class DamagedFile(InputError):
    """A file of a run folder cannot be read, and has no sound copy."""


def with_checksum(data: bytes) -> bytes:
    """The content of a second copy: a line with the SHA-256 of ``data``, and then ``data``."""
    return hashlib.sha256(data).hexdigest().encode() + b"\n" + data


def bytes_of(path: Path) -> bytes | None:
    """A file's content, or None if there is no such file."""
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None


def checked(copy: bytes | None) -> bytes | None:
    """What a second copy holds, or None unless its checksum is right."""
    data = (copy or b"").partition(b"\n")[2]
    return data if with_checksum(data) == copy else None


def json_object(data: bytes | None) -> dict[str, Any] | None:
    """The JSON object in ``data``, or None if it holds none."""
    with suppress(ValueError):
        if isinstance(content := json.loads(data or b""), dict):
            return content
    return None


@dataclass(frozen=True)
class Document:
    """One JSON file and its second copy. Anyone may read it, beside a writer too.

    Attributes:
        path: The file.
        removable: Whether the file may be deleted on purpose. Its copy then does not bring it back.
    """

    path: Path
    removable: bool = False

    @property
    def copy(self) -> Path:
        """The path of the second copy."""
        return self.path.parent / COPIES / f"{self.path.name}.copy"

    def inspect(self) -> tuple[bytes | None, Path | None]:
        """The right content, or None if there is none, and whichever of the two files is damaged."""
        while True:
            copy, data = bytes_of(self.copy), bytes_of(self.path)
            if data is None and self.removable:
                return None, None
            if copy is None:
                return data, self.path if data is not None and json_object(data) is None else None
            if (sound := checked(copy)) is None:
                return data, self.copy
            if sound == data:
                return data, None
            if bytes_of(self.copy) == copy:  # Otherwise a writer came between the two reads.
                return sound, self.path

    def read(self) -> dict[str, Any] | None:
        """The content, or None if there is no such file.

        Raises:
            DamagedFile: If neither the file nor its copy can be read.
        """
        data, _ = self.inspect()
        if (content := json_object(data)) is None and data is not None:
            raise DamagedFile(
                f"{str(self.path)!r} is damaged, and has no sound copy. The stored runs do not depend on "
                "it: 'limen export' reads them, and running the study again uses them."
            )
        return content

    def write(self, content: Mapping[str, Any], with_copy: bool = True) -> None:
        """Replace the content, in one step."""
        self.drop_copy()
        write_json(self.path, dict(content))
        if with_copy:
            self.make_copy()

    def remove(self) -> None:
        """Delete the file and its copy."""
        self.drop_copy()
        self.path.unlink(missing_ok=True)

    def drop_copy(self) -> None:
        """Until ``make_copy``, the file is taken as it is."""
        with suppress(FileNotFoundError):
            self.copy.unlink()
            sync_folder(self.copy.parent)

    def make_copy(self) -> None:
        """Give the file a copy if it has none. On a full disk it waits for the next session."""
        if not self.copy.exists() and (data := bytes_of(self.path)) and json_object(data) is not None:
            with suppress(OSError):
                self.copy.parent.mkdir(exist_ok=True)
                write_atomically(self.copy, with_checksum(data))

    def repair(self, rebuilt: bool) -> None:
        """Set a damaged file aside, and restore it from the other of the two. It needs the folder's claim.

        Args:
            rebuilt: Whether a session writes the file afresh, so that it may go even with no sound copy.
        """
        data, damaged = self.inspect()
        readable = json_object(data) is not None
        if damaged is None or not (readable or rebuilt):
            return
        if (found := bytes_of(damaged)) is not None:
            (aside := self.path.parent / SET_ASIDE).mkdir(exist_ok=True)
            write_atomically(aside / f"{damaged.name}.{hashlib.sha256(found).hexdigest()[:8]}", found)
        if damaged == self.path and data and readable:
            write_atomically(self.path, data)
        else:
            damaged.unlink()
            if damaged == self.copy:
                self.repair(rebuilt)
