"""Writing JSON that people can read, however long its lists."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sts_models.support.arrays import Floats
from sts_models.support.output import plain

_ENTRIES_A_LINE = 1000


class LongList(NamedTuple):
    """A list that `json_lines` writes with a line for each of its parts."""

    parts: Iterator[list[Any]]


def long_list(column: Sequence[str] | NDArray[Any]) -> LongList:
    """A column as `json_lines` writes it, with null for infinity."""
    starts = range(0, len(column), _ENTRIES_A_LINE)
    return LongList(_plain(column[start : start + _ENTRIES_A_LINE]) for start in starts)


def _plain(part: Sequence[str] | NDArray[Any]) -> list[Any]:
    if not isinstance(part, np.ndarray):
        return list(part)
    if part.dtype != np.float64:
        return list(part.tolist())
    if ((part == np.floor(part)) & (np.abs(part) < 2**53)).all():
        return list(part.astype(np.int64).tolist())
    return [None if number == math.inf else plain(number) for number in part.tolist()]


def matrix_rows(costs: Floats) -> Iterator[list[float | None]]:
    for row in costs:
        yield [None if cost == math.inf else plain(cost) for cost in row.tolist()]


def json_lines(fields: Mapping[str, Any]) -> Iterator[str]:
    """An object with a line for each field. An iterator is a list with a line for each item."""
    yield "{"
    yield from _field_lines(fields, "  ")
    yield "}"


def _field_lines(fields: Mapping[str, Any], indent: str) -> Iterator[str]:
    for index, (name, value) in enumerate(fields.items()):
        label = f"{indent}{_compact(name)}: "
        comma = "," if index < len(fields) - 1 else ""
        if isinstance(value, dict):
            yield label + "{"
            yield from _field_lines(value, indent + "  ")
            yield indent + "}" + comma
        elif isinstance(value, Iterator | LongList):
            yield label + "["
            yield from _item_lines(value, indent + "  ")
            yield indent + "]" + comma
        else:
            yield label + _compact(value) + comma


def _item_lines(listed: Iterator[Any] | LongList, indent: str) -> Iterator[str]:
    if isinstance(listed, LongList):
        lines = (_compact(part)[1:-1] for part in listed.parts)
    else:
        lines = (_compact(item) for item in listed)
    waiting = next(lines, None)  # only the next line shows whether it needs a comma
    for line in lines:
        yield f"{indent}{waiting},"
        waiting = line
    if waiting is not None:
        yield indent + waiting


def _compact(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
