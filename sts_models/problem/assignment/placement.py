"""An assignment that changes by single shifts, and the region within which it may change."""

from typing import Any, NamedTuple

import numpy as np

from sts_models.problem.assignment.choices import Choices
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import step

NONE = -1  # no target, or no hub

# How far the search for an assignment has come, so that it can pause and go on.
Progress = Any
_PROGRESS = np.dtype(
    [
        ("work", np.int64),  # the links that all searches so far have looked at
        ("pause_at", np.int64),  # that much work
        ("rounds", np.int64),
        ("decreases", np.int64),  # of the penalties, in a row
        ("place", np.int64),  # in the region, of the target or hub whose turn it is
        ("unmoved", np.int64),  # targets in a row
        ("paid", np.float64),
        ("best", np.float64),  # the access cost of the kept assignment
        ("below", np.float64),  # what the next one must beat
        ("is_paused", np.bool_),
    ],
    align=True,
)


class Placement(NamedTuple):
    """Two assignments: the present one, which may overload hubs, and a kept one, which fits."""

    hub: Indices  # by target
    paid: Floats  # by target: the cost of its link
    kept_hub: Indices
    kept_paid: Floats
    used: Floats  # by hub: its load
    first: Indices  # by hub: the first of its targets, which make a linked list
    following: Indices
    previous: Indices


class Region(NamedTuple):
    """Some hubs and all their targets. A target's options are its links to those hubs."""

    hub_count: Indices  # one entry
    hubs: Indices
    has_hub: Mask
    target_count: Indices  # one entry
    targets: Indices
    start: Indices  # by target: where its options start, from cheapest on
    end: Indices
    option_hub: Indices
    option_cost: Floats


def empty_placement(choices: Choices) -> Placement:
    targets = len(choices.load)
    hubs = len(choices.room)
    return Placement(
        hub=np.full(targets, NONE),
        paid=np.zeros(targets),
        kept_hub=np.full(targets, NONE),
        kept_paid=np.zeros(targets),
        used=np.zeros(hubs),
        first=np.full(hubs, NONE),
        following=np.full(targets, NONE),
        previous=np.full(targets, NONE),
    )


def empty_region(choices: Choices) -> Region:
    targets = len(choices.load)
    hubs = len(choices.room)
    return Region(
        hub_count=np.zeros(1, np.int64),
        hubs=np.zeros(hubs, np.int64),
        has_hub=np.zeros(hubs, bool),
        target_count=np.zeros(1, np.int64),
        targets=np.zeros(targets, np.int64),
        start=np.zeros(targets, np.int64),
        end=np.zeros(targets, np.int64),
        option_hub=np.empty_like(choices.hub),
        option_cost=np.empty_like(choices.cost),
    )


def no_progress() -> Progress:
    return np.zeros(1, _PROGRESS)


@step
def pauses(progress: Progress) -> bool:
    progress.is_paused = progress.work >= progress.pause_at
    return bool(progress.is_paused)


@step
def shift(choices: Choices, placement: Placement, target: int, hub: int, cost: float) -> None:
    old = placement.hub[target]
    before = placement.previous[target]
    after = placement.following[target]
    if old != NONE:
        placement.used[old] -= choices.load[target]
        if before == NONE:
            placement.first[old] = after
        else:
            placement.following[before] = after
        if after != NONE:
            placement.previous[after] = before
    head = placement.first[hub]
    if head != NONE:
        placement.previous[head] = target
    placement.previous[target] = NONE
    placement.following[target] = head
    placement.first[hub] = target
    placement.used[hub] += choices.load[target]
    placement.hub[target] = hub
    placement.paid[target] = cost


@step
def keep(placement: Placement, region: Region) -> None:
    for target in region.targets[: region.target_count[0]]:
        placement.kept_hub[target] = placement.hub[target]
        placement.kept_paid[target] = placement.paid[target]


@step
def go_back(choices: Choices, placement: Placement, region: Region) -> None:
    """Give each target of the region the hub that was kept for it."""
    for target in region.targets[: region.target_count[0]]:
        kept_hub = placement.kept_hub[target]
        if placement.hub[target] != kept_hub:
            shift(choices, placement, target, kept_hub, placement.kept_paid[target])


@step
def access_cost(placement: Placement, region: Region) -> float:
    total = 0.0
    for target in region.targets[: region.target_count[0]]:
        total += placement.paid[target]
    return total


@step
def clear_region(region: Region) -> None:
    for hub in region.hubs[: region.hub_count[0]]:
        region.has_hub[hub] = False
    region.hub_count[0] = 0
    region.target_count[0] = 0


@step
def include(region: Region, hub: int) -> None:
    if not region.has_hub[hub]:
        region.has_hub[hub] = True
        region.hubs[region.hub_count[0]] = hub
        region.hub_count[0] += 1


@step
def cover_all(region: Region, is_open: Mask) -> None:
    """Make it the region of all open hubs, and of all targets."""
    clear_region(region)
    for hub in range(len(is_open)):
        if is_open[hub]:
            include(region, hub)
    for target in range(len(region.targets)):
        region.targets[target] = target
    region.target_count[0] = len(region.targets)


@step
def list_options(choices: Choices, region: Region, is_open: Mask) -> float:
    """List each target's links to the region's open hubs.

    Returns what the targets pay at least, which is infinite if one has no such link.
    """
    open_hubs = 0
    for hub in region.hubs[: region.hub_count[0]]:
        open_hubs += is_open[hub]
    count = 0
    least = 0.0
    for target in region.targets[: region.target_count[0]]:
        first = count
        for link in range(choices.start[target], choices.start[target + 1]):
            hub = np.uint32(choices.hub[link])
            region.option_hub[count] = hub
            region.option_cost[count] = choices.cost[link]
            count += region.has_hub[hub] & is_open[hub]
            if count - first == open_hubs:
                break
        if count == first:
            return np.inf
        region.start[target] = first
        region.end[target] = count
        least += region.option_cost[first]
    return least


@step
def take_cheapest(choices: Choices, placement: Placement, region: Region, target: int) -> None:
    option = region.start[target]
    if placement.hub[target] != region.option_hub[option]:
        take_option(choices, placement, region, target, option)


@step
def take_option(
    choices: Choices, placement: Placement, region: Region, target: int, option: int
) -> None:
    shift(choices, placement, target, region.option_hub[option], region.option_cost[option])
