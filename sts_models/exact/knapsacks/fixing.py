"""Variable fixing: the Lagrangian bound if a hub opens, if it closes, or if a link is used."""

from typing import NamedTuple

import numpy as np

from sts_models.exact.knapsacks.knapsack import with_item
from sts_models.exact.knapsacks.relaxation import (
    CLOSED,
    FREE,
    OPEN,
    Relaxation,
    choose_hubs,
    pack_hub,
    solve_knapsacks,
)
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import kernel, step

# A hub's table of profits takes all its items, so it has fewer columns than a knapsack's.
MOST_COLUMNS = 4096


class ConditionalBounds(NamedTuple):
    if_open: Floats  # by hub
    if_closed: Floats
    if_used: Floats  # by link of the choices
    by_hub: Indices  # the links, in the order of their hubs


def empty_bounds(relaxed: Relaxation) -> ConditionalBounds:
    choices = relaxed.choices
    hubs = len(relaxed.profit)
    return ConditionalBounds(
        if_open=np.zeros(hubs),
        if_closed=np.zeros(hubs),
        if_used=np.zeros(len(choices.hub)),
        by_hub=np.argsort(choices.hub, kind="stable"),
    )


def left_within(
    relaxed: Relaxation, state: Indices, multipliers: Floats, cutoff: float
) -> tuple[Indices, Mask]:
    """The hubs' state, and the links that are left, for designs that cost at most `cutoff`."""
    bounds = empty_bounds(relaxed)
    pack_all(relaxed, state, multipliers)
    find_hub_bounds(relaxed, state, multipliers, bounds)
    find_link_bounds(relaxed, multipliers, bounds)
    state = state.copy()
    state[(state == FREE) & (bounds.if_closed > cutoff)] = OPEN
    state[(state == FREE) & (bounds.if_open > cutoff)] = CLOSED
    return state, bounds.if_used <= cutoff


@kernel
def pack_all(relaxed: Relaxation, state: Indices, multipliers: Floats) -> None:
    """Give each hub that is not closed its exact profit at these multipliers."""
    solve_knapsacks(relaxed, state, multipliers)
    for hub in range(len(state)):
        if state[hub] != CLOSED and not relaxed.is_exact[hub]:
            pack_hub(relaxed, hub)


@kernel
def rechoose_hubs(relaxed: Relaxation, state: Indices, multipliers: Floats) -> None:
    choose_hubs(relaxed, state, multipliers)


@kernel
def find_hub_bounds(
    relaxed: Relaxation, state: Indices, multipliers: Floats, bounds: ConditionalBounds
) -> float:
    """Work out the bounds of the hubs, after `pack_all`. Returns the bound."""
    bound = choose_hubs(relaxed, state, multipliers)
    for hub in range(len(state)):
        is_open = relaxed.is_open[hub]
        bounds.if_open[hub] = bound if is_open else np.inf
        bounds.if_closed[hub] = np.inf if is_open else bound
    for hub in range(len(state)):
        if state[hub] == FREE and bounds.if_open[hub] == np.inf:
            state[hub] = OPEN
            bounds.if_open[hub] = choose_hubs(relaxed, state, multipliers)
            state[hub] = FREE
        elif state[hub] == FREE:
            state[hub] = CLOSED
            bounds.if_closed[hub] = choose_hubs(relaxed, state, multipliers)
            state[hub] = FREE
    return choose_hubs(relaxed, state, multipliers)


@kernel
def find_link_bounds(relaxed: Relaxation, multipliers: Floats, bounds: ConditionalBounds) -> None:
    """Work out the links' bounds, after the hubs'. A target forced in leaves others less room."""
    choices = relaxed.choices
    for hub in range(len(relaxed.profit)):
        links = bounds.by_hub[relaxed.start[hub] : relaxed.start[hub + 1]]
        if bounds.if_open[hub] == np.inf:
            for link in links:
                bounds.if_used[link] = np.inf
            continue
        unit = 1.0
        while choices.room[hub] / unit >= MOST_COLUMNS:
            unit *= 2
        profits = relaxed.workspace.table[_tabulate_profits(relaxed, hub, unit) :]
        for link in links:
            target = relaxed.link_target[link]
            left = int((choices.room[hub] - choices.load[target]) / unit)
            profit = multipliers[target] - choices.cost[link] + profits[left]
            bounds.if_used[link] = bounds.if_open[hub] + max(relaxed.profit[hub] - profit, 0.0)


@step
def _tabulate_profits(relaxed: Relaxation, hub: int, unit: float) -> int:
    """Returns where the hub's most profit for each amount of room starts in the table."""
    items = relaxed.items
    table = relaxed.workspace.table
    width = int(relaxed.choices.room[hub] / unit) + 1
    for column in range(width):
        table[column] = 0.0
    last = 0
    for item in range(relaxed.start[hub], relaxed.end[hub]):
        new = width - last
        weight = int(items.weight[item] / unit)
        with_item(table[last : last + width], table[new : new + width], items.profit[item], weight)
        last = new
    return last
