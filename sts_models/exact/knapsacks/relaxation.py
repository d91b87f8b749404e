"""A lower bound under limits, by Lagrangian relaxation of the rule that each target has one hub.

With a multiplier λ[i] for each target (Barceló and Casanovas 1984; Pirkul 1987),

    L(λ) = Σ_i λ[i] + min over sets of hubs that hold all loads of Σ_j (f[j] − P[j])

where P[j] is the most profit Σ (λ[i] − c[i,j]) of targets that fit into hub j: a knapsack. Which
hubs to close is one more. Any multipliers give a valid bound, and `lagrangian_dual` seeks good
ones. There is no backbone here: a caller may put a share of its cost into the other costs.

The multipliers have one more entry, for the limit on open hubs.
"""

import math
from typing import NamedTuple

import numpy as np

from sts_models.exact.knapsacks.knapsack import (
    Items,
    KnapsackWorkspace,
    empty_items,
    empty_workspace,
    pack,
    profit_limit,
)
from sts_models.problem.assignment.choices import Choices
from sts_models.problem.assignment.whole_loads import unit_for
from sts_models.support.arrays import Floats, Indices, Mask, starts_of
from sts_models.support.compiled import step

# The *state* of a hub says whether it has been decided, and how.
CLOSED = -1
FREE = 0
OPEN = 1
# The total load is scaled down to at most this, so that sums of many hubs' room stay exact.
LARGEST_COVER = 2.0**30
# A bound is lowered by this share of all that it sums, to allow for errors of rounding.
ROUNDING_MARGIN = 1e-12


class Prices(NamedTuple):
    hub: Floats
    link: Floats
    base: float  # what each design pays
    is_estimate: bool  # whether a design may cost more than these say


class Hubs(NamedTuple):
    base: float
    cost: Floats
    is_counted: Mask  # towards `most`
    most: int
    cover: Floats  # the open hubs' sum of this is at least `needed`
    needed: float


class Relaxation(NamedTuple):
    """The relaxation, with its solution at the last multipliers."""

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
    workspace: KnapsackWorkspace


def relaxation(
    choices: Choices, hub_costs: Floats, is_counted: Mask, most: int | None
) -> Relaxation:
    count = len(hub_costs)
    link_target = np.repeat(np.arange(len(choices.load)), np.diff(choices.start))
    hubs = Hubs(
        base=0.0,
        cost=np.array(hub_costs),
        is_counted=np.array(is_counted),
        most=count if most is None else min(most, count),
        cover=_cover(choices, link_target),
        needed=float(np.ceil(choices.load.sum() / _cover_unit(choices))),
    )
    start = starts_of(np.bincount(choices.hub, minlength=count))
    return Relaxation(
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
        workspace=empty_workspace(max(count, len(choices.load))),
    )


def with_links(relaxed: Relaxation, links: Indices, prices: Prices) -> Relaxation:
    """With only these links, each target's from the cheapest on. The scratch space is shared."""
    choices = relaxed.choices
    link_target = relaxed.link_target[links]
    start = starts_of(np.bincount(link_target, minlength=len(choices.load)))
    choices = choices._replace(start=start, hub=choices.hub[links], cost=prices.link[links])
    cover = _cover(choices, link_target)
    return relaxed._replace(
        choices=choices,
        hubs=relaxed.hubs._replace(base=prices.base, cost=prices.hub, cover=cover),
        start=starts_of(np.bincount(choices.hub, minlength=len(choices.room))),
        link_target=link_target,
    )


def _cover(choices: Choices, link_target: Indices) -> Floats:
    """What each hub can hold: its room, or all the loads that may go to it if that is less."""
    reachable = np.bincount(choices.hub, choices.load[link_target], minlength=len(choices.room))
    return np.ceil(np.minimum(choices.room, reachable) / _cover_unit(choices))


def _cover_unit(choices: Choices) -> float:
    return unit_for(choices.load.sum(), LARGEST_COVER)


def first_state(required: Mask) -> Indices:
    return np.where(required, OPEN, FREE).astype(np.int8)


def first_multipliers(relaxed: Relaxation) -> Floats:
    """Each target's cheapest link. From above, the way down is long and nearly level."""
    choices = relaxed.choices
    return np.append(choices.cost[choices.start[:-1]], 0.0)


@step
def solve_knapsacks(relaxed: Relaxation, state: Indices, multipliers: Floats) -> float:
    """The bound at these multipliers. A hub is packed only once it looks worth opening."""
    choices = relaxed.choices
    items = relaxed.items
    end = relaxed.end
    for hub in range(len(state)):
        end[hub] = relaxed.start[hub]
    for target in range(len(choices.load)):
        for link in range(choices.start[target], choices.start[target + 1]):
            profit = multipliers[target] - choices.cost[link]
            if profit <= 0:
                break
            its_hub = np.uint32(choices.hub[link])  # unsigned, to spare numba a test of the sign
            item = np.uint64(end[its_hub])
            items.profit[item] = profit
            items.weight[item] = choices.load[target]
            relaxed.item_link[item] = link
            end[its_hub] += 1
    for hub in range(len(state)):
        relaxed.is_exact[hub] = False
        if relaxed.is_open[hub] and state[hub] != CLOSED:
            pack_hub(relaxed, hub)
        else:
            first = relaxed.start[hub]
            room = choices.room[hub]
            rate = relaxed.rate[hub]
            relaxed.profit[hub] = profit_limit(items, first, end[hub], room, rate)
    while True:
        bound = choose_hubs(relaxed, state, multipliers)
        is_settled = True
        for hub in range(len(state)):
            if relaxed.is_open[hub] and not relaxed.is_exact[hub]:
                pack_hub(relaxed, hub)
                is_settled = False
        if is_settled:
            return bound


@step
def pack_hub(relaxed: Relaxation, hub: int) -> None:
    first = relaxed.start[hub]
    end = relaxed.end[hub]
    room = relaxed.choices.room[hub]
    relaxed.profit[hub] = pack(relaxed.items, first, end, room, relaxed.workspace)
    relaxed.rate[hub] = relaxed.workspace.rate[0]
    relaxed.is_exact[hub] = True


@step
def choose_hubs(relaxed: Relaxation, state: Indices, multipliers: Floats) -> float:
    """The bound, from the hubs' profits as they stand; infinite if the loads cannot fit."""
    hubs = relaxed.hubs
    closings = relaxed.closings
    price = max(multipliers[-1], 0.0) * price_scale(relaxed)
    bound = hubs.base - price * hubs.most
    summed = abs(hubs.base) + price * hubs.most
    for target in range(len(multipliers) - 1):
        bound += multipliers[target]
        summed += abs(multipliers[target])
    spare = -hubs.needed
    count = 0
    forced = 0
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
    bound -= pack(closings, 0, count, spare, relaxed.workspace)
    for place in range(count):
        relaxed.is_open[relaxed.closing_hub[place]] = not closings.is_packed[place]
    return float(bound - ROUNDING_MARGIN * summed)


@step
def price_scale(relaxed: Relaxation) -> float:
    """The factor on the last multiplier, which all targets share. So it moves faster."""
    return math.sqrt(len(relaxed.choices.load) / relaxed.hubs.most)
