"""Telling a decorative extra from one that could change the answer, which is never passed over
without a word.
"""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from sts_models.errors import brief, warn
from sts_models.formats.tables import cells

_CAPACITY = re.compile(r"capacit|kapazitat|capacidad|\bcap\b|\bports\b|\bslots\b")
_RULE = re.compile(
    r"\b(max|min)(imum|imal)?(\b|dist|deg|len|link|hop|load|hub|target|cust)|limit|budget|constraint|"
    r"\b(degree|radius|range|reach|hops|forbid(den)?|closed?|blocked|exclu(de|ded)|include[d]?|"
    r"(not )?allowed|eligible|active|enabled|disabled|available|(is )?open|optional|must|only|"
    r"assigned|served by|preferred|parent|redundan\w+|backup|one ?way|direct(ed|ion)|"
    r"penalty|prize|profit|revenue|opex|capex|rent|fee|costs?|price|rates?|demand)\b"
)
_OFF = {"closed", "inactive", "disabled", "excluded", "forbidden", "unavailable", "decommissioned"}


def could_matter(name: Any, values: Iterable[Any] = ("",)) -> bool:
    """Whether a heading or a key looks like a constraint or a cost, or its values like a veto."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cells.text(name)[:200])
    plain = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode().lower()
    words = " ".join(re.findall("[a-z]+", plain))
    if _CAPACITY.search(words) or _RULE.search(words):
        return True
    return words in ("status", "state") and any(cells.keyword(value) in _OFF for value in values)


def warn_unapplied(place: str, what: str, name: Any) -> None:
    is_capacity = _CAPACITY.search(cells.keyword(name))
    effect = "capacities were not applied" if is_capacity else "it could change the answer"
    warn(
        f"{place}{what} {brief(cells.text(name))} is not used: {effect}. To apply a constraint, "
        "add it with build_model and solve_model, as scripts/hub_capacities.py does"
    )
