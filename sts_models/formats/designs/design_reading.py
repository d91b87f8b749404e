"""Reading a design that someone submits. It may be faulty: judging it is the checker's job."""

import re
import textwrap
from typing import Any, NamedTuple

from sts_models import size_limits
from sts_models.formats import json_values as values
from sts_models.formats.designs.design_agreement import Stated, check_sheets_agree
from sts_models.formats.designs.design_summary import TOTAL_LOAD, WHAT_IF
from sts_models.formats.designs.design_writing import FORMAT, VERSION
from sts_models.formats.designs.hub_lists import flagged_hubs, listed_hubs
from sts_models.formats.instances.hub_limits import MAX_HUBS_TOPIC
from sts_models.formats.read_options import ReadOptions, StrPath
from sts_models.formats.source import Source, open_source
from sts_models.formats.tables import cells
from sts_models.formats.tables.footers import drop_footer
from sts_models.formats.tables.headings import Headings
from sts_models.formats.tables.sheet_reading import read_sheets
from sts_models.formats.tables.sheets import Sheet
from sts_models.formats.tables.site_kinds import site_kind
from sts_models.formats.tables.site_names import SiteNames
from sts_models.formats.tables.table import Table
from sts_models.formats.workbooks.reading import is_workbook
from sts_models.instance import Instance
from sts_models.provenance import Provenance
from sts_models.support.errors import InputError, unknown, warn

_HEADINGS = Headings(id="id", type="type", linked_to="linkedto")
_FIELDS = (
    *("format", "version", "instance", "method", "seed", "status", "cost", "lower_bound"),
    *("gap_percent", "seconds", "hubs", "assignment", "backbone", "objective", "message"),
    *("reading", "warnings", "what_if", "hub_loads", "by_quick_rule"),
)
_GEOJSON = re.compile(r'"type"\s*:\s*"Feature(Collection)?"')
# A JSON list begins so. "[1] A" is how R prints a list of ids.
_JSON_LIST = re.compile(r'(?!\[1\] +\S)\[\s*(["0-9\[\]{]|true|false)')
_LINKED_TO = re.compile("linked.?to", re.IGNORECASE)
_MOST_CHARACTERS_OF_WHAT_IF = 120


class Submission(NamedTuple):
    """A design as someone gave it, in indices. Links that are None are chosen at least cost.

    Attributes:
        hubs: The open ones.
        assignment: Each target's hub, or None where it has none.
        backbone: Pairs of hubs.
        claimed_cost: What it is said to cost.
    """

    hubs: list[int]
    assignment: list[int | None] | None = None
    backbone: list[tuple[int, int]] | None = None
    claimed_cost: float | None = None


class _Sites:
    """Turns a file's references to one kind of site, by id or by index, into indices."""

    def __init__(self, kind: str, ids: tuple[str, ...], *, by_index: bool = False) -> None:
        self.kind = kind
        self.count = len(ids)
        self._by_index = by_index
        self.names = SiteNames(tuple(map(str, range(len(ids)))) if by_index else ids)

    def index(self, value: Any, place: str) -> int:
        name = cells.text(value) if type(value) is float else values.identifier(value, place)
        if (index := self.names.find(name)) is not None:
            return index
        if self._by_index:
            raise InputError(f"{place}: {self.kind} {name[:30]!r} is not in 0..{self.count - 1}")
        raise InputError(f"{place}: {unknown(self.kind, name, self.names.exact)}")


def read_design(instance: Instance, path: StrPath, encoding: str | None = None) -> Submission:
    """Read a design that may be faulty, for `check` to judge.

    Args:
        instance: Whose sites the file names.
        path: Our design file or table, a FrontierOR solution, a list of hub ids, or a 0 or 1 for
            each hub.
        encoding: The code page of a file that is not Unicode.
    """
    with open_source(path, encoding) as source:
        _refuse_drawings(source)
        if not instance.fits_matrices:  # its design may have a pair of brackets for each hub
            source.most_brackets += instance.num_hubs
            source.most_sites = "a design of this instance"
        if source.head.startswith("{"):
            submission = _from_object(source.json, instance)
            reading = source.json.get("reading")
            _warn_of_other_what_if(_what_if_of_object(source.json), instance, path)
            had_max_hubs = isinstance(reading, dict) and MAX_HUBS_TOPIC in reading
            _warn_of_lost_limits(bool(source.json.get("hub_loads")), had_max_hubs, instance, path)
            return submission
        if _JSON_LIST.match(source.head):
            flags = flagged_hubs([str(each) for each in source.json], instance)
            hubs = _Sites("hub", instance.hub_ids)
            return Submission(_hub_list(source.json, "the list", hubs) if flags is None else flags)
        if source.is_zip or is_workbook(source) or _LINKED_TO.search(source.head):
            most_rows = size_limits.MAX_TABLE_ROWS
            if not instance.fits_matrices:
                most_rows = size_limits.MAX_SPARSE_TABLE_ROWS
            sheets = read_sheets(source, _HEADINGS.count, most_rows)
            submission = _from_sheets(sheets, instance)
            summary = _summary_of_workbook(sheets)
            _warn_of_other_what_if(summary.get(WHAT_IF, ""), instance, path)
            _warn_of_lost_limits(TOTAL_LOAD in summary, MAX_HUBS_TOPIC in summary, instance, path)
            return submission
        return Submission(listed_hubs(source.text, instance))


def _refuse_drawings(source: Source) -> None:
    """Refuse map layers: we write them for other programs to show, and do not read them back."""
    is_object = source.head.startswith("{")
    if source.starts_with((b"SQLite format 3\x00",)):
        format = "a GeoPackage"
    elif is_object and _GEOJSON.search(source.head) and f'"{FORMAT}"' not in source.head:
        format = "GeoJSON"
    else:
        return
    raise InputError(
        f"this is {format}, from which no design is read; give the .json, .csv or .xlsx file "
        "that sts solve -o writes, or a list of the open hubs' ids"
    )


def _from_object(fields: dict[str, Any], instance: Instance) -> Submission:
    by_index = "active_steiner_nodes" in fields
    if by_index:
        keys = ("active_steiner_nodes", "assignments", "steiner_tree_edges", "objective_value")
    else:
        keys = ("hubs", "assignment", "backbone", "cost")
        values.check_header(fields, FORMAT, VERSION)
        values.check_fields(fields, _FIELDS)
    hubs = _Sites("hub", instance.hub_ids, by_index=by_index)
    targets = _Sites("target", instance.target_ids, by_index=by_index)
    opened, assignment, backbone, cost = map(fields.get, keys)
    return Submission(
        _hub_list(opened, keys[0], hubs),
        None if assignment is None else _assignment(assignment, keys[1], targets, hubs),
        None if backbone is None else _backbone(backbone, keys[2], hubs),
        None if cost is None else values.number(cost, keys[3]),
    )


def _hub_list(listed: Any, place: str, hubs: _Sites) -> list[int]:
    entries = enumerate(values.expect(listed, list, place))
    return sorted({hubs.index(hub, f"{place}[{index}]") for index, hub in entries})


def _assignment(given: Any, place: str, targets: _Sites, hubs: _Sites) -> list[int | None]:
    assignment: list[int | None] = [None] * targets.count
    for name, hub in values.expect(given, dict, place).items():
        target = targets.index(name, place)
        if assignment[target] is not None:
            raise InputError(f"{place}: target {name!r} is assigned twice")
        assignment[target] = None if hub is None else hubs.index(hub, f"{place}[{name!r}]")
    return assignment


def _backbone(given: Any, place: str, hubs: _Sites) -> list[tuple[int, int]]:
    links = []
    for index, pair in enumerate(values.expect(given, list, place)):
        at = f"{place}[{index}]"
        if len(values.expect(pair, list, at)) != 2:
            raise InputError(f"{at} must be a pair of hubs")
        links.append((hubs.index(pair[0], at), hubs.index(pair[1], at)))
    return links


def _from_sheets(sheets: list[Sheet], instance: Instance) -> Submission:
    hubs = _Sites("hub", instance.hub_ids)
    targets = _Sites("target", instance.target_ids)
    tables = (Table(sheet, _HEADINGS, ReadOptions()) for sheet in sheets)
    table = next((table for table in tables if len(table.columns) == 3), None)
    if table is None:
        raise InputError("a design table needs the headings id, type and linked_to")
    drop_footer(table)
    table.check_layout()
    backbone = []
    assignment: list[int | None] = [None] * targets.count
    stated = Stated(table.name, assignment, hub_rows={}, target_rows={}, backbone_rows={})
    for row in table.rows:
        place = f"row {row[0]}"
        name = table.text(row, "id")
        linked_to = table.text(row, "linked_to")
        neighbour = hubs.index(linked_to, place) if linked_to else None
        is_junction = cells.keyword(table.cell(row, "type")) == "junction"
        if is_junction or table.parsed(row, "type", site_kind) == "hub":
            hub = hubs.index(name, place)
            stated.hub_rows[hub] = row[0]
            if neighbour is not None:
                backbone.append((hub, neighbour))
                stated.backbone_rows[min(hub, neighbour), max(hub, neighbour)] = row[0]
        else:
            target = targets.index(name, place)
            if assignment[target] is not None:
                raise table.error(row, "id", f"target {name!r} is assigned twice")
            assignment[target] = neighbour
            stated.target_rows[target] = row[0]
    check_sheets_agree(instance, stated, sheets)
    return Submission(sorted(stated.hub_rows), assignment, backbone)


def _what_if_of_object(fields: dict[str, Any]) -> str:
    """A design file's what-if, in the words of `Provenance.describe`; empty if it has none."""
    if fields.get("what_if") is None:
        return ""
    what_if = values.expect(fields["what_if"], dict, "what_if")
    values.check_fields(what_if, ("open", "close"), "what_if")

    def names(action: str) -> tuple[str, ...]:
        place = f"what_if.{action}"
        listed = values.expect(what_if.get(action, []), list, place)
        return tuple(values.identifier(name, place) for name in listed)

    return Provenance(opened=names("open"), closed=names("close")).describe().get(WHAT_IF, "")


def _summary_of_workbook(sheets: list[Sheet]) -> dict[str, str]:
    rows = (row for sheet in sheets if sheet.name == "summary" for _, row in sheet.rows)
    return {cells.text(row[0]): cells.text(row[1]) for row in rows if len(row) > 1}


def _warn_of_lost_limits(
    had_capacities: bool, had_max_hubs: bool, instance: Instance, path: StrPath
) -> None:
    """Warn if the design was made under limits that are gone: its gap is to another optimum."""
    if had_capacities and instance.capacities is None:
        warn(f"{path}: made under capacities, but read without; see --capacities and --capacity")
    if had_max_hubs and instance.max_hubs is None:
        warn(f"{path}: made under a largest number of hubs, but read without; see --max-hubs")


def _warn_of_other_what_if(made_under: str, instance: Instance, path: StrPath) -> None:
    """Warn if the file names another what-if. One that names none may be anyone's, and passes."""
    asked = cells.text(instance.provenance.describe().get(WHAT_IF))
    if not made_under or _changes(made_under) == _changes(asked):
        return
    then = textwrap.shorten(made_under, _MOST_CHARACTERS_OF_WHAT_IF, placeholder=" …")
    now = textwrap.shorten(asked, _MOST_CHARACTERS_OF_WHAT_IF, placeholder=" …")
    here = f"under another ({now})" if asked else "without it"
    warn(f"{path}: made under a what-if ({then}), but read {here}; see --open and --close")


def _changes(what_if: str) -> set[tuple[str, str]]:
    """The actions and their hubs, whatever order they were given in."""
    changes: set[tuple[str, str]] = set()
    for part in cells.text(what_if).split("; "):
        action, _, names = part.partition(" ")
        changes |= {(action, name) for name in names.split(", ")}
    return changes
