"""What an instance remembers of its tables of sites: where its data came from, and the rest."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from sts_models.formats.other_columns import simple_cell, writable_text
from sts_models.formats.tables import bookkeeping, cells
from sts_models.formats.tables.headings import ADDED_IDS, ADDED_NUMBERS, FEATURE_NUMBERS
from sts_models.formats.tables.site_kinds import Site, Sites, tables_of
from sts_models.formats.tables.table import Table
from sts_models.formats.units import PORTS, Statement
from sts_models.problem.gaps import format_cost
from sts_models.problem.instance import Instance
from sts_models.problem.provenance import Provenance
from sts_models.support.errors import InputError, brief, counted
from sts_models.support.output import distinct_names, plain

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})([.,][0-9]+)?([eE][+-][0-9]{1,2})?")
_FLAGS = {"true": True, "false": False}


class SiteUnits(NamedTuple):
    """The units that the tables state."""

    money: Statement | None
    weight: Statement | None
    plane: Statement | None  # that of x and y
    limit: Statement | None  # that of capacities and loads
    penalty: Statement | None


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
    if penalties := _columns(targets, "penalty", units.penalty):
        facts["penalties"] = penalties
    elif instance.given_penalties is not None:
        facts["penalties"] = "0 for each target that is not required"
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
    columns: dict[str, dict[str, Any]] = {}
    for table in tables_of(sites):
        rows = {name: row for name, (its, (_, row)) in zip(ids, sites) if its is table}
        spare = table.spare_columns()
        for column, heading in zip(spare, distinct_names(map(table.heading, spare))):
            every = ((name, cells.at(row, column)) for name, row in rows.items())
            filled = {name: cell for name, cell in every if cells.text(cell)}
            if table.is_text_file:
                filled = _typed(filled, table)
            for name, cell in filled.items():
                columns.setdefault(writable_text(heading), {})[name] = simple_cell(cell)
    return columns


def _typed(texts: dict[str, str], table: Table) -> dict[str, Any]:
    """A text file's column as a workbook has it: numbers or flags if it holds only those.

    Codes stay text, such as 007, or 1.10 beside 1.1.
    """
    given = {name: text.strip() for name, text in texts.items() if not cells.is_not_given(text)}
    distinct = set(given.values())
    values: dict[str, Any] = {text: _FLAGS.get(text.lower()) for text in distinct}
    if None in values.values():
        if not all(map(_PLAIN_NUMBER.fullmatch, distinct)):
            return texts
        try:
            values = {text: plain(value) for text, value in table.numbers_in(distinct).items()}
        except InputError:  # the decimal mark is in doubt
            return texts
        fractions = [value for value in values.values() if value % 1]
        if len(set(fractions)) < len(fractions):
            return texts
    return {name: values[text] for name, text in given.items()} or texts
