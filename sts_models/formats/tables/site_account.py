"""Accounting for tables of sites: what is used, what is not, and what looks wrong."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sts_models.formats.instances import plausibility
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import bookkeeping, cells, content, limit_advice
from sts_models.formats.tables.site_kinds import Site, Sites, tables_of
from sts_models.formats.tables.table import Table
from sts_models.instance import Instance
from sts_models.support.errors import brief

_ROLES_OF = {"hub": ("cost", "required", "capacity"), "target": ("weight", "load")}
# For each role of the other kind of site, the numbers that are mere fillers.
_FILLERS = {"target": {"cost": {0}, "capacity": {0}}, "hub": {"weight": {0, 1}, "load": {0}}}


def enter_tables(sites: Sites, options: ReadOptions) -> None:
    """Enter the tables in the account. A column loses a role that is for none of its sites."""
    kinds_of_rows: dict[Table, dict[int, str]] = defaultdict(dict)
    for kind, listed in sites.items():
        for table, row in listed:
            kinds_of_rows[table][row[0]] = kind
    for table, kind_of_row in kinds_of_rows.items():
        kinds = sorted(set(kind_of_row.values()))
        for kind in _ROLES_OF.keys() - kinds:
            for role in _ROLES_OF[kind]:
                table.release(role)
        listed_kinds = " and ".join(f"{kind}s" for kind in kinds)
        bookkeeping.use_sheet(table.sheet, listed_kinds, kind_of_row, options)
        bookkeeping.enter_columns(table, options, partial(_advice, table, kind_of_row, options))


def _advice(
    table: Table,
    kind_of_row: dict[int, str],
    options: ReadOptions,
    column: int,
    values: Sequence[Any],
) -> str:
    """How to use a spare column. It offers --column only if the cells can be read as they are."""
    cells_of: dict[str, list[Any]] = {"hub": [], "target": []}
    for row, cell in zip(table.rows, values):
        cells_of[kind_of_row[row[0]]].append(cell)
    of_hubs = content.sample(cells_of["hub"])
    is_of_hubs = any(set(cells.readings(cell).values()) != {0} for cell in of_hubs)
    if about_limits := limit_advice.advice(table, column, options, is_of_hubs=is_of_hubs):
        return about_limits
    holds = content.describe(values)
    misfits = []
    if of_hubs and all(map(cells.is_flag, values)):
        role = "required"
        meaning = "say which hubs must be open"
    elif holds == content.NUMBERS and content.sample(cells_of["target"]):
        role = "weight"
        meaning = "make it the targets' weight"
        given = (cell for cell in cells_of["target"] if not cells.is_not_given(cell))
        misfits = [cell for cell in given if not content.is_number(cell, role)]
    elif holds == content.NUMBERS:
        role = "cost"
        meaning = "make it the hubs' cost"
        misfits = [cell for cell in cells_of["hub"] if not content.is_number(cell, role)]
    elif not holds:  # then it is reported only for its ids of sites
        return "no --column role fits it; to rule out links, give --links"
    elif of_hubs:
        return "if it says which hubs must be open, write yes and no in a column 'required'"
    else:
        return "no --column role fits it, as all targets are served; delete any that need not be"
    if misfits:
        return f"to {meaning}, {bookkeeping.plain_numbers_for(misfits[0])}"
    instead = f", in place of {brief(table.heading_of(role))}" if role in table else ""
    return f"{table.column_option(role, column)} would {meaning}{instead}"


def point_out_doubts(instance: Instance, sites: Sites, options: ReadOptions) -> None:
    """Warn of cells that have no effect, and of sites that seem out of place."""
    for kind, fillers_by_role in _FILLERS.items():
        for role, fillers in fillers_by_role.items():
            _point_out_idle_cells(sites[kind], kind, role, fillers, options)
    _point_out_optional_targets(sites["target"], options)
    _point_out_odd_sites(instance, sites, options)


def _point_out_idle_cells(
    sites: list[Site], kind: str, role: str, fillers: set[int], options: ReadOptions
) -> None:
    """Warn of the first of these sites with a number in a column that is for the other kind."""
    for table, row in sites:
        # A column may have a role for each kind, as the hubs' capacity and the targets' load.
        if role not in table or table.columns[role] in map(table.columns.get, _ROLES_OF[kind]):
            continue
        if set(cells.readings(table.cell(row, role)).values()) - fillers:
            cause = f"a {kind}'s {role} is not used, here or below"
            bookkeeping.warn_of_cell(table, row, role, cause, options)
            return


def _point_out_optional_targets(targets: list[Site], options: ReadOptions) -> None:
    """One word for all targets is a mere filler, but a yes and a no mean something."""
    first_with: dict[bool, Site] = {}
    for table, row in targets:
        if "required" in table:
            is_yes = table.text(row, "required").casefold() in cells.YES
            first_with.setdefault(is_yes, (table, row))
    if len(first_with) > 1:
        cause = "only some targets are required, but all are served; delete any that need not be"
        bookkeeping.warn_of_cell(*first_with[False], "required", cause, options)


def _point_out_odd_sites(instance: Instance, sites: Sites, options: ReadOptions) -> None:
    if instance.hub_points is None or instance.target_points is None:
        return
    every = [*sites["hub"], *sites["target"]]
    hubs = len(sites["hub"])
    ids = [*instance.hub_ids[:hubs], *instance.target_ids]
    group_of = {table: group for group, table in enumerate(tables_of(every))}
    groups = np.array([group_of[table] for table, _ in every])
    points = np.vstack([instance.hub_points[:hubs], instance.target_points])
    is_hub = np.arange(len(points)) < hubs
    faults = plausibility.odd_sites(points, is_hub, groups, instance.metric)
    for odd, cause, has_two_sides in faults:
        if has_two_sides:
            tables = tables_of(every[site] for site in odd)
            others = [table for table in group_of if table not in tables]
            far = bookkeeping.titles(tables)
            message = f"the sites of {far} lie far from those of {bookkeeping.titles(others)}"
            options.account.doubt("far-sites", f"{message}: {cause}")
            continue
        table, row = every[odd[0]]
        axis = next(axis for axis in ("lat", "x") if axis in table)
        place = table.place_of(row, axis)
        more = bookkeeping.and_more(len(odd))
        options.account.doubt("far-sites", f"{place}: {brief(ids[odd[0]])} {cause}{more}")
