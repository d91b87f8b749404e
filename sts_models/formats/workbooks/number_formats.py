"""What a cell's number format adds to its value: leading zeros, a currency or a unit."""

import functools
import re
import unicodedata
from typing import Any, NamedTuple, Self

from sts_models.formats.tables import cells

# The pieces of one of Excel's format codes (ECMA-376, part 1, 18.8.31). Named ones are shown.
_PIECE = re.compile(
    r"""
    "(?P<quoted>[^"]*)"
    | \\(?P<escaped>.)
    | \[\$(?P<currency>[^\]-]*)[^\]]*\]  # as in [$€-407], where 407 is a language
    | \[[^\]]*\] | [_*]. | @             # a colour or a condition; padding; text
    | (?P<digits>General | [0#?][0#?.,]*(?:E[+-][0#]+)?)
    | (?P<bare>.)
    """,
    re.VERBOSE | re.IGNORECASE,
)
_SHOWN = re.compile(r"(?P<before>\D*)(?P<digits>\d(?:[\d.,'’\s]*\d)?(?:E[+-]\d+)?)(?P<after>\D*)")
# Excel allows no longer format code.
_LONGEST_CODE = 255
_AROUND_A_UNIT = " \u00a0\u202f()+-,"
_LARGEST_EXACT_INTEGER = 2**53


class Quantity(float):
    """A number whose cell's format shows a currency or a unit, such as € or km."""

    unit: str

    def __new__(cls, value: float, unit: str = "") -> Self:
        quantity = super().__new__(cls, value)
        quantity.unit = unit
        return quantity


class NumberFormat(NamedTuple):
    unit: str = ""
    padded_digits: int = 0  # 3 if it shows 7 as 007


PLAIN = NumberFormat()


def shown(number: float, number_format: NumberFormat) -> Any:
    """The number; but with its unit if it shows one, and as text if it has leading zeros."""
    if number_format.unit:
        return Quantity(number, number_format.unit)
    if number_format.padded_digits and isinstance(number, int):
        return str(number).zfill(number_format.padded_digits)
    return number


def as_typed(number: float) -> float:
    """A whole number as an integer, as xlsx has it. ODS and XLS have only floats."""
    if abs(number) <= _LARGEST_EXACT_INTEGER and number == int(number):
        return int(number)
    return number


@functools.lru_cache(maxsize=1000)
def parse_format(code: str) -> NumberFormat:
    """Read the code's first section, which is for positive numbers."""
    code = code[:_LONGEST_CODE]
    if re.fullmatch("00+", code):
        return NumberFormat(padded_digits=len(code))
    digits = ""
    text = ""
    for piece in _PIECE.finditer(code):
        if piece["bare"] == ";":
            break
        if piece["digits"]:
            digits = piece["digits"]
        elif piece.lastgroup:
            text += piece[piece.lastgroup]
    # A last comma shows thousands: 0.0,"km" shows 1500 as 1.5 km, so the value is not in km.
    if not digits or digits.endswith(","):
        return PLAIN
    unit = text.strip(_AROUND_A_UNIT)
    return NumberFormat(unit) if any(map(_can_name_a_unit, unit)) else PLAIN


def format_shown(text: str, number: float, currency: str) -> NumberFormat:
    """The format that shows the number as this text, which is what an ODS file stores."""
    if re.fullmatch("0[0-9]+", text):
        return NumberFormat(padded_digits=len(text))
    if match := _SHOWN.fullmatch(text):
        unit = (match["before"] + match["after"]).strip(_AROUND_A_UNIT)
        # A format may show 1500 as 1.5 km, and then the value is not in km.
        values = cells.readings(match["digits"]).values() if unit else ()
        is_scaled = all(abs(abs(number) - value) > 0.5 for value in values)
        if any(map(_can_name_a_unit, unit)) and not is_scaled:
            return NumberFormat(unit)
    return NumberFormat(currency)


def _can_name_a_unit(character: str) -> bool:
    return character.isalpha() or character == "°" or unicodedata.category(character) == "Sc"
