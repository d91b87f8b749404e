"""Reading a design that someone submits. It may be faulty: judging it is the checker's job."""

import re
from typing import Any, NamedTuple

from sts_models.errors import InputError, unknown
from sts_models.formats import json_values as values
from sts_models.formats.design_writing import FORMAT, VERSION
from sts_models.formats.hub_lists import as_flags, listed_hubs
from sts_models.formats.options import ReadOptions, StrPath
from sts_models.formats.source import Source, open_source
from sts_models.formats.tables import cells
from sts_models.formats.tables.headings import Headings
from sts_models.formats.tables.sheets import read_sheets
from sts_models.formats.tables.site_names import SiteNames
from sts_models.formats.tables.site_table import drop_footer, site_kind
from sts_models.formats.tables.table import Table
from sts_models.instance import Instance
from sts_models.limits import MAX_TABLE_ROWS

_HEADINGS = Headings(id="id", type="type", linked_to="linkedto")
_FIELDS = (
    *("format", "version", "instance", "method", "seed", "status", "cost", "lower_bound"),
    *("gap_percent", "seconds", "hubs", "assignment", "backbone", "objective", "message"),
)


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
        self.kind, self.count, self._by_index = kind, len(ids), by_index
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
        hubs, targets = _Sites("hub", instance.hub_ids), _Sites("target", instance.target_ids)
        if source.head.startswith("{"):
            return _from_object(source.json, instance)
        if re.match(r'(?!\[1\] +\S)\[\s*(["0-9\[\]{]|true|false)', source.head):
            flags = as_flags([str(each) for each in source.json], instance)
            return Submission(_hub_list(source.json, "the list", hubs) if flags is None else flags)
        if source.is_zip or re.search("linked.?to", source.head, re.IGNORECASE):
            return _from_table(source, targets, hubs)
        return Submission(listed_hubs(source.text, instance))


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


def _from_table(source: Source, targets: _Sites, hubs: _Sites) -> Submission:
    sheets = read_sheets(source, _HEADINGS.count, MAX_TABLE_ROWS)
    tables = [Table(sheet, _HEADINGS, ReadOptions()) for sheet in sheets]
    table = next((table for table in tables if len(table.columns) == 3), None)
    if table is None:
        raise InputError("a design table needs the headings id, type and linked_to")
    drop_footer(table)
    table.check_layout()
    opened, backbone = set(), []
    assignment: list[int | None] = [None] * targets.count
    for row in table.rows:
        place, name, other = f"row {row[0]}", table.text(row, "id"), table.text(row, "linked_to")
        hub = hubs.index(other, place) if other else None
        if table.parsed(row, "type", site_kind) == "hub":
            opened.add(hubs.index(name, place))
            backbone += [] if hub is None else [(hubs.index(name, place), hub)]
        elif assignment[target := targets.index(name, place)] is None:
            assignment[target] = hub
        else:
            raise table.error(row, "id", f"target {name!r} is assigned twice")
    return Submission(sorted(opened), assignment, backbone)
