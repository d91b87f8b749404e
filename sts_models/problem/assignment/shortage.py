"""Plain reasons why loads cannot fit. Each is a proof; where there is none, they still may not."""

import math
from typing import NamedTuple

import numpy as np

from sts_models.problem.arguments.limits import TOLERANCE
from sts_models.problem.assignment.fitting import (
    format_share,
    meets_cover,
    room_of,
    served_share,
    usable_links,
)
from sts_models.problem.assignment.whole_loads import in_whole_units
from sts_models.problem.instance import Instance
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.clock import off_the_clock
from sts_models.support.errors import brief, counted, some_of

# Loads are scaled down to at most this total, as SciPy's maximum flow counts in 32 bits.
LARGEST_FLOW = 2**30


class _Shortfall(NamedTuple):
    """Two amounts in words, for a message."""

    load: str
    room: str


class _Usable(NamedTuple):
    per_target: Indices  # how many usable links it has
    serving: Indices  # the hubs that have any


def explain_limits(instance: Instance, group: Indices) -> str:
    """Why no design within this group of hubs can meet the limits; or nothing."""
    most = instance.max_hubs
    if most is not None and (required := np.count_nonzero(instance.required)) > most:
        return f"{required} hubs are required, but at most {most} may be open"
    if reason := explain_shortage(instance, group, "hubs"):
        return reason
    if most is None or instance.capacities is None:
        return ""
    serving = _usable(instance, group).serving
    always = serving[(instance.required | instance.junctions)[serving]]
    others = np.setdiff1d(serving, always)
    places = most - np.count_nonzero(instance.required)
    largest = others[np.argsort(-instance.capacities[others], kind="stable")[:places]]
    if short := _shortfall(instance, ~instance.is_optional, np.append(always, largest)):
        limit = f"at most {counted(most, 'hub')} may be open"
        return f"{_who(instance)} have {short.load}, but {limit}, with {short.room}"
    return ""


def explain_shortage(instance: Instance, hubs: Indices, called: str) -> str:
    """Why the loads do not fit these hubs, even if a load could be split; or nothing."""
    if not instance.has_load_limits:
        return ""
    per_target, serving = _usable(instance, hubs)
    if reason := _explain_missed_cover(instance, per_target == 0, serving, called):
        return reason
    if instance.capacities is None:
        return ""
    is_needed = ~instance.is_optional
    fits_nowhere = (per_target == 0) & is_needed
    if fits_nowhere.any():
        heavy = int(fits_nowhere.argmax())
        allowed = hubs[instance.access_links.row(heavy)[hubs] < np.inf]
        return (
            f"target {brief(instance.target_ids[heavy])} has a load of "
            f"{instance.loads[heavy]:.15g}, but the largest of the {called} that may serve it has "
            f"room for {instance.capacities[allowed].max(initial=0):.15g}"
        )
    if short := _shortfall(instance, is_needed, serving):
        who = _who(instance)
        return f"{who} have {short.load}, but the {called} that may serve them have {short.room}"
    if (per_target == len(serving)).all():
        return ""
    target, hub, _ = usable_links(instance, hubs)
    is_crowded = _crowded_targets(instance, target, hub)
    around = np.unique(hub[is_crowded[target]])
    if short := _shortfall(instance, is_crowded, around):
        targets = some_of([instance.target_ids[each] for each in np.flatnonzero(is_crowded)])
        names = some_of([instance.hub_ids[each] for each in around])
        return (
            f"the targets {targets} have {short.load}, but the {called} that may serve them, "
            f"{names}, have {short.room}"
        )
    return ""


def _who(instance: Instance) -> str:
    return "the targets" if instance.penalties is None else "the targets without a penalty"


def explain_cover(instance: Instance, is_left_out: Mask) -> str:
    """The share of the others, against the cover."""
    assert instance.cover is not None
    share = format_share(served_share(instance, is_left_out))
    return f"{share} of the load, but the cover is {100 * instance.cover:.10g} %"


def _explain_missed_cover(
    instance: Instance, is_unreached: Mask, serving: Indices, called: str
) -> str:
    if instance.cover is None:
        return ""
    if not meets_cover(instance, is_unreached):
        return (
            f"the targets that the {called} may serve have {explain_cover(instance, is_unreached)}"
        )
    total = math.fsum(instance.loads.tolist())
    room = math.fsum(room_of(instance)[serving].tolist())
    if room + instance.spare_load < total * (1 - 2 * TOLERANCE):
        asked = total - instance.spare_load
        return (
            f"the cover asks for a load of {asked:.12g}, but the {called} have room for {room:.11g}"
        )
    return ""


def crowds(instance: Instance, groups: list[Indices]) -> list[list[int]]:
    """The sets of targets that the reasons above are about, in any of these groups of hubs."""
    if instance.capacities is None:
        return []
    found = [np.flatnonzero(~instance.is_optional).tolist()]
    for group in groups:
        target, hub, _ = usable_links(instance, group)
        found.append(np.flatnonzero(_crowded_targets(instance, target, hub)).tolist())
    return found


def _usable(instance: Instance, hubs: Indices) -> _Usable:
    """Counts the `usable_links`. To list those of a large matrix would take seconds."""
    links = instance.access_links
    room = room_of(instance)[hubs]
    if links.is_complete:
        too_small = np.searchsorted(np.sort(room), instance.loads)
        return _Usable(len(hubs) - too_small, hubs[room >= instance.loads.min()])
    target, hub, _ = usable_links(instance, hubs)
    per_target = np.bincount(target, minlength=instance.num_targets)
    return _Usable(per_target, np.flatnonzero(np.bincount(hub)))


def _shortfall(instance: Instance, is_counted: Mask, hubs: Indices) -> _Shortfall | None:
    """The counted targets' load and the hubs' room, if the load is too much."""
    assert instance.capacities is not None
    if not is_counted.any():
        return None
    loads = instance.loads[is_counted]
    whole_loads, whole_room = in_whole_units(loads, room_of(instance)[hubs])
    if whole_loads.sum() <= whole_room.sum():
        return None
    load = math.fsum(loads.tolist())
    room = math.fsum(instance.capacities[hubs].tolist())
    remark = ", not all of which these loads can fill" if load <= room else ""
    return _Shortfall(f"a load of {load:.15g}", f"room for {room:.15g}{remark}")


def _crowded_targets(instance: Instance, target: Indices, hub: Indices) -> Mask:
    """The targets on the source's side of a minimum cut between the loads and the hubs' room."""
    with off_the_clock():
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    needed_loads = np.where(instance.is_optional, 0, instance.loads)
    loads, room = _for_a_flow(*in_whole_units(needed_loads, room_of(instance)))
    targets = len(loads)
    hubs = len(room)
    source = targets + hubs
    sink = targets + hubs + 1
    tails = np.concatenate([np.full(targets, source), target, targets + np.arange(hubs)])
    heads = np.concatenate([np.arange(targets), targets + hub, np.full(hubs, sink)])
    widths = np.concatenate([loads, np.full(len(target), LARGEST_FLOW + 1), room])
    ends = (tails.astype(np.int32), heads.astype(np.int32))
    graph = csr_array((widths.astype(np.int32), ends), shape=(sink + 1, sink + 1))
    is_left = (graph - maximum_flow(graph, source, sink).flow) > 0
    reached = breadth_first_order(is_left, source, return_predecessors=False)
    return np.isin(np.arange(targets), reached) & ~instance.is_optional


def _for_a_flow(loads: Floats, room: Floats) -> tuple[Floats, Floats]:
    unit = max(1.0, math.ceil(loads.sum() / LARGEST_FLOW))
    return np.floor(loads / unit), np.floor(room / unit)
