"""The whole number of which a pattern's group may have caught only a part."""

import re
from dataclasses import dataclass

from limen.engine.core.errors import quoted
from limen.engine.models.external.reading.numbers import DECIMAL_ADVICE, DecimalMark, Unreadable

_PIECES = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<\w+>|\(\?|.", re.DOTALL)
_PLAIN_END = re.compile(r"[\n\t]| (?![Ex×*·]|\d\d)|\Z")
_EXPONENT = r"[edq][+-]?\d+"
_BARE_EXPONENT = re.compile(r"[+-]\d{1,3}(?!\d|\.\S|,\d+[edq])", re.IGNORECASE)
_REST = re.compile(rf"(?:\d|\.(?=\d|{_EXPONENT}|[+-]\d|#))*(?:#\w*|{_EXPONENT})?", re.IGNORECASE)
_REST_WITH_COMMAS = re.compile(rf"(?:\d|[.,](?=\d|#))*(?:#\w*|{_EXPONENT})?", re.IGNORECASE)
_FIXED_FIELD_REST = re.compile(rf"{_EXPONENT}|[+-]\d{{3}}(?![\d.])", re.IGNORECASE)
_OTHER_NOTATION = re.compile(
    r"['’_\xa0\u202f\u2009]\d{3}| ?[x×*·] ?10[\^*⁻⁰¹²³⁴-⁹]| E[+-]\d|[eE]−\d|\*\^|x[\da-f.]+p"
)
_BLANK_EXPONENT = re.compile(r"[+-]?\d*\.\d*[ED] \d\d(?![\d.])")
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d+)?(?![\d.]|[eE][+-]?\d|[ \t]+[+-]?\d)")
_DIGITS_BEFORE = re.compile(
    r"(?:\d\.?|(?<![\w.])\.|[\d.][edq][+-]?|\d['’\xa0\u202f]|\d\.\d*\+)\Z", re.IGNORECASE
)
_MINUS_BEFORE = re.compile(r"(?<![^\W\d])(?<!-)[-−]\Z")
_COMMA_BEFORE = re.compile(r"(?<![\w.])\d+(?:\.\d{3})*,\Z")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?(?![\d,])")
_COMMA_WITHIN = re.compile(r"[+-]?(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+),\d++(?!\.\d)")


@dataclass(frozen=True)
class Boundaries:
    """What a pattern itself says of where its number starts and ends."""

    fixed_field: bool
    """The group is so many characters, as in ``(.{8})``."""
    counted_start: bool
    counted_end: bool
    """The pattern counts the characters before the number, or the number's last digits."""
    drops_sign: bool
    """It has a minus sign just before the group, as in ``-?(\\d+)``."""
    commas_divide: bool
    open_ended: bool
    """Nothing follows the group."""

    @classmethod
    def of(cls, pattern: str) -> "Boundaries":
        before, group, after = around_group(pattern)
        return cls(
            fixed_field=bool(re.fullmatch(r"\.+|\.\{\d+\}", group)),
            counted_start=bool(re.search(r"(?:\{\d+\}\)*(?:\{\d+\})?|\d|\.\.)\Z", before)),
            counted_end=bool(re.search(r"(?:\{\d+\}|\\d)\Z", group)),
            drops_sign=bool(re.search(r"(?:-|\[(?!\^)[^\]]*-[^\]]*\])[?*+]?(?:\\s[*?])?\Z", before)),
            commas_divide=bool(
                re.match(r"(?:\\s[*?]| [*?])?,", after)
                or re.search(r",(?:\)(?:\{\d+\}|[*+])?)?(?:\\s[*?]| [*?])?\Z", before)
                or "[^," in group
            ),
            open_ended=not after,
        )


def around_group(pattern: str) -> tuple[str, str, str]:
    """The source before, in and after the one capturing group."""
    opened: list[re.Match[str]] = []
    for piece in _PIECES.finditer(pattern):
        if piece[0].startswith("("):
            opened.append(piece)
        elif piece[0] == ")" and opened and (opening := opened.pop())[0] != "(?":
            return pattern[: opening.start()], pattern[opening.end() : piece.start()], pattern[piece.end() :]
    return "", pattern, ""


def whole_number(match: re.Match[str], boundaries: Boundaries, decimal: DecimalMark | None) -> str:
    """The group of ``match`` with the rest of its number. Raises ``Unreadable`` where that is in doubt."""
    text, group, (start, end) = match.string, match[1] or "", match.span(1)
    if text[start - 1 : start] in " \n\t=" and _PLAIN_END.match(text, end):
        return group
    word = group.strip()
    start += len(group) - len(group.lstrip())
    end = start + len(word)
    blank = _BLANK_EXPONENT.match(text, start) if word else None
    if blank and not _starts_late(text[max(start - 30, 0) : start], word, boundaries, decimal):
        return blank[0]
    if not word or word[-1] not in "0123456789.,":
        return group
    if boundaries.fixed_field:
        rest = _FIXED_FIELD_REST.match(text, end)
        return word + rest[0] if rest and re.fullmatch(r"[+-]?[\d.]+", word) else word
    if _starts_late(text[max(start - 30, 0) : start], word, boundaries, decimal):
        raise _cut(text, start, end, "Make the group take all of it.")
    whole = word + _rest(text, end, word, boundaries, decimal)
    if _OTHER_NOTATION.match(text, start + len(whole)):
        raise _cut(text, start, end, "Have the solver print a plain number.")
    # In a row of a table, a space divides two numbers.
    assigned = boundaries.open_ended and text[max(start - 30, 0) : start].rstrip().endswith(("=", ":"))
    if assigned and _SPACED_THOUSANDS.match(text, start):
        raise _cut(text, start, end, "If those are two numbers, end the pattern with a space.")
    comma = decimal != "," and not boundaries.commas_divide and text.startswith(",", start + len(whole))
    if comma and (_THOUSANDS.match(text, start) or (decimal is None and _COMMA_WITHIN.match(text, start))):
        advice = f"{DECIMAL_ADVICE} If commas divide numbers, put one beside the pattern's group."
        raise _cut(text, start, end, advice)
    return whole


def _starts_late(before: str, word: str, boundaries: Boundaries, decimal: DecimalMark | None) -> bool:
    if word[0] in "+-":
        return bool(re.search(r"[\d.][edq]\Z", before, re.IGNORECASE))
    if not boundaries.counted_start and _DIGITS_BEFORE.search(before):
        return True
    if not boundaries.drops_sign and _MINUS_BEFORE.search(before):
        return True
    return decimal != "." and not boundaries.commas_divide and bool(_COMMA_BEFORE.search(before))


def _rest(text: str, end: int, word: str, boundaries: Boundaries, decimal: DecimalMark | None) -> str:
    found = (_REST_WITH_COMMAS if decimal == "," else _REST).match(text, end)
    rest = found[0] if found else ""
    if boundaries.counted_end and "." in word and "." in rest:
        return ""  # The next field touches this one.
    if re.fullmatch(r"[+-]?\d*[.,]\d*", word + rest):
        exponent = _BARE_EXPONENT.match(text, end + len(rest))
        return rest + (exponent[0] if exponent else "")
    return rest


def _cut(text: str, start: int, end: int, advice: str) -> Unreadable:
    before = re.split(r"[ \t\n=]", text[max(start - 30, 0) : start])[-1]
    after = re.split(r"[\t\n]| (?![Ex×\d])", text[end : end + 30])[0]
    word = text[start:end]
    return Unreadable(f"{quoted(word)} is only a part of {quoted(before + word + after)}. {advice}")
