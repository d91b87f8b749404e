"""What the tables of sites mean along streets, where the targets are buildings."""

from collections import Counter

from sts_models.formats.maps.streets import defaults
from sts_models.formats.maps.streets.defaults import Tag
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import cells, column_units
from sts_models.formats.tables.site_kinds import Site, tables_of
from sts_models.formats.tables.table import Table
from sts_models.support.errors import InputError, brief

_POWER_AND_ENERGY = {"w", "wh", "va"}


def without_outbuildings(targets: list[Site], options: ReadOptions) -> list[Site]:
    """The targets but those whose `building` is a garage or the like."""
    columns = {table: _building_column(table, options) for table in tables_of(targets)}
    # GDAL puts fields and forests into one layer with OpenStreetMap's buildings.
    with_land = {
        table
        for table, column in columns.items()
        if column is not None and {"landuse", "natural"} <= set(map(cells.folded, table.header))
    }
    homes = []
    left_out: Counter[Tag] = Counter()
    for table, row in targets:
        column = columns[table]
        tag = Tag("building", "" if column is None else cells.folded(cells.at(row[1], column)))
        is_no_home = tag.value in defaults.NO_HOMES or (table in with_land and not tag.value)
        if is_no_home and not defaults.is_tag_allowed(options, tag):
            left_out[tag] += 1
            options.account.skipped_cells.add(table.text(row, "id"))
        else:
            homes.append((table, row))
    if left_out and not homes:
        raise InputError(f"no target is a home; --allow takes in {defaults.tally(left_out)}")
    if left_out:
        options.account.note("no homes", f"{defaults.tally(left_out)} (see --allow)")
    return homes


def _building_column(table: Table, options: ReadOptions) -> int | None:
    """It stays a spare one, so that results carry it."""
    for column in table.spare_columns():
        heading = table.heading(column)
        if cells.folded(heading) == "building" and not options.account.ignores(heading):
            sheet = table.sheet
            options.account.enter("column", heading, sheet.path, sheet.title, is_used=True)
            return column
    return None


def release_demands(targets: list[Site], options: ReadOptions) -> None:
    """Under shared access, a drop is one pipe, whatever it carries. So a demand is no weight."""
    chosen = {cells.folded(name) for role, name in options.chosen_headings if role == "weight"}
    for table in tables_of(targets):
        if "weight" not in table or cells.folded(heading := table.heading_of("weight")) in chosen:
            continue
        stated = column_units.statements_of(table, table.rows, "weight")
        is_filled = any(table.text(row, "weight") for row in table.rows)
        if any(unit.measures & _POWER_AND_ENERGY for unit, _ in stated):
            table.release("weight")
        elif cells.keyword(heading) == "demand" and is_filled:
            raise table.error(
                (table.header_number, ()),
                "weight",
                f"{brief(heading)} may be what a target takes, or a number of drops; give "
                f"{table.ignore_option('weight')}, or --column weight={brief(heading)} to multiply "
                "each drop's cost by it",
            )


def required_under_shared_access(hubs: list[Site]) -> list[bool]:
    """All are, unless their rows say no. Beside a yes, an empty cell says so too."""
    flags = [table.parsed(row, "required", cells.flag) for table, row in hubs]
    with_a_yes = {table for (table, _), flag in zip(hubs, flags) if flag}
    return [
        flag or not (table.gives(row, "required") or table in with_a_yes)
        for (table, row), flag in zip(hubs, flags)
    ]
