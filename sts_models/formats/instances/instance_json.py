"""Our own instance file, which holds everything that an instance can have.

Version 1 has an object for each site, and matrices. `instance_columns` has version 2.
"""

from collections.abc import Iterator
from typing import Any

from sts_models import size_limits
from sts_models.arguments.instance_attributes import RATES
from sts_models.formats import json_values as values
from sts_models.formats.instances import instance_columns
from sts_models.formats.output import plain, write_lines
from sts_models.formats.read_options import ReadOptions, StrPath
from sts_models.formats.source import Source
from sts_models.instance import Instance
from sts_models.support.arrays import Floats
from sts_models.support.errors import InputError, unknown
from sts_models.support.geometry import AXES

FORMAT = "sts-instance"
VERSION = 2
# A larger sparse instance would be tens of megabytes of null in version 1.
MOST_CELLS_OF_SPARSE = 10_000_000
_TEXTS = ("name", "metric", "rounding")
_FIELDS = ("format", "version", *_TEXTS, *RATES, "targets", "hubs")
_DISTANCES = ("access_distances", "backbone_distances")
_MATRICES = ("access_costs", "backbone_costs", *_DISTANCES)
_FIELDS_OF_VERSION = {1: _MATRICES, 2: instance_columns.FIELDS}

Sites = list[tuple[str, dict[str, Any]]]  # each with its place in the file


def recognises(source: Source) -> bool:
    return source.head.startswith(("{", "[[", "[{", "[]", "[\n", "//", "/*"))


def read(source: Source, _: ReadOptions) -> Instance:
    fields = values.without_nulls(source.json, "the file")
    version = values.check_header(fields, FORMAT, VERSION)
    _check_fields(fields, version)
    rules: dict[str, Any] = {"name": source.name, "metric": "euclidean"}
    rules |= {name: values.expect(fields[name], str, name) for name in _TEXTS if name in fields}
    rules |= {name: values.number(fields[name], name) for name in RATES if name in fields}
    if rules["metric"] not in AXES:
        raise unknown("metric", rules["metric"], AXES)
    arguments = _arguments if version == 1 else instance_columns.column_arguments
    return Instance(**arguments(fields, rules["metric"]), **rules)


def _check_fields(fields: dict[str, Any], version: int) -> None:
    for other, names in _FIELDS_OF_VERSION.items():
        for name in names:
            if other != version and name in fields:
                raise InputError(f'{name} needs "version": {other}')
    values.check_fields(fields, (*_FIELDS, *_FIELDS_OF_VERSION[version]))


def _arguments(fields: dict[str, Any], metric: str) -> dict[str, Any]:
    """The arguments of `Instance` for the sites and links of version 1."""
    num_targets = len(values.expect(fields.get("targets"), list, "targets"))
    num_hubs = len(values.expect(fields.get("hubs"), list, "hubs"))
    advice = "; version 2 lists the links, and takes more"
    size_limits.check_size(num_targets, num_hubs, advice=advice)
    targets = _sites(fields, "targets", ("id", "weight"), metric)
    hubs = _sites(fields, "hubs", ("id", "cost", "required"), metric)
    matrices = {}
    for name in _MATRICES:
        if name in fields:
            rows = num_targets if name.startswith("access") else num_hubs
            matrices[name] = values.matrix(fields[name], name, rows, num_hubs)
    return matrices | {
        "target_ids": [values.identifier(site.get("id"), f"{at}.id") for at, site in targets],
        "hub_ids": [values.identifier(site.get("id"), f"{at}.id") for at, site in hubs],
        "weights": [values.number(site.get("weight", 1), f"{at}.weight") for at, site in targets],
        "hub_costs": [values.number(site.get("cost"), f"{at}.cost") for at, site in hubs],
        "required": [
            values.expect(site.get("required", False), bool, f"{at}.required") for at, site in hubs
        ],
        "target_points": _points(targets, AXES[metric]),
        "hub_points": _points(hubs, AXES[metric]),
    }


def _sites(fields: dict[str, Any], kind: str, known: tuple[str, ...], metric: str) -> Sites:
    sites = []
    for index, entry in enumerate(fields[kind]):
        place = f"{kind}[{index}]"
        site = values.without_nulls(entry, place)
        instance_columns.check_axes(site, metric, place)
        for name in site.keys() & {"capacity", "load"}:
            raise InputError(f'{place}: {name} needs "version": 2; see sts convert --to json-links')
        values.check_fields(site, known + AXES[metric], place)
        sites.append((place, site))
    return sites


def _points(sites: Sites, axes: tuple[str, str]) -> list[list[float]] | None:
    if not any(site.keys() & axes for _, site in sites):
        return None
    return [[values.number(site.get(axis), f"{at}.{axis}") for axis in axes] for at, site in sites]


def write(instance: Instance, path: StrPath) -> None:
    """Write version 1 where that is practical, as earlier releases read it too."""
    if _needs_lists(instance):
        write_lists(instance, path)
    else:
        _write_matrices(instance, path)


def write_lists(instance: Instance, path: StrPath) -> None:
    """Write version 2."""
    fields = _header(instance, 2) | instance_columns.fields_of(instance)
    write_lines(path, values.json_lines(fields))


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
        if (matrix := getattr(instance, name)) is not None:
            fields[name] = values.matrix_rows(matrix)
    write_lines(path, values.json_lines(fields))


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
