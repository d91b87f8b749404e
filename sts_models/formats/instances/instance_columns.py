"""Our instance file with sites and links as objects of lists, which may be millions long.

That is version 2, and version 3, which adds to it. `instance_json` has the way in and out.
"""

from typing import Any

import msgspec
import numpy as np

from sts_models.formats.json_values import Fields, Id, Number, Whole, amounts, matrix
from sts_models.formats.json_writing import long_list, matrix_rows
from sts_models.problem import size_limits
from sts_models.problem.arguments.validation import check_amounts
from sts_models.problem.instance import Instance
from sts_models.problem.links import LINK_KINDS, Entries, Links, SparseLinks
from sts_models.problem.street_shapes import NO_FOOT, NO_PARTS, Parts, Streets, bends
from sts_models.support.arrays import Floats, Indices
from sts_models.support.errors import InputError, brief
from sts_models.support.geometry import AXES

_MATRIX_OF = {"cost": "costs", "length": "distances"}


class InstanceFile(Fields, kw_only=True):
    """What all versions have."""

    format: str | None = None
    version: Whole | None = None
    name: str | None = None
    metric: str | None = None
    rounding: str | None = None
    access_rate: Number | None = None
    backbone_rate: Number | None = None
    access_costs: list[Any] | None = None
    backbone_costs: list[Any] | None = None
    access_distances: list[Any] | None = None
    backbone_distances: list[Any] | None = None


class _Sites(Fields, kw_only=True):
    id: list[Id]
    x: list[Number] | None = None
    y: list[Number] | None = None
    lon: list[Number] | None = None
    lat: list[Number] | None = None


class _Targets(_Sites, kw_only=True):
    weight: list[Number] | None = None
    load: list[Number] | None = None
    penalty: list[Number | None] | None = None
    foot: list[Number | None] | None = None


class _Hubs(_Sites, kw_only=True):
    cost: list[Number]
    required: list[bool] | None = None
    junction: list[bool] | None = None
    capacity: list[Number | None] | None = None


class _Links(Fields, kw_only=True):
    origin: list[Number] = msgspec.field(name="from")
    to: list[Number]
    cost: list[Number | None] | None = None
    length: list[Number | None] | None = None


class _Backbone(_Links, kw_only=True):
    shape_sizes: list[Number] | None = None
    shape_points: list[Number] | None = None  # the only list without an entry for each link


class _Parts(Fields, kw_only=True):
    origin: list[Number] = msgspec.field(name="from")
    to: list[Number]
    name: list[str]
    factor: list[Number]
    length: list[Number]


class Lists(InstanceFile, kw_only=True):
    targets: _Targets
    hubs: _Hubs
    access_links: _Links | None = None
    backbone_links: _Backbone | None = None
    street_parts: _Parts | None = None
    max_hubs: Whole | None = None
    cover: Number | None = None


def column_arguments(file: Lists, metric: str) -> dict[str, Any]:
    """The arguments of `Instance` for sites, links and limits."""
    targets = file.targets
    hubs = file.hubs
    listed = {kind: links for kind in LINK_KINDS if (links := getattr(file, f"{kind}_links"))}
    for place in ("targets", "hubs", *(f"{kind}_links" for kind in listed)):
        _check_equally_long(getattr(file, place), place)
    size = (len(targets.id), len(hubs.id))
    size_limits.check_sparse_size(*size, sum(len(links.to) for links in listed.values()))
    if len(listed) < len(LINK_KINDS):
        size_limits.check_size(*size, advice="; list both access_links and backbone_links")
    found: dict[str, Any] = {
        "target_ids": list(map(str, targets.id)),
        "target_points": _points(targets, "targets", metric),
        "weights": targets.weight,
        "loads": targets.load,
        "hub_ids": list(map(str, hubs.id)),
        "hub_points": _points(hubs, "hubs", metric),
        "hub_costs": hubs.cost,
        "required": None if hubs.required is None else np.array(hubs.required),
        "junctions": None if hubs.junction is None else np.array(hubs.junction),
        "capacities": None if hubs.capacity is None else _amounts(hubs.capacity, "hubs.capacity"),
        "max_hubs": None if file.max_hubs is None else int(file.max_hubs),
        "penalties": targets.penalty,
        "cover": file.cover,
        "streets": _streets(file, size[1]),
        **matrices_in(file, *size),
    }
    for kind in LINK_KINDS:
        has_matrix = f"{kind}_costs" in found or f"{kind}_distances" in found
        has_points = found["hub_points"] is not None and (
            kind == "backbone" or found["target_points"] is not None
        )
        if kind in listed and has_matrix:
            raise InputError(f"the {kind} links are both in {kind}_links and in a matrix; keep one")
        if kind in listed:
            found |= _links(listed[kind], kind, *size)
        elif not has_matrix and not has_points:
            raise InputError(f"without {kind}_links or a matrix, every site needs coordinates")
    return {name: given for name, given in found.items() if given is not None}


def matrices_in(file: InstanceFile, targets: int, hubs: int) -> dict[str, Any]:
    return {
        name: matrix(given, name, targets if kind == "access" else hubs, hubs)
        for kind in LINK_KINDS
        for name in (f"{kind}_costs", f"{kind}_distances")
        if (given := getattr(file, name)) is not None
    }


def _check_equally_long(lists: Fields, place: str) -> None:
    first, *others = msgspec.structs.fields(lists)
    count = len(getattr(lists, first.name))
    for other in others:
        listed = getattr(lists, other.name)
        if listed is not None and len(listed) != count and other.name != "shape_points":
            raise InputError(
                f"{place}.{other.name} has {len(listed):,} entries, "
                f"but {place}.{first.encode_name} has {count:,}"
            )


def axes_given(sites: Fields, metric: str, place: str) -> list[Any] | None:
    """The two coordinates of a site, or the two lists of them. None if there is neither."""
    for other, axes in AXES.items():
        if other != metric and any(getattr(sites, axis) is not None for axis in axes):
            raise InputError(f'{place}: {" and ".join(axes)} need "metric": "{other}"')
    given = [getattr(sites, axis) for axis in AXES[metric]]
    if given.count(None) == 1:
        raise InputError(f"{place}.{AXES[metric][given.index(None)]} is missing")
    return None if None in given else given


def _points(sites: _Sites, place: str, metric: str) -> Floats | None:
    given = axes_given(sites, metric, place)
    return None if given is None else np.array(given, np.float64).T


def _streets(file: Lists, hubs: int) -> Streets | None:
    targets = file.targets
    backbone = file.backbone_links or _Backbone(origin=[], to=[])
    if targets.foot is None:
        if backbone.shape_sizes or backbone.shape_points or file.street_parts:
            raise InputError("the shapes in backbone_links, and street_parts, need targets.foot")
        return None
    origins, ends = _ends(backbone, "backbone_links", (hubs, hubs))
    sizes = _indices(backbone.shape_sizes or [0] * len(ends), "backbone_links.shape_sizes", 2**31)
    points = np.array(backbone.shape_points or [], np.float64)
    if len(points) != 2 * sizes.sum():
        raise InputError(
            f"backbone_links.shape_points has {len(points):,} numbers, "
            f"but shape_sizes counts {sizes.sum():,} points of two each"
        )
    has_supply = targets.foot[-1:] == [None]
    of_sites = targets.foot[: len(targets.foot) - has_supply]
    if None in of_sites:
        raise InputError(f"targets.foot[{of_sites.index(None)}] is null, as only the last may be")
    feet = np.append(_indices(of_sites, "targets.foot", hubs), np.full(int(has_supply), NO_FOOT))
    parts = NO_PARTS if file.street_parts is None else _parts(file.street_parts, hubs)
    return Streets(feet, np.column_stack([origins, ends]), sizes, points.reshape(-1, 2), parts)


def _parts(lists: _Parts, hubs: int) -> Parts:
    _check_equally_long(lists, "street_parts")
    return Parts(
        links=np.column_stack(_ends(lists, "street_parts", (hubs, hubs))),
        names=tuple(lists.name),
        factors=_amounts(lists.factor, "street_parts.factor"),
        lengths=_amounts(lists.length, "street_parts.length"),
    )


def _links(lists: _Links, kind: str, targets: int, hubs: int) -> dict[str, Links]:
    place = f"{kind}_links"
    is_backbone = kind == "backbone"
    shape = (hubs if is_backbone else targets, hubs)
    origins, ends = _ends(lists, place, shape)
    given = {}
    if lists.cost is not None:
        given[f"{kind}_costs"] = _amounts(lists.cost, f"{place}.cost")
    if lists.length is not None:
        given[f"{kind}_distances"] = _amounts(lists.length, f"{place}.length")
    if not given:
        raise InputError(f"{place} needs the list cost, or length")
    for parsed in filter(None, msgspec.structs.astuple(lists)):
        parsed.clear()  # it takes four times the memory of its array
    _check_each_once(origins, ends, hubs, place, is_backbone=is_backbone)
    found = {}
    for name, values in given.items():
        links = SparseLinks.of(shape, Entries(origins, ends, values), is_backbone=is_backbone)
        found[name] = links.compact(may_be_dense=size_limits.fits_matrices(targets, hubs))
    return found


def _ends(lists: _Links | _Parts, place: str, shape: tuple[int, int]) -> tuple[Indices, Indices]:
    origins = _indices(lists.origin, f"{place}.from", shape[0])
    return origins, _indices(lists.to, f"{place}.to", shape[1])


def _indices(listed: list[Any], place: str, count: int) -> Indices:
    array = np.array(listed, np.float64)
    is_wrong = (array < 0) | (array >= count) | (array != np.floor(array))
    if is_wrong.any():
        index = is_wrong.argmax()
        raise InputError(
            f"{place}[{index}] is {array[index]:.15g}, but must be an index in 0..{count - 1}"
        )
    return array.astype(np.int64)


def _amounts(listed: list[Any], place: str) -> Floats:
    array = amounts(listed)
    if len(array):
        check_amounts(array, lambda index: f"{place}[{index}]", may_forbid=True)
    return array


def _check_each_once(
    origins: Indices, ends: Indices, hubs: int, place: str, *, is_backbone: bool
) -> None:
    if is_backbone:
        if (is_loop := origins == ends).any():
            link = is_loop.argmax()
            raise InputError(f"{place}: entry {link} joins hub {ends[link]} to itself")
        origins, ends = np.minimum(origins, ends), np.maximum(origins, ends)
    keys = origins * hubs + ends
    ascending = np.sort(keys)
    repeated = ascending[1:][ascending[1:] == ascending[:-1]]
    if len(repeated):
        first, second = np.flatnonzero(keys == repeated[0])[:2]
        raise InputError(f"{place}: entries {first} and {second} are the same link; list it once")


def _listed_kinds(instance: Instance, *, lists_all_links: bool) -> list[str]:
    """The kinds of link that go into lists. Those that were given as matrices stay so."""
    counts = {}
    for kind in LINK_KINDS:
        given = _given(instance, kind).values()
        is_sparse = all(links.is_sparse for links in given)
        if given and (is_sparse or lists_all_links or instance.streets is not None):
            counts[kind] = max(links.count for links in given)
    if (count := sum(counts.values())) > size_limits.MAX_SPARSE_LINKS:
        raise InputError(
            f"{brief(instance.name)} has {count:,} links to list, over the limit of "
            f"{size_limits.MAX_SPARSE_LINKS:,}; write it as json, or give --reach"
        )
    return list(counts)


def fields_of(instance: Instance, *, lists_all_links: bool) -> dict[str, Any]:
    """The sites, the links and the limits, for `json_lines`."""
    listed = _listed_kinds(instance, lists_all_links=lists_all_links)
    targets = _site_lists(instance.target_ids, instance.target_points, instance.metric)
    if (instance.weights != 1).any():
        targets["weight"] = long_list(instance.weights)
    hubs = _site_lists(instance.hub_ids, instance.hub_points, instance.metric)
    hubs["cost"] = long_list(instance.hub_costs)
    if instance.required.any():
        hubs["required"] = long_list(instance.required)
    if instance.num_junctions:
        hubs["junction"] = long_list(instance.junctions)
    if instance.streets is not None:
        feet = instance.streets.feet
        targets["foot"] = long_list(np.where(feet == NO_FOOT, np.inf, feet))
    if instance.capacities is not None:
        hubs["capacity"] = long_list(instance.capacities)
    if instance.given_loads is not None:
        targets["load"] = long_list(instance.given_loads)
    if instance.given_penalties is not None:
        targets["penalty"] = long_list(instance.given_penalties)
    limits = {"max_hubs": instance.max_hubs, "cover": instance.cover}
    fields: dict[str, Any] = {name: limit for name, limit in limits.items() if limit is not None}
    fields |= {"targets": targets, "hubs": hubs}
    for kind in LINK_KINDS:
        given = _given(instance, kind)
        if kind in listed:
            fields[f"{kind}_links"] = _link_lists(given, instance, kind)
        else:
            for name, links in given.items():
                fields[f"{kind}_{_MATRIX_OF[name]}"] = matrix_rows(links.matrix())
    if instance.streets is not None and (parts := instance.streets.parts).names:
        lists = (*parts.links.T, parts.names, parts.factors, parts.lengths)
        names = ("from", "to", "name", "factor", "length")
        fields["street_parts"] = dict(zip(names, map(long_list, lists), strict=True))
    return fields


def _given(instance: Instance, kind: str) -> dict[str, Links]:
    given = {}
    if f"{kind}_costs" in instance.given_matrices:
        given["cost"] = instance.links(kind)
    if (lengths := instance.given_lengths(kind)) is not None:
        given["length"] = lengths
    return given


def _site_lists(ids: tuple[str, ...], points: Floats | None, metric: str) -> dict[str, Any]:
    lists = {"id": long_list(ids)}
    if points is not None:
        lists |= dict(zip(AXES[metric], map(long_list, points.T), strict=True))
    return lists


def _link_lists(given: dict[str, Links], instance: Instance, kind: str) -> dict[str, Any]:
    """The lists of one kind of link, with an entry for each that has a cost or a length."""
    hubs = instance.num_hubs
    listed = (links.each_once() for links in given.values())
    keys = [row * hubs + hub for row, hub, _ in listed]
    origins, ends = np.divmod(keys[0] if len(keys) == 1 else np.union1d(*keys), hubs)
    lists = {"from": origins, "to": ends}
    lists |= {name: links.at(origins, ends) for name, links in given.items()}
    if kind == "backbone" and instance.streets is not None:
        sizes, points = bends(instance.streets, origins, ends)
        if len(points):
            lists |= {"shape_sizes": sizes, "shape_points": points.ravel()}
    return {name: long_list(array) for name, array in lists.items()}
