"""A workbook shows its design on several sheets. If one was edited, which is meant is unknown."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from sts_models.formats.other_columns import MOST_CHARACTERS
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import cells
from sts_models.formats.tables.footers import drop_footer
from sts_models.formats.tables.headings import Headings
from sts_models.formats.tables.sheets import Row, Sheet
from sts_models.formats.tables.table import Table
from sts_models.problem.instance import Instance
from sts_models.problem.site_names import SiteNames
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


def check_sheets_agree(instance: Instance, stated: Stated, sheets: Sequence[Sheet]) -> None:
    """Refuse at the first difference in hubs or links. Costs and lengths are not compared."""
    checks = {"links": _OtherSheet.links, "targets": _OtherSheet.targets, "hubs": _OtherSheet.hubs}
    others = {sheet.name.casefold(): sheet for sheet in sheets if sheet.name != stated.sheet}
    for kind, headings in _OUR_SHEETS.items():
        if kind in others:
            table = Table(others[kind], Headings(**headings), ReadOptions())
            if len(table.columns) == len(headings):
                checks[kind](_OtherSheet(instance, stated, table))


class _OtherSheet:
    """Each public method checks one kind of sheet against the design's own."""

    def __init__(self, instance: Instance, stated: Stated, table: Table) -> None:
        self._instance = instance
        self._stated = stated
        self._table = table
        self._hubs = SiteNames(instance.hub_ids)
        self._targets = SiteNames(instance.target_ids)

    def links(self) -> None:
        backbone = []
        access = []
        for row in self._site_rows():
            if cells.keyword(self._table.cell(row, "type")) == "backbone":
                backbone.append(row)
            else:
                access.append(row)
        self._backbone(backbone)
        self._access(access)

    def targets(self) -> None:
        rows = self._site_rows()
        self._access(rows)
        self._table.add_roles(Headings(left_out="leftout"))
        for row in rows if "left_out" in self._table else ():
            name = self._table.text(row, "id")
            target = self._targets.find(name)
            is_left_out = target is not None and self._stated.assignment[target] is None
            if self._table.parsed(row, "left_out", cells.flag) != is_left_out:
                raise self._error(
                    row, f"and {self._own()} differ on whether {brief(name)} is served"
                )

    def hubs(self) -> None:
        served: dict[int | None, list[str]] = {hub: [] for hub in self._stated.hub_rows}
        sites = self._instance.target_ids[: self._instance.num_sites]
        for name, hub in zip(sites, self._stated.assignment):
            served.setdefault(hub, []).append(name)
        is_junction = self._instance.junctions
        unseen = {hub: row for hub, row in self._stated.hub_rows.items() if not is_junction[hub]}
        for row in self._site_rows():
            name = self._table.text(row, "id")
            hub = self._hubs.find(name)
            if hub is None or hub not in self._stated.hub_rows:
                raise self._error(row, f"opens hub {brief(name)}, but {self._own()} does not")
            if unseen.pop(hub, None) is None:
                raise self._error(row, f"lists hub {brief(name)} a second time")
            self._service(row, f"hub {brief(name)}", served[hub])
        for hub, own_row in unseen.items():
            raise self._lacking(f"hub {self._hub(hub)}", own_row)

    def _service(self, row: Row, hub: str, served: list[str]) -> None:
        expected = ", ".join(served)
        if len(expected) < MOST_CHARACTERS:  # or else the cell holds only the start
            listed = _listed(self._table.cell(row, "names"))
            for name in listed - _listed(expected):
                text = f"gives {hub} the target {brief(name)}, but {self._own()} does not"
                raise self._error(row, text)
            for name in _listed(expected) - listed:
                text = f"does not give {hub} the target {brief(name)}, but {self._own()} does"
                raise self._error(row, text)
        count = self._table.cell(row, "count")
        if any(value != len(served) for value in cells.readings(count).values()):
            text = f"gives {hub} {cells.text(count)} targets, but {self._own()} {len(served)}"
            raise self._error(row, text)

    def _access(self, rows: list[Row]) -> None:
        stated = self._stated
        unseen = dict(stated.target_rows)
        for row in rows:
            name = self._table.text(row, "id")
            hub_name = self._table.text(row, "to")
            target = self._targets.find(name)
            claim = f"links {brief(name)} to {brief(hub_name) if hub_name else 'no hub'}"
            if target is None or target not in stated.target_rows:
                raise self._error(row, f"{claim}, but {self._own()} has no such target")
            hub = stated.assignment[target]
            if hub_name:
                is_same = hub is not None and self._hubs.find(hub_name) == hub
            else:
                is_same = hub is None or bool(self._instance.junctions[hub])
            if not is_same:
                own = self._own(stated.target_rows[target])
                raise self._error(row, f"{claim}, but {own} to {self._hub(hub)}")
            if unseen.pop(target, None) is None:
                raise self._error(row, f"lists target {brief(name)} a second time")
        for target, own_row in unseen.items():
            if stated.assignment[target] is not None and target < self._instance.num_sites:
                raise self._lacking(f"target {brief(self._instance.target_ids[target])}", own_row)

    def _backbone(self, rows: list[Row]) -> None:
        unseen = dict(self._stated.backbone_rows)
        for row in rows:
            names = (self._table.text(row, "id"), self._table.text(row, "to"))
            claim = f"links the hubs {brief(names[0])} and {brief(names[1])}"
            a, b = map(self._hubs.find, names)
            link = None if a is None or b is None else (min(a, b), max(a, b))
            if link is None or link not in self._stated.backbone_rows:
                raise self._error(row, f"{claim}, but {self._own()} does not")
            if unseen.pop(link, None) is None:
                raise self._error(row, f"{claim} a second time")
        for (a, b), own_row in unseen.items():
            raise self._lacking(f"the link of {self._hub(a)} and {self._hub(b)}", own_row)

    def _site_rows(self) -> list[Row]:
        """The rows without added totals and remarks. A site may be named "Total", though."""
        table = self._table
        every = list(table.rows)
        drop_footer(table)
        rows = [row for row in table.rows if table.text(row, "id") or table.text(row, "to")]
        for row in every[len(table.rows) :]:
            name = table.text(row, "id")
            if name in self._hubs.exact or name in self._targets.exact:
                rows.append(row)
        return rows

    def _error(self, row: Row | None, text: str) -> InputError:
        place = f"sheet {brief(self._table.name)}" + ("" if row is None else f", row {row[0]},")
        return InputError(
            f"its sheets disagree: {place} {text}; make them agree, or delete the sheets "
            f"hubs, links and targets so that {brief(self._stated.sheet)} alone counts"
        )

    def _lacking(self, what: str, own_row: int) -> InputError:
        return self._error(None, f"has no row for {what}, but {self._own(own_row)} has")

    def _own(self, row: int | None = None) -> str:
        sheet = f"sheet {brief(self._stated.sheet)}"
        return sheet if row is None else f"{sheet}, row {row},"

    def _hub(self, hub: int | None) -> str:
        return "no hub" if hub is None else brief(self._instance.hub_ids[hub])


def _listed(cell: Any) -> Counter[str]:
    """The names in a cell, in any order. One with a comma falls apart, on both sides alike."""
    return Counter(filter(None, map(cells.text, cells.text(cell).split(","))))
