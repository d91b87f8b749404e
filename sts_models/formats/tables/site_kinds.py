"""Whether a row, or a whole table, is of hubs or of targets."""

import re
from collections.abc import Iterable
from typing import Any

from sts_models.formats.tables import cells
from sts_models.formats.tables.sheets import Row
from sts_models.formats.tables.table import Table
from sts_models.support.errors import InputError, brief

Site = tuple[Table, Row]
Sites = dict[str, list[Site]]  # by kind
_NAMES = {
    "hub": "hub h facility steiner steinernode candidate candidatehub depot warehouse exchange",
    "target": "target t customer client terminal targetnode customersite demand demandpoint",
}
_KINDS = {
    word: kind
    for kind, names in _NAMES.items()
    for name in names.split()
    for word in (name, re.sub("y$", "ie", name) + "s")
}


def tables_of(sites: Iterable[Site]) -> list[Table]:
    """The tables that list these sites, each once."""
    return list(dict.fromkeys(table for table, _ in sites))


def kind_named(cell: Any) -> str | None:
    return _KINDS.get(cells.keyword(cell))


def site_kind(cell: Any) -> str:
    """Whether the cell says hub or target, in whatever words."""
    if (kind := kind_named(cell)) is None:
        raise InputError(f"{brief(cells.text(cell))} is neither hub nor target")
    return kind


def kind_by_name(table: Table) -> str | None:
    """What a table holds, going by its name or by the heading of its ids."""
    words = [table.name, *table.name.split()]
    if "id" in table and "type" not in table:
        words.append(re.sub("(id|name)$", "", cells.keyword(table.heading_of("id"))))
    kinds = set(filter(None, map(kind_named, words)))
    return kinds.pop() if len(kinds) == 1 else None
