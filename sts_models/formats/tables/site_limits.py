"""The capacities, the loads and the largest number of hubs in tables of sites.

Their columns have a role only if the user asks for that, or if the table does in `apply_limits`.
"""

import math
from typing import Any

from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import cells, content
from sts_models.formats.tables.headings import APPLY_LIMITS, CAPACITY_HEADINGS, Headings
from sts_models.formats.tables.site_kinds import Site, Sites, tables_of
from sts_models.support.errors import InputError, brief, counted, warn

_NO_LIMIT = {"inf", "infinite", "infinity", "∞", "unlimited", "no limit"}


def find_columns(sites: Sites, options: ReadOptions) -> None:
    """Give the columns of limits their roles, each on its own, as one column may have two."""
    for table in tables_of(sites["hub"] + sites["target"]):
        table.add_roles(Headings(apply_limits=cells.keyword(APPLY_LIMITS)))
        is_applied = APPLY_LIMITS in table and any(
            table.parsed(row, APPLY_LIMITS, cells.flag) for row in table.rows
        )
        if is_applied or options.wants_own_capacities:
            table.add_roles(CAPACITY_HEADINGS.with_choices(options.chosen_headings))
        loads = Headings(load="load" if is_applied else "")
        table.add_roles(loads.with_choices(options.chosen_headings))
        if is_applied:
            table.add_roles(Headings(max_hubs="maxhubs"))
        table.check_rivals()


def limit_arguments(sites: Sites, weights: list[float], options: ReadOptions) -> dict[str, Any]:
    """The arguments of `Instance` that hold its limits."""
    return {
        "capacities": _capacities(sites["hub"], options),
        "loads": _loads(sites["target"], weights),
        "max_hubs": _max_hubs(sites["hub"] + sites["target"]),
    }


def _capacities(hubs: list[Site], options: ReadOptions) -> list[float] | None:
    tables = tables_of(hubs)
    lacking = [table for table in tables if "capacity" not in table]
    if len(lacking) == len(tables):
        if options.wants_own_capacities:
            tables[0].require("capacity", or_else="; or give --capacity N for all")
        return None
    for table in lacking:
        warn(f"{table.sheet.place}there is no capacity column here, so these hubs have no limit")
    capacities = [_capacity(hub) for hub in hubs]
    if options.wants_own_capacities and min(capacities) == math.inf:
        table, row = next(hub for hub in hubs if "capacity" in hub[0])
        raise table.error(row, "capacity", "no hub has a capacity, here or below")
    return capacities


def _capacity(hub: Site) -> float:
    table, row = hub
    cell = table.cell(row, "capacity")
    if cells.is_not_given(cell) or cells.text(cell).casefold() in _NO_LIMIT:
        return math.inf
    try:
        return table.number(row, "capacity")
    except InputError as error:
        if not content.is_number(cell, "capacity"):
            error.args = (f"{error}; for no limit, leave the cell empty",)
        raise


def _loads(targets: list[Site], weights: list[float]) -> list[float] | None:
    if not any("load" in table for table in tables_of(targets)):
        return None
    loads = [
        table.number(row, "load") if table.gives(row, "load") else weight
        for (table, row), weight in zip(targets, weights, strict=True)
    ]
    lacking = [(table, row) for table, row in targets if not table.gives(row, "load")]
    if lacking:
        table, row = lacking[0]
        warn(
            f"{table.sheet.place}the weight stands in for the missing load of "
            f"{counted(len(lacking), 'target')}; the first is {brief(table.text(row, 'id'))}"
        )
    return loads


def _max_hubs(sites: list[Site]) -> int | None:
    found = None
    for table, row in sites:
        if "max_hubs" not in table or not table.gives(row, "max_hubs"):
            continue
        number = table.number(row, "max_hubs", low=1)
        if not number.is_integer():
            raise table.error(row, "max_hubs", "it must be a whole number")
        if found not in (None, number):
            raise table.error(row, "max_hubs", "it must be the same for all sites")
        found = int(number)
    return found
