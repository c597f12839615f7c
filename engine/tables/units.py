"""The unit that follows a name in a header."""

import re

BRACKETS = re.compile(r"\s*[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]$")
"""Matches the brackets at the end of a header, and captures what they hold."""
_SYMBOL = (
    r"(?:[GMkhdcmµμun]?(?:Nm|Nmm|N|Pa|m|g|s|J|W|Hz|K|V|A|l|L|rad|bar|t)|KN|[Mk]pa|°[CF]?|deg[CF]?|%|-"
    r"|min|h|hr|sec|d|days?|yr|years?|in|ft|lbf?|kips?|[pk]s[if]|kn|kt|knots|cfs|rpm|cycles)"
)
_FACTOR = rf"\(?{_SYMBOL}(?:\^?-?\d|\*\*\d|⁻?[¹²³⁴])?\)?"
_UNBRACKETED = re.compile(rf"(?: ?/ ?|, ?| in )(1|(?:1/)?{_FACTOR}(?:(?: ?/ ?|[ .*·]){_FACTOR}){{0,3}})$")


def split_unit(header: str) -> tuple[str, str]:
    """The name and the unit of ``load (N)``, ``load [N]``, ``load / N``, ``load, N`` or ``load in N``.

    Without brackets the unit must be made of known symbols, since ``load / area`` is another quantity.
    """
    found = BRACKETS.search(header)
    if not found or header[: found.start()].endswith("/"):
        found = _UNBRACKETED.search(header)
    if not found or not found.start():
        return header, ""
    return header[: found.start()].rstrip(), found[1]
