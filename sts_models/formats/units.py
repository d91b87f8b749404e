"""Units and currencies, as headings and cells state them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

from sts_models.errors import InputError
from sts_models.formats.tables import cells


class Unit(NamedTuple):
    name: str
    measures: frozenset[str]  # "length", "time", a currency or the like; a sign may mean several
    size: float = 1.0  # in metres, in seconds, or in whole units of the measure
    per: str = ""  # such as "month", for a rent

    def agrees_with(self, other: "Unit") -> bool:
        same_period = self.per == other.per or not (self.per and other.per)
        return bool(self.measures & other.measures) and self.size == other.size and same_period

    @property
    def is_length(self) -> bool:
        return "length" in self.measures


def _by_word(measure: str, sizes: dict[str, float]) -> dict[str, Unit]:
    """Each key lists the words for one unit, with its name first."""
    return {
        word: Unit(words.split()[0], frozenset([measure]), size)
        for words, size in sizes.items()
        for word in words.split()
    }


LENGTHS = _by_word(
    "length",
    {
        "km kms kilometer kilometers kilometre kilometres kilometros kilometri км": 1000,
        "m meter meters metre metres metros metri м": 1,
        "mi mile miles meilen millas": 1609.344,
        "ft feet foot": 0.3048,
        "yd yard yards": 0.9144,
        "cm": 0.01,
        "mm": 0.001,
    },
)
KILOMETRE, METRE = LENGTHS["km"], LENGTHS["m"]
_TIMES = _by_word(
    "time", {"s sec secs seconds": 1, "min mins minutes minuten": 60, "h hr hrs hours": 3600}
)
_CODES = (
    "EUR USD GBP CHF JPY CNY INR CAD AUD NZD SEK NOK DKK ISK PLN CZK HUF RON BGN UAH RUB TRY BRL "
    "MXN ARS CLP COP ZAR NGN KES EGP AED SAR ILS KRW SGD HKD TWD THB IDR MYR PHP VND PKR"
)
_CURRENCIES = {code.lower(): code for code in _CODES.split()} | {
    **dict.fromkeys(("€", "euro", "euros"), "EUR"),
    **dict.fromkeys(("$", "dollar", "dollars"), "USD CAD AUD NZD MXN ARS CLP COP SGD HKD TWD BRL"),
    "£": "GBP",
    "¥": "JPY CNY",
    "₹": "INR",
    "₽": "RUB",
    "₩": "KRW",
    "₺": "TRY",
    "₴": "UAH",
    "kr": "SEK NOK DKK ISK",
    "fr": "CHF",
    "zł": "PLN",
    "kc": "CZK",
    "ft": "HUF",
    "lei": "RON",
}
_MULTIPLES = {
    **dict.fromkeys(("k", "t", "tsd", "thousand", "thousands", "000", "000s", "1000"), 1e3),
    **dict.fromkeys(("m", "mn", "mio", "mln", "million", "millions"), 1e6),
    **dict.fromkeys(("cent", "cents", "ct", "pence"), 0.01),
}
_PERIODS = {
    **dict.fromkeys(("year", "yr", "a", "annum", "jahr", "an"), "year"),
    **dict.fromkeys(("month", "mo", "monat", "mois"), "month"),
}
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_AMOUNT = re.compile(r"([kmgt]?)(wh|w|va|bit|bps)")
_MASSES = _by_word("mass", {"kg": 1, "t tonnes tons": 1000})
_WORD = re.compile(r"[^\W\d_]+|\b(?:1000|000s?)\b|[^\w\s]")
_NUMBER = re.compile(r"[+-]?[0-9][0-9.,' ]*(?:[eE][+-]?[0-9]+)?")


def stated(text: str, role: str) -> Unit | None:
    """The unit that a heading, or what follows a number, gives to a column with this role."""
    words = _words(text)
    if role in ("cost", "link_cost"):
        return _money(words)
    if role == "weight":
        return next(filter(None, map(_amount, words)), None)
    if role == "distance":
        glued = re.sub("^(total|road)?(distance|dist|length)?", "", "".join(words))
        last = next((word for word in reversed(words) if word.isalpha()), "")
        return next(filter(None, map(LENGTHS.get, [*reversed(words), glued])), _TIMES.get(last))
    return next(filter(None, map(LENGTHS.get, words[1:])), None)  # of coordinates


def of_cell(cell: Any, role: str) -> Unit | None:
    """As in 12 km or €900, whether typed or shown by the cell's format."""
    text = _NUMBER.sub(" ", cell) if isinstance(cell, str) else getattr(cell, "unit", "")
    return stated(text, role) if text.strip() else None


def without_unit(cell: Any, role: str) -> Any:
    """The number of a length or a weight that was typed with its unit."""
    if not isinstance(cell, str) or role not in ("distance", "weight"):
        return cell
    typed = cells.text(cell)
    number = _NUMBER.match(typed)
    if number is None or len(rest := typed[number.end() :].split()) != 1:
        return cell
    return number[0] if stated(rest[0], role) and not re.search("[0-9]", rest[0]) else cell


def agreed(statements: Iterable[tuple[Unit, str]], what: str) -> tuple[Unit, str] | None:
    """The one unit of all these, and a place that states it."""
    first: tuple[Unit, str] | None = None
    for unit, place in statements:
        if first is not None and not unit.agrees_with(first[0]):
            error = InputError(
                f"{place}: {what} are in {unit.name} here, but in {first[0].name} at {first[1]}; "
                "convert one of them"
            )
            error.names_its_file = True
            raise error
        if first is None or len(unit.measures) < len(first[0].measures):
            first = unit, place
    return first


def common_length(given: Iterable[Unit]) -> Unit:
    """What lengths in several units are converted to: km if that is one, or else the longest."""
    return max(given, key=lambda unit: (unit == KILOMETRE, unit.size))


def _words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:200])
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=\w)['’](?=\w)", "", spaced.casefold()))
    return _WORD.findall("".join(c for c in letters if not unicodedata.combining(c)))


def _money(words: list[str]) -> Unit | None:
    # kEUR and TEUR are two words.
    words = [
        piece
        for word in words
        for piece in ((word[0], word[1:]) if word[1:].upper() in _CODES.split() else (word,))
    ]
    per = ""
    for place, word in enumerate(words[:-1]):
        if word in ("/", "per", "pro", "par"):
            after = words[place + 1]
            per = _PERIODS.get(after) or (LENGTHS[after].name if after in LENGTHS else "")
            words = words[:place]
            break
    signs = [word for word in words if word in _CURRENCIES]
    multiples = [word for word in words if word in _MULTIPLES and (signs or len(word) > 2)]
    if not signs and not multiples and not per:
        return None
    meanings = [_CURRENCIES[sign].split() for sign in signs] or [_CODES.split()]
    codes = min(meanings, key=len)
    size = _MULTIPLES[multiples[0]] if multiples else 1.0
    currency = codes[0] if len(codes) == 1 else signs[0] if signs else "money"
    multiple = {1e3: "thousands of ", 1e6: "millions of ", 0.01: "hundredths of "}.get(size, "")
    name = multiple + currency + (f" for each {per}" if per else "")
    return Unit(name, frozenset(codes), size, per)


def _amount(word: str) -> Unit | None:
    if match := _AMOUNT.fullmatch(word):
        prefix, base = match[1], match[2].replace("bps", "bit")
        symbol = {"wh": "Wh", "w": "W", "va": "VA", "bit": "bit/s"}[base]
        name = prefix.upper().replace("K", "k") + symbol
        return Unit(name, frozenset([base]), _PREFIXES[prefix])
    return _MASSES.get(word)
