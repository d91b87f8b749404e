"""Units and currencies, as headings and cells state them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

from sts_models.formats.tables import cells
from sts_models.support.errors import InputError

Meaning = TypeVar("Meaning")


class Unit(NamedTuple):
    name: str
    measures: frozenset[str]  # "length", "time", a currency or the like; a sign may mean several
    size: float = 1.0  # in metres, in seconds, or in whole units of the measure
    per: str = ""  # such as "month", for a rent

    def agrees_with(self, other: "Unit") -> bool:
        """Whether the two may be one unit. A mere period agrees with any amount."""
        if self.per and other.per and self.per != other.per:
            return False
        if not self.measures or not other.measures:
            return True
        return bool(self.measures & other.measures) and self.size == other.size

    def for_each(self, period: str) -> "Unit":
        return self._replace(name=f"{self.name} for each {period}", per=period)

    @property
    def is_a_rate(self) -> bool:
        """Whether it is for each km, kW or the like, and not for a period."""
        return self.per not in ("", *_PERIODS.values())

    @property
    def is_length(self) -> bool:
        return "length" in self.measures


class Statement(NamedTuple):
    """A unit, and the place in a file that states it."""

    unit: Unit
    place: str


def _by_word(meanings: dict[str, Meaning]) -> dict[str, Meaning]:
    """The meaning of each single word, where a key lists all the words with one meaning."""
    return {word: meaning for words, meaning in meanings.items() for word in words.split()}


def _units_by_word(measure: str, sizes: dict[str, float]) -> dict[str, Unit]:
    """Each key lists the words for one unit, with its name first."""
    measures = frozenset([measure])
    return _by_word({words: Unit(words.split()[0], measures, sizes[words]) for words in sizes})


LENGTHS = _units_by_word(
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
KILOMETRE = LENGTHS["km"]
METRE = LENGTHS["m"]
_TIMES = _units_by_word(
    "time", {"s sec secs seconds": 1, "min mins minutes minuten": 60, "h hr hrs hours": 3600}
)
LENGTHS_AND_TIMES = LENGTHS | _TIMES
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
_MULTIPLES = _by_word(
    {
        "k t tsd thousand thousands 000 000s 1000": 1e3,
        "m mn mio mln million millions": 1e6,
        "cent cents ct pence": 0.01,
    }
)
_PERIODS = _by_word(
    {
        "year yr y a annum jahr an ano": "year",
        "quarter quartal": "quarter",
        "month mo mth monat mois mes": "month",
        "week wk woche semaine semana": "week",
        "day d tag jour dia": "day",
        "hour hr h stunde heure hora": "hour",
    }
)
_RECURRING = _by_word(
    {
        "annual annually yearly annuel anual jahrlich jahrliche jahreskosten": "year",
        "quarterly": "quarter",
        "monthly mensuel mensual monatlich monatliche monatskosten": "month",
        "weekly": "week",
        "daily": "day",
    }
)
_PER = ("/", "per", "pro", "par", "por")
_DOLLARS = {
    "US": "USD",
    "C": "CAD",
    "CA": "CAD",
    "A": "AUD",
    "AU": "AUD",
    "NZ": "NZD",
    "R": "BRL",
    "HK": "HKD",
    "S": "SGD",
    "MX": "MXN",
    "NT": "TWD",
}
_NAMED_DOLLAR = re.compile(r"(?<![A-Za-z])([A-Z]{1,2})\$|\$ *([A-Z]{2})\b")
MONEY_ROLES = ("cost", "link_cost", "penalty")
# These are in kW, kg or the like.
AMOUNT_ROLES = ("weight", "load", "capacity")
ROLES_WITH_UNITS = ("distance", *MONEY_ROLES, *AMOUNT_ROLES)
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_AMOUNT = re.compile(r"([kmgt]?)(wh|w|va|bit|bps)")
_MASSES = _units_by_word("mass", {"kg": 1, "t tonnes tons": 1000})
PORTS = Unit("ports", frozenset(["ports"]))
_WORD = re.compile(r"[^\W\d_]+|(?<![0-9])(?:1000|000s?)\b|[^\w\s]")
_NUMBER = re.compile(r"[+-]?[0-9][0-9.,' ]*(?:[eE][+-]?[0-9]+)?")
_NUMBER_THEN_WORDS = re.compile(
    rf"(?P<sign>[€$£¥]?) ?(?P<number>(?>{_NUMBER.pattern}))(?P<words>[^0-9]+)"
)


def stated(text: str, role: str) -> Unit | None:
    """The unit that a heading, or what follows a number, gives to a column with this role."""
    words = _words(text)
    if role in (*MONEY_ROLES, *AMOUNT_ROLES):
        return _with_period(words, role)
    if role == "distance":
        return _length_or_time(words)
    return _first_length(words[1:])  # of coordinates


def in_brackets(heading: str) -> str:
    """What is likely a unit, known or not."""
    match = re.search(r"[(\[](.*)[)\]]", heading[:200])
    return match[1].strip() if match else ""


def alone(text: str, role: str) -> Unit | None:
    """The unit, if the text says nothing else: kEUR per year or km, but not Euro Park."""
    if re.search("[0-9]", re.sub("1?[,. ]?000", "", text)):
        return None
    words = [word for word in _words(text) if word not in "()[].,'’"]
    if role not in (*MONEY_ROLES, *AMOUNT_ROLES):
        return LENGTHS_AND_TIMES.get(words[0]) if len(words) == 1 else None
    if len(words) == 1 and len(words[0]) > 2 and words[0] in _PERIODS:
        words = ["per", *words]
    amount, period = _split_at_per(words)
    if len(period) > 1 or not all(_is_part_of_a_unit(word, role) for word in amount):
        return None
    return _with_period(words, role)


def of_cell(cell: Any, role: str) -> Unit | None:
    """The unit of a cell such as 12 km or €900, whether typed or shown by its format."""
    text = _NUMBER.sub(" ", cell) if isinstance(cell, str) else getattr(cell, "unit", "")
    return stated(text, role) if text.strip() else None


def without_unit(cell: Any, role: str) -> Any:
    """The number of a length, a weight or a cost that was typed with its unit."""
    if not isinstance(cell, str) or role not in ROLES_WITH_UNITS:
        return cell
    typed = cells.text(cell)
    match = _NUMBER_THEN_WORDS.fullmatch(typed[:100])
    if match is None or not alone(f"{match['sign']} {match['words']}", role):
        return cell
    return match["number"]


def agreed(
    statements: Iterable[tuple[Unit, str]], what: str, or_else: str = ""
) -> Statement | None:
    """The one unit of all these, and a place that states it."""
    places: dict[Unit, str] = {}
    for unit, place in statements:
        for other in places:
            if not unit.agrees_with(other):
                raise InputError(
                    f"{place}: {what} are in {unit.name} here, but in {other.name} at "
                    f"{places[other]}; convert one of them{or_else}",
                    names_its_file=True,
                )
        places.setdefault(unit, place)
    if not places:
        return None
    # EUR is surer than a sign that several currencies share, and either than a mere period.
    surest = min(places, key=lambda unit: (not unit.measures, len(unit.measures)))
    place = places[surest]
    period = next((unit.per for unit in places if unit.per), "")
    if surest.per != period:
        surest = surest.for_each(period)
    return Statement(surest, place)


def common_length(given: Iterable[Unit]) -> Unit:
    """What lengths in several units are converted to: km if that is one, or else the longest."""
    return max(given, key=lambda unit: (unit == KILOMETRE, unit.size))


def _words(text: str) -> list[str]:
    """The text's words and signs, without case or accents. US$ becomes its code."""
    coded = _NAMED_DOLLAR.sub(_code_of_dollar, text[:200])
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", coded).replace("p.a.", " annual ")
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=\w)['’](?=\w)", "", spaced.casefold()))
    return _WORD.findall("".join(c for c in letters if not unicodedata.combining(c)))


def _first_length(words: Iterable[str]) -> Unit | None:
    return next((LENGTHS[word] for word in words if word in LENGTHS), None)


def _length_or_time(words: list[str]) -> Unit | None:
    """The last length among the words, or one glued on as in "distkm", or a time at the end."""
    glued = re.sub("^(total|road)?(distance|dist|length)?", "", "".join(words))
    last = next((word for word in reversed(words) if word.isalpha()), "")
    return _first_length([*reversed(words), glued]) or _TIMES.get(last)


def _code_of_dollar(match: re.Match[str]) -> str:
    country = match[1] or match[2]
    return f" {_DOLLARS[country]} " if country in _DOLLARS else match[0]


def _split_at_per(words: list[str]) -> tuple[list[str], list[str]]:
    for place, word in enumerate(words[:-1]):
        if word in _PER:
            return words[:place], words[place + 1 :]
    return words, []


def _is_part_of_a_unit(word: str, role: str) -> bool:
    if word in _RECURRING:
        return True
    if role in AMOUNT_ROLES:
        return _amount(word) is not None
    return word in _MULTIPLES or word == "of" or _money([word]) is not None


def _with_period(words: list[str], role: str) -> Unit | None:
    """The unit of a cost or a weight, which may be for a month or the like."""
    before, after = _split_at_per(words)
    period = next((_RECURRING[word] for word in words if word in _RECURRING), "")
    if after and after[0] in _PERIODS:
        period = _PERIODS[after[0]]
    elif after and after[0] in LENGTHS:
        period = LENGTHS[after[0]].name
    elif after and role in MONEY_ROLES and (amount := _amount(after[0])):
        period = amount.name
    # The amount may also follow the period, as in "cost per year (EUR)".
    amount_in = _first_amount if role in AMOUNT_ROLES else _money
    unit = amount_in(before) or amount_in(after[1:])
    if not period:
        return unit
    unknown = Unit("units" if role in AMOUNT_ROLES else "money", frozenset())
    return (unit or unknown).for_each(period)


def _money(words: list[str]) -> Unit | None:
    words = [piece for word in words for piece in _split_multiple(word)]
    signs = [word for word in words if word in _CURRENCIES]
    multiples = [word for word in words if word in _MULTIPLES and (signs or len(word) > 2)]
    if not signs and not multiples:
        return None
    meanings = [_CURRENCIES[sign].split() for sign in signs] or [_CODES.split()]
    codes = min(meanings, key=len)
    size = _MULTIPLES[multiples[0]] if multiples else 1.0
    if len(codes) == 1:
        currency = codes[0]
    elif signs:
        currency = signs[0]
    else:
        currency = "money"
    multiple = {1e3: "thousands of ", 1e6: "millions of ", 0.01: "hundredths of "}.get(size, "")
    return Unit(multiple + currency, frozenset(codes), size)


def _split_multiple(word: str) -> list[str]:
    """Make two words of kEUR or TEUR."""
    return [word[0], word[1:]] if word[1:].upper() in _CODES.split() else [word]


def _first_amount(words: list[str]) -> Unit | None:
    return next(filter(None, map(_amount, words)), None)


def _amount(word: str) -> Unit | None:
    if match := _AMOUNT.fullmatch(word):
        prefix = match[1]
        base = match[2].replace("bps", "bit")
        symbol = {"wh": "Wh", "w": "W", "va": "VA", "bit": "bit/s"}[base]
        name = prefix.upper().replace("K", "k") + symbol
        return Unit(name, frozenset([base]), _PREFIXES[prefix])
    return PORTS if word in ("port", "ports") else _MASSES.get(word)
