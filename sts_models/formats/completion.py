"""What follows the reading of any instance: rates, distances, link costs and what-ifs, in turn."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from sts_models.errors import InputError, brief, warn
from sts_models.formats.options import ReadOptions
from sts_models.formats.source import open_source
from sts_models.formats.tables import cells, distance_table, link_table, unused
from sts_models.formats.tables.pairs import Pairs, read_pairs
from sts_models.formats.tables.sheets import TITLE_ROWS, Sheet, frame_sheet, read_sheets
from sts_models.formats.tables.site_names import BothKinds
from sts_models.instance import Instance, rebuilt
from sts_models.scenarios import what_if

_KINDS = {  # the headings, the role of the value, and what to say if a file has neither form
    "links": (
        link_table.HEADINGS,
        "link_cost",
        "a link table needs the headings from, to and cost",
    ),
    "distances": (
        distance_table.HEADINGS,
        "distance",
        "a distance table needs the headings from, to and distance",
    ),
}
_SHEET_NAMES = {
    "links": {"links", "link", "edges", "arcs", "linkcosts", "costs", "costmatrix", "connections"},
    "distances": {
        "distances",
        "distance",
        "distancematrix",
        "roads",
        "lengths",
        "km",
        "od",
        "odmatrix",
    },
}


def pair_kind(sheet: Sheet) -> str | None:
    """Whether a sheet of a workbook holds "links" or "distances", by its headings or its name."""
    by_name = next(
        (k for k, names in _SHEET_NAMES.items() if cells.keyword(sheet.name) in names), None
    )
    for _, row in list(sheet.rows)[:TITLE_ROWS]:
        roles = {
            kind: {found for cell in row if (found := _KINDS[kind][0].role(cell))}
            for kind in _KINDS
        }
        if {"from", "to"} <= {role for role, _ in roles["links"]}:
            has_cost = any(role == "link_cost" for role, _ in roles["links"])
            has_length = any(role == "distance" for role, _ in roles["distances"])
            if by_name == "distances" or (has_length and not has_cost):
                return "distances"
            return "links" if has_cost or cells.keyword(sheet.name) == "links" else None
    return by_name if cells.keyword(sheet.name) == "links" else None


def completed(
    instance: Instance, options: ReadOptions, sheets: Sequence[Sheet] = (), *, is_bare: bool = False
) -> Instance:
    """`sheets` are the others of the instance's workbook. A bare instance has no links yet."""
    known = (
        BothKinds(instance.target_ids, instance.hub_ids) if sheets or options.has_pairs else None
    )
    tables = _pair_tables(sheets, options, known) if known else dict[str, list[Pairs]]()
    if is_bare and not any(tables.values()):
        raise InputError(
            "there are no coordinates, links or distances; give --distances or --links"
        )
    changes: dict[str, Any] = {
        k: v for k, v in options.cost_rules().items() if v != getattr(instance, k)
    }
    final = set() if is_bare else {name.removesuffix("_costs") for name in instance.given_matrices}
    for name in changes:
        if (
            {"access", "backbone"} if name == "rounding" else {name.removesuffix("_rate")}
        ) <= final:
            raise InputError(f"--{name.replace('_', '-')} does not apply: the file has final costs")
    if known and tables["distances"]:
        if final:
            raise InputError("--distances does not apply: the file has final costs; see --links")
        for kind, lengths in distance_table.lengths(instance, tables["distances"], known).items():
            changes |= {f"{kind}_distances": lengths, f"{kind}_costs": None}
    instance = rebuilt(instance, **changes) if changes else instance
    for pairs in filter(None, (tables.get("own links"), tables.get("links"))) if known else ():
        instance = _with_links(instance, link_table.link_costs(instance, pairs, known))  # type: ignore[arg-type]
    if tables.get("own links") or tables.get("links"):
        instance.warn_of_idle_rules()
    return what_if(instance, open=options.open, close=options.close)


def _with_links(instance: Instance, matrices: dict[str, Any]) -> Instance:
    changes = {
        f"{kind}_costs": np.where(np.isnan(given), getattr(instance, f"{kind}_costs"), given)
        for kind, given in matrices.items()
    }
    return rebuilt(instance, **changes)


def _pair_tables(
    sheets: Sequence[Sheet], options: ReadOptions, known: BothKinds
) -> dict[str, list[Pairs]]:
    """A file of links goes over the workbook's own; a file of distances takes their place."""
    tables: dict[str, list[Pairs]] = {"own links": [], "links": [], "distances": []}
    has_links = any(cells.keyword(sheet.name) == "links" for sheet in sheets)
    for sheet in sheets:
        name, kind = cells.keyword(sheet.name), pair_kind(sheet)
        named = kind or next((k for k in _KINDS if name in _SHEET_NAMES[k]), None)
        is_rival = (named == "links" and has_links and name != "links") or (
            named == "distances" and options.distances is not None
        )
        pairs = (
            _read(sheet, named or "links", options, known) if kind or not _has_ends(sheet) else None
        )
        if pairs and named and not is_rival:
            tables["own links" if named == "links" else named].append(pairs)
        elif kind and not pairs:
            raise sheet.error(f"{_KINDS[kind][2]}, or ids along its top and side")
        elif pairs or _has_ends(sheet):
            advice = (
                "others are given" if is_rival else "name it links if it has costs, or distances"
            )
            warn(f"sheet {brief(sheet.name)} has pairs of sites, but is passed over: {advice}")
        else:
            _point_out_rules(sheet)
    for kind in _KINDS:
        if (given := getattr(options, kind)) is not None:
            tables[kind] = list(_given_tables(given, kind, options, known))
    return tables


def _has_ends(sheet: Sheet) -> bool:
    rows = (row for _, row in list(sheet.rows)[:TITLE_ROWS])
    return any(
        {"from", "to"} <= {f[0] for c in row if (f := link_table.HEADINGS.role(c))} for row in rows
    )


def _point_out_rules(sheet: Sheet) -> None:
    """A sheet of notes is decorative, but not one with a number beside "capacity" or "rate"."""
    rows = [row for _, row in sheet.rows][:TITLE_ROWS]
    for row, below in zip(rows, [*rows[1:], ()]):
        for column, cell in enumerate(row):
            neighbours = [*row[column + 1 : column + 2], *below[column : column + 1]]
            is_rule = isinstance(cell, str) and len(cell) < 40 and unused.could_matter(cell)
            if is_rule and any(map(cells.readings, neighbours)):
                unused.warn_unapplied(f"sheet {brief(sheet.name)} is passed over, so ", "its", cell)
                return


def _read(sheet: Sheet, kind: str, options: ReadOptions, known: BothKinds) -> Pairs | None:
    headings, role, _ = _KINDS[kind]
    return read_pairs(sheet, headings.with_choices(options.columns), role, known, options)


def _given_tables(given: Any, kind: str, options: ReadOptions, known: BothKinds) -> Iterator[Pairs]:
    """From a file or a DataFrame."""
    headings = _KINDS[kind][0].with_choices(options.columns)

    def count(row: Sequence[Any]) -> int:
        return headings.count(row) + sum(cell in known for cell in row[:20]) * (len(row) > 1)

    with ExitStack() as stack:
        if hasattr(given, "columns"):
            sheets = [
                frame_sheet(
                    kind, given if headings.count(list(given.columns)) > 1 else given.reset_index()
                )
            ]
        else:
            sheets = read_sheets(stack.enter_context(open_source(given, options.encoding)), count)
        found = {sheet.name: _read(sheet, kind, options, known) for sheet in sheets}
        if not any(found.values()):
            raise InputError(f"{_KINDS[kind][2]}, or the sites' ids along its top and side")
    yield from filter(None, found.values())
