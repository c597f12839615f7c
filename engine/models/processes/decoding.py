"""What a program wrote, as text, a block at a time.

Unlike a file that a person saves, a log may be huge, hold stray bytes, and change its encoding half way,
as when PowerShell appends UTF-16 to it. Nothing is refused here.
"""

import codecs
import re
from collections.abc import Iterator
from typing import IO

BLOCK_BYTES = 1 << 20
"""Large enough that Python's work for each block is nothing, and small enough to split into words."""
_LOOK_AHEAD = 4096
"""Bytes that must follow a change of encoding before it is judged: more than a line."""

_EIGHT_BITS = rb"(?=[\t\r\n -~]{3}[^\0]*?(?:\n(?!\0)|\Z))"
_TO_UTF8 = {"utf-16-le": re.compile(rb"\n\0" + _EIGHT_BITS), "utf-16-be": re.compile(rb"\0\n" + _EIGHT_BITS)}
_TO_UTF16 = re.compile(
    rb"(?P<little>\xff\xfe(?=[^\0]\0|..[^\0]\0)|\n(?=(?:[^\0]\0){4}))|\xfe\xff(?=\0)|\n(?=(?:\0[^\0]){4})",
    re.S,
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("limen-windows-1252", _as_windows_1252)


def text_blocks(file: IO[bytes]) -> Iterator[str]:
    """The text of ``file`` in blocks of whole lines. Lines end in a newline alone, and zeros are spaces."""
    held: list[str] = []
    for piece in _decoded(file):
        # A last carriage return may be half of a line end.
        cut = max(piece.rfind("\n"), piece.rstrip("\r").rfind("\r")) + 1
        if cut:
            yield _tidied("".join([*held, piece[:cut]]))
            held = []
        held.append(piece[cut:])
    # DOS programs end a file with Ctrl-Z.
    if rest := "".join(held).rstrip("\x1a\0"):
        yield _tidied(rest)


def _tidied(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\0", " ").replace("\ufeff", "")


def _decoded(file: IO[bytes]) -> Iterator[str]:
    data = file.read(BLOCK_BYTES)
    encoding = _first_encoding(data)
    decoder = _decoder(encoding)
    while data:
        more = file.read(BLOCK_BYTES)
        start, stop = 0, max(len(data) - _LOOK_AHEAD, 0) if more else len(data)
        while (change := _next_change(data, start, encoding)) and change[0] <= stop:
            yield decoder.decode(data[start : change[0]], final=True).removesuffix("ÿþ").removesuffix("þÿ")
            start, encoding = change
            decoder = _decoder(encoding)
        # The bytes that lead up to a change are kept with it.
        stop = max(start, stop - 2) if more else stop
        yield decoder.decode(data[start:stop], final=not more)
        data = data[stop:] + more


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    return codecs.getincrementaldecoder(encoding)("limen-windows-1252" if encoding == "utf-8" else "replace")


def _first_encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    # In UTF-16, every other byte of Latin text is zero.
    even, odd = data[:40:2], data[1:40:2]
    if data.startswith(codecs.BOM_UTF16_LE) or (0 not in even and odd.count(0) > 0.75 * len(odd)):
        return "utf-16-le"
    if data.startswith(codecs.BOM_UTF16_BE) or (0 not in odd and even.count(0) > 0.75 * len(even)):
        return "utf-16-be"
    return "utf-8"


def _next_change(data: bytes, start: int, encoding: str) -> tuple[int, str] | None:
    """Where another encoding starts, and which."""
    if encoding in _TO_UTF8 and (match := _TO_UTF8[encoding].search(data, start)):
        return match.end(), "utf-8"
    if encoding == "utf-8" and b"\0" in data and (match := _TO_UTF16.search(data, start)):
        return match.end(), "utf-16-le" if match["little"] else "utf-16-be"
    return None
