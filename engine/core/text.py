"""Files as editors and spreadsheets save them."""

import codecs
import os
from pathlib import Path

from limen.engine.core.errors import InputError
from limen.engine.core.limits import check_limit

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
"""For each byte that is not UTF-8, so that a file edited in both encodings reads rightly too."""


def system_path(path: Path) -> Path:
    """``path`` in a form that opens: a name that the locale cannot encode is taken as UTF-8."""
    try:
        os.fsencode(path)
    except UnicodeEncodeError:
        return Path(os.fsdecode(str(path).encode("utf-8", "surrogateescape")))
    return path


def read_bytes(path: Path, most: int) -> bytes:
    """The content of a file. Raises ``InputError`` if it cannot be read, or has over ``most`` bytes."""
    try:
        with system_path(path).open("rb") as file:
            check_limit(os.fstat(file.fileno()).st_size, most, "bytes")
            data = file.read(most + 1)  # A pipe states no size.
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    check_limit(len(data), most, "bytes or more")
    return data


def decode(data: bytes) -> str:
    """The text of a file, with every line ending in a newline alone.

    The encoding is that of its byte-order mark, else UTF-16 or UTF-8, else Windows-1252.
    """
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), _unmarked(data))
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or data.startswith(codecs.BOM_UTF8):
            raise InputError(f"starts as {encoding.upper()} but is damaged at byte {error.start}.") from None
        text = data.decode("utf-8", "surrogateescape").translate(_WINDOWS)
    # DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"is not a text file, or is damaged: line {line} holds a zero byte.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_unicode(data: bytes) -> bool:
    """Whether ``decode`` can be sure of the letters, which a code page leaves open."""
    return (
        data.startswith(tuple(_MARKS))
        or data.decode(_unmarked(data), "ignore").encode(_unmarked(data)) == data
    )


def _unmarked(data: bytes) -> str:
    """In UTF-16, every other byte of Latin text is zero."""
    head = data[:2000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return "utf-8"
