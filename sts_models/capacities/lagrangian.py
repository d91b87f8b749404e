"""A lower bound under limits, by relaxing the rule that each target has one hub.

Each target offers a reward to any hub that serves it. Each hub then packs the targets that pay it
best, which is a knapsack; and which hubs to close, while the rest have room for all loads, is one
more. Any rewards give a valid bound, and subgradient steps seek good ones. There is no
backbone here: a caller may put a share of its cost into the other costs.
"""

import math
from typing import NamedTuple

import numpy as np

from sts_models.arrays import Floats, Indices, Mask, starts_of
from sts_models.capacities.choices import Choices
from sts_models.capacities.knapsack import (
    Bench,
    Items,
    empty_bench,
    empty_items,
    pack,
    profit_limit,
)
from sts_models.clock import Clock
from sts_models.compiled import kernel, step

CLOSED, FREE, OPEN = -1, 0, 1
LARGEST_COVER = 2.0**30  # of the total load; sums of many hubs' room must stay exact
ROUNDING_MARGIN = 1e-12  # of all that a bound sums
NEWEST_SHARE = 0.2  # of the latest subgradient in the direction of a step
MEMORY_GROWTH = 1.03
FIRST_STEP = 1.0  # of the way to the aim
STEP_GROWTH = 1.1  # after a step that raised the bound
STEP_DECAY = 0.975  # after any other
LARGEST_STEP = 2.0
LINKS_PER_SLICE = 5_000_000  # looked at between two looks at the clock, at most


class Hubs(NamedTuple):
    cost: Floats
    is_counted: Mask  # towards `most`
    most: int
    cover: Floats  # the open hubs' sum of this is at least `needed`
    needed: float


class Relaxed(NamedTuple):
    """The relaxation, with its solution at the last rewards."""

    choices: Choices
    hubs: Hubs
    start: Indices  # by hub: where the items that pay it start, and end
    end: Indices
    items: Items
    item_link: Indices
    link_target: Indices
    profit: Floats  # by hub: that of its knapsack
    is_exact: Mask  # by hub: else its profit is only an upper limit, from its last `rate`
    rate: Floats
    is_open: Mask
    closings: Items
    closing_hub: Indices
    bench: Bench


class Climb(NamedTuple):
    """Rewards have an entry for each target, and then one for the price of opening a hub."""

    best: Floats
    trial: Floats
    slope: Floats
    direction: Floats
    share_open: Floats  # by hub: how often it was open of late
    share_used: Floats  # by link: likewise, but in proportion only
    weight: Floats  # one entry: with which the latest solution counts in `share_used`
    bound: Floats  # one entry
    step: Floats  # one entry


def relaxation(choices: Choices, hub_costs: Floats, is_counted: Mask, most: int | None) -> Relaxed:
    count = len(hub_costs)
    link_target = np.repeat(np.arange(len(choices.load)), np.diff(choices.start))
    link_loads = choices.load[link_target]
    room = np.minimum(choices.room, np.bincount(choices.hub, link_loads, minlength=count))
    unit = 2.0 ** max(0, math.frexp(choices.load.sum() / LARGEST_COVER)[1])
    hubs = Hubs(
        cost=np.array(hub_costs),
        is_counted=np.array(is_counted),
        most=count if most is None else min(most, count),
        cover=np.ceil(room / unit),
        needed=float(np.ceil(choices.load.sum() / unit)),
    )
    start = starts_of(np.bincount(choices.hub, minlength=count))
    return Relaxed(
        choices=choices,
        hubs=hubs,
        start=start,
        end=start[:-1].copy(),
        items=empty_items(len(choices.hub)),
        item_link=np.zeros(len(choices.hub), np.int64),
        link_target=link_target,
        profit=np.zeros(count),
        is_exact=np.zeros(count, bool),
        rate=np.zeros(count),
        is_open=np.zeros(count, bool),
        closings=empty_items(count),
        closing_hub=np.zeros(count, np.int64),
        bench=empty_bench(max(count, len(choices.load))),
    )


def first_rewards(relaxed: Relaxed) -> Floats:
    """Each target's cheapest link. From above, the way down is long and nearly level."""
    choices = relaxed.choices
    return np.append(choices.cost[choices.start[:-1]], 0.0)


def new_climb(relaxed: Relaxed, rewards: Floats, step: float = FIRST_STEP) -> Climb:
    return Climb(
        best=rewards.copy(),
        trial=rewards.copy(),
        slope=np.zeros(len(rewards)),
        direction=np.zeros(len(rewards)),
        share_open=np.zeros(len(relaxed.profit)),
        share_used=np.zeros(len(relaxed.link_target)),
        weight=np.array([1.0, 0.0]),
        bound=np.full(1, -np.inf),
        step=np.full(1, step),
    )


def climb_in_time(
    relaxed: Relaxed, state: Indices, at: Climb, steps: int, aim: float, enough: float, clock: Clock
) -> float:
    """As `climb`, in slices. Raises `OutOfTimeError`."""
    in_slice = max(1, LINKS_PER_SLICE // len(relaxed.link_target))
    for done in range(0, steps, in_slice):
        clock.check()
        if climb(relaxed, state, at, min(in_slice, steps - done), aim, enough) > enough:
            break
    return float(at.bound[0])


@kernel
def climb(
    relaxed: Relaxed, state: Indices, at: Climb, steps: int, aim: float, enough: float
) -> float:
    """Take steps towards the `aim`, until the bound is above `enough`. Returns the bound.

    `state` has CLOSED, FREE or OPEN for each hub.
    """
    for _ in range(steps):
        bound = solve(relaxed, state, at.trial)
        _find_slope(relaxed, at)
        newest = NEWEST_SHARE if at.bound[0] > -np.inf else 1.0
        agreement, length = 0.0, 0.0
        for entry in range(len(at.slope)):
            at.direction[entry] += newest * (at.slope[entry] - at.direction[entry])
            agreement += at.direction[entry] * at.slope[entry]
            length += at.slope[entry] ** 2
        if bound > at.bound[0]:
            at.bound[0] = bound
            for entry in range(len(at.best)):
                at.best[entry] = at.trial[entry]
            if agreement >= 0:
                at.step[0] = min(at.step[0] * STEP_GROWTH, LARGEST_STEP)
        else:
            at.step[0] *= STEP_DECAY
        if length == 0:  # each target has one hub, and that solution alone is of interest
            _forget_shares(at)
            _find_slope(relaxed, at)
        if at.bound[0] > enough or length == 0:
            break
        stride = at.step[0] * (aim - at.bound[0]) / length
        for entry in range(len(at.best)):
            at.trial[entry] += stride * at.direction[entry]
        at.trial[-1] = max(at.trial[-1], 0.0)
    return float(at.bound[0])


@step
def solve(relaxed: Relaxed, state: Indices, rewards: Floats) -> float:
    """The bound at these rewards. A hub is packed only once it looks worth opening."""
    choices, items, end = relaxed.choices, relaxed.items, relaxed.end
    for hub in range(len(state)):
        end[hub] = relaxed.start[hub]
    for target in range(len(choices.load)):
        for link in range(choices.start[target], choices.start[target + 1]):
            profit, hub = rewards[target] - choices.cost[link], np.uint32(choices.hub[link])
            if profit <= 0:
                break
            item = np.uint64(end[hub])
            items.profit[item] = profit
            items.weight[item] = choices.load[target]
            relaxed.item_link[item] = link
            end[hub] += 1
    for hub in range(len(state)):
        relaxed.is_exact[hub] = False
        if relaxed.is_open[hub] and state[hub] != CLOSED:
            pack_hub(relaxed, hub)
        else:
            first, room, rate = relaxed.start[hub], choices.room[hub], relaxed.rate[hub]
            relaxed.profit[hub] = profit_limit(items, first, end[hub], room, rate)
    while True:
        bound, is_settled = choose_hubs(relaxed, state, rewards), True
        for hub in range(len(state)):
            if relaxed.is_open[hub] and not relaxed.is_exact[hub]:
                pack_hub(relaxed, hub)
                is_settled = False
        if is_settled:
            return bound


@step
def pack_hub(relaxed: Relaxed, hub: int) -> None:
    first, end, room = relaxed.start[hub], relaxed.end[hub], relaxed.choices.room[hub]
    relaxed.profit[hub] = pack(relaxed.items, first, end, room, relaxed.bench)
    relaxed.rate[hub] = relaxed.bench.rate[0]
    relaxed.is_exact[hub] = True


@step
def choose_hubs(relaxed: Relaxed, state: Indices, rewards: Floats) -> float:
    """The bound, from the hubs' profits as they stand; infinite if the loads cannot fit."""
    hubs, closings = relaxed.hubs, relaxed.closings
    price = rewards[-1] * _price_scale(relaxed)
    bound, summed = -price * hubs.most, price * hubs.most
    for target in range(len(rewards) - 1):
        bound += rewards[target]
        summed += abs(rewards[target])
    spare, count, forced = -hubs.needed, 0, 0
    for hub in range(len(state)):
        relaxed.is_open[hub] = state[hub] != CLOSED
        if state[hub] == CLOSED:
            continue
        loss = hubs.cost[hub] + price * hubs.is_counted[hub] - relaxed.profit[hub]
        bound += loss
        summed += abs(loss) + relaxed.profit[hub]
        spare += hubs.cover[hub]
        forced += state[hub] == OPEN and hubs.is_counted[hub]
        if state[hub] == FREE and loss > 0:
            closings.profit[count] = loss
            closings.weight[count] = hubs.cover[hub]
            relaxed.closing_hub[count] = hub
            count += 1
    if spare < 0 or forced > hubs.most:
        return np.inf
    bound -= pack(closings, 0, count, spare, relaxed.bench)
    for place in range(count):
        relaxed.is_open[relaxed.closing_hub[place]] = not closings.is_packed[place]
    return float(bound - ROUNDING_MARGIN * summed)


@step
def _forget_shares(at: Climb) -> None:
    at.weight[1] = 0.0
    for hub in range(len(at.share_open)):
        at.share_open[hub] = 0.0
    for link in range(len(at.share_used)):
        at.share_used[link] = 0.0


@step
def _price_scale(relaxed: Relaxed) -> float:
    """A hub's price is shared by its targets, so it has to move faster than their rewards."""
    return math.sqrt(len(relaxed.choices.load) / relaxed.hubs.most)


@step
def _find_slope(relaxed: Relaxed, at: Climb) -> None:
    for target in range(len(at.slope)):
        at.slope[target] = 1.0
    at.weight[0] *= MEMORY_GROWTH
    excess = -relaxed.hubs.most
    for hub in range(len(relaxed.is_open)):
        at.share_open[hub] += relaxed.is_open[hub] * at.weight[0]
        if not relaxed.is_open[hub]:
            continue
        excess += relaxed.hubs.is_counted[hub]
        for item in range(relaxed.start[hub], relaxed.end[hub]):
            link, is_packed = relaxed.item_link[item], relaxed.items.is_packed[item]
            at.slope[relaxed.link_target[link]] -= is_packed
            at.share_used[link] += is_packed * at.weight[0]
    at.weight[1] += at.weight[0]
    is_idle = excess <= 0 and at.trial[-1] == 0
    at.slope[-1] = 0.0 if is_idle else excess * _price_scale(relaxed)
