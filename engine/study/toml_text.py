"""TOML as people type it, and errors that show the line."""

import re
import tomllib
from typing import Any

from limen.engine.core.errors import InputError, quoted

# What a word processor or a web page puts in place of plain quotes, spaces and minus signs.
_PLAIN = str.maketrans("“”„‘’\u00a0\u202f\u2009\u2212\u2013", '"""\'\'   --', "\u200b")

_HINTS = {
    r"=\s*[-+]?\d+,\d": "Write numbers with a decimal point and no separators, as in 1500.5.",
    r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))": "A decimal point needs a digit on each side, as in 0.5 or 5.0.",
    r'"[^"]*\\': "Within double quotes a backslash is an escape. Use single quotes or forward slashes.",
    r"\{[^}]*$": "A table in braces must stay on one line.",
    r",\s*\}": "A table in braces takes no comma after its last entry.",
    r"^\s*[^\x00-\x7f]|^\s*\w+[^\x00-\x7f]\w*\s*=": "A name with letters beyond A to Z needs quotes.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[-+]?[\d.]+\s*(%|(?![eE][-+]?\d)[^\W\d])": "A number stands alone, with no unit or per cent sign.",
    r"=\s*(?!(true|false|inf|nan)\b)[^\W\d]": "Text goes in quotes.",
    r"^\s*\w+\s*:": "A key and its value have = between them.",
}
_DEEPEST = 20
"""Far deeper than any study nests, and far within Python's limit on recursion."""
_TOO_DEEP = f"its tables and lists nest deeper than the limit of {_DEEPEST}."


def parse_toml(text: str) -> dict[str, Any]:
    """The table of ``text``, which may have a word processor's quotes and minus signs.

    Raises:
        InputError: If it is no TOML. The message shows the line and its likely cause.
    """
    try:
        return _parse(text)
    except InputError:
        if (plain := text.translate(_PLAIN)) == text:
            raise
    return _parse(plain)


def _parse(text: str) -> dict[str, Any]:
    if re.search(r"^[ \t\[]*(?:[\w\"'-]+[ \t]*\.[ \t]*){100}", text, re.MULTILINE):
        raise InputError(_TOO_DEEP)  # tomllib takes quadratic time over a key of very many parts.
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()[:500]
        hints = (hint for pattern, hint in _HINTS.items() if re.search(pattern, line.partition(" #")[0]))
        hint = "A key may be given only once." if "overwrite" in str(error) else next(hints, "")
        shown = f" The line reads {quoted(line)}." if line else ""
        raise InputError(f"is not valid TOML: {error}.{shown} {hint}".rstrip()) from None
    _check_values(table, "", 0)
    return table


def _check_values(value: Any, key: str, depth: int) -> None:
    if depth > _DEEPEST:
        raise InputError(_TOO_DEEP)
    if isinstance(value, int) and value.bit_length() > 1000:
        raise InputError(f"the number at {quoted(key)} is too large.")
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else ((key, item) for item in value):
            _check_values(item, name, depth + 1)
