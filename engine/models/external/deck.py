"""All the fields through which an external solver gets its inputs. ``docs/templates.md`` is the manual."""

import math
import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from limen.engine.core.errors import InputError, advice, nearest, quoted
from limen.engine.formula.parser import NAME
from limen.engine.models.external.number_formats import PLAIN_WIDTH
from limen.engine.models.external.template import ESCAPE, Field, Template
from limen.engine.models.seeds import seed_advice
from limen.engine.models.solver import RunFailed

_STRING = re.compile(r"""(["']).*?\1""")
_WORD = re.compile(rf"(?P<dollar>\$?)(?<![\d.])(?P<name>{NAME.pattern})|\d(?P<factor>[^\W\deEdD]\w*)")
_BROKEN_BRACES = re.compile(
    rf"\{{[ \t]+\{{[ \t]*({NAME.pattern})[ \t]*\}}[ \t]*\}}|(?<!\{{)\{{({NAME.pattern})\}}\}}"
)
_LIKE_A_FORMULA = re.compile(r"""\{\{[ \t]*[-+(.]*\d[^,;"'$\\]*\}\}""")
_UNKNOWN_NAME = re.compile(r"(?<![\w.])[^\W\d]|\d[^\W\d_]{3}")
_COARSE = 0.05
"""Rounding by this share of a field's spread adds a quarter of a percent to its variance."""
_UNIFORM = 1e-9
"""A field whose values differ by less than this share is uniform, as at the median, and shows no spread."""
_SECANT_STEPS = 6
"""Rounding moves a value so little that a smooth formula is inverted to full precision in fewer."""


class Deck:
    """The fields of a command and of its templates, taken together.

    Args:
        words: The command, a template for each word.
        files: The template of each input file, by that file's name.
    """

    def __init__(self, words: Sequence[Template], files: Mapping[str, Template]) -> None:
        self._templates = [("the command", word) for word in words]
        self._templates += [(f"the template of {name}", template) for name, template in files.items()]
        self._fields = [(place, field) for place, template in self._templates for field in template.fields]

    def takes(self, variables: Sequence[str]) -> tuple[str, ...]:
        """Those of ``variables`` that a field reads.

        Raises:
            InputError: If a field reads another name, or text that is no field seems meant as one.
        """
        known, taken = set(variables), set[str]()
        for place, field in self._fields:
            for name in field.formula.names:
                if name not in known:
                    escape = "" if field.variable else f" {ESCAPE}"
                    raise InputError(
                        f"{place} has the field {name!r}, which is not a variable. "
                        f"{advice(name, variables)}{seed_advice(name)}{escape}"
                    )
                taken.add(name)
        for place, template in self._templates:
            if mistyped := next(iter(_mistyped_fields(template, known, taken)), None):
                line, text, name = mistyped
                raise InputError(
                    f"{place}, line {line}: {quoted(text)} names the variable {name!r} but is no field, so "
                    f"the solver would get it as typed. A field reads {{{{{name}}}}} or "
                    f"{{{{-2*{name}:10.3e}}}}. {ESCAPE}"
                )
            for line, text in template.other_braces:
                if _LIKE_A_FORMULA.fullmatch(text) and _UNKNOWN_NAME.search(text.partition(":")[0]):
                    raise InputError(
                        f"{place}, line {line}: {quoted(text)} is no formula of the variables, so the solver "
                        f"would get it as typed. A field reads {{{{name}}}} or {{{{2*name:10.3e}}}}. {ESCAPE}"
                    )
        return tuple(name for name in variables if name in taken)

    @property
    def joint_fields(self) -> list[Field]:
        """The fields of several variables or of none, whose rounding ``given`` cannot tell."""
        return [field for _, field in self._fields if len(field.formula.names) != 1]

    def given(self, values: Mapping[str, float]) -> Mapping[str, float]:
        """The value of each variable that the written fields stand for.

        Where several fields write a variable, the most exact one counts: a rougher one is usually in a title.
        A formula of several variables cannot say which of them it rounded, and leaves them as they are.
        """
        given: dict[str, float] = {}
        for field in self._fields_of(values):
            try:
                written = float(field.write(values))
            except RunFailed:
                return values
            for name in field.formula.names:
                value = values[name] if len(field.formula.names) > 1 else _inverted(field, values, written)
                if name not in given or abs(value - values[name]) < abs(given[name] - values[name]):
                    given[name] = value
        return {**values, **given}

    def warnings(self, values: Mapping[str, float]) -> tuple[str, ...]:
        """A line for each field that overflows its width, and so shifts the rest of its line.

        Raises:
            RunFailed: If a value cannot be written at all.
        """
        found = []
        for place, field in self._fields:
            try:
                words, width = field.words(values), field.number_format.least_width
            except RunFailed as failure:
                raise RunFailed(failure.state, f"in {place}, {failure.message}") from None
            if len(words) > 1 and _rounds_far(field.numbers(values), words):
                found.append(
                    f"In {place}, the field {field.source} on line {field.line} rounds a random field by "
                    f"more than {_COARSE:.0%} of its spread. Give it more digits."
                )
            if field.followed and 0 < width < max(map(len, words)):
                found.append(
                    f"In {place}, the field {field.source} on line {field.line} overflowed its {width} "
                    "characters and shifted the rest of the line. If the solver reads by columns, use "
                    f"fit{width}."
                )
        return tuple(found)

    def misread_in_format_1(self, values: Mapping[str, float]) -> bool:
        """Whether the deck that Limen wrote for ``values`` before format 2 may have misled the solver.

        It left formulas as typed, and wrote every digit of a plain field, so that a solver which reads
        ``PLAIN_WIDTH`` characters lost part of the exponent.
        """
        if any(field.variable is None for _, field in self._fields):
            return True
        for field in self._fields_of(values):
            text = repr(float(field.formula(values)))
            if not field.number_format.spec and len(text) > PLAIN_WIDTH and "e" in text:
                return True
        return False

    def _fields_of(self, values: Mapping[str, float]) -> list[Field]:
        """The fields that read nothing but ``values``, and so no control such as a mesh size."""
        return [field for _, field in self._fields if all(name in values for name in field.formula.names)]


def _rounds_far(numbers: list[float], words: list[str]) -> bool:
    """The stored values of a random field are those that were asked for, so they must be written closely."""
    errors = np.array([float(word) for word in words]) - numbers
    varies = np.ptp(numbers) > _UNIFORM * np.abs(numbers).max()
    return bool(varies and np.sqrt(np.mean(errors**2)) > _COARSE * np.std(numbers))


def _mistyped_fields(
    template: Template, variables: Collection[str], taken: Collection[str]
) -> list[tuple[int, str, str]]:
    """The line, text and variable of braces that are not plainly the solver's own.

    Numbers and quoted text between braces are the solver's, and so is ``$load`` where a field has set it.
    """
    found = []
    for line, text in template.other_braces:
        lone_word = len(NAME.findall(text)) == 1 and text.endswith("}}") and "," not in text
        for word in _WORD.finditer(_STRING.sub("", text)):
            typed = word["name"] or word["factor"]
            name = typed if typed in variables else nearest(typed, variables, 0.8) if lone_word else None
            if name is not None and not (word["dollar"] and name in taken):
                found.append((line, text, name))
    for braces in _BROKEN_BRACES.finditer(template.text):
        if (name := braces[1] or braces[2]) in variables and name not in taken:
            found.append((template.line_of(braces.start()), braces[0], name))
    return found


def _inverted(field: Field, values: Mapping[str, float], written: float) -> float:
    """The value of a field's one variable at which its formula is exactly ``written``, by the secant method.

    It is the value that was asked for where there is no such value close by.
    """
    if field.variable is not None:
        return written
    (name,) = field.formula.names

    def residual(x: float) -> float:
        return float(field.formula({name: x})) - written

    if residual(-written) == 0 and residual(values[name]) == -values[name] - written:
        return -written
    asked = best = values[name]
    other = asked * (1 + 1e-6) or 1e-6
    for _ in range(_SECANT_STEPS):
        change = residual(best) - residual(other)
        if not residual(best) or not change or not math.isfinite(change):
            break
        best, other = best - residual(best) * (best - other) / change, best
    return best if abs(residual(best)) <= 1e-3 * abs(residual(asked)) else asked
