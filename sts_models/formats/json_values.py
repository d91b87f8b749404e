"""Checking parsed JSON against the types that its fields must have, through msgspec."""

import re
from typing import Annotated, Any

import msgspec
import numpy as np

from sts_models.support.arrays import Floats
from sts_models.support.errors import InputError, UnknownFormatError, brief, unknown

# Whole numbers stay as they are, since a copy of millions would take much memory.
Number = (
    Annotated[int, msgspec.Meta(ge=-(2**63), le=2**63 - 1)]
    | Annotated[float, msgspec.Meta(gt=-1e300, lt=1e300)]
)
Whole = Annotated[float, msgspec.Meta(gt=-1e300, lt=1e300, multiple_of=1)]
Id = str | int
_UNKNOWN_FIELD = re.compile("Object contains unknown field '(.*)'", re.DOTALL)


class Fields(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    """An object in a file of ours. An unknown field may be a misspelt one, so it is an error."""


class _Header(msgspec.Struct):
    format: Any = None
    version: Whole | None = None


def checked(value: Any, kind: Any, place: str = "") -> Any:
    """The value as that type. An error names the field, below `place`."""
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        cause, _, path = str(error).replace("`", "'").partition(" - at '$")
        field = (place + path.removesuffix("'")).removeprefix(".") or "the file"
        if misspelt := _UNKNOWN_FIELD.fullmatch(cause):
            objects = msgspec.json.schema(kind)["$defs"].values()
            names = {name for each in objects for name in each["properties"]} - {misspelt[1]}
            cause = str(unknown("field", misspelt[1], names))
        cause = cause.replace("'int | float", "'number")
        raise InputError(f"{field}: {cause[0].lower()}{cause[1:]}") from None
    except UnicodeError:
        raise InputError(f"{place or 'the file'}: a name is not valid Unicode") from None


def check_header(fields: Any, format: str, version: int) -> int:
    """The file's version. Refuses another kind of file, or a newer version of this kind."""
    header = checked(fields, _Header)
    if header.format not in (None, format):
        raise UnknownFormatError(
            f"its format is {brief(header.format)}, but {format!r} is needed here"
        )
    found = 1 if header.version is None else int(header.version)
    if not 1 <= found <= version:
        advice = "; upgrade the toolkit" if found > version else ""
        raise InputError(f"this is {format} version {found}; this release reads {version}{advice}")
    return found


def amounts(listed: list[float | None]) -> Floats:
    """Checked numbers as an array, with infinity for null."""
    array = np.array(listed, np.float64)
    array[np.isnan(array)] = np.inf
    return array


def matrix(value: list[Any], place: str, rows: int, columns: int) -> Floats:
    """A cost matrix, in which null forbids a link. It is checked a row at a time, for memory."""
    if len(value) != rows:
        raise InputError(f"{place} has {len(value)} rows, but must have {rows}")
    costs = np.empty((rows, columns))
    for index, given in enumerate(value):
        row = checked(given, list[Number | None], f"{place}[{index}]")
        if len(row) != columns:
            raise InputError(f"{place}[{index}] has {len(row)} entries, but must have {columns}")
        costs[index] = amounts(row)
    return costs
