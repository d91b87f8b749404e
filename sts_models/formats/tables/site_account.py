"""Accounting for tables of sites: what is used, what is not, and what looks wrong."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from sts_models.formats.instances import plausibility
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import bookkeeping, cells
from sts_models.formats.tables.site_kinds import Site, Sites, tables_of
from sts_models.formats.tables.table import Table
from sts_models.problem.instance import Instance
from sts_models.support.errors import brief

_ROLES_OF = {"hub": ("cost", "required", "capacity"), "target": ("weight", "load", "penalty")}
# For each role of the other kind of site, the numbers that are mere fillers.
_FILLERS = {
    "target": {"cost": {0}, "capacity": {0}},
    "hub": {"weight": {0, 1}, "load": {0}, "penalty": {0}},
}


def enter_tables(sites: Sites, options: ReadOptions, kept: Iterable[str] = ()) -> None:
    """Enter the tables in the account. A column loses a role that is for none of its sites.

    The `kept` roles have had a use all the same.
    """
    kinds_of_rows: dict[Table, dict[int, str]] = defaultdict(dict)
    for kind, listed in sites.items():
        for table, row in listed:
            kinds_of_rows[table][row[0]] = kind
    for table, kind_of_row in kinds_of_rows.items():
        kinds = sorted(set(kind_of_row.values()))
        for kind in _ROLES_OF.keys() - kinds:
            for role in {*_ROLES_OF[kind]} - {*kept}:
                table.release(role)
        bookkeeping.use_sheet(table.sheet, "sites", kind_of_row, options)
        bookkeeping.enter_columns(table, options)
    for kind, fillers_by_role in _FILLERS.items():
        for role, fillers in fillers_by_role.items():
            _note_idle_cells(sites[kind], kind, role, fillers, options)


def _note_idle_cells(
    sites: list[Site], kind: str, role: str, fillers: set[int], options: ReadOptions
) -> None:
    """Tell of the first of these sites with a number in a column that is for the other kind."""
    for table, row in sites:
        # A column may have a role for each kind, as the hubs' capacity and the targets' load.
        if role not in table or table.columns[role] in map(table.columns.get, _ROLES_OF[kind]):
            continue
        cell = table.cell(row, role)
        if cell and set(cells.readings(cell).values()) - fillers:
            place = f"row {row[0]} of {table.sheet.title}"
            options.account.note("unusual", f"a {kind}'s {role} is not used, as in {place}")
            return


def check_places(instance: Instance, sites: Sites, options: ReadOptions) -> None:
    """Ask about sites that cannot lie where they do, and tell of those that are just remote."""
    if instance.hub_points is None or instance.target_points is None:
        return
    every = [*sites["hub"], *sites["target"]]
    hubs = len(sites["hub"])
    ids = [*instance.hub_ids[:hubs], *instance.target_ids]
    group_of = {table: group for group, table in enumerate(tables_of(every))}
    groups = np.array([group_of[table] for table, _ in every])
    points = np.vstack([instance.hub_points[:hubs], instance.target_points])
    for odd in plausibility.odd_sites(points, groups, instance.metric):
        table, row = every[odd.sites[0]]
        said = f"{brief(ids[odd.sites[0]])} {odd.cause}{bookkeeping.and_more(len(odd.sites))}"
        if odd.is_only_unusual:
            options.account.note("unusual", said)
        elif odd.has_two_sides:
            tables = tables_of(every[site] for site in odd.sites)
            others = bookkeeping.titles(table for table in group_of if table not in tables)
            far = f"the sites of {bookkeeping.titles(tables)} lie far from those of {others}"
            options.account.ask("far-sites", f"{far}: {odd.cause}")
        else:
            axis = next(axis for axis in ("lat", "x") if axis in table)
            options.account.ask("far-sites", f"{table.place_of(row, axis)}: {said}")
