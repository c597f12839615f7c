"""Writing a number into a solver's input, so that the solver reads all of it."""

import math
import re
from collections.abc import Iterator

from limen.engine.core.errors import InputError, quoted

PLAIN_WIDTH = 20
"""The most characters of a field with no format. CalculiX and Abaqus read no more of a number."""

_PYTHON_FORMAT = re.compile(
    r"[<>^]?[+ -]?#?0?(?P<width>\d{0,3})(?P<precision>\.\d{1,2})?(?P<type>[deEfFgG]?)"
)
_FIT_FORMAT = re.compile(r"fit(\d{1,3})")


class UnwritableValueError(ValueError):
    """A value cannot be written in its field's format."""


class NumberFormat:
    """The part of a field after its colon.

    Args:
        spec: Empty for a plain field, ``fitN`` for exactly N characters, or one of Python's number formats.
    """

    def __init__(self, spec: str) -> None:
        self.spec = spec
        self.least_width = 0
        """The width of a Python format, which a long number overflows; 0 if there is none."""
        self._exact_width = 0
        if fit := _FIT_FORMAT.fullmatch(spec):
            self._exact_width = int(fit[1])
            if self._exact_width < 2:
                raise InputError(f"{quoted(spec)} leaves no room for a digit and a decimal point.")
            return
        python = _PYTHON_FORMAT.fullmatch(spec)
        if python is None or (python["type"] == "d" and python["precision"]):
            raise InputError(f"{quoted(spec)} is not a number format such as fit8, 10.3e or .6f.")
        self.least_width = int(python["width"] or 0)

    def write(self, value: float) -> str:
        """The text for ``value``. Raises ``UnwritableValueError`` where no text would be true to it."""
        if not math.isfinite(value):
            raise UnwritableValueError(f"its value is {value}")
        if self._exact_width:
            return fixed_width(value, self._exact_width)
        if not self.spec:
            return plain(value)
        if not self.spec.endswith("d"):
            return format(value, self.spec)
        if value != int(value):
            raise UnwritableValueError(
                f"the format {self.spec!r} is for whole numbers, but the value is {value!r}"
            )
        return format(int(value), self.spec)


def plain(value: float) -> str:
    """Python's own text for a finite ``value``, with only as many digits as fit in ``PLAIN_WIDTH``."""
    for rounded in _roundings(value):
        if len(text := repr(rounded)) <= PLAIN_WIDTH:
            break
    return text


def fixed_width(value: float, width: int) -> str:
    """The most exact text of exactly ``width`` characters for a finite ``value``.

    It always has a decimal point, since a Fortran ``F`` or ``E`` format would otherwise imply one, and an
    exponent keeps its letter, so that C and Python read it as Fortran does.
    """
    for rounded in _roundings(value):
        for mantissa, exponent in _spellings(rounded):
            if (spare := width - len(mantissa) - len(exponent)) >= 0:
                return mantissa + "0" * spare + exponent
    raise UnwritableValueError(f"{value!r} does not fit in {width} characters")


def _roundings(value: float) -> Iterator[float]:
    """``value``, and then ``value`` to ever fewer significant digits."""
    yield value
    for decimals in range(15, -1, -1):
        if math.isfinite(rounded := float(f"{value:.{decimals}e}")):
            yield rounded
        else:
            # Just below the largest float, the nearest short number is infinite. Round towards zero.
            mantissa, exponent = f"{value:.17e}".split("e")
            yield float(f"{mantissa[: mantissa.index('.') + 1 + decimals]}e{exponent}")


def _spellings(value: float) -> Iterator[tuple[str, str]]:
    """Each way to write ``value`` exactly, as a mantissa and an exponent. The easiest to read come first."""
    sign = "-" if value < 0 else ""
    mantissa, _, exponent = repr(abs(value)).partition("e")
    whole, _, fraction = mantissa.partition(".")
    digits = (whole + fraction).strip("0") or "0"
    # The value is 0.DIGITS times ten to this power.
    power = int(exponent or 0) - len(fraction) + len((whole + fraction).lstrip("0")) if value else 1
    if power > 0:
        yield f"{sign}{digits[:power].ljust(power, '0')}.{digits[power:]}", ""
    else:
        yield f"{sign}0.{'0' * -power}{digits}", ""
        yield f"{sign}.{'0' * -power}{digits}", ""
    for point in (1, 0, len(digits)):
        yield f"{sign}{digits[:point]}.{digits[point:]}", f"E{power - point}"
