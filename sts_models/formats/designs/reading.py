"""Reading a design that someone submits. It may be faulty: judging it is the checker's job."""

import re
import textwrap
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import msgspec

from sts_models.formats.designs import assignment_tables
from sts_models.formats.designs.agreement import Stated, check_sheets_agree
from sts_models.formats.designs.hub_lists import flagged_hubs, listed_hubs
from sts_models.formats.designs.summary import TOTAL_LOAD, WHAT_IF
from sts_models.formats.designs.writing import FORMAT, VERSION
from sts_models.formats.instances.hub_limits import COVER_TOPIC, MAX_HUBS_TOPIC, PENALTIES_TOPIC
from sts_models.formats.json_values import Fields, Id, Number, check_header, checked
from sts_models.formats.maps.gis import is_geopackage
from sts_models.formats.maps.streets.graphs import is_graphml
from sts_models.formats.read_options import Names, ReadOptions
from sts_models.formats.source import Source, open_source
from sts_models.formats.tables import cells
from sts_models.formats.tables.footers import drop_footer
from sts_models.formats.tables.headings import Headings
from sts_models.formats.tables.sheet_reading import read_sheets
from sts_models.formats.tables.sheets import Sheet
from sts_models.formats.tables.site_kinds import site_kind
from sts_models.formats.tables.table import Table
from sts_models.formats.workbooks.reading import is_workbook
from sts_models.problem import size_limits
from sts_models.problem.instance import Instance
from sts_models.problem.provenance import Provenance
from sts_models.problem.site_names import SiteNames
from sts_models.support.errors import InputError, some_of, unknown
from sts_models.support.output import StrPath

_HEADINGS = Headings(id="id", type="type", linked_to="linkedto")
_GEOJSON = re.compile(r'"type"\s*:\s*"Feature(Collection)?"')
# A JSON list begins so. "[1] A" is how R prints a list of ids.
_JSON_LIST = re.compile(r'(?!\[1\] +\S)\[\s*(["0-9\[\]{]|true|false)')
_LINKED_TO = re.compile("linked.?to", re.IGNORECASE)
_MOST_CHARACTERS_OF_WHAT_IF = 120
_NAMES_OF_FRONTIEROR = {
    "hubs": "active_steiner_nodes",
    "assignment": "assignments",
    "backbone": "steiner_tree_edges",
    "cost": "objective_value",
}
_Name = str | int | float  # of a site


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


class _WhatIf(Fields):
    open: list[Id] = msgspec.field(default_factory=list)
    close: list[Id] = msgspec.field(default_factory=list)


class _DesignFile(Fields, kw_only=True):
    hubs: list[_Name]
    assignment: dict[str, _Name | None] | None = None
    backbone: list[tuple[_Name, _Name]] | None = None
    cost: Number | None = None
    what_if: _WhatIf | None = None
    reading: dict[str, Any] | None = None
    hub_loads: Any = None
    # These tell how it was made, which has no bearing on what it is worth.
    format: Any = None
    version: Any = None
    instance: Any = None
    method: Any = None
    seed: Any = None
    status: Any = None
    lower_bound: Any = None
    gap_percent: Any = None
    seconds: Any = None
    objective: Any = None
    variables: Any = None
    message: Any = None
    warnings: Any = None
    by_quick_rule: Any = None
    # These follow from the assignment.
    left_out: list[_Name] | None = None
    penalty_cost: Any = None
    cost_of_building_nothing: Any = None


class _Solution(msgspec.Struct, rename=_NAMES_OF_FRONTIEROR):
    hubs: list[_Name]
    assignment: dict[str, _Name | None] | None = None
    backbone: list[tuple[_Name, _Name]] | None = None
    cost: Number | None = None


class _Sites:
    """Turns a file's references to one kind of site, by id or by index, into indices."""

    def __init__(self, kind: str, ids: tuple[str, ...], *, by_index: bool = False) -> None:
        self.kind = kind
        self.count = len(ids)
        self._by_index = by_index
        self.names = SiteNames(tuple(map(str, range(len(ids)))) if by_index else ids)

    def index(self, value: Any, place: str) -> int:
        name = value if isinstance(value, str) else cells.text(value)
        if (index := self.names.find(name)) is not None:
            return index
        if self._by_index:
            raise InputError(f"{place}: {self.kind} {name[:30]!r} is not in 0..{self.count - 1}")
        raise InputError(f"{place}: {unknown(self.kind, name, self.names.exact)}")


def read_design(
    instance: Instance, path: StrPath, encoding: str | None = None, *, ignore: Names = ()
) -> Submission:
    """Read a design that may be faulty, for `check` to judge.

    Args:
        instance: Whose sites the file names.
        path: Our design file or table, a table of targets and their hubs, a FrontierOR solution, a
            list of hub ids, or a 0 or 1 for each hub.
        encoding: The code page of a file that is not Unicode.
        ignore: With "what-if", it may have been made under another what-if or other limits.
    """
    options = ReadOptions(encoding=encoding, ignore=ignore)
    with open_source(path, options) as source:
        _refuse_drawings(source)
        if source.head.startswith("{") and _NAMES_OF_FRONTIEROR["hubs"] in source.json:
            return _from_object(checked(source.json, _Solution), instance)
        if source.head.startswith("{"):
            check_header(source.json, FORMAT, VERSION)
            file = checked(source.json, _DesignFile)
            reading = {**(file.reading or {}), WHAT_IF: _in_words(file.what_if or _WhatIf())}
            _check_question(reading, bool(file.hub_loads), instance, path, options)
            submission = _from_object(file, instance)
            _check_left_out(file.left_out, submission, instance)
            return submission
        if _JSON_LIST.match(source.head):
            listed = checked(source.json, list[_Name | bool], "the list")
            flags = flagged_hubs(list(map(str, listed)), instance)
            hubs = _Sites("hub", instance.hub_ids)
            return Submission(_hub_list(listed, "the list", hubs) if flags is None else flags)
        if source.is_zip or is_workbook(source) or _LINKED_TO.search(source.head):
            most_rows = size_limits.MAX_TABLE_ROWS
            if not instance.fits_matrices:
                most_rows = size_limits.MAX_SPARSE_TABLE_ROWS
            sheets = read_sheets(source, _HEADINGS.count, most_rows)
            submission = _from_sheets(sheets, instance)
            summary = _summary_of_workbook(sheets)
            _check_question(summary, TOTAL_LOAD in summary, instance, path, options)
            return submission
        assigned = _from_assignment(read_sheets(source, _width), instance)
        return assigned or Submission(listed_hubs(source.text, instance))


def _width(row: Sequence[Any]) -> int:
    """A text is split so that it has the most known headings, or else the most cells."""
    return assignment_tables.HEADINGS.count(row) * size_limits.MAX_TABLE_COLUMNS + len(row)


def _from_assignment(sheets: list[Sheet], instance: Instance) -> Submission | None:
    """The hubs that the one table of targets and hubs names, and the required ones."""
    found = {
        sheet.name: assignment
        for sheet in sheets
        if (assignment := assignment_tables.assignment_in(sheet, instance))
    }
    if len(found) > 1:
        raise InputError(f"the sheets {some_of(list(found))} all give targets hubs; keep only one")
    for assignment in found.values():
        named = {hub for hub in assignment if hub is not None}
        return Submission(sorted(named.union(instance.required.nonzero()[0].tolist())), assignment)
    return None


def _refuse_drawings(source: Source) -> None:
    """Refuse maps and graphs: we write them for other programs to show, and read none back."""
    is_object = source.head.startswith("{")
    if is_geopackage(source):
        format = "a GeoPackage"
    elif is_object and _GEOJSON.search(source.head) and f'"{FORMAT}"' not in source.head:
        format = "GeoJSON"
    elif is_graphml(source):
        format = "GraphML"
    else:
        return
    raise InputError(
        f"this is {format}, from which no design is read; give the .json, .csv or .xlsx file "
        "that sts solve -o writes, or a list of the open hubs' ids"
    )


def _from_object(file: _DesignFile | _Solution, instance: Instance) -> Submission:
    by_index = isinstance(file, _Solution)
    place = {field.name: field.encode_name for field in msgspec.structs.fields(file)}
    hubs = _Sites("hub", instance.hub_ids, by_index=by_index)
    targets = _Sites("target", instance.target_ids, by_index=by_index)
    submission = Submission(_hub_list(file.hubs, place["hubs"], hubs), claimed_cost=file.cost)
    if file.assignment is not None:
        assignment = _assignment(file.assignment, place["assignment"], targets, hubs)
        submission = submission._replace(assignment=assignment)
    if file.backbone is not None:
        submission = submission._replace(backbone=_backbone(file.backbone, place["backbone"], hubs))
    return submission


def _check_left_out(listed: list[Any] | None, submission: Submission, instance: Instance) -> None:
    """If only one of the two fields was edited, which is meant is unknown."""
    if listed is None:
        return
    if submission.assignment is None:
        raise InputError("left_out needs the assignment, in which those targets have the hub null")
    targets = _Sites("target", instance.target_ids)
    named = {targets.index(name, f"left_out[{place}]") for place, name in enumerate(listed)}
    without_hub = {target for target, hub in enumerate(submission.assignment) if hub is None}
    if odd := sorted(named ^ without_hub):
        names = some_of([instance.target_ids[target] for target in odd])
        raise InputError(f"left_out and assignment disagree on {names}; mend or delete left_out")


def _hub_list(listed: list[Any], place: str, hubs: _Sites) -> list[int]:
    return sorted({hubs.index(hub, f"{place}[{index}]") for index, hub in enumerate(listed)})


def _assignment(
    given: dict[str, Any], place: str, targets: _Sites, hubs: _Sites
) -> list[int | None]:
    assignment: list[int | None] = [None] * targets.count
    for name, hub in given.items():
        target = targets.index(name, place)
        if assignment[target] is not None:
            raise InputError(f"{place}: target {name!r} is assigned twice")
        assignment[target] = None if hub is None else hubs.index(hub, f"{place}[{name!r}]")
    return assignment


def _backbone(given: list[tuple[Any, Any]], place: str, hubs: _Sites) -> list[tuple[int, int]]:
    return [
        (hubs.index(one, f"{place}[{index}]"), hubs.index(other, f"{place}[{index}]"))
        for index, (one, other) in enumerate(given)
    ]


def _from_sheets(sheets: list[Sheet], instance: Instance) -> Submission:
    hubs = _Sites("hub", instance.hub_ids)
    targets = _Sites("target", instance.target_ids)
    tables = (Table(sheet, _HEADINGS, ReadOptions()) for sheet in sheets)
    table = next((table for table in tables if len(table.columns) == 3), None)
    if table is None:
        if submission := _from_assignment(sheets, instance):
            return submission
        raise InputError(
            "a design table needs the headings id, type and linked_to, or target and hub"
        )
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


def _in_words(what_if: _WhatIf) -> str:
    """As `Provenance.describe` has it; empty for none."""
    opened, closed = (tuple(map(str, hubs)) for hubs in (what_if.open, what_if.close))
    return Provenance(opened=opened, closed=closed).describe().get(WHAT_IF, "")


def _summary_of_workbook(sheets: list[Sheet]) -> dict[str, str]:
    rows = (row for sheet in sheets if sheet.name == "summary" for _, row in sheet.rows)
    return {cells.text(row[0]): cells.text(row[1]) for row in rows if len(row) > 1}


def _check_question(
    reading: dict[str, Any],
    had_capacities: bool,
    instance: Instance,
    path: StrPath,
    options: ReadOptions,
) -> None:
    """Ask if the design was made for another problem, as its gap would be to another optimum.

    One that names no what-if and no limit may be anyone's, and passes.
    """

    def ask(made_under: str, advice: str) -> None:
        options.account.ask("what-if", f"{path}: made under {made_under}; give {advice}")

    if had_capacities and instance.capacities is None:
        ask("capacities, but read without", "the same --capacities or --capacity")
    if MAX_HUBS_TOPIC in reading and instance.max_hubs is None:
        ask("a largest number of hubs, but read without", "the same --max-hubs")
    if COVER_TOPIC in reading and instance.cover is None:
        ask("a cover, but read without", "the same --cover")
    if PENALTIES_TOPIC in reading and instance.penalties is None:
        ask("penalties, but read without", "the same --penalty")
    then = reading.get(WHAT_IF, "")
    now = cells.text(instance.provenance.describe().get(WHAT_IF))
    if then and _changes(then) != _changes(now):
        shortened = partial(textwrap.shorten, width=_MOST_CHARACTERS_OF_WHAT_IF, placeholder=" …")
        here = f"under another ({shortened(now)})" if now else "without it"
        ask(f"a what-if ({shortened(then)}), but read {here}", "the same --open and --close")


def _changes(what_if: str) -> set[tuple[str, str]]:
    """The actions and their hubs, whatever order they were given in."""
    changes: set[tuple[str, str]] = set()
    for part in cells.text(what_if).split("; "):
        action, _, names = part.partition(" ")
        changes |= {(action, name) for name in names.split(", ")}
    return changes
