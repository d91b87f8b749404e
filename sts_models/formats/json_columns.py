"""Very long JSON lists as arrays, in and out. Entries are looked at singly only to name a fault."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sts_models.formats import json_values as values
from sts_models.formats.output import plain
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.errors import InputError

_ENTRIES_A_LINE = 1000


def numbers(listed: Any, place: str, *, may_forbid: bool = False) -> Floats:
    """A list of finite numbers as an array. With `may_forbid`, null is allowed, as infinity."""
    allowed = {int, float, type(None)} if may_forbid else {int, float}
    if _types(listed, place) <= allowed:
        with suppress(OverflowError):
            array = np.array(listed, np.float64)  # with NaN for null
            if not np.isinf(array).any():
                return np.where(np.isnan(array), np.inf, array)
    return np.array(
        [
            math.inf if entry is None and may_forbid else values.number(entry, f"{place}[{index}]")
            for index, entry in enumerate(listed)
        ]
    )


def indices(listed: Any, place: str, count: int) -> Indices:
    """A list of whole numbers from 0 to `count` - 1, as an array."""
    array = numbers(listed, place)
    is_wrong = (array < 0) | (array >= count) | (array != np.floor(array))
    if is_wrong.any():
        index = is_wrong.argmax()
        raise InputError(
            f"{place}[{index}] is {array[index]:.15g}, but must be an index in 0..{count - 1}"
        )
    return array.astype(np.int64)


def flags(listed: Any, place: str) -> Mask:
    if not _types(listed, place) <= {bool}:
        for index, entry in enumerate(listed):
            values.expect(entry, bool, f"{place}[{index}]")
    return np.array(listed, bool)


def identifiers(listed: Any, place: str) -> list[str]:
    if not _types(listed, place) <= {str, int}:
        for index, entry in enumerate(listed):
            values.identifier(entry, f"{place}[{index}]")
    return list(map(str, listed))


def _types(listed: Any, place: str) -> set[type]:
    return set(map(type, values.expect(listed, list, place)))


def written(column: Sequence[str] | NDArray[Any]) -> values.LongList:
    """A column as `json_lines` writes it, with null for infinity."""
    starts = range(0, len(column), _ENTRIES_A_LINE)
    return values.LongList(_plain(column[start : start + _ENTRIES_A_LINE]) for start in starts)


def _plain(part: Sequence[str] | NDArray[Any]) -> list[Any]:
    if not isinstance(part, np.ndarray):
        return list(part)
    if part.dtype != np.float64:
        return list(part.tolist())
    if ((part == np.floor(part)) & (np.abs(part) < 2**53)).all():
        return list(part.astype(np.int64).tolist())
    return [None if number == math.inf else plain(number) for number in part.tolist()]
