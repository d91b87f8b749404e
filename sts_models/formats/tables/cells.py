"""Reading one cell: text, numbers in any common spelling, and yes or no."""

import functools
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from sts_models.support.errors import InputError, brief
from sts_models.support.text import text as text

_CURRENCY_WORDS = r"(?:[A-Z]{3}|US|[ACR]|[Kk]r\.?|Fr\.?|zł|Kč|Ft|lei|Rs\.?|eur|usd|gbp|chf)"
_NUMBER = re.compile(
    rf"(?:{_CURRENCY_WORDS} ?)?(?P<sign>[+-]?) ?(?P<digits>[0-9.,' ]*[0-9][.,]?)(?:-|–)?"
    rf"(?P<exponent>[eE][+-]?[0-9]+)?(?: ?{_CURRENCY_WORDS})?"
)
_PLAIN = re.compile(r"[+-]?[0-9]{1,18}")
# With one mark before the decimals, the other may stand between thousands.
_DIGITS_WITH_MARK = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?:[{group}' ][0-9]{{2,3}})*[{group}' ][0-9]{{3}})"
        rf"(?:[{mark}](?P<fraction>[0-9]*))?"
    )
    for mark, group in (".,", ",.")
}
_YES_WORDS = (
    "yes y true t 1 1.0 x ✓ ✔ ☑ ✅ required ja j wahr waar sant sand oui vrai si sí sì sim vero "
    "verdadero verdadeiro tak prawda ano áno da igen igaz kyllä tosi jah jā taip evet doğru ναι "
    "да так истина כן نعم بله हाँ 是 はい 예 네 ya có ใช่ ndiyo"
)
_NO_WORDS = (
    "no n false f 0 0.0 - ✗ ✘ ☐ ❌ optional nein falsch nee onwaar nej nei falskt falsk usann non "
    "faux não nao falso nie fałsz ne nu nem hamis ei epätosi nē hayır hayir yanlış όχι нет ні не "
    "ложь לא لا خیر नहीं 否 いいえ 아니요 아니오 tidak không ไม่ ไม่ใช่ hapana"
)
YES = set(_YES_WORDS.split())
NO = set(_NO_WORDS.split())
_ERROR = re.compile(r"#(N/A|NV|[A-ZÄÖÜ¡¿/0_]{3,12}[!?])|#{3,}|Err:[0-9]{3}", re.IGNORECASE)
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_NOT_GIVEN = {"", "-", "–", "—", "n/a", "na", "null", "none"}
# This many filled cells are enough to judge a column by.
_SAMPLE_CELLS = 2000


def at(row: Sequence[Any], column: int) -> Any:
    """The row's cell, or None if the row ends before it."""
    return row[column] if column < len(row) else None


def folded(cell: Any) -> str:
    """A name or a value as it is compared: without padding, and in one letter case."""
    return text(cell).casefold()


def keyword(cell: Any) -> str:
    """A heading or a type, without case, accents, punctuation, or a unit in brackets."""
    return _keyword(text(cell)[:200])


@functools.lru_cache(maxsize=1000)  # a type column repeats a few words very often
def _keyword(typed: str) -> str:
    bare = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", typed).casefold()
    letters = "".join(c for c in unicodedata.normalize("NFKD", bare) if c.isalnum())
    return re.sub(r"(?<=cost)(in)?k?(eur|usd|gbp|chf)$", "", letters)


def is_not_given(cell: Any) -> bool:
    return type(cell) not in (int, float) and text(cell).casefold() in _NOT_GIVEN


def check_no_error(cell: Any) -> None:
    if _ERROR.fullmatch(text(cell)):
        raise InputError(f"{brief(text(cell))} is a spreadsheet's error, not a value")


def guarded(cell: Any) -> Any:
    """A spreadsheet would run text that looks like a formula; an apostrophe prevents that."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguarded(cell: str) -> str:
    """The text without what kept a spreadsheet from changing it."""
    if cell.startswith("'") and _FORMULA.match(cell):
        return cell[1:]
    is_quoted_formula = cell.startswith('="') and cell.endswith('"')  # as in ="007"
    return cell[2:-1] if is_quoted_formula else cell


def flag(cell: Any) -> bool:
    check_no_error(cell)
    word = folded(cell)
    if word not in YES and word not in NO and word not in _NOT_GIVEN:
        raise InputError(f"{brief(text(cell))} is neither yes nor no")
    return word in YES


def readings(cell: Any, *, may_group: bool = True) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a finite number."""
    if isinstance(cell, numbers.Number) and not isinstance(cell, bool | complex):
        value = float(str(cell))
        return {".": value, ",": value} if math.isfinite(value) else {}
    typed = text(cell)
    if _PLAIN.fullmatch(typed):
        return {".": float(typed), ",": float(typed)}
    match = _NUMBER.fullmatch(_without_symbols(typed)) if len(typed) < 100 else None
    if match is None:
        return {}
    if match[0].endswith("-") and match["digits"][-1] not in ".,":
        return {}  # "12,-" is a price, but "12-" may be a negative number
    exponent = match["exponent"] or ""
    found = {}
    for mark, pattern in _DIGITS_WITH_MARK.items():
        if digits := pattern.fullmatch(match["digits"]):
            whole = re.sub("[^0-9]", "", digits["whole"])
            is_grouped = whole != digits["whole"]
            if is_grouped and (exponent or not may_group):
                continue
            value = float(f"{match['sign']}0{whole}.{digits['fraction'] or 0}{exponent}")
            if math.isfinite(value):
                found[mark] = value
    return found


def are_mostly_numbers(column: Iterable[Any]) -> bool:
    filled = list(islice((cell for cell in column if not is_not_given(cell)), _SAMPLE_CELLS))
    return 0 < len(filled) <= 2 * sum(bool(readings(cell)) for cell in filled)


def proven_marks(every: Iterable[dict[str, float]]) -> set[str]:
    """The decimal marks of those among the cells' `readings` that allow only one."""
    return {next(iter(found)) for found in every if len(found) == 1}


def usual_mark(proven: set[str], delimiter: str, typed: str) -> str | None:
    """The decimal mark of a cell that could have either, from those that other cells prove."""
    if not proven and delimiter == "," and "." in typed:
        return "."  # a plain CSV file
    return next(iter(proven)) if len(proven) == 1 else None


def chosen(cell: Any, found: dict[str, float], decimal: str | None, usual: str | None) -> float:
    """The one value among the cell's readings. `decimal` is the mark that the user gave."""
    typed = text(cell)
    values = {value for mark, value in found.items() if decimal in (None, mark)}
    if len(values) == 1:
        return values.pop()
    if not values:
        check_no_error(cell)
        if not typed:
            raise InputError("the cell is empty")
        with_mark = f" with the decimal mark {decimal!r}" if decimal else ""
        raise InputError(f"{brief(typed)} is not a number{with_mark}")
    if usual is None:
        raise InputError(
            f"{brief(typed)} could be {found['.']:g} or {found[',']:g}; "
            "give --decimal point or --decimal comma"
        )
    return found[usual]


def out_of_range(cell: Any, value: float, low: float, high: float) -> str:
    """The cause, for an error."""
    rule = "not be negative" if low == 0 and value < 0 else f"be from {low:g} to {high:g}"
    return f"{brief(text(cell))} must {rule}"


def with_ascii_digits(typed: str) -> str:
    """Replace the digits of any script, and the Arabic marks of decimals and thousands."""
    if typed.isascii():
        return typed
    typed = typed.replace("\u066b", ".").replace("\u066c", "'")
    return "".join(str(unicodedata.decimal(c, c)) for c in typed)


def _without_symbols(typed: str) -> str:
    """The text without currency signs, and with a plain minus for a dash or for brackets."""
    typed = unicodedata.normalize("NFKC", typed).replace("−", "-").replace("’", "'")
    typed = with_ascii_digits(typed)
    typed = "".join(c for c in typed if unicodedata.category(c) != "Sc").lstrip("'").strip()
    return re.sub(r"^[–—]", "-", re.sub(r"^\((.*)\)$", r"-\1", typed))
