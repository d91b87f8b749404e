"""The capacities, the loads and the largest number of hubs in tables of sites."""

import math
from collections.abc import Callable
from typing import Any

from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import cells
from sts_models.formats.tables.headings import (
    CAPACITY_HEADINGS,
    LOAD_HEADINGS,
    MAX_HUBS_HEADINGS,
    SWITCH_HEADINGS,
)
from sts_models.formats.tables.site_kinds import Site, Sites, tables_of
from sts_models.support.errors import InputError

_NO_LIMIT = {"inf", "infinite", "infinity", "∞", "unlimited", "no limit"}


def find_columns(sites: Sites, options: ReadOptions) -> None:
    """Give the columns of limits their roles, each on its own, as `ports` may have two."""
    takes_own_capacities = options.capacity is None or options.wants_own_capacities
    every_table = tables_of(sites["hub"] + sites["target"])
    for table in every_table:
        table.add_roles(SWITCH_HEADINGS)
        switches = (table.parsed(row, "apply_limits", cells.flag) for row in table.rows)
        if "apply_limits" in table and not any(switches) and not options.wants_own_capacities:
            continue
        table.add_roles(MAX_HUBS_HEADINGS)
        for kind, headings in (("hub", CAPACITY_HEADINGS), ("target", LOAD_HEADINGS)):
            rows = [row for its_table, row in sites[kind] if its_table is table]
            if rows and (kind == "target" or takes_own_capacities):
                table.add_roles(headings.with_choices(options.chosen_headings), filled_in=rows)
    has_cover = options.cover is not None or any("cover" in each for each in every_table)
    if not options.wants_capacities and "load" not in options.columns and not has_cover:
        _release_idle_loads(sites)
    for table in every_table:
        table.check_rivals()


def _release_idle_loads(sites: Sites) -> None:
    """Without capacities, loads are kept for later ones, but no fault in them is an error."""
    if any("capacity" in table for table in tables_of(sites["hub"])):
        return
    try:
        for table in tables_of(sites["target"]):
            table.check_rivals()
        if all(
            "load" in table and table.number(row, "load") >= 0 for table, row in sites["target"]
        ):
            return
    except InputError:
        pass
    for table in tables_of(sites["target"]):
        table.release("load")


def limit_arguments(sites: Sites, weights: list[float], options: ReadOptions) -> dict[str, Any]:
    """The arguments of `Instance` that hold its limits."""
    return {
        "capacities": _capacities(sites["hub"], options),
        "loads": numbers_of_targets(sites["target"], "load", weights, options),
        "max_hubs": _max_hubs(sites["hub"] + sites["target"]),
    }


def numbers_of_targets(
    targets: list[Site], role: str, defaults: list[float], options: ReadOptions
) -> list[float] | None:
    """Their weights or loads; None if no target has one."""
    if not any(role in table for table in tables_of(targets)):
        return None
    lacking = [(table, row) for table, row in targets if not table.gives(row, role)]
    if len(lacking) == len(targets):
        return None
    if lacking:
        table, row = lacking[0]
        place = table.place_of(row, role if role in table else "id")
        counts = f"{len(lacking):,} of the {len(targets):,} targets"
        options.account.ask("empty-cells", f"{place}: the {role} is missing, as for {counts}")
    numbers = list(defaults)
    for index, (table, row) in enumerate(targets):
        if not lacking or table.gives(row, role):
            numbers[index] = table.number(row, role)
    return numbers


def _capacities(hubs: list[Site], options: ReadOptions) -> list[float] | None:
    tables = tables_of(hubs)
    if not any("capacity" in table for table in tables):
        if options.wants_own_capacities and tables:
            tables[0].require("capacity", or_else="; or give --capacity N for all")
        return None
    capacities = [number_or_infinity(hub, "capacity") for hub in hubs]
    if min(capacities) < math.inf:
        return capacities
    if options.wants_own_capacities:
        table, row = next(hub for hub in hubs if "capacity" in hub[0])
        raise table.error(row, "capacity", "no hub has a capacity, here or below")
    return None


def number_or_infinity(site: Site, role: str) -> float:
    table, row = site
    cell = table.cell(row, role)
    if cells.is_not_given(cell) or cells.text(cell).casefold() in _NO_LIMIT:
        return math.inf
    return table.number(row, role)


def _max_hubs(sites: list[Site]) -> int | None:
    found = common_number(sites, "max_hubs", "a whole number", float.is_integer, low=1)
    return None if found is None else int(found)


def common_number(
    sites: list[Site], role: str, wanted: str, is_valid: Callable[[float], bool], low: float = 0
) -> float | None:
    """The number of a column that is about all sites. It may stand in any of their rows."""
    found = None
    for table, row in sites:
        if role not in table or not table.gives(row, role):
            continue
        number = table.number(row, role, low=low)
        if not is_valid(number):
            raise table.error(row, role, f"it must be {wanted}")
        if found not in (None, number):
            raise table.error(row, role, "it must be the same for all sites")
        found = number
    return found
