"""Latitudes and longitudes as people type them: with a hemisphere, or in minutes and seconds."""

import re
import unicodedata
from typing import Any

from sts_models.formats.tables import cells
from sts_models.support.errors import InputError, brief, one_line

_HEMISPHERES = {"lat": "NS", "lon": "EW"}
_NAMES = {"lat": "latitude", "lon": "longitude"}
_MARKS = str.maketrans(
    {
        "º": "°",
        "˚": "°",
        "′": "'",
        "’": "'",
        "‘": "'",
        "´": "'",
        "`": "'",
        "″": '"',
        "”": '"',
        "“": '"',
        "−": "-",
        "–": "-",
    }
)
_WORDS = re.compile(r"NORTH|SOUTH|EAST|WEST")
_SIXTIETHS = r"[0-9]{1,3}(?:[.,][0-9]+)?"
_SEXAGESIMAL = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<degrees>[0-9]{{1,3}})(?: ?[°D:] ?|[ -])(?P<minutes>{_SIXTIETHS})"
    rf"(?:(?: ?['M:] ?|[ -])(?P<seconds>{_SIXTIETHS}) ?(?:\"|'')?| ?['M])?"
)
_WITH_HEMISPHERE = re.compile(r"(?P<before>[NESW]?) ?(?P<body>.*?) ?(?P<after>[NESW]?)")


def degree_readings(cell: Any, axis: str) -> dict[str, float]:
    """Degrees under each decimal mark with which the cell is an angle. `axis` is lat or lon."""
    if not isinstance(cell, str):
        return cells.readings(cell)
    parts = _WITH_HEMISPHERE.fullmatch(_in_plain_spelling(cell))
    assert parts is not None  # the pattern fits any one line
    before, body, after = parts.groups()
    found = _in_degrees(body)
    if found and (hemisphere := before + after):
        if len(hemisphere) > 1 or hemisphere not in _HEMISPHERES[axis]:
            raise InputError(
                f"{brief(cells.text(cell))} is no {_NAMES[axis]}, which lies "
                f"{' or '.join(_HEMISPHERES[axis])}; are the columns swapped?"
            )
        if body.startswith("-"):
            raise InputError(f"{brief(cells.text(cell))} has both a minus sign and a hemisphere")
        found = {mark: -value if hemisphere in "SW" else value for mark, value in found.items()}
    return found


def _in_plain_spelling(cell: str) -> str:
    """One line in capitals, with °, ' and " as its marks, and a letter for its hemisphere."""
    typed = unicodedata.normalize("NFKC", cells.text(cell).translate(_MARKS)).upper().lstrip("'")
    typed = one_line(typed.replace("DEG", "°"))
    typed = _WORDS.sub(lambda word: word[0][0], typed)
    return re.sub(r"(?<=[0-9])(M ?[0-9.,]+)S", r'\1"', typed)  # seconds, not south


def _in_degrees(body: str) -> dict[str, float]:
    if (parts := _SEXAGESIMAL.fullmatch(body)) is None:
        return cells.readings(body.removesuffix("°"), may_group=False)
    minutes = float(parts["minutes"].replace(",", "."))
    seconds = float((parts["seconds"] or "0").replace(",", "."))
    if max(minutes, seconds) >= 60 or (parts["seconds"] and not minutes.is_integer()):
        return {}
    value = float(parts["degrees"]) + minutes / 60 + seconds / 3600
    if parts["sign"] == "-":
        value = -value
    return {".": value, ",": value}
