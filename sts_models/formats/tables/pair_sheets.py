"""Finding the tables of distances and of links, in a workbook of sites or in files of their own."""

import shlex
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple

from sts_models.formats import containers, units
from sts_models.formats.read_options import ReadOptions, each_of
from sts_models.formats.source import open_source
from sts_models.formats.tables import bookkeeping, cells
from sts_models.formats.tables.headings import (
    CHOSEN_RANK,
    DISTANCE_HEADINGS,
    LINK_HEADINGS,
    Headings,
)
from sts_models.formats.tables.pair_list import read_list
from sts_models.formats.tables.pair_matrix import read_matrix
from sts_models.formats.tables.pairs import Pairs
from sts_models.formats.tables.sheets import TITLE_ROWS, Row, Sheet, frame_sheet
from sts_models.formats.tables.table import Table
from sts_models.problem.site_names import BothKinds
from sts_models.support.errors import InputError


class _Kind(NamedTuple):
    headings: Headings
    role: str  # that of its values
    needs: str  # for a message
    sheet_names: str


_KINDS = {
    "links": _Kind(
        LINK_HEADINGS,
        "link_cost",
        "a link table needs the headings from, to and cost",
        "links link edges arcs linkcosts costs costmatrix connections",
    ),
    "distances": _Kind(
        DISTANCE_HEADINGS,
        "distance",
        "a distance table needs the headings from, to and distance",
        "distances distance distancematrix roads lengths km od odmatrix",
    ),
}


class PairTables(NamedTuple):
    distances: list[Pairs]
    own_links: list[Pairs]  # those of the workbook
    links: list[Pairs]  # those of files, which go over them


def pair_tables(sheets: Sequence[Sheet], known: BothKinds, options: ReadOptions) -> PairTables:
    """The tables in the rest of the instance's workbook, and in the files of the options.

    Files of distances take the place of the workbook's own.
    """
    readers = {kind: _Reader(kind, known, options) for kind in _KINDS}
    own: dict[str, list[Pairs]] = {"links": [], "distances": []}
    has_links = any(cells.keyword(sheet.name) == "links" for sheet in sheets)
    for sheet in sorted(sheets, key=lambda sheet: sheet.is_hidden):
        sure_kind = pair_kind(sheet, options)
        kind = sure_kind or _kind_by_name(sheet)
        bookkeeping.enter_sheet(sheet, options)
        if kind == "links":
            is_replaced = has_links and cells.keyword(sheet.name) != "links"
        else:
            is_replaced = bool(each_of(options.distances))
        if kind is None or is_replaced or _gives_way(sheet, own[kind]):
            continue
        if (sure_kind or not _has_ends(sheet)) and (pairs := readers[kind].read(sheet)):
            own[kind].append(pairs)
        elif sure_kind or (sheet.rows and cells.keyword(sheet.name).startswith("distance")):
            advice = f"to leave it out, give --ignore {shlex.quote(sheet.name)}"
            raise sheet.error(f"{readers[kind].what_it_needs(sheet)}; {advice}")
    links = readers["links"].read_given(options.links)
    distances = readers["distances"].read_given(options.distances)
    return PairTables(distances or own["distances"], own["links"], links)


def pair_kind(sheet: Sheet, options: ReadOptions) -> str | None:
    """Whether a sheet of a workbook holds "links" or "distances", by its headings or its name."""
    headings = [kind.headings.with_choices(options.chosen_headings) for kind in _KINDS.values()]
    is_named_links = cells.keyword(sheet.name) == "links"
    for _, row in islice(sheet.rows, TITLE_ROWS):
        found = {role for cell in row for each in headings if (role := each.role(cell))}
        roles = {role for role, _ in found}
        if {"from", "to"} <= roles:
            is_length = ("distance", CHOSEN_RANK) in found or _kind_by_name(sheet) == "distances"
            if is_length or ("distance" in roles and "link_cost" not in roles):
                return "distances"
            return "links" if "link_cost" in roles or is_named_links else None
    return "links" if is_named_links else None


def stated_length(sheet: Sheet, options: ReadOptions) -> units.Unit | None:
    """The unit of length in the first row of a sheet of distances."""
    if pair_kind(sheet, options) != "distances":
        return None
    _, headings = next(iter(sheet.rows))
    stated = (units.stated(cells.text(heading), "distance") for heading in headings)
    return next((unit for unit in stated if unit and unit.is_length), None)


def _kind_by_name(sheet: Sheet) -> str | None:
    name = cells.keyword(sheet.name)
    return next((key for key, kind in _KINDS.items() if name in kind.sheet_names.split()), None)


def _has_ends(sheet: Sheet) -> bool:
    top = islice(sheet.rows, TITLE_ROWS)
    return any({"from", "to"} <= LINK_HEADINGS.roles_in(row) for _, row in top)


def _gives_way(sheet: Sheet, found: list[Pairs]) -> bool:
    """Whether the sheet is hidden, and a visible one has been read."""
    return sheet.is_hidden and any(not pairs.sheet.is_hidden for pairs in found)


def _top(rows: Iterable[Row]) -> list[Row]:
    return list(islice((row for row in rows if any(map(cells.text, row[1]))), TITLE_ROWS + 1))


class _Reader:
    """Reads tables of one kind: of links, or of distances."""

    def __init__(self, kind: str, known: BothKinds, options: ReadOptions) -> None:
        self.kind = kind
        self.known = known
        self.options = options
        self.headings = _KINDS[kind].headings.with_choices(options.chosen_headings)
        self.role = _KINDS[kind].role

    def read_given(self, given: Any) -> list[Pairs]:
        """The tables in the files or DataFrames of an option."""
        found = []
        for each in each_of(given):
            if hasattr(each, "columns"):
                is_list = self.headings.count(list(each.columns)) > 1
                sheet = frame_sheet(self.kind, each if is_list else each.reset_index())
                found += self._read_all([sheet])
            else:
                with open_source(each, self.options) as source:
                    sheets = containers.tables_in(source, self._count_known, self.options)
                    found += self._read_all(bookkeeping.usable(sheets, self.options))
        return found

    def read(self, sheet: Sheet) -> Pairs | None:
        rows = iter(sheet.rows)
        return self._read_rows(sheet, _top(rows), rows)

    def what_it_needs(self, sheet: Sheet) -> str:
        needs = f"{_KINDS[self.kind].needs}, or the sites' ids along its top and side"
        top = [row for _, row in _top(sheet.rows)]
        for header, row in pairwise(top):
            ends = [cells.text(name) for name, cell in zip(header, row) if cell in self.known]
            if len(ends) > 1:
                choices = (f"from={ends[0]}", f"to={ends[1]}", f"{self.role}=HEADING")
                options = " ".join(f"--column {shlex.quote(choice)}" for choice in choices)
                return f"{needs}; for these headings, give {options}"
        return needs

    def _count_known(self, row: Sequence[Any]) -> int:
        """How many cells are known headings, or ids of sites as along the top of a matrix."""
        sites = self.known.count(row[:20]) if len(row) > 1 else 0
        return self.headings.count(row) + sites

    def _read_all(self, sheets: list[Sheet]) -> list[Pairs]:
        found: list[Pairs] = []
        faults: list[InputError] = []
        for sheet in sorted(sheets, key=lambda sheet: sheet.is_hidden):
            bookkeeping.enter_sheet(sheet, self.options)
            if _gives_way(sheet, found):
                continue
            rows = iter(sheet.rows)
            top = _top(rows)
            if pairs := self._read_rows(sheet, top, rows):
                found.append(pairs)
            else:
                faults.append(sheet.error(self.what_it_needs(sheet._replace(rows=top))))
        if not found:
            most_telling = max(faults, key=lambda fault: "--column" in str(fault), default=None)
            raise most_telling or InputError(_KINDS[self.kind].needs)
        return found

    def _read_rows(self, sheet: Sheet, top: list[Row], rest: Iterator[Row]) -> Pairs | None:
        """None if the sheet is neither a list with the columns from and to, nor a matrix."""
        table = Table(sheet._replace(rows=top), self.headings, self.options)
        if "from" in table and "to" in table:
            pairs: Pairs | None = read_list(table, self.role, rest, self.known, self.options)
        else:
            pairs = read_matrix(sheet, top, rest, self.role, self.known, self.options)
        if pairs is not None:
            bookkeeping.use_sheet(sheet, self.kind, pairs.row, self.options)
        return pairs
