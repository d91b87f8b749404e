"""Our own instance file, which holds everything that an instance can have."""

from collections.abc import Iterator
from typing import Any

from sts_models.arrays import Floats
from sts_models.errors import InputError, unknown
from sts_models.formats import json_values as values
from sts_models.formats.options import ReadOptions, StrPath
from sts_models.formats.output import plain, write_lines
from sts_models.formats.source import Source
from sts_models.geometry import AXES
from sts_models.instance import Instance
from sts_models.limits import check_size

FORMAT, VERSION = "sts-instance", 1
_TEXTS, _RATES = ("name", "metric", "rounding"), ("access_rate", "backbone_rate")
_FIELDS = ("format", "version", *_TEXTS, *_RATES, "targets", "hubs")
_MATRICES = ("access_costs", "backbone_costs", "access_distances", "backbone_distances")

Sites = list[tuple[str, dict[str, Any]]]  # each with its place in the file


def recognises(source: Source) -> bool:
    return source.head.startswith(("{", "[[", "[{", "[]", "[\n", "//", "/*"))


def read(source: Source, _: ReadOptions) -> Instance:
    fields = _without_nulls(source.json, "the file")
    values.check_header(fields, FORMAT, VERSION)
    values.check_fields(fields, _FIELDS + _MATRICES)
    rules: dict[str, Any] = {"name": source.name, "metric": "euclidean"}
    rules |= {name: values.expect(fields[name], str, name) for name in _TEXTS if name in fields}
    rules |= {name: values.number(fields[name], name) for name in _RATES if name in fields}
    if rules["metric"] not in AXES:
        raise unknown("metric", rules["metric"], AXES)
    check_size(*(len(values.expect(fields.get(kind), list, kind)) for kind in ("targets", "hubs")))
    axes = AXES[rules["metric"]]
    targets = _sites(fields, "targets", ("id", "weight"), axes)
    hubs = _sites(fields, "hubs", ("id", "cost", "required"), axes)
    for name, sites in zip(_MATRICES, (targets, hubs) * 2, strict=True):
        if name in fields:
            rules[name] = values.matrix(fields[name], name, len(sites), len(hubs))
    return Instance(
        target_ids=[values.identifier(site.get("id"), f"{at}.id") for at, site in targets],
        hub_ids=[values.identifier(site.get("id"), f"{at}.id") for at, site in hubs],
        weights=[values.number(site.get("weight", 1), f"{at}.weight") for at, site in targets],
        hub_costs=[values.number(site.get("cost"), f"{at}.cost") for at, site in hubs],
        required=[
            values.expect(s.get("required", False), bool, f"{at}.required") for at, s in hubs
        ],
        target_points=_points(targets, axes),
        hub_points=_points(hubs, axes),
        **rules,
    )


def _without_nulls(value: Any, place: str) -> dict[str, Any]:
    return {k: v for k, v in values.expect(value, dict, place).items() if v is not None}


def _sites(
    fields: dict[str, Any], kind: str, known: tuple[str, ...], axes: tuple[str, str]
) -> Sites:
    sites = []
    for index, entry in enumerate(fields[kind]):
        place = f"{kind}[{index}]"
        site = _without_nulls(entry, place)
        for metric, names in AXES.items():
            if names != axes and site.keys() & names:
                raise InputError(f'{place}: {" and ".join(names)} need "metric": "{metric}"')
        values.check_fields(site, known + axes, place)
        sites.append((place, site))
    return sites


def _points(sites: Sites, axes: tuple[str, str]) -> list[list[float]] | None:
    if not any(site.keys() & axes for _, site in sites):
        return None
    return [[values.number(site.get(axis), f"{at}.{axis}") for axis in axes] for at, site in sites]


def write(instance: Instance, path: StrPath) -> None:
    fields: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    fields |= {name: getattr(instance, name) for name in _TEXTS}
    fields |= {name: plain(getattr(instance, name)) for name in _RATES}
    fields["targets"] = (
        site | ({} if weight == 1 else {"weight": plain(weight)})
        for site, weight in zip(
            _located(instance, instance.target_ids, instance.target_points), instance.weights
        )
    )
    fields["hubs"] = (
        site | {"cost": plain(cost)} | ({"required": True} if required else {})
        for site, cost, required in zip(
            _located(instance, instance.hub_ids, instance.hub_points),
            instance.hub_costs,
            instance.required,
        )
    )
    for name in (*instance.given_matrices, *_MATRICES[2:]):
        if (matrix := getattr(instance, name)) is not None:
            fields[name] = values.matrix_rows(matrix)
    write_lines(path, values.json_lines(fields))


def _located(
    instance: Instance, ids: tuple[str, ...], points: Floats | None
) -> Iterator[dict[str, Any]]:
    for index, name in enumerate(ids):
        place = () if points is None else zip(AXES[instance.metric], map(plain, points[index]))
        yield {"id": name, **dict(place)}
