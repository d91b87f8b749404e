"""Accounting for tables of sites: what is used, what is not, and what looks wrong."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from sts_models.errors import brief, counted, warn
from sts_models.formats import plausibility
from sts_models.formats.options import ReadOptions
from sts_models.formats.output import distinct_names
from sts_models.formats.tables import bookkeeping, cells, content
from sts_models.formats.tables.placing import Site
from sts_models.formats.tables.table import Table
from sts_models.formats.units import Unit
from sts_models.gaps import format_cost
from sts_models.instance import Instance
from sts_models.provenance import Provenance

Sites = dict[str, list[Site]]  # by kind
_ROLES_OF = {"hub": ("cost", "required"), "target": ("weight",)}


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
        bookkeeping.enter_columns(table, options, partial(_advice, table, kind_of_row))


def _advice(table: Table, kind_of_row: dict[int, str], column: int, values: Sequence[Any]) -> str:
    kinds = {kind_of_row[row[0]] for row, cell in zip(table.rows, values) if cells.text(cell)}
    holds = content.describe(values)
    is_binary = all(map(content.is_flag, content.sample(values)))
    if "hub" in kinds and (holds == content.FLAGS or is_binary):
        role, meaning = "required", "say which hubs must be open"
    elif holds == content.NUMBERS and "target" in kinds:
        role, meaning = "weight", "make it the targets' weight"
    elif holds == content.NUMBERS:
        role, meaning = "cost", "make it the hubs' cost"
    elif holds == content.FLAGS:
        return "no --column role fits it, as all targets are served; delete any that need not be"
    else:
        return "no --column role fits it; to rule out links, give --links"
    instead = f", in place of {brief(table.heading(table.columns[role]))}" if role in table else ""
    return f"{table.column_option(role, column)} would {meaning}{instead}"


def point_out_doubts(instance: Instance, sites: Sites, options: ReadOptions) -> None:
    for kind, role, neutral in (("target", "cost", {0}), ("hub", "weight", {0, 1})):
        for table, row in sites[kind]:
            if set(cells.readings(table.cell(row, role)).values()) - neutral:
                if not options.account.ignores(table.heading(table.columns[role])):
                    warn(
                        str(table.error(row, role, f"a {kind}'s {role} is not used, here or below"))
                    )
                break
    if instance.hub_points is None or instance.target_points is None:
        return
    every, ids = [*sites["hub"], *sites["target"]], [*instance.hub_ids, *instance.target_ids]
    numbers: dict[Table, int] = {}
    groups = np.array([numbers.setdefault(table, len(numbers)) for table, _ in every])
    points = np.vstack([instance.hub_points, instance.target_points])
    for odd, cause in plausibility.odd_sites(points, groups, instance.metric):
        table, row = every[odd[0]]
        axis = next(axis for axis in ("lat", "x") if axis in table)
        place = table.place_of(row[0], table.columns[axis])
        others = bookkeeping.and_more(len(odd))
        options.account.doubt("far-sites", f"{place}: {brief(ids[odd[0]])} {cause}{others}")


def provenance(
    instance: Instance,
    sites: Sites,
    money: tuple[Unit, str] | None,
    weight_unit: tuple[Unit, str] | None,
) -> Provenance:
    hubs, targets = sites["hub"], sites["target"]
    counts = [
        f"{counted(len(listed), kind)} from {_and(bookkeeping.title(t.sheet) for t, _ in listed)}"
        for kind, listed in sites.items()
    ]
    facts = {"read": "; ".join(counts), "hub costs": _columns(hubs, "cost", money)}
    if instance.required.any():
        required = counted(int(instance.required.sum()), "hub")
        facts["required"] = f"{required}, by {_columns(hubs, 'required')}"
    facts["weights"] = "1 for each target, as no column gives them"
    if weights := _columns(targets, "weight", weight_unit):
        facts["weights"] = f"{weights}; {format_cost(float(instance.weights.sum()))} in all"
    return Provenance(
        facts=facts,
        hub_columns=_other_columns(hubs, instance.hub_ids),
        target_columns=_other_columns(targets, instance.target_ids),
    )


def _and(names: Iterable[str]) -> str:
    return " and ".join(dict.fromkeys(names))


def _columns(sites: list[Site], role: str, unit: tuple[Unit, str] | None = None) -> str:
    tables = dict.fromkeys(table for table, _ in sites if role in table)
    headings = _and(brief(table.heading(table.columns[role])) for table in tables)
    if not headings:
        return ""
    return f"column {headings}" + (f", in {unit[0].name}" if unit else "")


def _other_columns(sites: list[Site], ids: Sequence[str]) -> dict[str, dict[str, Any]]:
    headings: dict[Table, dict[int, str]] = {}
    columns: dict[str, dict[str, Any]] = {}
    for name, (table, (_, row)) in zip(ids, sites, strict=True):
        if table not in headings:
            spare = table.spare_columns()
            headings[table] = dict(zip(spare, distinct_names(map(table.heading, spare))))
        for column, heading in headings[table].items():
            if column < len(row) and cells.text(row[column]):
                columns.setdefault(heading, {})[name] = row[column]
    return columns
