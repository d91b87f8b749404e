"""Our own instance file, which holds everything that an instance can have.

Version 1 has an object for each site. `instance_columns` has the lists of the later ones.
"""

import datetime
import re
from collections.abc import Sequence
from typing import Any

import msgspec

from sts_models.formats.instances import instance_columns
from sts_models.formats.instances.instance_columns import InstanceFile, axes_given, matrices_in
from sts_models.formats.json_values import Fields, Id, Number, check_header, checked
from sts_models.formats.json_writing import json_lines, long_list
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.source import WHAT_WE_READ, Source
from sts_models.formats.units import LENGTHS, LENGTHS_AND_TIMES
from sts_models.problem import size_limits
from sts_models.problem.arguments.attributes import RATES
from sts_models.problem.instance import Instance, built
from sts_models.problem.own_data import listed
from sts_models.problem.provenance import Provenance
from sts_models.support.errors import InputError, UnknownFormatError, unknown
from sts_models.support.geometry import AXES
from sts_models.support.output import StrPath, plain, write_lines

FORMAT = "sts-instance"
VERSION = 3
_TEXTS = ("name", "metric", "rounding")
_NOTES = ("length_unit", "plane_unit", "recipe", "closed")
_LATER_FIELD = re.compile(
    r"unknown field '(capacity|load|max_hubs|penalty|cover|data|\w+_(links|table|unit))'"
)


class _Site(Fields, kw_only=True):
    id: Id
    x: Number | None = None
    y: Number | None = None
    lon: Number | None = None
    lat: Number | None = None


class _Target(_Site, kw_only=True):
    weight: Number | None = None


class _Hub(_Site, kw_only=True):
    cost: Number
    required: bool | None = None


class _Recipe(Fields, kw_only=True):
    family: str
    hub_cost: tuple[Number, Number]
    backbone_rate: Number
    seed: int


class _Version1(InstanceFile, kw_only=True):
    targets: list[_Target]
    hubs: list[_Hub]


class _Lists(instance_columns.Lists, kw_only=True):
    data: dict[str, Any] | None = None
    hub_table: dict[str, list[Any]] | None = None
    target_table: dict[str, list[Any]] | None = None
    length_unit: str = ""
    plane_unit: str = ""
    recipe: _Recipe | None = None
    closed: tuple[str, ...] = ()


def recognises(source: Source) -> bool:
    return source.head.startswith(("{", "[[", "[{", "[]", "[\n", "//", "/*"))


def read(source: Source, _: ReadOptions) -> Instance:
    size_limits.check_rows(source.count(b'"id"'), size_limits.MAX_TABLE_ROWS)  # before parsing
    if not isinstance(source.json, dict) or not source.json.keys() & {"format", "hubs"}:
        raise UnknownFormatError(f"this JSON has no field 'hubs'; {WHAT_WE_READ}")
    version = check_header(source.json, FORMAT, VERSION)
    try:
        file = checked(source.json, _Version1 if version == 1 else _Lists)
    except InputError as error:
        is_newer = _LATER_FIELD.search(str(error)) or "access_links" in source.json
        if version == 1 and is_newer:
            cause = str(error).partition(";")[0]
            error.args = (f'{cause}: it needs "version": {VERSION}, which sts convert writes',)
        raise
    del source.json  # it may take gigabytes
    rules: dict[str, Any] = {"name": source.name, "metric": "euclidean"}
    rules |= {name: rule for name in (*_TEXTS, *RATES) if (rule := getattr(file, name)) is not None}
    if rules["metric"] not in AXES:
        raise unknown("metric", rules["metric"], AXES)
    if version == 1:
        return built(**_arguments(file, rules["metric"]), **rules)
    arguments = instance_columns.column_arguments(file, rules["metric"])
    own = {name: getattr(file, name) for name in ("data", "hub_table", "target_table")}
    return built(**arguments, **rules, **own, provenance=_provenance(file))


def _provenance(file: _Lists) -> Provenance:
    for name, known in (("length_unit", LENGTHS_AND_TIMES), ("plane_unit", LENGTHS)):
        if (unit := getattr(file, name)) and unit not in known:
            raise unknown(name, unit, dict.fromkeys(each.name for each in known.values()))
    recipe = {} if file.recipe is None else msgspec.structs.asdict(file.recipe)
    return Provenance(
        length_unit=file.length_unit, plane_unit=file.plane_unit, recipe=recipe, closed=file.closed
    )


def _arguments(file: _Version1, metric: str) -> dict[str, Any]:
    """The arguments of `Instance` for the sites and links of version 1."""
    targets = file.targets
    hubs = file.hubs
    advice = "; version 3 can list the links, and takes more"
    size_limits.check_size(len(targets), len(hubs), advice=advice)
    return matrices_in(file, len(targets), len(hubs)) | {
        "target_ids": [str(target.id) for target in targets],
        "hub_ids": [str(hub.id) for hub in hubs],
        "weights": [1 if target.weight is None else target.weight for target in targets],
        "hub_costs": [hub.cost for hub in hubs],
        "required": [bool(hub.required) for hub in hubs],
        "target_points": _points(targets, "targets", metric),
        "hub_points": _points(hubs, "hubs", metric),
    }


def _points(sites: Sequence[_Site], place: str, metric: str) -> list[Any] | None:
    points = [axes_given(site, metric, f"{place}[{index}]") for index, site in enumerate(sites)]
    if not any(points):
        return None
    if None in points:
        raise InputError(f"{place}[{points.index(None)}].{AXES[metric][0]} is missing")
    return points


def write(instance: Instance, path: StrPath, *, lists_all_links: bool = False) -> None:
    fields: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    fields |= {name: getattr(instance, name) for name in _TEXTS}
    fields |= {name: plain(getattr(instance, name)) for name in RATES}
    provenance = instance.provenance
    notes = {name: getattr(provenance, name) for name in _NOTES}
    notes["data"] = instance.data
    fields |= {name: note for name, note in notes.items() if note}
    fields |= instance_columns.fields_of(instance, lists_all_links=lists_all_links)
    for kind in ("target", "hub"):
        columns = listed(getattr(provenance, f"{kind}_columns"), getattr(instance, f"{kind}_ids"))
        if columns:
            fields[f"{kind}_table"] = {
                heading: long_list(list(map(_json_cell, cells)))
                for heading, cells in columns.items()
            }
    write_lines(path, json_lines(fields))


def _json_cell(cell: Any) -> Any:
    return cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else cell
