"""A workbook shows its design on several sheets. If one was edited, which is meant is unknown."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sts_models.formats.designs.design_workbook import MOST_CHARACTERS
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import cells
from sts_models.formats.tables.footers import drop_footer
from sts_models.formats.tables.headings import Headings
from sts_models.formats.tables.pages import Row
from sts_models.formats.tables.sheets import Sheet
from sts_models.formats.tables.site_names import SiteNames
from sts_models.formats.tables.table import Table
from sts_models.instance import Instance
from sts_models.support.errors import InputError, brief

# A sheet is ours if it has this name and all these headings. Earlier releases had no `targets`.
_OUR_SHEETS: dict[str, dict[str, str]] = {
    "links": {"id": "from", "to": "to", "type": "type", "length": "length"},
    "targets": {"id": "target", "to": "hub"},
    "hubs": {"id": "hub", "count": "targets", "names": "targetids"},
}


class Stated(NamedTuple):
    """What the design's own sheet says, in indices, with the row that says so."""

    sheet: str
    assignment: Sequence[int | None]
    hub_rows: dict[int, int]
    target_rows: dict[int, int]
    backbone_rows: dict[tuple[int, int], int]  # the lower hub first


class _Difference(NamedTuple):
    row: int | None  # in the other sheet; None if the row is missing there
    text: str


def check_sheets_agree(instance: Instance, stated: Stated, sheets: Sequence[Sheet]) -> None:
    """Refuse at the first difference in hubs or links. Costs and lengths are not compared."""
    comparison = _Comparison(instance, stated)
    compare = {"links": comparison.links, "targets": comparison.targets, "hubs": comparison.hubs}
    others = {sheet.name.casefold(): sheet for sheet in sheets if sheet.name != stated.sheet}
    for kind, headings in _OUR_SHEETS.items():
        if (sheet := others.get(kind)) is None:
            continue
        table = Table(sheet, Headings(**headings), ReadOptions())
        if len(table.columns) < len(headings):
            continue
        for row, text in compare[kind](table):
            place = f"sheet {brief(sheet.name)}" + ("" if row is None else f", row {row},")
            raise InputError(
                f"its sheets disagree: {place} {text}; make them agree, or delete the sheets "
                f"hubs, links and targets so that {brief(stated.sheet)} alone counts"
            )


class _Comparison:
    """Each public method yields what one kind of sheet says otherwise than the design's own."""

    def __init__(self, instance: Instance, stated: Stated) -> None:
        self._instance = instance
        self._stated = stated
        self._hubs = SiteNames(instance.hub_ids)
        self._targets = SiteNames(instance.target_ids)

    def links(self, table: Table) -> Iterator[_Difference]:
        backbone = []
        access = []
        for row in self._site_rows(table):
            if cells.keyword(table.cell(row, "type")) == "backbone":
                backbone.append(row)
            else:
                access.append(row)
        yield from self._backbone(table, backbone)
        yield from self._access(table, access)

    def targets(self, table: Table) -> Iterator[_Difference]:
        return self._access(table, self._site_rows(table))

    def hubs(self, table: Table) -> Iterator[_Difference]:
        served: dict[int | None, list[str]] = {hub: [] for hub in self._stated.hub_rows}
        for name, hub in zip(self._instance.target_ids, self._stated.assignment, strict=True):
            served.setdefault(hub, []).append(name)
        is_junction = self._instance.junctions
        unseen = {hub: row for hub, row in self._stated.hub_rows.items() if not is_junction[hub]}
        for row in self._site_rows(table):
            name = table.text(row, "id")
            hub = self._hubs.find(name)
            if hub is None or hub not in self._stated.hub_rows:
                yield _Difference(row[0], f"opens hub {brief(name)}, but {self._own()} does not")
                continue
            if unseen.pop(hub, None) is None:
                yield _Difference(row[0], f"lists hub {brief(name)} a second time")
            yield from self._service(table, row, served[hub])
        for hub, own_row in unseen.items():
            yield self._lacking(f"hub {self._hub(hub)}", own_row)

    def _service(self, table: Table, row: Row, served: list[str]) -> Iterator[_Difference]:
        hub = f"hub {brief(table.text(row, 'id'))}"
        expected = ", ".join(served)
        if len(expected) < MOST_CHARACTERS:  # or else the cell holds only the start
            listed = _listed(table.cell(row, "names"))
            for name in listed - _listed(expected):
                text = f"gives {hub} the target {brief(name)}, but {self._own()} does not"
                yield _Difference(row[0], text)
            for name in _listed(expected) - listed:
                text = f"does not give {hub} the target {brief(name)}, but {self._own()} does"
                yield _Difference(row[0], text)
        count = table.cell(row, "count")
        if any(value != len(served) for value in cells.readings(count).values()):
            text = f"gives {hub} {cells.text(count)} targets, but {self._own()} {len(served)}"
            yield _Difference(row[0], text)

    def _access(self, table: Table, rows: list[Row]) -> Iterator[_Difference]:
        stated = self._stated
        unseen = dict(stated.target_rows)
        for row in rows:
            name = table.text(row, "id")
            hub_name = table.text(row, "to")
            target = self._targets.find(name)
            claim = f"links {brief(name)} to {brief(hub_name) if hub_name else 'no hub'}"
            if target is None or target not in stated.target_rows:
                yield _Difference(row[0], f"{claim}, but {self._own()} has no such target")
                continue
            hub = stated.assignment[target]
            is_same = not hub_name if hub is None else self._hubs.find(hub_name) == hub
            if not hub_name and hub is not None:
                is_same = bool(self._instance.junctions[hub])
            if not is_same:
                own = self._own(stated.target_rows[target])
                yield _Difference(row[0], f"{claim}, but {own} to {self._hub(hub)}")
            if unseen.pop(target, None) is None:
                yield _Difference(row[0], f"lists target {brief(name)} a second time")
        for target, own_row in unseen.items():
            if stated.assignment[target] is not None:
                yield self._lacking(f"target {brief(self._instance.target_ids[target])}", own_row)

    def _backbone(self, table: Table, rows: list[Row]) -> Iterator[_Difference]:
        unseen = dict(self._stated.backbone_rows)
        for row in rows:
            names = (table.text(row, "id"), table.text(row, "to"))
            claim = f"links the hubs {brief(names[0])} and {brief(names[1])}"
            a, b = map(self._hubs.find, names)
            link = None if a is None or b is None else (min(a, b), max(a, b))
            if link is None or link not in self._stated.backbone_rows:
                yield _Difference(row[0], f"{claim}, but {self._own()} does not")
            elif unseen.pop(link, None) is None:
                yield _Difference(row[0], f"{claim} a second time")
        for (a, b), own_row in unseen.items():
            yield self._lacking(f"the link of {self._hub(a)} and {self._hub(b)}", own_row)

    def _site_rows(self, table: Table) -> list[Row]:
        """Without totals and remarks that someone added. A site may be named "Total", though."""
        every = list(table.rows)
        drop_footer(table)
        rows = [row for row in table.rows if table.text(row, "id") or table.text(row, "to")]
        for row in every[len(table.rows) :]:
            name = table.text(row, "id")
            if name in self._hubs.exact or name in self._targets.exact:
                rows.append(row)
        return rows

    def _lacking(self, what: str, own_row: int) -> _Difference:
        return _Difference(None, f"has no row for {what}, but {self._own(own_row)} has")

    def _own(self, row: int | None = None) -> str:
        sheet = f"sheet {brief(self._stated.sheet)}"
        return sheet if row is None else f"{sheet}, row {row},"

    def _hub(self, hub: int | None) -> str:
        return "no hub" if hub is None else brief(self._instance.hub_ids[hub])


def _listed(cell: Any) -> Counter[str]:
    """The names in a cell, in any order. One with a comma falls apart, on both sides alike."""
    return Counter(filter(None, map(cells.text, cells.text(cell).split(","))))
