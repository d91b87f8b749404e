"""Site tables: a row a site, in CSV, TSV or xlsx."""

import re
from collections.abc import Iterable
from typing import Any

from sts_models import limits
from sts_models.errors import InputError, UnknownFormatError, brief, unknown, warn
from sts_models.formats.completion import completed, pair_kind
from sts_models.formats.options import SITE_ROLES, ReadOptions
from sts_models.formats.tables import cells, placing
from sts_models.formats.tables.headings import SITE_HEADINGS
from sts_models.formats.tables.placing import Site
from sts_models.formats.tables.sheets import Row, Sheet
from sts_models.formats.tables.table import Table
from sts_models.instance import Instance, rebuilt
from sts_models.validation import check_text

_KIND_NAMES = {
    "hub": "hub h facility steiner steinernode candidate candidatehub depot warehouse exchange",
    "target": "target t customer client terminal targetnode customersite demand demandpoint",
}
_KINDS = {
    word: kind
    for kind, names in _KIND_NAMES.items()
    for name in names.split()
    for word in (name, re.sub("y$", "ie", name) + "s")
}
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt)\b", re.IGNORECASE)
_COORDINATES = ("x", "y", "lat", "lon")


def from_sheets(sheets: list[Sheet], name: str, options: ReadOptions) -> Instance:
    tables, others = _site_tables(sheets, options)
    sites = _sites_by_kind(tables)
    hubs, targets = sites["hub"], sites["target"]
    if hubs and not targets and options.targets is None:
        raise InputError("an instance needs a target; if they are in another file, give --targets")
    limits.check_size(len(targets), len(hubs))
    for table in tables:
        if any(owner is table for owner, _ in hubs):
            table.require("cost")
    place = placing.geometry(tables, sites, options, may_lack=bool(others) or options.has_pairs)
    instance = Instance(
        name=name,
        hub_ids=_ids(hubs),
        target_ids=_ids(targets),
        hub_costs=[table.number(row, "cost", 0, limits.MAX_COST) for table, row in hubs],
        required=[table.parsed(row, "required", cells.flag) for table, row in hubs],
        **place,
        **({} if "access_costs" in place else _rules(sites, options)),
    )
    if is_bare := "access_costs" in place:
        instance = rebuilt(instance, **_rules(sites, options))
    _point_out_misplaced_values(sites)
    return completed(instance, options, others, is_bare=is_bare)


def site_kind(cell: Any) -> str:
    """Whether the cell says hub or target, in whatever words."""
    word = cells.keyword(cell)
    if word not in _KINDS:
        raise InputError(f"{brief(cells.text(cell))} is neither hub nor target")
    return _KINDS[word]


def _site_tables(sheets: list[Sheet], options: ReadOptions) -> tuple[list[Table], list[Sheet]]:
    """The tables of sites, and the other sheets."""
    others = [sheet for sheet in sheets if sheet.name and not sheet.is_layer and pair_kind(sheet)]
    sheets = [sheet for sheet in sheets if not any(sheet is other for other in others)]
    names = [sheet.name for sheet in sheets if sheet.name and sheet.kind != "target"]
    if options.sheet is not None and names and options.sheet not in names:
        raise unknown("sheet", options.sheet, names)
    if not names:
        options.warn_if_given(["sheet"], sheets[0].path if sheets else "", "a file without sheets")
    headings = SITE_HEADINGS.with_choices(options.columns)
    every = [Table(sheet, headings, options) for sheet in sheets]
    others += [table.sheet for table in every if table.name and not table.columns]
    found = [
        t
        for t in every
        if t.columns
        and (t.name not in names or options.sheet in (None, t.name) or t.sheet.kind == "target")
    ]
    for table in every if options.targets is not None else ():
        if not any(each.sheet.kind == table.sheet.kind for each in found):
            raise table.sheet.error("there is no row of headings such as id, x, y")
    if not found:
        raise UnknownFormatError(
            "no known format, and no row of headings such as id, type, x, y, cost; "
            "name the format with --format, or columns with --column ROLE=HEADING"
        )
    tables = [table for table in found if "type" in table or _kind_of_table(table)]
    if not tables:
        found[0].require("type")
    for path in {table.sheet.path for table in tables if not _kind_of_table(table, by_name=True)}:
        if len(rivals := [brief(t.name) for t in tables if t.sheet.path == path]) > 1:
            raise InputError(
                f"the sheets {' and '.join(rivals)} all list sites; choose with --sheet"
            )
    for table in found:
        if table not in tables:
            warn(f"sheet {brief(table.name)} is passed over: no type")
    for role, heading in options.columns.items():
        chosen = [cells.text(t.header[t.columns[role]]).casefold() for t in tables if role in t]
        if role in SITE_ROLES and heading.strip().casefold() not in chosen:
            raise InputError(f"--column {role}: no column has the heading {brief(heading)}")
        if role not in SITE_ROLES and not (others or options.has_pairs):
            warn(f"--column {role} is for a table of links or distances, and there is none")
    return tables, others


def _kind_of_table(table: Table, *, by_name: bool = False) -> str | None:
    """What a sheet holds, going by its name, by the heading of its ids, or by the user's word."""
    words = [cells.keyword(table.name), *map(cells.keyword, table.name.split())]
    if "id" in table and "type" not in table:
        words.append(re.sub("(id|name)$", "", cells.keyword(table.header[table.columns["id"]])))
    kinds = {_KINDS[word] for word in words if word in _KINDS}
    if table.sheet.kind and not by_name and not (table.name and len(kinds) == 1):
        return table.sheet.kind
    return kinds.pop() if len(kinds) == 1 else None


def _sites_by_kind(tables: Iterable[Table]) -> dict[str, list[Site]]:
    sites: dict[str, list[Site]] = {"hub": [], "target": []}
    for table in tables:
        table.require("id")
        drop_footer(table)
        table.check_layout()
        own_kind = _kind_of_table(table)
        for row in table.rows:
            if own_kind is None:
                kind = table.parsed(row, "type", site_kind)
            else:
                kind = _KINDS.get(cells.keyword(table.cell(row, "type")), own_kind)
            sites[kind].append((table, row))
    return sites


def drop_footer(table: Table) -> None:
    while table.rows and _is_footer(table, table.rows[-1]):
        table.rows.pop()


def _is_footer(table: Table, row: Row) -> bool:
    """A row of totals, or a remark that stands alone under the table."""
    filled = [text for cell in row[1] if (text := cells.text(cell))]
    if cells.keyword(table.cell(row, "type")) in _KINDS:
        return False
    has_place = any(table.text(row, axis) for axis in _COORDINATES)
    is_total = _TOTAL.fullmatch(filled[0].rstrip(":")) and ("type" in table or not has_place)
    stands_apart = len(table.rows) > 1 and row[0] > table.rows[-2][0] + 1
    # Where a row needs nothing but its id, such a row is a site.
    may_be_site = "type" not in table and not any(axis in table for axis in (*_COORDINATES, "cost"))
    is_remark = (len(filled) == 1 and stands_apart) or table.is_remark(row)
    return bool(is_total or (is_remark and not may_be_site))


def _ids(sites: list[Site]) -> list[str]:
    row_of: dict[str, int] = {}
    for table, row in sites:
        name = table.text(row, "id")
        table.parsed(row, "id", cells.check_no_error)
        table.parsed(row, "id", lambda cell: check_text(cells.text(cell), "the id"))
        if name in row_of:
            raise table.error(row, "id", f"the id {brief(name)} is already in row {row_of[name]}")
        row_of[name] = row[0]
    return list(row_of)


def _rules(sites: dict[str, list[Site]], options: ReadOptions) -> dict[str, Any]:
    targets = sites["target"]
    lacking = [(t, row) for t, row in targets if cells.is_not_given(t.cell(row, "weight"))]
    if 0 < len(lacking) < len(targets):
        table, row = lacking[0]
        warn(
            f"{table.sheet.place}{len(lacking)} targets have no weight, so it is 1; "
            f"the first is {brief(table.text(row, 'id'))}"
        )
    weights = [
        1.0
        if cells.is_not_given(table.cell(row, "weight"))
        else table.number(row, "weight", 0, limits.MAX_COST)
        for table, row in targets
    ]
    return {"weights": weights} | _cost_rules([*sites["hub"], *targets]) | options.cost_rules()


def _point_out_misplaced_values(sites: dict[str, list[Site]]) -> None:
    for kind, role, neutral in (("target", "cost", {0}), ("hub", "weight", {0, 1})):
        for table, row in sites[kind]:
            if set(cells.readings(table.cell(row, role)).values()) - neutral:
                warn(str(table.error(row, role, f"a {kind}'s {role} is not used, here or below")))
                break


def _cost_rules(sites: list[Site]) -> dict[str, Any]:
    """The rates and rounding that `sts convert` stores in columns of their own."""
    rules: dict[str, Any] = {}
    for role in ("rounding", "access_rate", "backbone_rate"):
        for table, row in sites:
            if role in table and (typed := table.text(row, role).lower()):
                value = typed if role == "rounding" else table.number(row, role, 0, limits.MAX_COST)
                if rules.setdefault(role, value) != value:
                    raise table.error(row, role, "it must be the same for all sites")
    return rules
