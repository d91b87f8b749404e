"""The load that an assignment puts on each hub, and the room that there is for it."""

import math

import numpy as np

from sts_models.problem.arguments.hub_sets import LEFT_OUT
from sts_models.problem.arguments.limits import TOLERANCE
from sts_models.problem.assignment.whole_loads import in_whole_units
from sts_models.problem.instance import Instance
from sts_models.problem.links import Entries
from sts_models.support.arrays import Floats, Indices, Mask, starts_of


def may_bind(instance: Instance) -> bool:
    """Whether it has a limit that some design could break."""
    hubs = instance.num_hubs - instance.num_junctions
    return instance.has_load_limits or (instance.max_hubs or hubs) < hubs


def has_equal_loads(instance: Instance) -> bool:
    """Whether all loads that matter are the same, but for any of 0."""
    if instance.capacities is None:
        return True
    return bool(in_whole_units(instance.loads, np.zeros(0))[0].max() <= 1)


def hub_loads(instance: Instance, served_by: Indices) -> Floats:
    """The load on each hub of the instance. The sums do not depend on the targets' order."""
    is_served = served_by != LEFT_OUT
    counts = np.bincount(served_by[is_served], minlength=instance.num_hubs)
    start = starts_of(counts)
    loads = instance.loads[is_served][np.argsort(served_by[is_served])].tolist()
    totals = np.zeros(instance.num_hubs)
    for hub in np.flatnonzero(counts):
        totals[hub] = math.fsum(loads[start[hub] : start[hub + 1]])
    return totals


def room_of(instance: Instance) -> Floats:
    """The most load that fits into each hub, the tolerance included."""
    if instance.capacities is None:
        return np.full(instance.num_hubs, np.inf)
    return instance.capacities * (1 + TOLERANCE)


def overloaded_hubs(instance: Instance, served_by: Indices) -> Indices:
    if instance.capacities is None:
        return np.zeros(0, np.int64)
    return np.flatnonzero(hub_loads(instance, served_by) > room_of(instance))


def meets_cover(instance: Instance, is_left_out: Mask) -> bool:
    if instance.cover is None:
        return True
    return math.fsum(instance.loads[is_left_out].tolist()) <= instance.spare_load * (1 + TOLERANCE)


def served_share(instance: Instance, is_left_out: Mask) -> float:
    """Of all load."""
    total = math.fsum(instance.loads.tolist())
    return math.fsum(instance.loads[~is_left_out].tolist()) / total if total else 1.0


def format_share(share: float) -> str:
    """In percent, rounded down, so that a cover that is missed never reads as met."""
    return f"{math.floor(share * 1e4 * (1 + TOLERANCE)) / 100:g} %"


def fits(instance: Instance, served_by: Indices) -> bool:
    """Whether an assignment keeps the capacities and the cover."""
    is_overloaded = len(overloaded_hubs(instance, served_by)) > 0
    return not is_overloaded and meets_cover(instance, served_by == LEFT_OUT)


def usable_links(instance: Instance, hubs: Indices) -> Entries:
    """The access links to these hubs, but for those whose target alone is too much for its hub."""
    links = instance.access_links
    if links.is_sparse or len(hubs) == instance.num_hubs:
        target, hub, cost = links.entries()
    else:
        part = links.matrix()[:, hubs]
        target, place = np.nonzero(part < np.inf)
        hub = hubs[place]
        cost = part[target, place]
    room = np.full(instance.num_hubs, -1.0)
    room[hubs] = room_of(instance)[hubs]
    is_usable = instance.loads[target] <= room[hub]
    return Entries(target[is_usable], hub[is_usable], cost[is_usable])


def fewest_hubs(instance: Instance) -> int:
    """How many hubs it takes to hold the loads that must be served, were those the largest."""
    loads, room = in_whole_units(instance.loads[~instance.is_optional], room_of(instance))
    held = np.cumsum(np.append(0, np.sort(room)[::-1]))
    return int(np.searchsorted(held, loads.sum()))
