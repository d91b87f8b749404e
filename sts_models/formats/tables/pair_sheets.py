"""Finding the tables of distances and of links, in a workbook of sites or in files of their own."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from sts_models.formats import containers
from sts_models.formats.read_options import ReadOptions, each_of
from sts_models.formats.source import open_source
from sts_models.formats.tables import bookkeeping, cells, content
from sts_models.formats.tables.headings import DISTANCE_HEADINGS, LINK_HEADINGS, Headings
from sts_models.formats.tables.pair_list import read_list
from sts_models.formats.tables.pair_matrix import read_matrix
from sts_models.formats.tables.pairs import Pairs
from sts_models.formats.tables.sheets import TITLE_ROWS, Row, Sheet, frame_sheet, listed_sheet
from sts_models.formats.tables.site_names import BothKinds
from sts_models.formats.tables.table import Table
from sts_models.support.errors import InputError
from sts_models.support.garbage import without_collecting


class _Kind(NamedTuple):
    headings: Headings
    role: str  # that of its values
    needs: str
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
    """`sheets` are the rest of the instance's workbook. Files of distances take their place."""
    own: dict[str, list[Pairs]] = {"links": [], "distances": []}
    has_links = any(cells.keyword(sheet.name) == "links" for sheet in sheets)
    for sheet in sorted(sheets, key=lambda sheet: sheet.is_hidden):
        kind = pair_kind(sheet, options)
        named = kind or _kind_by_name(sheet)
        if named is None:
            _explain_unnamed(sheet, known, options)
        elif (
            (named == "links" and has_links and cells.keyword(sheet.name) != "links")
            or (named == "distances" and each_of(options.distances))
            or (sheet.is_hidden and any(not pairs.sheet.is_hidden for pairs in own[named]))
        ):
            bookkeeping.enter_sheet(sheet, options).advice = f"other {named} take its place"
        elif (kind or not _has_ends(sheet)) and (pairs := _read(sheet, named, known, options)):
            own[named].append(pairs)
        elif kind:
            raise sheet.error(_what_it_needs(sheet, kind, known, options))
        else:
            bookkeeping.enter_sheet(sheet, options).advice = _what_it_needs(
                sheet, named, known, options
            )
    given = {
        kind: [
            pairs
            for each in each_of(getattr(options, kind))
            for pairs in _given_tables(each, kind, known, options)
        ]
        for kind in _KINDS
    }
    return PairTables(given["distances"] or own["distances"], own["links"], given["links"])


def pair_kind(sheet: Sheet, options: ReadOptions) -> str | None:
    """Whether a sheet of a workbook holds "links" or "distances", by its headings or its name."""
    headings = [kind.headings.with_choices(options.chosen_headings) for kind in _KINDS.values()]
    is_named_links = cells.keyword(sheet.name) == "links"
    for _, row in islice(sheet.rows, TITLE_ROWS):
        found = {role for cell in row for each in headings if (role := each.role(cell))}
        roles = {role for role, _ in found}
        if {"from", "to"} <= roles:
            is_length = ("distance", -1) in found or _kind_by_name(sheet) == "distances"
            if is_length or ("distance" in roles and "link_cost" not in roles):
                return "distances"
            return "links" if "link_cost" in roles or is_named_links else None
    return "links" if is_named_links else None


def _kind_by_name(sheet: Sheet) -> str | None:
    name = cells.keyword(sheet.name)
    return next((key for key, kind in _KINDS.items() if name in kind.sheet_names.split()), None)


def _has_ends(sheet: Sheet) -> bool:
    return any(
        {"from", "to"} <= {found[0] for cell in row if (found := LINK_HEADINGS.role(cell))}
        for _, row in islice(sheet.rows, TITLE_ROWS)
    )


def _explain_unnamed(sheet: Sheet, known: BothKinds, options: ReadOptions) -> None:
    part = bookkeeping.enter_sheet(sheet, options)
    if any(cell in known for cell in part.values):
        part.holds = part.holds or content.SITE_IDS
        if choices := _choices(sheet, "distances", known, options):
            part.advice = f"if it has lengths, give {choices}"


def _given_tables(given: Any, kind: str, known: BothKinds, options: ReadOptions) -> Iterator[Pairs]:
    """From a file or a DataFrame."""
    headings = _KINDS[kind].headings.with_choices(options.chosen_headings)

    def count(row: Sequence[Any]) -> int:
        return headings.count(row) + sum(cell in known for cell in row[:20]) * (len(row) > 1)

    if hasattr(given, "columns"):
        is_list = headings.count(list(given.columns)) > 1
        sheet = frame_sheet(kind, given if is_list else given.reset_index())
        yield from _tables_among([sheet], kind, known, options)
        return
    with open_source(given, options.encoding) as source:
        sheets = containers.tables_in(source, count, options)
        found = _tables_among(sheets, kind, known, options)
    yield from found


def _tables_among(
    sheets: list[Sheet], kind: str, known: BothKinds, options: ReadOptions
) -> list[Pairs]:
    found = list[Pairs]()
    faults = list[InputError]()
    for sheet in sorted(sheets, key=lambda sheet: sheet.is_hidden):
        part = bookkeeping.enter_sheet(sheet, options)
        rows = iter(sheet.rows)
        top = _top(rows)
        if sheet.is_hidden and any(not pairs.sheet.is_hidden for pairs in found):
            part.advice = "it is hidden, and the visible sheets take its place"
        elif pairs := _from_rows(sheet, top, rows, kind, known, options):
            found.append(pairs)
        else:
            part.advice = _what_it_needs(sheet._replace(rows=top), kind, known, options)
            faults.append(sheet.error(part.advice))
    if not found:
        most_telling = max(faults, key=lambda fault: "--column" in str(fault), default=None)
        raise most_telling or InputError(_KINDS[kind].needs)
    return found


def _top(rows: Iterator[Row]) -> list[Row]:
    return list(islice((row for row in rows if any(map(cells.text, row[1]))), TITLE_ROWS + 1))


def _read(sheet: Sheet, kind: str, known: BothKinds, options: ReadOptions) -> Pairs | None:
    rows = iter(sheet.rows)
    return _from_rows(sheet, _top(rows), rows, kind, known, options)


@without_collecting()
def _from_rows(
    sheet: Sheet,
    top: list[Row],
    rest: Iterator[Row],
    kind: str,
    known: BothKinds,
    options: ReadOptions,
) -> Pairs | None:
    """None if the sheet is neither a list with the columns from and to, nor a matrix."""
    headings = _KINDS[kind].headings.with_choices(options.chosen_headings)
    role = _KINDS[kind].role
    table = Table(sheet._replace(rows=top), headings, options)
    if "from" in table and "to" in table:
        pairs: Pairs | None = read_list(table, role, rest, known, options)
    else:
        pairs = read_matrix(sheet, top, rest, role, known, options)
    if pairs is not None:
        bookkeeping.use_sheet(sheet, kind, pairs.row, options)
    return pairs


def _what_it_needs(sheet: Sheet, kind: str, known: BothKinds, options: ReadOptions) -> str:
    needs = f"{_KINDS[kind].needs}, or the sites' ids along its top and side"
    choices = _choices(sheet, kind, known, options)
    return f"{needs}; for these headings, give {choices}" if choices else needs


def _choices(sheet: Sheet, kind: str, known: BothKinds, options: ReadOptions) -> str:
    """The --column options that would make a list of it, going by what its columns hold."""
    top = [row for _, row in _top(iter(sheet.rows))]
    first = next((n for n, row in enumerate(top) if sum(c in known for c in row) >= 2), 0)
    if first == 0:
        return ""
    table = Table(listed_sheet("", top[first - 1], []), Headings(), options)
    table.rows = list(enumerate(top[first:]))
    ends = list[int]()
    numbers = list[int]()
    for column in table.spare_columns():
        filled = content.sample(table.values(column))
        if 2 * sum(cell in known for cell in filled) > len(filled) and len(ends) < 2:
            ends.append(column)
        elif content.describe(filled) and not content.are_row_numbers(filled):
            numbers.append(column)
    if len(ends) < 2:
        return ""
    role = _KINDS[kind].role
    values = [table.column_option(role, column) for column in numbers]
    named = [table.column_option(end, column) for end, column in zip(("from", "to"), ends)]
    return " ".join([*named, " or ".join(values) or f"--column {role}=HEADING"])
