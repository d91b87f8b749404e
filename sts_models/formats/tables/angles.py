"""Latitudes and longitudes as people type them: with a hemisphere, or in minutes and seconds."""

import re
import unicodedata
from typing import Any

from sts_models.formats.tables import cells
from sts_models.support.errors import InputError, brief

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
_PART = r"([0-9]{1,3}(?:[.,][0-9]+)?)"
_SEXAGESIMAL = re.compile(
    rf"([+-]?) ?([0-9]{{1,3}})(?: ?[°D:] ?|[ -]){_PART}"
    rf"(?:(?: ?['M:] ?|[ -]){_PART} ?(?:\"|'')?| ?['M])?"
)


def readings(cell: Any, axis: str) -> dict[str, float]:
    """Degrees under each decimal mark with which the cell is an angle. `axis` is lat or lon."""
    if not isinstance(cell, str):
        return cells.readings(cell)
    typed = unicodedata.normalize("NFKC", cells.text(cell).translate(_MARKS)).upper().lstrip("'")
    typed = _WORDS.sub(lambda word: word[0][0], " ".join(typed.replace("DEG", "°").split()))
    typed = re.sub(r"(?<=[0-9])(M ?[0-9.,]+)S", r'\1"', typed)  # seconds, not south
    before, body, after = re.fullmatch(r"([NESW]?) ?(.*?) ?([NESW]?)", typed).groups()  # type: ignore[union-attr]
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


def _in_degrees(body: str) -> dict[str, float]:
    if (parts := _SEXAGESIMAL.fullmatch(body)) is None:
        return cells.readings(body.removesuffix("°"), may_group=False)
    degrees, minutes, seconds = (
        float((part or "0").replace(",", ".")) for part in parts.groups()[1:]
    )
    if max(minutes, seconds) >= 60 or (parts[4] and not minutes.is_integer()):
        return {}
    value = (degrees + minutes / 60 + seconds / 3600) * (-1 if parts[1] == "-" else 1)
    return {".": value, ",": value}
