"""What to say of an unused column that may hold capacities, loads or a number of hubs."""

import re

from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import cells
from sts_models.formats.tables.headings import CAPACITY_HEADINGS
from sts_models.formats.tables.table import Table

# These decide on the advice, never on whether to warn.
_CAPACITY = re.compile("capaci|kapazit")
_AMOUNT = re.compile("^(max|num|n|total|peak)?(ports|load(?!ing))")


def advice(table: Table, column: int, options: ReadOptions, *, is_of_hubs: bool) -> str:
    """How to use the column as a limit; empty if its heading speaks of none.

    `is_of_hubs` is whether hubs fill the column.
    """
    heading = table.heading(column)
    word = cells.keyword(heading)
    if word == "maxhubs":
        return "to limit the number of open hubs, give --max-hubs N"
    if not _CAPACITY.search(word) and not _AMOUNT.search(word):
        return ""
    if not is_of_hubs:
        return _as_load(table, column, options)
    as_capacity = table.column_option("capacity", column)
    if "capacity" in table:
        return f"{as_capacity} would make it the hubs' capacity"
    option = "--capacities" if CAPACITY_HEADINGS.role(heading) else as_capacity
    if options.capacity is not None:
        return f"to apply it, give {option} in place of --capacity"
    return f"capacities were not applied. To apply them, give {option}, or --capacity N for all"


def _as_load(table: Table, column: int, options: ReadOptions) -> str:
    as_load = table.column_option("load", column)
    if "load" in table:
        return f"{as_load} would make it the targets' load"
    if options.wants_capacities:
        return f"each target's load is its weight, unless you give {as_load}"
    as_weight = table.column_option("weight", column)
    return f"{as_weight} would make it the targets' weight, and {as_load} their load on a capacity"
