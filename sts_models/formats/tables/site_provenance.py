"""What an instance remembers of its tables of sites: where its data came from, and the rest."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sts_models.formats.tables import bookkeeping, cells
from sts_models.formats.tables.headings import ADDED_IDS, ADDED_NUMBERS, FEATURE_NUMBERS
from sts_models.formats.tables.site_kinds import Site, Sites, tables_of
from sts_models.formats.units import PORTS, Statement
from sts_models.problem.gaps import format_cost
from sts_models.problem.instance import Instance
from sts_models.problem.provenance import Provenance
from sts_models.support.errors import brief, counted
from sts_models.support.output import distinct_names


class SiteUnits(NamedTuple):
    """The units that the tables state."""

    money: Statement | None
    weight: Statement | None
    plane: Statement | None  # that of x and y
    limit: Statement | None  # that of capacities and loads


def provenance(
    instance: Instance, sites: Sites, units: SiteUnits, default_cost: float | None
) -> Provenance:
    hubs = sites["hub"]
    targets = sites["target"]
    counts = [
        f"{counted(len(listed), kind)} from {bookkeeping.titles(tables_of(listed))}"
        for kind, listed in sites.items()
        if listed
    ]
    facts = {"read": "; ".join(counts)}
    if ids := _origins_of_ids([*hubs, *targets]):
        facts["ids"] = ids
    costs = [_columns(hubs, "cost", units.money)]
    if default_cost is not None:
        costs.append(f"{format_cost(default_cost)} for each hub that has none")
    if hubs:
        facts["hub costs"] = "; ".join(filter(None, costs))
    if instance.required.any():
        required = counted(int(instance.required.sum()), "hub")
        facts["required"] = f"{required}, by {_columns(hubs, 'required') or '--shared-access'}"
    facts["weights"] = "1 for each target, as no column gives them"
    if weights := _columns(targets, "weight", units.weight):
        facts["weights"] = f"{weights}; {format_cost(float(instance.weights.sum()))} in all"
    if instance.capacities is not None:
        facts["capacities"] = _columns(hubs, "capacity", units.limit)
    if loads := _columns(targets, "load", units.limit):
        facts["loads"] = loads
    return Provenance(
        facts=facts,
        plane_unit=units.plane.unit.name if units.plane else "",
        hub_columns=_other_columns(hubs, instance.hub_ids[: len(hubs)]),
        target_columns=_other_columns(targets, instance.target_ids),
    )


def _origins_of_ids(sites: list[Site]) -> str:
    """Where ids came from that are features' numbers or counted, as the two are easily confused."""
    origins = []
    for table in tables_of(sites):
        heading = table.heading_of("id")
        origin = table.sheet.id_origin if heading in (ADDED_NUMBERS, ADDED_IDS) else ""
        if cells.keyword(heading) in FEATURE_NUMBERS:
            origin = f"column {brief(heading)}"
        if origin:
            origins.append(f"{origin} in {table.sheet.title}")
    return "; ".join(origins)


def _columns(sites: list[Site], role: str, stated: Statement | None = None) -> str:
    """The columns that have this role, and their unit, in words. Empty if there are none."""
    headings = [brief(table.heading_of(role)) for table in tables_of(sites) if role in table]
    if not headings:
        return ""
    in_unit = f", in {stated.unit.name}" if stated and stated.unit != PORTS else ""
    return f"column {' and '.join(dict.fromkeys(headings))}{in_unit}"


def _other_columns(sites: list[Site], ids: Sequence[str]) -> dict[str, dict[str, Any]]:
    """The cells of the columns without a role, by heading and then by id."""
    headings = {}
    for table in tables_of(sites):
        spare = table.spare_columns()
        headings[table] = dict(zip(spare, distinct_names(map(table.heading, spare))))
    columns: dict[str, dict[str, Any]] = {}
    for name, (table, (_, row)) in zip(ids, sites, strict=True):
        for column, heading in headings[table].items():
            if column < len(row) and cells.text(row[column]):
                columns.setdefault(heading, {})[name] = row[column]
    return columns
