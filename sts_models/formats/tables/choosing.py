"""Which sheets of the given files list the hubs, and which the targets."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from sts_models.formats.read_options import ReadOptions, each_of
from sts_models.formats.source import WHAT_WE_READ
from sts_models.formats.tables import cells
from sts_models.formats.tables.headings import SITE_HEADINGS
from sts_models.formats.tables.pair_sheets import pair_kind
from sts_models.formats.tables.sheets import Sheet
from sts_models.formats.tables.site_kinds import kind_by_name, kind_named
from sts_models.formats.tables.table import Table
from sts_models.support.errors import InputError, UnknownFormatError, brief, some_of, unknown


class Listing(NamedTuple):
    """A table that is chosen to list sites."""

    table: Table
    kind: str | None  # of its sites; None if only its type column says
    is_binding: bool = False  # whether `kind` holds whatever its type column says


def choose(
    own: list[Sheet], target_files: list[list[Sheet]], options: ReadOptions
) -> tuple[list[Listing], list[Sheet]]:
    """The tables of sites, and the other sheets, which may yet hold distances or links."""
    _check_names("sheet", own, options)
    _check_names("target_sheet", list(chain(*target_files)), options)
    if not options.needs_hubs and not target_files:
        own = [sheet._replace(rows=list(sheet.rows)) for sheet in own]  # they are read twice
        as_targets = _target_candidates(own, options)
        if not any(map(_lists_hubs, as_targets)):
            return _targets_alone(own, _on_offer(as_targets, options), options)
    own_tables = _candidates(own, options)
    listings = _own_listings(_on_offer(own_tables, options), bool(target_files), options)
    for sheets in target_files:
        tables = _target_candidates(sheets, options)
        chosen = _target_tables(_on_offer(tables, options), listings, options)
        listings += [Listing(table, "target", is_binding=True) for table in chosen]
    taken = {_key(listing.table.sheet) for listing in listings}
    every = {_key(sheet): sheet for sheet in chain(own, *target_files)}
    others = [sheet for key, sheet in every.items() if key not in taken]
    return listings, others


def _lists_hubs(table: Table) -> bool:
    """Whether its name or its types say so. Among houses and shops, a depot is a building too."""
    types = {cells.keyword(table.cell(row, "type")) for row in table.rows}
    kinds = set(map(kind_named, types))
    has_hubs = "hub" in types or ("hub" in kinds and (None not in kinds or "cost" in table))
    return kind_by_name(table) == "hub" or has_hubs


def _targets_alone(
    own: list[Sheet], tables: list[Table], options: ReadOptions
) -> tuple[list[Listing], list[Sheet]]:
    chosen = [table for table in tables if _is_among(table.sheet, options.sheet)]
    chosen = chosen or _target_tables(tables, [], options, "--sheet")
    taken = {_key(table.sheet) for table in chosen}
    listings = [Listing(table, "target", is_binding=True) for table in chosen]
    return listings, [sheet for sheet in own if _key(sheet) not in taken]


def _key(sheet: Sheet) -> tuple[str, str]:
    return sheet.path, sheet.name


def _is_among(sheet: Sheet, names: object) -> bool:
    return sheet.name.casefold() in {str(name).casefold() for name in each_of(names)}


def _check_names(option: str, sheets: list[Sheet], options: ReadOptions) -> None:
    """Refuse a name in this option that none of the sheets has."""
    named = [sheet for sheet in sheets if sheet.name]
    if not named:
        return
    for name in each_of(getattr(options, option)):
        if not any(_is_among(sheet, name) for sheet in named):
            raise unknown(named[0].noun, name, [sheet.name for sheet in named])
        options.use(option)


def _candidates(sheets: list[Sheet], options: ReadOptions) -> list[Table]:
    """The sheets that have the headings of a table of sites. There is at least one."""
    headings = SITE_HEADINGS.with_choices(options.chosen_headings)
    sheets = [
        sheet._replace(is_of_targets=True) if kind_named(sheet.name) == "target" else sheet
        for sheet in sheets
    ]
    tables = [
        Table(sheet, headings, options)
        for sheet in sheets
        if sheet.has_points or not sheet.name or not pair_kind(sheet, options)
    ]
    if not any(table.columns for table in tables):
        raise _no_headings(max(tables, key=lambda table: len(table.header), default=None))
    return [table for table in tables if table.columns]


def _target_candidates(sheets: list[Sheet], options: ReadOptions) -> list[Table]:
    return _candidates([sheet._replace(is_of_targets=True) for sheet in sheets], options)


def _on_offer(tables: list[Table], options: ReadOptions) -> list[Table]:
    """Beside layers of points, a plain table lists sites only if the user says so."""
    if not any(table.sheet.has_points for table in tables):
        return tables
    named = [*each_of(options.sheet), *each_of(options.target_sheet)]
    return [
        table
        for table in tables
        if table.sheet.has_points or not table.sheet.is_layer or _is_among(table.sheet, named)
    ]


def _no_headings(table: Table | None) -> InputError:
    cause = "there is no row of headings such as id, type, x, y, cost; give --column ROLE=HEADING"
    found = [] if table is None else [text for cell in table.header if (text := cells.text(cell))]
    if len(found) > 1:
        cause += (
            f" for each of id, type, x and y or lat and lon, and cost, among {some_of(found, 8)}"
        )
    cause += f". If this is no table: {WHAT_WE_READ}"
    if table is not None and table.sheet.is_of_targets:
        return table.sheet.error(cause)
    return UnknownFormatError(cause)


def _own_listings(
    tables: list[Table], has_target_files: bool, options: ReadOptions
) -> list[Listing]:
    """The tables of the instance's own file that list sites: those of --sheet, or else a guess."""
    chosen = [table for table in tables if _is_among(table.sheet, options.sheet)]
    if options.sheet and not chosen and tables[0].name:
        raise InputError("the sheet that --sheet names has no headings such as id, x, y, cost")
    free = [table for table in tables if not _is_among(table.sheet, options.target_sheet)]
    tables = chosen or _without_hidden(free or tables)
    listings = [Listing(table, kind_by_name(table)) for table in tables]
    known = [each for each in listings if each.kind or "type" in each.table]
    if has_target_files:
        # Whatever is not named for targets then lists hubs, unless some sheet is named for those.
        if not chosen and any(each.kind == "hub" for each in known):
            listings = known
        listings = [
            each if each.kind and each.table.name else each._replace(kind="hub")
            for each in listings
        ]
        rivals = [each.table for each in listings if each.kind == "hub"]
    else:
        if not known:
            other = "--sheet and --target-sheet" if len(tables) > 1 else "--targets FILE"
            tables[0].require("type", or_else=f"; if it lists only hubs, give {other}")
        listings = [_with_hubs_by_default(each) for each in listings] if chosen else known
        rivals = [each.table for each in listings]
    if not chosen and not all(map(kind_by_name, rivals)):
        may_lack_hubs = options.target_sheet and not options.needs_hubs and not options.targets
        advice = "; if none lists hubs, give --sheet in place of --target-sheet"
        _refuse_several(rivals, "--sheet", advice if may_lack_hubs else "")
    return listings


def _with_hubs_by_default(listing: Listing) -> Listing:
    """A chosen sheet with costs lists hubs, if nothing else says what it lists."""
    if listing.kind is None and "type" not in listing.table and "cost" in listing.table:
        return listing._replace(kind="hub")
    return listing


def _target_tables(
    tables: list[Table], taken: list[Listing], options: ReadOptions, option: str = "--target-sheet"
) -> list[Table]:
    """The tables of a file that list targets. One that lists the hubs is the last resort."""
    kind_of = {_key(each.table.sheet): each.kind for each in taken}
    chosen = [table for table in tables if _is_among(table.sheet, options.target_sheet)]
    if not chosen:
        free = [table for table in tables if kind_of.get(_key(table.sheet)) != "hub"] or tables
        named = [table for table in free if kind_by_name(table) == "target"]
        unnamed = [table for table in free if kind_by_name(table) is None]
        chosen = _without_hidden(named or unnamed or free)
        if not named:
            chosen = [table for table in chosen if len(table.columns) > 1] or chosen
            _refuse_several(chosen, option)
    return [table for table in chosen if kind_of.get(_key(table.sheet)) != "target"]


def _without_hidden(tables: list[Table]) -> list[Table]:
    """A hidden sheet counts only if no visible one lists its kind of sites."""

    def kinds(table: Table) -> set[str]:
        kind = kind_by_name(table)
        return {kind} if kind else {"hub", "target"}

    shown = set().union(*(kinds(table) for table in tables if not table.sheet.is_hidden))
    return [table for table in tables if not table.sheet.is_hidden or not kinds(table) <= shown]


def _refuse_several(tables: Sequence[Table], option: str, advice: str = "") -> None:
    if len(tables) > 1:
        names = " and ".join(brief(table.name) for table in tables)
        cause = f"the {tables[0].sheet.noun}s {names} all list sites; choose with {option}"
        raise tables[0].sheet._replace(name="").error(f"{cause}, which may be repeated{advice}")
