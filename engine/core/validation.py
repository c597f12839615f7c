"""Tables of settings, checked by pydantic and refused in Limen's own words."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from limen.engine.core.errors import InputError, advice, quoted


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it should be a number")
    return value


Positive = Annotated[float, BeforeValidator(_not_boolean), Field(gt=0)]
"""A number above 0. Like the three below, it refuses true and false."""
Fraction = Annotated[float, BeforeValidator(_not_boolean), Field(gt=0, lt=1)]
"""A number strictly between 0 and 1."""
Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0)]
"""A whole number from 0."""
PositiveCount = Annotated[int, BeforeValidator(_not_boolean), Field(ge=1)]
"""A whole number from 1."""


class Settings(BaseModel):
    """A frozen table that takes no unknown key, and raises ``InputError``."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)

    def __init__(self, /, **values: Any) -> None:
        fields = type(self).model_fields
        values = respelt(values, fields)
        check_keys(values, list(fields))
        values = {key: spelling(value, _choices(fields[key].annotation)) for key, value in values.items()}
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(_explain(error.errors()[0])) from None


def _choices(annotation: Any) -> list[str]:
    """The words that a field of ``Literal`` type takes."""
    members = get_args(annotation)
    if get_origin(annotation) is Literal:
        return [member for member in members if isinstance(member, str)]
    return [choice for member in members for choice in _choices(member)]


def folded(word: str) -> str:
    """A keyword without its letter case, spaces, hyphens, underscores and dots."""
    return re.sub(r"[\s_.-]+", "", word.casefold())


def spelling(word: Any, known: Iterable[str], aliases: Mapping[str, str] | None = None) -> Any:
    """Limen's spelling of a keyword, or else ``word`` as it is. ``aliases`` has folded keys."""
    choices = list(known)
    if not isinstance(word, str) or word in choices:
        return word
    spellings = {alias: key for alias, key in (aliases or {}).items() if key in choices}
    return (spellings | {folded(choice): choice for choice in choices}).get(folded(word), word)


def respelt(
    table: Mapping[str, Any], known: Iterable[str], aliases: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """``table`` with its keys in Limen's spelling. Unknown keys stay as they are."""
    choices, written = list(known), dict[str, str]()
    for key in table:
        if (first := written.setdefault(spelling(key, choices, aliases), key)) != key:
            raise InputError(f"{quoted(first)} and {quoted(key)} are the same key. Keep one.")
    return {key: table[original] for key, original in written.items()}


def _explain(problem: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "missing":
        return f"{key} is missing."
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    if problem["type"] == "literal_error":
        choices = problem["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{key} = {quoted(problem['input'])} is not known. {advice(problem['input'], choices)}"
    return f"{key} = {quoted(problem['input'])}: {reason}." if key else f"{reason}."


def check_keys(table: Mapping[str, object], known: list[str]) -> None:
    """Refuse the first key of ``table`` that is not ``known``."""
    for key, value in table.items():
        if key not in known:
            raise InputError(f"unknown key {quoted(key)} (set to {quoted(value)}). {advice(key, known)}")


def check_choice(key: str, value: object, choices: Collection[str]) -> None:
    """Refuse a ``value`` of ``key`` that is not among ``choices``, and suggest the nearest."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{key} = {quoted(value)} is not known. {advice(value, choices)}")


def finite_number(key: str, value: object) -> float:
    """``value`` as a float, or an error that names ``key``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(value) < 1e308:  # type: ignore[operator]
        raise InputError(f"{key} = {quoted(value)} should be a finite number.")
    return float(value)


def number_or_infinity(key: str, value: object) -> float:
    """As ``finite_number``, but an open end may be written as ``inf`` or ``-inf``."""
    return value if isinstance(value, float) and math.isinf(value) else finite_number(key, value)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place in the study before the message of an ``InputError``."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__
