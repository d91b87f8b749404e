"""Writing an instance as a site table."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sts_models.formats.instances.plausibility import look_like_degrees
from sts_models.formats.other_columns import distinct_headings, sheet_cell, simple_cell
from sts_models.formats.tables import sheets
from sts_models.formats.tables.headings import has_role
from sts_models.formats.tables.pair_values import FORBIDDEN
from sts_models.formats.units import LENGTHS
from sts_models.problem.instance import Instance, rebuilt
from sts_models.problem.links import LINK_KINDS, Entries, Links
from sts_models.problem.own_data import listed
from sts_models.problem.size_limits import MAX_TABLE_ROWS
from sts_models.support.errors import InputError
from sts_models.support.geometry import AXES
from sts_models.support.output import StrPath, plain

_DEFAULT_RULES = {"rounding": "none", "access_rate": 1, "backbone_rate": 1}


def write_site_table(instance: Instance, path: StrPath, delimiter: str = ",") -> None:
    implied = _by_coordinates(instance)
    if implied is None or _link_rows(instance, implied, path):
        raise InputError(
            f"{path}: these costs do not follow from coordinates; write xlsx or JSON instead"
        )
    sheets.write_csv(path, _site_rows(instance), delimiter)


def write_site_workbook(instance: Instance, path: StrPath) -> None:
    if instance.num_targets + instance.num_hubs >= MAX_TABLE_ROWS:
        raise InputError(f"{path}: too many sites for a table; write JSON instead")
    content: dict[str, sheets.Rows] = {"sites": _site_rows(instance)}
    implied: Instance | None
    if _lists_lengths(instance):
        content["distances"] = _distance_rows(instance)
        implied = rebuilt(instance, access_costs=None, backbone_costs=None)
    else:
        implied = _by_coordinates(instance)
    links = _link_rows(instance, implied, path)
    if links or implied is None:
        content["links"] = [["from", "to", "cost", "type"], *links]
    sheets.write_xlsx(path, content)


def _has_points(instance: Instance) -> bool:
    return instance.target_points is not None and instance.hub_points is not None


def _by_coordinates(instance: Instance) -> Instance | None:
    """What its site table would give alone; None if that gives no link a cost."""
    if not _has_points(instance) or not instance.fits_matrices:
        return None
    matrices = (f"{kind}_{what}" for kind in LINK_KINDS for what in ("costs", "distances"))
    return rebuilt(instance, **dict.fromkeys(matrices))


def _lists_lengths(instance: Instance) -> bool:
    """Whether it has given lengths, and a sheet can hold one for every pair."""
    are_given = [instance.given_lengths(kind) is not None for kind in LINK_KINDS]
    pairs = instance.num_hubs * (instance.num_targets + (instance.num_hubs - 1) / 2)
    is_complete = all(are_given) or (any(are_given) and _has_points(instance))
    return is_complete and pairs < MAX_TABLE_ROWS


def _distance_rows(instance: Instance) -> Iterator[list[Any]]:
    """The sheet of distances. It has every pair, since reading asks about a few missing ones."""
    unit = instance.provenance.length_unit
    yield ["from", "to", f"distance ({unit})" if unit else "distance", "type"]
    for kind in LINK_KINDS:
        is_listed = np.ones(instance.links(kind).shape, bool)
        rows, hubs = np.nonzero(np.triu(is_listed, 1) if kind == "backbone" else is_listed)
        given = instance.given_lengths(kind)
        lengths = instance.lengths_of(kind, rows, hubs) if given is None else given.at(rows, hubs)
        assert lengths is not None
        yield from _pair_rows(instance, kind, Entries(rows, hubs, lengths))


def _pair_rows(instance: Instance, kind: str, entries: Entries) -> Iterator[list[Any]]:
    ids = instance.hub_ids if kind == "backbone" else instance.target_ids
    for row, hub, value in zip(*(array.tolist() for array in entries)):
        shown = FORBIDDEN if value == np.inf else plain(value)
        yield [ids[row], instance.hub_ids[hub], shown, kind]


def _cell(number: float) -> int | float | str:
    """A number to write. A fourth decimal keeps 1.234 from being read as 1234."""
    value = plain(number)
    return _FourDecimals(value) if len(str(value).partition(".")[2]) == 3 else value


class _FourDecimals(float):
    def __repr__(self) -> str:
        return f"{self:.4f}"


def _site_rows(instance: Instance) -> Iterator[list[Any]]:
    axes = AXES[instance.metric] if _has_points(instance) else ()
    rules = {
        name: getattr(instance, name)
        for name, default in _DEFAULT_RULES.items()
        if getattr(instance, name) != default
    }
    rule_cells = [rule if isinstance(rule, str) else _cell(rule) for rule in rules.values()]
    limits = _limit_columns(instance)
    headings = [*_axis_headings(instance, axes), "cost", "required", "weight"]
    unit = instance.provenance.length_unit
    per_unit = f" (/{unit})" if unit in LENGTHS and unit != "km" else ""
    headings += (name if name == "rounding" else name + per_unit for name in rules)
    further = limits | _own_columns(instance)
    yield ["id", "type", *headings, *further]
    further_cells = zip(*further.values())
    for kind in ("hub", "target"):
        for index, name in enumerate(getattr(instance, f"{kind}_ids")):
            point = map(_cell, getattr(instance, f"{kind}_points")[index]) if axes else ()
            if kind == "hub":
                required = "yes" if instance.required[index] else "no"
                own = [_cell(instance.hub_costs[index]), required, None]
            else:
                own = [None, None, _cell(instance.weights[index])]
            yield [name, kind, *point, *own, *rule_cells, *next(further_cells, ())]


def _axis_headings(instance: Instance, axes: Sequence[str]) -> list[str]:
    """On a plane, they keep their unit, and say so if they could be taken for degrees."""
    unit = instance.provenance.plane_unit
    if not any(map(instance.given_lengths, LINK_KINDS)):
        unit = unit or instance.provenance.length_unit
    if "x" in axes and not unit:
        points = np.vstack([instance.hub_points, instance.target_points])  # type: ignore[list-item]
        unit = "plane" if look_like_degrees(points) else ""
    return [f"{axis} ({unit})" if unit and "x" in axes else axis for axis in axes]


def _limit_columns(instance: Instance) -> dict[str, list[Any]]:
    """Heading → a cell for each hub, and then for each target."""
    sites = instance.num_hubs + instance.num_targets
    columns: dict[str, list[Any]] = {}
    if instance.capacities is not None:
        capacities = [None if each == np.inf else _cell(each) for each in instance.capacities]
        columns["capacity"] = [*capacities, *[None] * instance.num_targets]
    if instance.given_loads is not None:
        columns["load"] = [*[None] * instance.num_hubs, *map(_cell, instance.given_loads)]
    if instance.max_hubs is not None:
        columns["max_hubs"] = [instance.max_hubs] * sites
    if instance.given_penalties is not None:
        none = "inf" if instance.is_optional.sum() == 0 else None  # an empty column has no role
        penalties = [none if each == np.inf else _cell(each) for each in instance.given_penalties]
        columns["penalty"] = [*[None] * instance.num_hubs, *penalties]
    if instance.cover is not None:
        columns["cover"] = [_cell(instance.cover)] * sites
    return columns


def _own_columns(instance: Instance) -> dict[str, list[Any]]:
    """As `_limit_columns`. A heading that would be read in a role gets `own` in front."""
    provenance = instance.provenance
    of_hubs = listed(provenance.hub_columns, instance.hub_ids)
    of_targets = listed(provenance.target_columns, instance.target_ids)
    given = list(of_hubs | of_targets)
    wanted = (f"own {heading}" if has_role(heading) else heading for heading in given)
    columns = {}
    for heading, written in zip(given, distinct_headings(wanted, ())):
        cells = of_hubs.get(heading, [None] * instance.num_hubs)
        cells += of_targets.get(heading, [None] * instance.num_targets)
        columns[written] = [
            _cell(cell) if isinstance(cell, float) else sheet_cell(simple_cell(cell))
            for cell in cells
        ]
    return columns


def _link_rows(instance: Instance, implied: Instance | None, path: StrPath) -> list[list[Any]]:
    """The links whose costs differ from those that the other sheets imply."""
    rows: list[list[Any]] = []
    for kind in LINK_KINDS:
        links = instance.links(kind)
        parts = [links.each_once()] if implied is None else _differences(links, implied.links(kind))
        for entries in parts:
            if len(rows) + len(entries.row) >= MAX_TABLE_ROWS:
                raise InputError(f"{path}: too many links for a table; write JSON instead")
            rows += _pair_rows(instance, kind, entries)
    return rows


def _differences(links: Links, implied: Links) -> Iterator[Entries]:
    """The links that differ, a few rows at a time. A backbone link runs from its lower hub."""
    first_row = 0
    for block, other in zip(links.blocks(), implied.blocks(), strict=True):
        differs = block != other
        rows, hubs = np.nonzero(np.triu(differs, first_row + 1) if links.is_backbone else differs)
        yield Entries(first_row + rows, hubs, block[rows, hubs])
        first_row += len(block)
