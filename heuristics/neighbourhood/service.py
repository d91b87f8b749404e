"""Who serves each target, kept so that the access cost of any move is known in O(1).

With each target's best and second-best open hub, the change in access cost is
    -gain[j] for opening j,    loss[r] for closing r,    loss[r] - gain[j] - overlap[r, j] for both.
A move updates these for the targets it touches alone (Resende and Werneck 2007).
"""

from typing import NamedTuple

import numpy as np

from heuristics.neighbourhood.landscape import Costs
from sts_models.support.arrays import Floats, Indices, Mask, row_blocks
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel, step

NO_HUB = -1


class Service(NamedTuple):
    is_open: Mask
    best: Indices
    second: Indices  # NO_HUB when a single hub is open
    best_cost: Floats
    second_cost: Floats
    gain: Floats
    loss: Floats
    overlap: Floats  # only the rows of open hubs are kept up


def empty_service(targets: int, hubs: int) -> Service:
    best, second = np.zeros((2, targets), np.int64)
    best_cost, second_cost = np.zeros((2, targets))
    gain, loss = np.zeros((2, hubs))
    is_open = np.zeros(hubs, dtype=bool)
    overlap = np.zeros((hubs, hubs))
    return Service(is_open, best, second, best_cost, second_cost, gain, loss, overlap)


@step
def serve_from(costs: Costs, service: Service, is_open: Mask) -> None:
    """Start afresh with these hubs open."""
    for hub in range(len(is_open)):
        service.is_open[hub] = is_open[hub]
        service.gain[hub] = 0.0
        if is_open[hub]:
            _clear_sums(service, hub)
    _assign_range(costs, service, 0, len(service.best))


def serve_in_slices(costs: Costs, service: Service, is_open: Mask, clock: Clock) -> None:
    """As `serve_from`, for large matrices. After an `OutOfTimeError` the service is of no use."""
    hubs = len(is_open)
    service.is_open[:] = is_open
    service.gain[:] = service.loss[:] = 0.0
    opened = np.flatnonzero(is_open)
    for part in row_blocks(len(opened), hubs):
        clock.check()
        service.overlap[opened[part]] = 0.0
    for targets in row_blocks(len(service.best), hubs):
        clock.check()
        _assign_range(costs, service, targets.start, targets.stop)


@kernel
def _assign_range(costs: Costs, service: Service, first: int, end: int) -> None:
    for target in range(first, end):
        _assign(costs, service, target)


@step
def open_hub(costs: Costs, service: Service, hub: int) -> None:
    service.is_open[hub] = True
    _clear_sums(service, hub)
    for target in range(len(service.best)):
        if costs.access[target, hub] < service.second_cost[target] or service.second[target] < 0:
            _count(costs, service, target, -1.0)
            _assign(costs, service, target)


@step
def close_hub(costs: Costs, service: Service, hub: int) -> None:
    service.is_open[hub] = False
    for target in range(len(service.best)):
        if hub == service.best[target] or hub == service.second[target]:
            _count(costs, service, target, -1.0)
            _assign(costs, service, target)


@step
def cost_without_backbone(costs: Costs, service: Service) -> float:
    """Summed anew each time, so rounding errors in the running sums never reach a cost."""
    total = 0.0
    for cost in service.best_cost:
        total += cost
    for hub in range(len(costs.hub)):
        if service.is_open[hub]:
            total += costs.hub[hub]
    return total


@step
def _clear_sums(service: Service, hub: int) -> None:
    service.loss[hub] = 0.0
    for other in range(len(service.gain)):
        service.overlap[hub, other] = 0.0


@step
def _assign(costs: Costs, service: Service, target: int) -> None:
    best = NO_HUB
    second = NO_HUB
    hub = 0
    for rank in range(len(costs.hub)):
        hub = costs.ranking[target, rank]
        if service.is_open[hub]:
            if best != NO_HUB:
                second = hub
                break
            best = hub
    service.best[target] = best
    service.best_cost[target] = costs.access[target, best]
    # Without a second open hub the dearest of all stands in, which keeps swaps exact.
    service.second[target] = second
    service.second_cost[target] = costs.access[target, hub]
    _count(costs, service, target, 1.0)


@step
def _count(costs: Costs, service: Service, target: int, sign: float) -> None:
    """Add the target's share to the sums, or take it out."""
    best = service.best[target]
    best_cost = service.best_cost[target]
    second_cost = service.second_cost[target]
    service.loss[best] += sign * (second_cost - best_cost)
    for rank in range(len(costs.hub)):
        hub = costs.ranking[target, rank]
        cost = costs.access[target, hub]
        if cost >= second_cost:
            break
        service.gain[hub] += sign * max(0.0, best_cost - cost)
        service.overlap[best, hub] += sign * (second_cost - max(cost, best_cost))
