"""The 0/1 knapsack problem, with whole weights and positive profits.

Most items are clearly in or out (Dembo and Hammer 1980). A table settles the rest. If that
would be too large, their weights are rounded down, so the value is never too low.
"""

import math
from typing import NamedTuple

import numpy as np

from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import step, vector_step

# The table has at most so many cells, and so many columns: one for each unit of room.
TABLE_CELLS = 2**20
MOST_COLUMNS = 2**14


class Items(NamedTuple):
    profit: Floats
    weight: Floats
    is_packed: Mask


class KnapsackWorkspace(NamedTuple):
    """Scratch space."""

    order: Indices
    density: Floats
    table: Floats
    rate: Floats  # one entry: the profit a unit of weight at which the last knapsack was full


def empty_items(count: int) -> Items:
    return Items(np.zeros(count), np.zeros(count), np.zeros(count, bool))


def empty_workspace(most_items: int) -> KnapsackWorkspace:
    cells = max(TABLE_CELLS, 4 * (most_items + 1))
    order = np.zeros(most_items, np.int64)
    return KnapsackWorkspace(
        order, density=np.zeros(most_items), table=np.zeros(cells), rate=np.zeros(1)
    )


@step
def pack(items: Items, first: int, end: int, room: float, workspace: KnapsackWorkspace) -> float:
    """The most profit of the items from `first` to `end` that fit, which are marked as packed."""
    profit = items.profit[first:end]
    weight = items.weight[first:end]
    is_packed = items.is_packed[first:end]
    total_profit = 0.0
    total_weight = 0.0
    for item in range(len(profit)):
        is_packed[item] = True
        total_profit += profit[item]
        total_weight += weight[item]
    if total_weight <= room:
        workspace.rate[0] = 0.0
        return total_profit

    # The greedy solution is a lower limit, and the fractional one an upper limit.
    rate = _critical_density(profit, weight, room, workspace)
    workspace.rate[0] = rate
    greedy = 0.0
    left = room
    fractional = rate * room
    for item in workspace.order[: len(profit)]:
        is_packed[item] = weight[item] <= left
        greedy += profit[item] * is_packed[item]
        left -= weight[item] * is_packed[item]
        fractional += max(profit[item] - rate * weight[item], 0.0)

    # An item is in doubt unless going against the fractional solution loses more than their gap.
    doubtful = 0
    certain = 0.0
    left = room
    for item in range(len(profit)):
        surplus = profit[item] - rate * weight[item]
        if abs(surplus) < fractional - greedy:
            workspace.order[doubtful] = item
            doubtful += 1
        elif surplus > 0:
            certain += profit[item]
            left -= weight[item]
    if doubtful == 0 or left < 0:
        return greedy

    # The table settles the doubtful items, and is then read backwards for its solution.
    chosen = workspace.order[:doubtful]
    unit = _table_unit(weight, chosen, left, len(workspace.table))
    width = int(left / unit) + 1
    best = certain + _fill_table(profit, weight, chosen, unit, width, workspace.table)
    if best <= greedy:
        return greedy
    for item in range(len(profit)):
        is_packed[item] = profit[item] > rate * weight[item]
    column = width - 1
    for row in range(doubtful - 1, -1, -1):
        item = chosen[row]
        without_it = row * width + column
        is_packed[item] = workspace.table[without_it + width] > workspace.table[without_it]
        column -= int(weight[item] / unit) * is_packed[item]
    return min(best, fractional)


@vector_step
def profit_limit(items: Items, first: int, end: int, room: float, rate: float) -> float:
    """An upper limit on what `pack` returns. It holds at any rate, and is far quicker."""
    profit = items.profit[first:end]
    weight = items.weight[first:end]
    limit = rate * room
    for item in range(len(profit)):
        limit += max(profit[item] - rate * weight[item], 0.0)
    return limit


@step
def _critical_density(
    profit: Floats, weight: Floats, room: float, workspace: KnapsackWorkspace
) -> float:
    """The profit per weight of the first item that does not fit, if the densest go in first.

    It is found by quickselect, which leaves the denser items at the front of `workspace.order`.
    """
    order = workspace.order
    density = workspace.density
    for item in range(len(profit)):
        order[item] = item
        density[item] = profit[item] / weight[item]
    low = 0
    high = len(profit)
    while True:
        pivot = density[order[(low + high) // 2]]
        denser = low
        place = low
        thinner = high
        denser_weight = 0.0
        equal_weight = 0.0
        while place < thinner:
            item = order[place]
            if density[item] > pivot:
                denser_weight += weight[item]
                order[place] = order[denser]
                order[denser] = item
                denser += 1
                place += 1
            elif density[item] < pivot:
                thinner -= 1
                order[place] = order[thinner]
                order[thinner] = item
            else:
                equal_weight += weight[item]
                place += 1
        if denser_weight > room:
            high = denser
        elif denser_weight + equal_weight > room or thinner == high:
            return float(pivot)
        else:
            room -= denser_weight + equal_weight
            low = thinner


@step
def _table_unit(weight: Floats, chosen: Indices, room: float, cells: int) -> float:
    """The weights' greatest common divisor, or more if the table would not fit."""
    divisor = 0
    for item in chosen:
        divisor = math.gcd(divisor, int(weight[item]))
        if divisor == 1:
            break
    unit = float(max(divisor, 1))
    columns = min(MOST_COLUMNS, cells // (len(chosen) + 1))
    while room / unit >= columns:
        unit *= 2
    return unit


@step
def _fill_table(
    profit: Floats, weight: Floats, chosen: Indices, unit: float, width: int, table: Floats
) -> float:
    """The most profit. The table has a row for each item and a column for each amount of room."""
    for column in range(width):
        table[column] = 0.0
    for row in range(len(chosen)):
        before = table[row * width : (row + 1) * width]
        after = table[(row + 1) * width : (row + 2) * width]
        with_item(before, after, profit[chosen[row]], int(weight[chosen[row]] / unit))
    return float(table[(len(chosen) + 1) * width - 1])


@step
def with_item(before: Floats, after: Floats, profit: float, weight: int) -> None:
    """The most profit for each amount of room, once there is one more item."""
    weight = min(weight, len(before))
    for column in range(weight):
        after[column] = before[column]
    without = before[weight:]
    rest = after[weight:]
    for column in range(len(rest)):
        packed = before[column] + profit
        rest[column] = packed if packed > without[column] else without[column]
