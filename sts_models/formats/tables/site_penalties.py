"""Which targets a table of sites makes optional: by their penalties, a cover, or a `required`."""

import math
from typing import Any

from sts_models.formats import units
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import cells
from sts_models.formats.tables.headings import COVER_HEADINGS, PENALTY_HEADINGS
from sts_models.formats.tables.site_kinds import Site, Sites, tables_of
from sts_models.formats.tables.site_limits import common_number, number_or_infinity
from sts_models.support.errors import brief


def find_columns(sites: Sites, options: ReadOptions) -> None:
    """Give the columns their roles, unless an option takes their place."""
    for table in tables_of(sites["hub"] + sites["target"]):
        rows = [row for its_table, row in sites["target"] if its_table is table]
        if rows and options.penalty is None:
            table.add_roles(PENALTY_HEADINGS.with_choices(options.chosen_headings), filled_in=rows)
        if table.rows and options.cover is None:
            table.add_roles(COVER_HEADINGS, filled_in=table.rows)


def optional_arguments(sites: Sites, options: ReadOptions) -> dict[str, Any]:
    """The penalties and the cover, as arguments of `Instance`."""
    targets = sites["target"]
    wanted = "a share from 0 to 1; if it is no cover of the load, give --ignore cover"
    cover = common_number(sites["hub"] + targets, "cover", wanted, lambda share: share <= 1)
    is_required = _required_targets(targets)
    if options.penalty is not None:
        options.use("penalty")
        penalties = [float(options.penalty)] * len(targets)
    elif any("penalty" in table for table in tables_of(targets)):
        penalties = [_penalty(target, options) for target in targets]
    elif cover is None and options.cover is None:
        penalties = [math.inf] * len(targets)
    elif is_required:
        penalties = [0.0] * len(targets)
    else:
        return {"cover": cover}
    if sum(is_required.values()) == len(targets) and min(penalties) < math.inf:
        table, row = targets[0]
        cause = "every target is required, so that no penalty or cover would apply"
        options.account.ask("required-targets", str(table.error(row, "required", cause)))
        return {"penalties": penalties, "cover": cover}
    for place, required in is_required.items():
        if required:
            penalties[place] = math.inf
        elif penalties[place] == math.inf:
            _ask_for_a_penalty(targets[place], options)
    return {"penalties": penalties, "cover": cover}


def _penalty(target: Site, options: ReadOptions) -> float:
    """In a column of money, a dash may as well stand for 0."""
    table, row = target
    cell = table.cell(row, "penalty")
    if cells.is_not_given(cell) and cells.text(cell):
        cause = f"{brief(cells.text(cell))} may mean 0; write that, or leave the cell empty"
        options.account.ask("no-penalty", str(table.error(row, "penalty", cause)))
    return number_or_infinity(target, "penalty")


def are_some_required(targets: list[Site], arguments: dict[str, Any]) -> bool:
    """Whether a column has said which of the targets are not to be optional."""
    is_any_optional = min(arguments.get("penalties", [math.inf])) < math.inf
    return is_any_optional and 0 < sum(_required_targets(targets).values()) < len(targets)


def _required_targets(targets: list[Site]) -> dict[int, bool]:
    """By their places. A no for all targets is a mere filler."""
    asking = {
        table
        for table in tables_of(targets)
        if "required" in table
        and cells.keyword(table.heading_of("required")) in ("required", "mandatory")
    }
    said = {
        place: table.text(row, "required").casefold() in cells.YES
        for place, (table, row) in enumerate(targets)
        if table in asking
    }
    return said if any(said.values()) else {}


def _ask_for_a_penalty(target: Site, options: ReadOptions) -> None:
    table, row = target
    cause = (
        "only some targets are required, and this one has no penalty; "
        "say what it costs to leave it out, by --penalty COST or a column penalty, or give --cover"
    )
    options.account.ask("optional-targets", str(table.error(row, "required", cause)))


def check_period(
    penalty: units.Statement | None, cost: units.Statement | None, options: ReadOptions
) -> None:
    """A revenue is often for a month or a year, and a cost of building is not."""
    if penalty is None or not penalty.unit.per or penalty.unit.is_a_rate:
        return
    if cost is None or not cost.unit.per:
        cause = f"these are for each {brief(penalty.unit.per)}, so all costs and rates must be too"
        options.account.ask("scaled-costs", f"{penalty.place}: {cause}")
