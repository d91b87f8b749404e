"""Taking typed values out of parsed JSON, and writing JSON that people can read."""

import json
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from sts_models.formats.output import plain
from sts_models.support.arrays import Floats
from sts_models.support.errors import InputError, UnknownFormatError, brief, unknown

_KINDS = {dict: "an object", list: "a list", str: "text", bool: "true or false"}


class LongList(NamedTuple):
    """A list that `json_lines` writes with a line for each of its parts."""

    parts: Iterator[list[Any]]


def expect(value: Any, kind: type, place: str) -> Any:
    if not isinstance(value, kind):
        raise _wrong(value, _KINDS[kind], place)
    return value


def without_nulls(value: Any, place: str) -> dict[str, Any]:
    return {name: held for name, held in expect(value, dict, place).items() if held is not None}


def _wrong(value: Any, wanted: str, place: str) -> InputError:
    if value is None:
        return InputError(f"{place} is missing")
    shown = _KINDS[type(value)] if type(value) in (dict, list) else brief(value)
    return InputError(f"{place} must be {wanted}, not {shown}")


def number(value: Any, place: str) -> float:
    if type(value) not in (int, float) or not abs(value) < 1e300:
        raise _wrong(value, "a finite number", place)
    return float(value)


def whole_number(value: Any, place: str) -> int:
    if not number(value, place).is_integer():
        raise _wrong(value, "a whole number", place)
    return int(value)


def identifier(value: Any, place: str) -> str:
    return str(value) if type(value) is int else str(expect(value, str, place))


def check_fields(fields: Mapping[str, Any], known: Collection[str], place: str = "") -> None:
    for name in fields:
        if name not in known:
            error = unknown("field", name, known)
            raise InputError(f"{place}: {error}") if place else error


def check_header(fields: Mapping[str, Any], format: str, version: int) -> int:
    """The file's version. Refuses another kind of file, or a newer version of this kind."""
    if fields.get("format", format) != format:
        raise UnknownFormatError(
            f"its format is {brief(fields['format'])}, but {format!r} is needed here"
        )
    found = whole_number(fields.get("version", 1), "version")
    if not 1 <= found <= version:
        advice = "; upgrade the toolkit" if found > version else ""
        raise InputError(f"this is {format} version {found}; this release reads {version}{advice}")
    return found


def matrix(value: Any, place: str, rows: int, columns: int) -> Floats:
    """A cost matrix, in which null forbids a link."""
    if len(expect(value, list, place)) != rows:
        raise InputError(f"{place} has {len(value)} rows, but must have {rows}")
    for index, row in enumerate(value):
        if len(expect(row, list, f"{place}[{index}]")) != columns:
            raise InputError(f"{place}[{index}] has {len(row)} entries, but must have {columns}")
    costs = np.empty((rows, columns))
    for index, row in enumerate(value):
        is_clean = set(map(type, row)) <= {int, float, type(None)}
        try:
            costs[index] = row if is_clean else math.inf  # null becomes NaN; infinity marks a fault
        except OverflowError:
            costs[index] = math.inf
        if np.isinf(costs[index]).any():
            for column, cost in enumerate(row):
                if cost is not None:
                    number(cost, f"{place}[{index}]: entry {column}")
    costs[np.isnan(costs)] = np.inf
    return costs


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
