"""An entry of ``outputs``: where a number is in what a program wrote."""

import io
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath
from typing import IO, Any

from pydantic import field_validator, model_validator

from limen.engine.core.arrays import Array
from limen.engine.core.errors import advice, quoted
from limen.engine.core.validation import Settings
from limen.engine.models.external.reading.columns import named_column, numbered_column
from limen.engine.models.external.reading.cut_off import FileEnd
from limen.engine.models.external.reading.numbers import DecimalMark, Take, Unreadable, all_numbers, choose
from limen.engine.models.external.reading.patterns import matched_words
from limen.engine.models.processes.decoding import text_blocks


def inside(name: str) -> bool:
    """Whether a name stays within the folder that it is relative to."""
    path = PurePosixPath(name)
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts and "\0" not in name


def check_file(name: str | None) -> None:
    """Raises ``ValueError`` if the key ``file`` leads out of the run's folder."""
    if name is not None and not inside(name):
        raise ValueError(f"file = {quoted(name)} should be inside the run's own folder")


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """Raises ``ValueError`` if the key ``pattern`` is no regular expression."""
    try:
        return re.compile(pattern, re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        hint = ". Write \\* for a star" if "repeat" in str(error) else ""
        raise ValueError(f"pattern = {quoted(pattern)} is no regular expression: {error}{hint}") from None


class Output(Settings):
    """With none of ``pattern``, ``key`` and ``column``, a JSON or CSV file is read by the output's name."""

    file: str | None = None
    """In the run's folder; what the program printed, if left out."""
    pattern: str | None = None
    key: str | None = None
    column: str | int | None = None
    """A header, or a number from 1."""
    take: Take = "last"
    """Which, of several matches, rows or list items."""
    decimal: DecimalMark | None = None
    """If left out it is a point, and a comma that might be one fails the run."""

    @field_validator("column", mode="before")
    @classmethod
    def _check_column(cls, column: object) -> object:
        if not (column is None or isinstance(column, str) or (type(column) is int and column >= 1)):
            raise ValueError("it should be a header in quotes, or a number that counts from 1")
        return column

    @field_validator("decimal", mode="before")
    @classmethod
    def _check_decimal(cls, mark: object) -> object:
        if mark not in (None, ".", ","):
            raise ValueError('it should be "." or ","')
        return mark

    @model_validator(mode="after")
    def _check(self) -> "Output":
        ways = sum(way is not None for way in (self.pattern, self.key, self.column))
        if ways > 1 or (not ways and self._suffix not in (".json", ".csv")):
            raise ValueError("give one of pattern, key (for JSON) and column (for a table)")
        check_file(self.file)
        if self.pattern is not None and compile_pattern(self.pattern).groups != 1:
            raise ValueError(
                f"pattern = {quoted(self.pattern)} needs one group, such as (\\S+), around the number"
            )
        return self

    @property
    def _suffix(self) -> str:
        return PurePosixPath(self.file or "").suffix.lower()

    def read(self, source: bytes | IO[bytes], name: str, doubts: list[str] | None = None) -> float | Array:
        """The value in ``source`` of this output, called ``name``. Raises ``Unreadable`` if there is none.

        ``doubts`` gets what the user should be warned of.
        """
        blocks = text_blocks(io.BytesIO(source) if isinstance(source, bytes) else source)
        end, doubts = FileEnd(), [] if doubts is None else doubts
        words = end.words(self._words(end.blocks(blocks), name, doubts))
        value = (
            all_numbers(words, self.decimal) if self.take == "all" else choose(words, self.take, self.decimal)
        )
        if value is None:
            raise Unreadable(
                f"nothing matches {quoted(self.pattern)}." if self.pattern else "it holds no value."
            )
        if self.take != "first":
            doubts += end.doubts()
        return value

    def _words(self, blocks: Iterable[str], name: str, doubts: list[str]) -> Iterable[Sequence[str]]:
        if self.pattern is not None:
            return matched_words(blocks, self.pattern, self.take, self.decimal)
        if self.key is not None or (self.column is None and self._suffix == ".json"):
            items = _from_json("".join(blocks), self.key or name)
            items = _flat(items) if self.take == "all" else items
            # JSON's own numbers have a point, whatever those in its strings have.
            return [[v if isinstance(v, str) else str(v).replace(".", self.decimal or ".") for v in items]]
        if isinstance(self.column, int):
            return numbered_column(blocks, self.column, self.decimal, doubts, whole=self.take == "all")
        return named_column(blocks, self.column or name, self.decimal, doubts, whole=self.take == "all")


def _flat(items: list[Any]) -> list[Any]:
    """Lists within a list, as of steps and elements, one after another."""
    while items and all(isinstance(item, list) for item in items):
        items = [each for item in items for each in item]
    return items


def _from_json(text: str, key: str) -> list[Any]:
    try:
        value = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"it is not JSON: {error}.") from None
    for part in [key] if isinstance(value, dict) and key in value else key.split("."):
        if isinstance(value, list) and re.fullmatch(r"-?\d+", part) and -len(value) <= int(part) < len(value):
            value = value[int(part)]
        elif isinstance(value, dict) and part in value:
            value = value[part]
        else:
            hint = advice(part, value) if isinstance(value, dict) else f"It holds {quoted(value)} there."
            raise Unreadable(f"it has no key {quoted(part)}. {hint}")
    return value if isinstance(value, list) else [value]
