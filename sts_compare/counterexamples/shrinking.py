"""Making an instance smaller for as long as it keeps some property. Its data stay in step."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from sts_models import Instance
from sts_models.problem.arguments.labels import SITES_ALONG
from sts_models.problem.instance import arguments_of
from sts_models.problem.own_data import listed
from sts_models.support.arrays import Indices, Mask
from sts_models.support.errors import InputError, brief


def shrink(instance: Instance, keeps_property: Callable[[Instance], bool]) -> Instance:
    """An instance from which no single site can go, with numbers as small as were found."""
    while smaller := next(filter(keeps_property, _simpler(instance)), None):
        instance = smaller
    return instance


def random_part(
    instance: Instance, random: np.random.Generator, targets: int, hubs: int
) -> Instance:
    """So many of its targets and hubs, and beside those the sites that its data name."""
    kept = []
    for count, is_named in zip((targets, hubs), _named_sites(instance), strict=True):
        drawn = random.permutation(len(is_named))[:count]
        kept.append(np.union1d(drawn, np.flatnonzero(is_named)))
    return _part(instance, *kept)


def check_data(instance: Instance) -> None:
    """Refuse a list of numbers that may have one for each site, as it could not be kept in step."""
    for name, value in instance.data.items():
        for kind, count in (("hub", instance.num_hubs), ("target", instance.num_targets)):
            if count in _lengths_in(value):
                raise InputError(
                    f"{instance.name}: the data {brief(name)} may have a number for each {kind}, "
                    f"and would not follow the {kind}s into a part; make it a column of the "
                    f"{kind}s, or an object with their ids as keys"
                )


def _lengths_in(data: Any) -> Iterator[int]:
    """Those of the lists in it that hold no text, such as an id."""
    if isinstance(data, list) and not any(isinstance(each, str) for each in data):
        yield len(data)
    if isinstance(data, Mapping | list):
        for each in data.values() if isinstance(data, Mapping) else data:
            yield from _lengths_in(each)


def fewest_sites(data: Mapping[str, Any]) -> Indices:
    """How many targets and hubs a random instance needs, to have those that the data name."""
    fewest = np.zeros(2, np.int64)
    for found in filter(
        None, (re.fullmatch(r"([th])(\d{1,2})", each) for each in _values_in(data))
    ):
        kind = "th".index(found[1])
        fewest[kind] = max(fewest[kind], int(found[2]) + 1)
    return fewest


def _simpler(instance: Instance) -> Iterator[Instance]:
    """Instances with fewer sites, the boldest cuts first; and then with smaller numbers."""
    named_targets, named_hubs = _named_sites(instance)
    size = max(instance.num_targets, instance.num_hubs)
    while size := size // 2:
        for fewer_hubs in _without_a_stretch(named_hubs, size):
            yield _part(instance, np.arange(instance.num_targets), fewer_hubs)
        for fewer_targets in _without_a_stretch(named_targets, size):
            yield _part(instance, fewer_targets, np.arange(instance.num_hubs))
    arrays = {name: getattr(instance, name) for name in _what_sets_the_costs(instance)}
    if instance.given_penalties is not None:
        arrays["penalties"] = instance.given_penalties
    largest = max(array.max(where=np.isfinite(array), initial=0) for array in arrays.values())
    for divisor in (10, 2):
        if largest >= 10 * divisor:  # with nothing but zeros and ones, little is left to see
            smaller = {name: np.floor(array / divisor) for name, array in arrays.items()}
            yield instance.replace(**smaller)


def _what_sets_the_costs(instance: Instance) -> list[str]:
    if instance.given_matrices:
        return ["hub_costs", *instance.given_matrices]
    has_lengths = instance.given_lengths("access") or instance.given_lengths("backbone")
    if has_lengths or instance.metric != "euclidean":
        return ["hub_costs"]
    return ["hub_costs", "target_points", "hub_points"]


def _without_a_stretch(is_named: Mask, size: int) -> Iterator[Indices]:
    """The sites without each stretch of this size in turn, if that leaves any. Named ones stay."""
    free = np.flatnonzero(~is_named)
    if size < len(is_named):
        for first in range(0, len(free), size):
            yield np.delete(np.arange(len(is_named)), free[first : first + size])


def _named_sites(instance: Instance) -> tuple[Mask, Mask]:
    """For each target and each hub, whether its id is a value in the data, as a root's is."""
    names = set(_values_in(instance.data))
    return np.isin(instance.target_ids, list(names)), np.isin(instance.hub_ids, list(names))


def _values_in(data: Any) -> Iterator[str]:
    if isinstance(data, Mapping | list):
        for each in data.values() if isinstance(data, Mapping) else data:
            yield from _values_in(each)
    else:
        yield str(data)


def _part(instance: Instance, targets: Indices, hubs: Indices) -> Instance:
    kept = {"target": targets, "hub": hubs}
    given = arguments_of(instance)
    changes: dict[str, Any] = {"target_ids": None, "hub_ids": None}
    for name, kinds in SITES_ALONG.items():
        if given[name] is not None:
            changes[name] = getattr(instance, name)[np.ix_(*(kept[kind] for kind in kinds))]
    if instance.has_own_data:  # it speaks of the sites by their ids, so they keep those
        for kind, sites in kept.items():
            ids = [given[f"{kind}_ids"][site] for site in sites]
            columns = getattr(instance.provenance, f"{kind}_columns")
            changes |= {f"{kind}_ids": ids, f"{kind}_table": listed(columns, ids)}
        gone = {*instance.target_ids, *instance.hub_ids}
        gone -= {*changes["target_ids"], *changes["hub_ids"]}
        changes["data"] = {name: _without(value, gone) for name, value in instance.data.items()}
    return instance.replace(**changes)


def _without(value: Any, gone: set[str]) -> Any:
    """The value without the entries whose keys are the ids of these sites."""
    if isinstance(value, Mapping):
        return {key: _without(each, gone) for key, each in value.items() if key not in gone}
    return [_without(each, gone) for each in value] if isinstance(value, list) else value
