"""Version 2 of our instance file: sites and links as objects of lists, which may be millions long.

`instance_json` has what both versions share.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from sts_models import size_limits
from sts_models.arguments.validation import check_amounts
from sts_models.formats import json_columns as columns
from sts_models.formats import json_values as values
from sts_models.formats.instances.instance_streets import (
    FOOT,
    POINTS,
    SIZES,
    shape_lists,
    streets_of,
)
from sts_models.instance import Instance
from sts_models.links import LINK_KINDS, Entries, Links, SparseLinks
from sts_models.support.arrays import Floats, Indices
from sts_models.support.errors import InputError, brief
from sts_models.support.geometry import AXES

FIELDS = ("access_links", "backbone_links", "max_hubs")
# Each list of amounts in the file becomes the argument of `Instance` whose name ends so.
_ARGUMENTS = {"cost": "costs", "length": "distances"}
_OPTIONAL = {"access": (*_ARGUMENTS,), "backbone": (*_ARGUMENTS, SIZES, POINTS)}

Lists = dict[str, list[Any]]


def column_arguments(fields: dict[str, Any], metric: str) -> dict[str, Any]:
    """The arguments of `Instance` for sites, links and limits. The lists of links are emptied."""
    targets = _sites(fields, "targets", ("id",), ("weight", "load", FOOT), metric)
    hubs = _sites(fields, "hubs", ("id", "cost"), ("required", "junction", "capacity"), metric)
    listed = {
        kind: _lists(fields, f"{kind}_links", ("from", "to"), _OPTIONAL[kind])
        for kind in LINK_KINDS
        if f"{kind}_links" in fields
    }
    size = (len(targets["id"]), len(hubs["id"]))
    size_limits.check_sparse_size(*size, sum(len(lists["from"]) for lists in listed.values()))
    if len(listed) < len(LINK_KINDS):
        size_limits.check_size(*size, advice="; list both access_links and backbone_links")
    found: dict[str, Any] = {
        "target_ids": columns.identifiers(targets["id"], "targets.id"),
        "hub_ids": columns.identifiers(hubs["id"], "hubs.id"),
        "hub_costs": columns.numbers(hubs["cost"], "hubs.cost"),
        "target_points": _points(targets, "targets", metric),
        "hub_points": _points(hubs, "hubs", metric),
    }
    if "weight" in targets:
        found["weights"] = columns.numbers(targets["weight"], "targets.weight")
    if "required" in hubs:
        found["required"] = columns.flags(hubs["required"], "hubs.required")
    if "junction" in hubs:
        found["junctions"] = columns.flags(hubs["junction"], "hubs.junction")
    if "capacity" in hubs:
        found["capacities"] = _amounts(hubs["capacity"], "hubs.capacity")
    if "load" in targets:
        found["loads"] = columns.numbers(targets["load"], "targets.load")
    if "max_hubs" in fields:
        found["max_hubs"] = values.whole_number(fields["max_hubs"], "max_hubs")
    found["streets"] = streets_of(targets, listed.get("backbone", {}), size[1])
    for kind in LINK_KINDS:
        if kind in listed:
            found |= _links(listed[kind], kind, *size)
        elif found["hub_points"] is None or (kind == "access" and found["target_points"] is None):
            raise InputError(f"without {kind}_links, every site needs coordinates")
    return found


def _lists(
    fields: dict[str, Any], place: str, needed: tuple[str, ...], optional: Collection[str]
) -> Lists:
    """The lists of the object at `place`, which must all be as long."""
    lists = values.without_nulls(fields.get(place), place)
    values.check_fields(lists, (*needed, *optional), place)
    first = needed[0]
    for name in (*needed, *lists):
        count = len(values.expect(lists.get(name), list, f"{place}.{name}"))
        if count != len(lists[first]) and name != POINTS:
            raise InputError(
                f"{place}.{name} has {count:,} entries, "
                f"but {place}.{first} has {len(lists[first]):,}"
            )
    return lists


def _sites(
    fields: dict[str, Any],
    place: str,
    needed: tuple[str, ...],
    optional: tuple[str, ...],
    metric: str,
) -> Lists:
    check_axes(values.without_nulls(fields.get(place), place), metric, place)
    return _lists(fields, place, needed, (*optional, *AXES[metric]))


def check_axes(fields: dict[str, Any], metric: str, place: str) -> None:
    """Refuse the coordinates of another metric."""
    for other, axes in AXES.items():
        if other != metric and fields.keys() & axes:
            raise InputError(f'{place}: {" and ".join(axes)} need "metric": "{other}"')


def _points(sites: Lists, place: str, metric: str) -> Floats | None:
    if not sites.keys() & AXES[metric]:
        return None
    return np.column_stack(
        [columns.numbers(sites.get(axis), f"{place}.{axis}") for axis in AXES[metric]]
    )


def _links(lists: Lists, kind: str, targets: int, hubs: int) -> dict[str, Links]:
    place = f"{kind}_links"
    is_backbone = kind == "backbone"
    shape = (hubs if is_backbone else targets, hubs)
    if not lists.keys() & _ARGUMENTS.keys():
        raise InputError(f"{place} needs the list cost, or length")
    origins = columns.indices(lists["from"], f"{place}.from", shape[0])
    ends = columns.indices(lists["to"], f"{place}.to", hubs)
    given = {name: _amounts(lists[name], f"{place}.{name}") for name in _ARGUMENTS if name in lists}
    for parsed in lists.values():
        parsed.clear()  # it takes four times the memory of its array
    _check_each_once(origins, ends, hubs, place, is_backbone=is_backbone)
    found = {}
    for name, amounts in given.items():
        links = SparseLinks.of(shape, Entries(origins, ends, amounts), is_backbone=is_backbone)
        found[f"{kind}_{_ARGUMENTS[name]}"] = links.compact(
            may_be_dense=size_limits.fits_matrices(targets, hubs)
        )
    return found


def _amounts(listed: list[Any], place: str) -> Floats:
    amounts = columns.numbers(listed, place, may_forbid=True)
    if len(amounts):
        check_amounts(amounts, lambda index: f"{place}[{index}]", may_forbid=True)
    return amounts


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


def has_limit_fields(instance: Instance) -> bool:
    """Whether it has capacities, loads or `max_hubs`, which version 1 cannot hold."""
    return instance.has_limits or instance.given_loads is not None


def links_to_list(instance: Instance) -> int:
    """How many links its file lists at least: all but those that follow from coordinates."""
    return sum(
        max((links.count for links in _given(instance, kind).values()), default=0)
        for kind in LINK_KINDS
    )


def fields_of(instance: Instance) -> dict[str, Any]:
    """The sites, the links and the limits, for `json_lines`."""
    if (count := links_to_list(instance)) > size_limits.MAX_SPARSE_LINKS:
        advice = "write it as json"
        if has_limit_fields(instance):
            advice = "write it as json without capacities, loads and max_hubs, or give --reach"
        raise InputError(
            f"{brief(instance.name)} has {count:,} links to list, over the limit of "
            f"{size_limits.MAX_SPARSE_LINKS:,}; {advice}"
        )
    targets = _site_lists(instance.target_ids, instance.target_points, instance.metric)
    if (instance.weights != 1).any():
        targets["weight"] = columns.written(instance.weights)
    hubs = _site_lists(instance.hub_ids, instance.hub_points, instance.metric)
    hubs["cost"] = columns.written(instance.hub_costs)
    if instance.required.any():
        hubs["required"] = columns.written(instance.required)
    if instance.num_junctions:
        hubs["junction"] = columns.written(instance.junctions)
    if instance.streets is not None:
        targets[FOOT] = columns.written(instance.streets.feet)
    if instance.capacities is not None:
        hubs["capacity"] = columns.written(instance.capacities)
    if instance.given_loads is not None:
        targets["load"] = columns.written(instance.given_loads)
    fields: dict[str, Any] = {} if instance.max_hubs is None else {"max_hubs": instance.max_hubs}
    fields |= {"targets": targets, "hubs": hubs}
    for kind in LINK_KINDS:
        if given := _given(instance, kind):
            fields[f"{kind}_links"] = _link_lists(given, instance, kind)
    return fields


def _given(instance: Instance, kind: str) -> dict[str, Links]:
    given = {}
    if f"{kind}_costs" in instance.given_matrices:
        given["cost"] = instance.links(kind)
    if (lengths := instance.given_lengths(kind)) is not None:
        given["length"] = lengths
    return given


def _site_lists(ids: tuple[str, ...], points: Floats | None, metric: str) -> dict[str, Any]:
    lists = {"id": columns.written(ids)}
    if points is not None:
        lists |= dict(zip(AXES[metric], map(columns.written, points.T), strict=True))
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
        lists |= shape_lists(instance.streets, origins, ends)
    return {name: columns.written(array) for name, array in lists.items()}
