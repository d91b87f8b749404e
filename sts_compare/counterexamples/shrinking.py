"""Making an instance smaller for as long as it keeps some property."""

from collections.abc import Callable, Iterator

import numpy as np

from sts_models import Instance
from sts_models.problem.arguments.labels import SITES_ALONG
from sts_models.problem.instance import arguments_of
from sts_models.support.arrays import Indices


def shrink(instance: Instance, keeps_property: Callable[[Instance], bool]) -> Instance:
    """An instance from which no single site can go, with numbers as small as were found."""
    while smaller := next(filter(keeps_property, _simpler(instance)), None):
        instance = smaller
    return instance


def _simpler(instance: Instance) -> Iterator[Instance]:
    """Instances with fewer sites, the boldest cuts first; and then with smaller numbers."""
    targets = np.arange(instance.num_targets)
    hubs = np.arange(instance.num_hubs)
    size = max(len(targets), len(hubs))
    while size := size // 2:
        for fewer_hubs in _without_a_stretch(hubs, size):
            yield _part(instance, targets, fewer_hubs)
        for fewer_targets in _without_a_stretch(targets, size):
            yield _part(instance, fewer_targets, hubs)
    names = ("hub_costs", *(instance.given_matrices or ("target_points", "hub_points")))
    arrays = {name: getattr(instance, name) for name in names}
    largest = max(array.max(where=np.isfinite(array), initial=0) for array in arrays.values())
    for divisor in (10, 2):
        if largest >= 10 * divisor:  # with nothing but zeros and ones, little is left to see
            smaller = {name: np.floor(array / divisor) for name, array in arrays.items()}
            yield instance.replace(**smaller)


def _without_a_stretch(sites: Indices, size: int) -> Iterator[Indices]:
    """The sites without each stretch of this size in turn, if that leaves any."""
    if size < len(sites):
        for first in range(0, len(sites), size):
            yield np.delete(sites, slice(first, first + size))


def _part(instance: Instance, targets: Indices, hubs: Indices) -> Instance:
    kept = {"target": targets, "hub": hubs}
    given = arguments_of(instance)
    changes = {}
    for name, kinds in SITES_ALONG.items():
        if given[name] is not None:
            changes[name] = getattr(instance, name)[np.ix_(*(kept[kind] for kind in kinds))]
    return instance.replace(target_ids=None, hub_ids=None, **changes)
