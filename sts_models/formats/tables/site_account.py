"""Accounting for tables of sites: what is used, what is not, and what looks wrong."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from sts_models.formats.instances import plausibility
from sts_models.formats.output import distinct_names
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import bookkeeping, cells, content, limit_advice
from sts_models.formats.tables.headings import ADDED_IDS, ADDED_NUMBERS, FEATURE_NUMBERS
from sts_models.formats.tables.site_kinds import Site, Sites, tables_of
from sts_models.formats.tables.table import Table
from sts_models.formats.units import Statement
from sts_models.gaps import format_cost
from sts_models.instance import Instance
from sts_models.provenance import Provenance
from sts_models.support.errors import brief, counted

_ROLES_OF = {"hub": ("cost", "required", "capacity"), "target": ("weight", "load")}
# For each role of the other kind of site, the numbers that are mere fillers.
_FILLERS = {"target": {"cost": {0}, "capacity": {0}}, "hub": {"weight": {0, 1}, "load": {0}}}


def enter_tables(sites: Sites, options: ReadOptions) -> None:
    """A role that none of a table's sites has is taken from its column."""
    kinds_of_rows: dict[Table, dict[int, str]] = defaultdict(dict)
    for kind, listed in sites.items():
        for table, row in listed:
            kinds_of_rows[table][row[0]] = kind
    for table, kind_of_row in kinds_of_rows.items():
        kinds = sorted(set(kind_of_row.values()))
        for kind in _ROLES_OF.keys() - kinds:
            for role in _ROLES_OF[kind]:
                table.release(role)
        role = " and ".join(f"{kind}s" for kind in kinds)
        bookkeeping.use_sheet(table.sheet, role, kind_of_row, options)
        bookkeeping.enter_columns(table, options, partial(_advice, table, kind_of_row, options))


def _advice(
    table: Table,
    kind_of_row: dict[int, str],
    options: ReadOptions,
    column: int,
    values: Sequence[Any],
) -> str:
    """It offers --column only if the column can be read in that role as it is."""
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
    for kind, fillers_by_role in _FILLERS.items():
        for role, fillers in fillers_by_role.items():
            _point_out_idle_cells(sites[kind], kind, role, fillers, options)
    _point_out_optional_targets(sites["target"], options)
    _point_out_odd_sites(instance, sites, options)


def _point_out_idle_cells(
    sites: list[Site], kind: str, role: str, fillers: set[int], options: ReadOptions
) -> None:
    """A column may have a role for each kind, as the hubs' capacity and the targets' load."""
    for table, row in sites:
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
    numbers: dict[Table, int] = {}
    groups = np.array([numbers.setdefault(table, len(numbers)) for table, _ in every])
    points = np.vstack([instance.hub_points[:hubs], instance.target_points])
    is_hub = np.arange(len(points)) < hubs
    faults = plausibility.odd_sites(points, is_hub, groups, instance.metric)
    for odd, cause, has_two_sides in faults:
        if has_two_sides:
            tables = tables_of(every[site] for site in odd)
            others = [table for table in numbers if table not in tables]
            message = f"the sites of {_titles(tables)} lie far from those of {_titles(others)}"
            options.account.doubt("far-sites", f"{message}: {cause}")
            continue
        table, row = every[odd[0]]
        axis = next(axis for axis in ("lat", "x") if axis in table)
        place = table.place_of(row, axis)
        more = bookkeeping.and_more(len(odd))
        options.account.doubt("far-sites", f"{place}: {brief(ids[odd[0]])} {cause}{more}")


def provenance(
    instance: Instance,
    sites: Sites,
    money: Statement | None,
    weight_unit: Statement | None,
    plane_unit: Statement | None,
    default_cost: float | None,
    limit_unit: Statement | None,
) -> Provenance:
    hubs, targets = sites["hub"], sites["target"]
    counts = [
        f"{counted(len(listed), kind)} from {_titles(tables_of(listed))}"
        for kind, listed in sites.items()
        if listed
    ]
    facts = {"read": "; ".join(counts)}
    if ids := _origins_of_ids([*hubs, *targets]):
        facts["ids"] = ids
    costs = [_columns(hubs, "cost", money)]
    if default_cost is not None:
        costs.append(f"{format_cost(default_cost)} for each hub that has none")
    if hubs:
        facts["hub costs"] = "; ".join(filter(None, costs))
    if instance.required.any():
        required = counted(int(instance.required.sum()), "hub")
        facts["required"] = f"{required}, by {_columns(hubs, 'required')}"
    facts["weights"] = "1 for each target, as no column gives them"
    if weights := _columns(targets, "weight", weight_unit):
        facts["weights"] = f"{weights}; {format_cost(float(instance.weights.sum()))} in all"
    if instance.capacities is not None:
        facts["capacities"] = _columns(hubs, "capacity", limit_unit)
    if loads := _columns(targets, "load", limit_unit):
        facts["loads"] = loads
    return Provenance(
        facts=facts,
        plane_unit=plane_unit.unit.name if plane_unit else "",
        hub_columns=_other_columns(hubs, instance.hub_ids[: len(hubs)]),
        target_columns=_other_columns(targets, instance.target_ids),
    )


def _and(names: Iterable[str]) -> str:
    return " and ".join(dict.fromkeys(names))


def _titles(tables: Iterable[Table]) -> str:
    return _and(bookkeeping.title(table.sheet) for table in tables)


def _origins_of_ids(sites: list[Site]) -> str:
    """Of those that are features' numbers or counted, as one is easily taken for the other."""
    origins = []
    for table in tables_of(sites):
        heading = table.heading_of("id")
        origin = table.sheet.id_origin if heading in (ADDED_NUMBERS, ADDED_IDS) else ""
        if cells.keyword(heading) in FEATURE_NUMBERS:
            origin = f"column {brief(heading)}"
        if origin:
            origins.append(f"{origin} in {bookkeeping.title(table.sheet)}")
    return "; ".join(origins)


def _columns(sites: list[Site], role: str, stated: Statement | None = None) -> str:
    headings = _and(brief(table.heading_of(role)) for table in tables_of(sites) if role in table)
    if not headings:
        return ""
    return f"column {headings}" + (f", in {stated.unit.name}" if stated else "")


def _other_columns(sites: list[Site], ids: Sequence[str]) -> dict[str, dict[str, Any]]:
    headings = {}
    for table in tables_of(sites):
        spare = table.spare_columns()
        headings[table] = dict(zip(spare, distinct_names(map(table.heading, spare))))
    columns: dict[str, dict[str, Any]] = {}
    for name, (table, (_, row)) in zip(ids, sites, strict=True):
        for column, heading in headings[table].items():
            if column < len(row) and cells.text(row[column]):
                columns.setdefault(heading, {})[name] = row[column]
    return columns
