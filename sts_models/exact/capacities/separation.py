"""Finding the residual capacity cuts that a fractional design violates.

Let the values of the hubs J add up to k + f, with f < 1, and let them serve a share v[i] of each
target. The best S then holds the targets with v[i] > f (Atamtürk and Rajan 2002), and the cut is
violated by Σ_S w[i] (v[i] − f) − k C (1 − f). So only J is sought: it grows from each fractional
hub, and is then improved one hub at a time.
"""

from typing import NamedTuple

import numpy as np

from sts_models.exact.branching.policy import FRACTIONAL_DISTANCE
from sts_models.exact.relaxation.limits import Limits
from sts_models.exact.relaxation.relaxation import Relaxation
from sts_models.graphs.cuts import NO_CUTS, Cuts
from sts_models.graphs.network import heads
from sts_models.graphs.paths import Graph, graph_of
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import kernel, step

# A cut must be violated by this share of a target's mean load.
LEAST_VIOLATION = 0.1
# An arc with a lower value than this counts as unused.
LEAST_VALUE = 1e-3
# A sum of such values, or of their products, may be left with this when all are taken off again.
NOISE = 1e-7
# A set grows to at most so many hubs. Larger ones raised no bound on towns.
MOST_GROWTH = 12
# It is then improved at most so many times.
MOST_CHANGES = 12
# Where many large hubs overlap, these keep time and memory linear. Towns stay far below them.
MOST_ARCS_PER_VERTEX = 4
MOST_WORK_PER_ARC = 2000
MOST_NEW_MEMBERS_PER_ARC = 6
MOST_MEMBERS_PER_VERTEX = 30


class _Service(NamedTuple):
    """A fractional design, by vertex."""

    shares: Graph  # between hubs and targets, both ways, with the arcs' values as lengths
    value: Floats
    load: Floats
    room: Floats
    served: Floats  # the sum of each hub's arcs' values


class _Set(NamedTuple):
    """A set of hubs, and what it serves. It is *near* all that it has shared a target with."""

    has: Mask
    share: Floats  # of a target, what the set serves; of a hub, what it has in common with the set
    is_near: Mask
    hubs: Indices  # those that are near
    targets: Indices
    counts: Indices  # of each of those two
    work_left: Indices  # one entry


def violated_residual_cuts(node: Relaxation, limits: Limits) -> Cuts:
    """At most one for each fractional hub. The root's target is in none."""
    core = node.core_network
    point = node.point
    room = limits.room_of
    vertices = len(core.required)
    head = heads(core)
    is_used = (head > core.root) & (point.arc > LEAST_VALUE)
    arcs = np.flatnonzero(is_used & (limits.load[head] > 0) & (room[core.tail] > 0))
    has_enough = len(limits.cuts.member) > MOST_MEMBERS_PER_VERTEX * vertices
    if has_enough or len(arcs) > MOST_ARCS_PER_VERTEX * vertices:
        return NO_CUTS
    hub, target, value = core.tail[arcs], head[arcs], point.arc[arcs]
    service = _Service(
        shares=graph_of(
            vertices, np.append(hub, target), np.append(target, hub), np.tile(value, 2)
        ),
        value=np.clip(np.nan_to_num(point.vertex), 0, 1),
        load=limits.load / limits.load_scale,
        room=room / limits.load_scale,
        served=np.bincount(hub, value, vertices).astype(float),
    )
    is_fractional = node.fractionality > FRACTIONAL_DISTANCE
    seeds = np.flatnonzero(is_fractional & (service.served[: core.root] > 0))
    chosen = _empty_set(vertices, MOST_WORK_PER_ARC * len(arcs))
    start = np.zeros(len(seeds) + 1, np.int64)
    member = np.empty(vertices + MOST_NEW_MEMBERS_PER_ARC * len(arcs), np.int64)
    count = _separate(service, seeds, chosen, start, member)
    return Cuts(np.full(count, core.root), start[: count + 1], member[: start[count]])


def _empty_set(vertices: int, work: int) -> _Set:
    return _Set(
        has=np.zeros(vertices, bool),
        share=np.zeros(vertices),
        is_near=np.zeros(vertices, bool),
        hubs=np.empty(vertices, np.int64),
        targets=np.empty(vertices, np.int64),
        counts=np.zeros(2, np.int64),
        work_left=np.array([work]),
    )


@kernel
def _separate(
    service: _Service, seeds: Indices, chosen: _Set, start: Indices, member: Indices
) -> int:
    """Write a cut for each seed that leads to one, while there is room. Returns how many."""
    count = 0
    for seed in seeds:
        if chosen.work_left[0] < 0 or start[count] + len(chosen.has) > len(member):
            break
        _grow(service, chosen, seed)
        if _improve(service, chosen) > LEAST_VIOLATION:
            start[count + 1] = _write(service, chosen, member, start[count])
            count += 1
        for near in (chosen.hubs[: chosen.counts[0]], chosen.targets[: chosen.counts[1]]):
            for vertex in near:
                chosen.has[vertex] = False
                chosen.is_near[vertex] = False
                chosen.share[vertex] = 0
        chosen.counts[:] = 0
    return count


@step
def _grow(service: _Service, chosen: _Set, seed: int) -> None:
    """Add the hub with most in common, again and again, and go back to the best set on the way."""
    _toggle(service, chosen, seed)
    best_size = 1
    most = -np.inf
    # The near hubs are kept in the order in which they joined.
    size = 1
    while size < min(chosen.counts[0], MOST_GROWTH):
        near = chosen.hubs[size : chosen.counts[0]]
        closest = _closest(service, chosen, near)
        near[0], near[closest] = near[closest], near[0]
        _toggle(service, chosen, near[0])
        size += 1
        violation = _violation(service, chosen)
        if violation > most:
            most = violation
            best_size = size
    for hub in chosen.hubs[best_size:size]:
        _toggle(service, chosen, hub)


@step
def _closest(service: _Service, chosen: _Set, hubs: Indices) -> int:
    """The place of the one that has most of its targets in common with the set."""
    closest = 0
    most = 0.0
    for place, hub in enumerate(hubs):
        if chosen.share[hub] > most * service.served[hub]:
            most = chosen.share[hub] / service.served[hub]
            closest = place
    return closest


@step
def _improve(service: _Service, chosen: _Set) -> float:
    """Add or drop the hub that raises the violation most, while there is one, and return that."""
    most = _violation(service, chosen)
    for _ in range(MOST_CHANGES):
        best = -1
        for hub in chosen.hubs[: chosen.counts[0]]:
            if chosen.share[hub] > NOISE and chosen.work_left[0] >= 0:
                _toggle_shares(service, chosen, hub)
                violation = _violation(service, chosen)
                _toggle_shares(service, chosen, hub)
                if violation > most + LEAST_VALUE:
                    most = violation
                    best = hub
        if best < 0:
            break
        _toggle(service, chosen, best)
    return most


@step
def _toggle(service: _Service, chosen: _Set, hub: int) -> None:
    """Add the hub, or drop it."""
    start, end, length = service.shares
    sign = -1 if chosen.has[hub] else 1
    _note_near(chosen, hub, chosen.hubs, 0)
    for edge in range(start[hub], start[hub + 1]):
        for back in range(start[end[edge]], start[end[edge] + 1]):
            _note_near(chosen, end[back], chosen.hubs, 0)
            chosen.share[end[back]] += sign * length[edge] * length[back]
    _toggle_shares(service, chosen, hub)


@step
def _toggle_shares(service: _Service, chosen: _Set, hub: int) -> None:
    """Just as much of that as `_violation` needs."""
    start, end, length = service.shares
    sign = -1 if chosen.has[hub] else 1
    chosen.has[hub] = not chosen.has[hub]
    for edge in range(start[hub], start[hub + 1]):
        _note_near(chosen, end[edge], chosen.targets, 1)
        chosen.share[end[edge]] += sign * length[edge]


@step
def _note_near(chosen: _Set, vertex: int, listed: Indices, kind: int) -> None:
    if not chosen.is_near[vertex]:
        chosen.is_near[vertex] = True
        listed[chosen.counts[kind]] = vertex
        chosen.counts[kind] += 1


@step
def _total_and_room(service: _Service, chosen: _Set) -> tuple[float, float]:
    """The sum of the hubs' values, and their largest room."""
    total = 0.0
    largest = 0.0
    for hub in chosen.hubs[: chosen.counts[0]]:
        if chosen.has[hub]:
            total += service.value[hub]
            largest = max(largest, service.room[hub])
    return total, largest


@step
def _violation(service: _Service, chosen: _Set) -> float:
    total, largest = _total_and_room(service, chosen)
    chosen.work_left[0] -= chosen.counts[0] + chosen.counts[1]
    whole = np.floor(total)
    fraction = total - whole
    violation = -whole * largest * (1 - fraction)
    for target in chosen.targets[: chosen.counts[1]]:
        violation += service.load[target] * max(chosen.share[target] - fraction, 0.0)
    return float(violation)


@step
def _write(service: _Service, chosen: _Set, member: Indices, size: int) -> int:
    """Append the set's hubs, and its best targets. Returns the new size."""
    total, _ = _total_and_room(service, chosen)
    for hub in chosen.hubs[: chosen.counts[0]]:
        member[size] = hub
        size += chosen.has[hub]
    for target in chosen.targets[: chosen.counts[1]]:
        member[size] = target
        size += chosen.share[target] > total - np.floor(total) + NOISE
    return size
