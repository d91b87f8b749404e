"""Our own instance file, which holds everything that an instance can have.

Version 1 has an object for each site, and matrices. `instance_columns` has versions 2 and 3.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from sts_models.formats.instances import instance_columns
from sts_models.formats.instances.instance_columns import InstanceFile, axes_given
from sts_models.formats.json_values import Fields, Id, Number, check_header, checked, matrix
from sts_models.formats.json_writing import json_lines, matrix_rows
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.source import WHAT_WE_READ, Source
from sts_models.problem import size_limits
from sts_models.problem.arguments.attributes import RATES
from sts_models.problem.instance import Instance, built
from sts_models.support.arrays import Floats
from sts_models.support.errors import InputError, UnknownFormatError, unknown
from sts_models.support.geometry import AXES
from sts_models.support.output import StrPath, plain, write_lines

FORMAT = "sts-instance"
VERSION = 3
# A larger sparse instance would be tens of megabytes of null in version 1.
MOST_CELLS_OF_SPARSE = 10_000_000
_TEXTS = ("name", "metric", "rounding")
_DISTANCES = ("access_distances", "backbone_distances")
_FIELD_OF_VERSION_2 = re.compile(r"unknown field '(capacity|load|max_hubs|\w+_links)'")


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


class _Version1(InstanceFile, kw_only=True):
    targets: list[_Target]
    hubs: list[_Hub]
    access_costs: list[Any] | None = None
    backbone_costs: list[Any] | None = None
    access_distances: list[Any] | None = None
    backbone_distances: list[Any] | None = None


def recognises(source: Source) -> bool:
    return source.head.startswith(("{", "[[", "[{", "[]", "[\n", "//", "/*"))


def read(source: Source, _: ReadOptions) -> Instance:
    size_limits.check_rows(source.count(b'"id"'), size_limits.MAX_TABLE_ROWS)  # before parsing
    if not isinstance(source.json, dict) or not source.json.keys() & {"format", "hubs"}:
        raise UnknownFormatError(f"this JSON has no field 'hubs'; {WHAT_WE_READ}")
    version = check_header(source.json, FORMAT, VERSION)
    try:
        file = checked(source.json, _Version1 if version == 1 else instance_columns.Lists)
    except InputError as error:
        is_newer = _FIELD_OF_VERSION_2.search(str(error)) or "access_links" in source.json
        if version == 1 and is_newer:
            cause = str(error).partition(";")[0]
            error.args = (f'{cause}: it needs "version": 2; see sts convert --to json-links',)
        raise
    del source.json  # it may take gigabytes
    rules: dict[str, Any] = {"name": source.name, "metric": "euclidean"}
    rules |= {name: rule for name in (*_TEXTS, *RATES) if (rule := getattr(file, name)) is not None}
    if rules["metric"] not in AXES:
        raise unknown("metric", rules["metric"], AXES)
    arguments = _arguments if version == 1 else instance_columns.column_arguments
    return built(**arguments(file, rules["metric"]), **rules)


def _arguments(file: _Version1, metric: str) -> dict[str, Any]:
    """The arguments of `Instance` for the sites and links of version 1."""
    targets = file.targets
    hubs = file.hubs
    advice = "; version 2 lists the links, and takes more"
    size_limits.check_size(len(targets), len(hubs), advice=advice)
    matrices = {}
    for name in ("access_costs", "backbone_costs", *_DISTANCES):
        if (given := getattr(file, name)) is not None:
            rows = len(targets) if name.startswith("access") else len(hubs)
            matrices[name] = matrix(given, name, rows, len(hubs))
    return matrices | {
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


def write(instance: Instance, path: StrPath) -> None:
    """Write version 1 where that is practical, as earlier releases read it too."""
    if _needs_lists(instance):
        write_lists(instance, path)
    else:
        _write_matrices(instance, path)


def write_lists(instance: Instance, path: StrPath) -> None:
    """Write version 2, or version 3 if the instance has what only that can hold."""
    version = 3 if instance_columns.needs_version_3(instance) else 2
    fields = _header(instance, version) | instance_columns.fields_of(instance)
    write_lines(path, json_lines(fields))


def _needs_lists(instance: Instance) -> bool:
    if instance_columns.has_limit_fields(instance):
        return True
    if instance.num_junctions or not instance.fits_matrices:
        return True
    cells = (instance.num_targets + instance.num_hubs) * instance.num_hubs
    if not instance.is_sparse or cells <= MOST_CELLS_OF_SPARSE:
        return False
    # Its other kind of link may be a matrix that is too full for a list.
    return instance_columns.links_to_list(instance) <= size_limits.MAX_SPARSE_LINKS


def _header(instance: Instance, version: int) -> dict[str, Any]:
    fields: dict[str, Any] = {"format": FORMAT, "version": version}
    fields |= {name: getattr(instance, name) for name in _TEXTS}
    return fields | {name: plain(getattr(instance, name)) for name in RATES}


def _write_matrices(instance: Instance, path: StrPath) -> None:
    fields = _header(instance, 1)
    fields["targets"] = _target_objects(instance)
    fields["hubs"] = _hub_objects(instance)
    for name in (*instance.given_matrices, *_DISTANCES):
        if (values := getattr(instance, name)) is not None:
            fields[name] = matrix_rows(values)
    write_lines(path, json_lines(fields))


def _target_objects(instance: Instance) -> Iterator[dict[str, Any]]:
    sites = _site_objects(instance.target_ids, instance.target_points, instance.metric)
    for site, weight in zip(sites, instance.weights):
        if weight != 1:
            site["weight"] = plain(weight)
        yield site


def _hub_objects(instance: Instance) -> Iterator[dict[str, Any]]:
    sites = _site_objects(instance.hub_ids, instance.hub_points, instance.metric)
    for site, cost, is_required in zip(sites, instance.hub_costs, instance.required):
        site["cost"] = plain(cost)
        if is_required:
            site["required"] = True
        yield site


def _site_objects(
    ids: tuple[str, ...], points: Floats | None, metric: str
) -> Iterator[dict[str, Any]]:
    for index, name in enumerate(ids):
        place = () if points is None else zip(AXES[metric], map(plain, points[index]))
        yield {"id": name, **dict(place)}
