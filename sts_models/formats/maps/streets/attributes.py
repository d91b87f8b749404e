"""The attributes of a layer of lines, by heading, however the program that saved it packs them."""

import ast
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

from sts_models.formats.account import Account
from sts_models.formats.maps.line_layers import LineLayer
from sts_models.formats.tables import cells

# GDAL, and so QGIS, packs most of OpenStreetMap's tags into one attribute.
_PACKED = "other_tags"
_PACKED_TAG = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')
# A line that was made of several has a value for each. An empty cell has none.
Values = tuple[str, ...]


class Attributes:
    """Remembers which headings were asked for, so that the account can list the others."""

    def __init__(self, layer: LineLayer, account: Account) -> None:
        self.layer = layer
        self._account = account
        self._rows = [_unpacked(own) if _PACKED in own else own for own in layer.attributes]
        self.headings = _keys_of(self._rows)
        self._used = {_PACKED}

    def cells(self, heading: str) -> list[Any] | None:
        """Each feature's cell under this heading, in any letter case; None if no feature has it."""
        keys = [key for key in self.headings if cells.folded(key) == cells.folded(heading)]
        if not keys:
            return None
        self._used.update(keys)
        return [next((own[key] for key in keys if key in own), None) for own in self._rows]

    def values(self, heading: str) -> list[Values] | None:
        """Likewise, the values in each cell."""
        column = self.cells(heading)
        return None if column is None else list(map(values_in, column))

    def by_default(self, *headings: str) -> tuple[str, list[Values]]:
        """The first of these that the layer has and --ignore does not name, with its values."""
        own = {cells.keyword(key): key for key in reversed(self.headings)}
        for heading in headings:
            key = own.get(cells.keyword(heading))
            if key is not None and not self._account.ignores(key):
                return key, self.values(key) or []
        return "", [()] * len(self._rows)

    def release(self, heading: str) -> None:
        self._used.discard(heading)

    def enter_in_account(self) -> None:
        layer = self.layer
        if layer.has_tags:
            self._account.enter("other", "tags", layer.path, layer.title)
            return
        for key in _keys_of(layer.attributes):
            is_used = key in self._used
            self._account.enter("attribute", key, layer.path, layer.title, is_used=is_used)


def values_in(cell: Any) -> Values:
    if isinstance(cell, str):
        return _values_in_text(cell)
    if isinstance(cell, Iterable) and not isinstance(cell, Mapping):
        return tuple(value for each in cell for value in values_in(each))
    return _values_in_text(cells.text(cell))


@lru_cache(maxsize=10_000)
def _values_in_text(text: str) -> Values:
    """osmnx saves a list as Python prints it, and pandas a missing value as nan."""
    if text.startswith("["):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return values_in(ast.literal_eval(text))
    is_missing = cells.is_not_given(text) or text in ("nan", "<NA>")
    return () if is_missing else (cells.text(text),)


def _unpacked(own: Mapping[str, Any]) -> Mapping[str, Any]:
    filled = {key: cell for key, cell in own.items() if cell is not None}
    return {**own, **dict(_PACKED_TAG.findall(str(own[_PACKED]))), **filled}


def _keys_of(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(key for own in rows for key in own))
