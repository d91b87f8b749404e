"""A design as planners keep it: a table of targets, each with its hub."""

from collections.abc import Sequence
from itertools import compress, islice, permutations
from typing import Any

from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import cells
from sts_models.formats.tables.footers import drop_footer
from sts_models.formats.tables.headings import HEADING_COLUMNS, Headings
from sts_models.formats.tables.sheets import TITLE_ROWS, Sheet
from sts_models.formats.tables.table import Table
from sts_models.problem.instance import Instance
from sts_models.problem.site_names import SiteNames
from sts_models.support.errors import brief, unknown

HEADINGS = Headings(
    id="target targetid home homeid house customer customerid | building site id | name address",
    hub="hub hubid cabinet cabinetid assignedto servedby | facility depot",
)


def assignment_in(sheet: Sheet, instance: Instance) -> list[int | None] | None:
    """Each target's hub, if this is such a table. Its headings say so, or else its first rows."""
    targets = SiteNames(instance.target_ids)
    hubs = SiteNames(instance.hub_ids)
    table = Table(_with_known_headings(sheet, targets, hubs), HEADINGS, ReadOptions())
    if len(table.columns) < 2 or all(targets.find(table.text(r, "id")) is None for r in table.rows):
        return None
    drop_footer(table)
    table.check_layout()
    assignment: list[int | None] = [None] * instance.num_targets
    for row in table.rows:
        name = table.text(row, "id")
        if (target := targets.find(name)) is None:
            raise table.error(row, "id", str(unknown("target", name, instance.target_ids)))
        if not table.gives(row, "hub"):
            continue
        if (hub := hubs.find(table.text(row, "hub"))) is None:
            listed = compress(instance.hub_ids, ~instance.junctions)
            raise table.error(row, "hub", str(unknown("hub", table.text(row, "hub"), listed)))
        if assignment[target] not in (None, hub):
            raise table.error(row, "id", f"target {brief(name)} is assigned twice")
        assignment[target] = hub
    return assignment


def _with_known_headings(sheet: Sheet, targets: SiteNames, hubs: SiteNames) -> Sheet:
    """If its headings are others, or missing, ours go above the first row with a target and a hub.

    A bare number counts as neither, since it may be that of the row.
    """
    rows = list(sheet.rows)
    if any(HEADINGS.count(row) == 2 for _, row in islice(rows, TITLE_ROWS)):
        return sheet._replace(rows=rows)
    for place, (number, row) in enumerate(islice(rows, TITLE_ROWS)):
        if header := _headings_for(row, targets, hubs):
            width = max(len(own) for _, own in rows[max(place - 1, 0) : place + 1])
            header += [None] * (width - len(header))
            return sheet._replace(rows=[(number - 1, header), *rows[place:]])
    return sheet._replace(rows=[])


def _headings_for(row: Sequence[Any], targets: SiteNames, hubs: SiteNames) -> list[str | None]:
    names = list(map(cells.text, row[:HEADING_COLUMNS]))
    is_hub = [hubs.find(name) is not None for name in names]
    is_target = [targets.find(name) is not None and not name.isdigit() for name in names]
    for target, hub in permutations(compress(range(len(names)), map(max, is_hub, is_target)), 2):
        if is_target[target] and not is_hub[target] and is_hub[hub]:
            return [{target: "target", hub: "hub"}.get(column) for column in range(len(names))]
    return []
