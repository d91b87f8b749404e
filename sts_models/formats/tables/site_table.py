"""Site tables: a row a site, in CSV, TSV or xlsx."""

import logging
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from sts_models import limits
from sts_models.errors import InputError, UnknownFormatError, brief, unknown
from sts_models.formats.options import ReadOptions
from sts_models.formats.source import Source
from sts_models.formats.tables import cells, link_table
from sts_models.formats.tables.sheets import Sheet, read_sheets
from sts_models.formats.tables.table import Headings, Row, Table
from sts_models.geometry import AXES
from sts_models.instance import Instance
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
HEADINGS = Headings(
    id="id | siteid nodeid hubid targetid customerid facilityid identifier | name sitename hubname "
    "targetname customername facilityname | site node label code hub target customer facility",
    type="type | kind role sitetype nodetype | category class",
    x="x | xcoord xcoordinate coordx easting",
    y="y | ycoord ycoordinate coordy northing",
    lat="lat | latitude",
    lon="lon | longitude lng long",
    cost="cost | costs fixedcost fixedcosts hubcost openingcost setupcost facilitycost | price",
    weight="weight | weights demand | traffic",
    required="required | mandatory mustopen | existing built",
    rounding="rounding",
    access_rate="accessrate",
    backbone_rate="backbonerate",
)
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt)\b", re.IGNORECASE)
_COORDINATES = {"x": limits.MAX_COST, "y": limits.MAX_COST, "lat": 90.0, "lon": 360.0}

Site = tuple[Table, Row]


def recognises(_: Source) -> bool:
    return True  # the last resort; the reader explains what it misses


def read(source: Source, options: ReadOptions) -> Instance:
    headings = HEADINGS.with_choices(options.columns)
    sheets = read_sheets(source, headings.count, limits.MAX_TABLE_ROWS)
    return from_sheets(sheets, source.name, options)


def from_sheets(sheets: list[Sheet], name: str, options: ReadOptions) -> Instance:
    links = [sheet for sheet in sheets if cells.keyword(sheet.name) == "links"]
    tables = _site_tables([sheet for sheet in sheets if sheet not in links], options)
    sites = _sites_by_kind(tables)
    hubs, targets = sites["hub"], sites["target"]
    limits.check_size(len(targets), len(hubs))
    for table in tables:
        if any(owner is table for owner, _ in hubs):
            table.require("cost")
    arguments = _geometry(tables, sites, options, has_links=bool(links or options.links))
    instance = Instance(
        name=name,
        hub_ids=_ids(hubs),
        target_ids=_ids(targets),
        hub_costs=[table.number(row, "cost", 0, limits.MAX_COST) for table, row in hubs],
        required=[table.parsed(row, "required", cells.flag) for table, row in hubs],
        weights=[_weight(*target) for target in targets],
        **(arguments | _cost_rules([*hubs, *targets]) | options.cost_rules()),
    )
    return link_table.with_links(instance, links, options) if links else instance


def site_kind(cell: Any) -> str:
    """Whether the cell says hub or target, in whatever words."""
    word = cells.keyword(cell)
    if word not in _KINDS:
        raise InputError(f"{brief(cells.text(cell))} is neither hub nor target")
    return _KINDS[word]


def _site_tables(sheets: list[Sheet], options: ReadOptions) -> list[Table]:
    if options.sheet is not None and sheets and sheets[0].name:
        names = [sheet.name for sheet in sheets]
        if options.sheet not in names:
            raise unknown("sheet", options.sheet, names)
        sheets = [sheets[names.index(options.sheet)]]
    headings = HEADINGS.with_choices(options.columns)
    found = [table for sheet in sheets if (table := Table(sheet, headings, options)).columns]
    if not found:
        raise UnknownFormatError(
            "no known format, and no row of headings such as id, type, x, y, cost; "
            "name the format with --format, or columns with --column ROLE=HEADING"
        )
    tables = [table for table in found if "type" in table or _kind_of_table(table)]
    if not tables:
        found[0].require("type")
    mixed = [brief(table.name) for table in tables if not _kind_of_table(table)]
    if mixed and len(tables) > 1:
        names = [brief(table.name) for table in tables]
        raise InputError(f"the sheets {' and '.join(names)} all list sites; choose with --sheet")
    for table in found:
        if table not in tables:
            logging.getLogger("sts").warning(f"sheet {brief(table.name)} is passed over: no type")
    for role, heading in options.columns.items():
        chosen = [table.header[table.columns[role]] for table in tables if role in table]
        if heading.strip().casefold() not in [cells.text(cell).casefold() for cell in chosen]:
            raise InputError(f"--column {role}: no column has the heading {brief(heading)}")
    return tables


def _kind_of_table(table: Table) -> str | None:
    """What a sheet holds, going by its name or by the heading of its ids."""
    words = [cells.keyword(table.name), *map(cells.keyword, table.name.split())]
    if "id" in table and "type" not in table:
        words.append(re.sub("(id|name)$", "", cells.keyword(table.header[table.columns["id"]])))
    kinds = {_KINDS[word] for word in words if word in _KINDS}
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
    is_remark = len(filled) == 1 and (stands_apart or ":" in filled[0] or filled[0].count(" ") > 2)
    return bool(is_total or is_remark)


def _ids(sites: list[Site]) -> list[str]:
    row_of: dict[str, int] = {}
    for table, row in sites:
        name = table.text(row, "id")
        table.parsed(row, "id", lambda cell: check_text(cells.text(cell), "the id"))
        if name in row_of:
            raise table.error(row, "id", f"the id {brief(name)} is already in row {row_of[name]}")
        row_of[name] = row[0]
    return list(row_of)


def _weight(table: Table, row: Row) -> float:
    if cells.is_not_given(table.cell(row, "weight")):
        return 1.0
    return table.number(row, "weight", 0, limits.MAX_COST)


def _geometry(
    tables: list[Table], sites: dict[str, list[Site]], options: ReadOptions, *, has_links: bool
) -> dict[str, Any]:
    metrics = [name for name, axes in AXES.items() if any(a in t for t in tables for a in axes)]
    if len(metrics) > 1 and options.metric is None:
        raise InputError(
            "there are both x, y and lat, lon columns; give --metric euclidean or haversine"
        )
    if not metrics and has_links:
        hubs = len(sites["hub"])
        return {
            "access_costs": np.full((len(sites["target"]), hubs), np.inf),
            "backbone_costs": np.full((hubs, hubs), np.inf),
        }
    metric = options.metric or (metrics or ["euclidean"])[0]
    arguments: dict[str, Any] = {"metric": metric}
    for table in tables:
        for axis in AXES[metric]:
            table.require(axis)
    for kind, listed in sites.items():
        arguments[f"{kind}_points"] = [
            [table.number(row, a, -_COORDINATES[a], _COORDINATES[a]) for a in AXES[metric]]
            for table, row in listed
        ]
    return arguments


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
