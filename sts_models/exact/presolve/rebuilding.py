"""Applying what the tests found, and then the degree tests, until none applies any more.

A hub is *plain* if it is no terminal and can serve no target. The degree tests:

- a plain hub with one link goes, and one with two becomes a link that costs what all three did;
- a terminal takes in its only link if there is another terminal, and its cheapest if that leads
  to one;
- a free link between two free hubs makes them one, and of parallel links the cheapest stays.
"""

from typing import NamedTuple

import numpy as np

from sts_models.exact.presolve.graph import NONE, Edges, HubGraph, first_arcs
from sts_models.exact.presolve.pieces import Pieces, joined, with_room
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import kernel, step

_NO_ARCS = np.zeros(0, np.int64)


class Changes(NamedTuple):
    """A link is named by either of its arcs."""

    deleted: Indices = _NO_ARCS
    contracted: Indices = _NO_ARCS  # links that are built, so that both their hubs are terminals
    bypasses: Indices = _NO_ARCS.reshape(0, 2)  # two arcs at a hub, which a new link stands for
    required: Indices = _NO_ARCS  # hubs that become terminals


class Rebuilt(NamedTuple):
    edges: Edges
    hub_cost: Floats
    is_terminal: Mask
    hub_piece: Indices
    kept: Indices  # the hubs of the old graph that these are
    number: Indices  # for each old hub, the new one that it is part of, or NONE
    paid: float  # for terminals and contracted links
    pieces: Pieces


class _Work(NamedTuple):
    """Link e has the halves 2e and 2e + 1. Each hub has a linked list of those at it."""

    hub_of: Indices  # of each half
    next_half: Indices
    first_half: Indices
    cost: Floats  # infinite once the link is gone
    piece: Indices
    hub_cost: Floats
    is_terminal: Mask
    serves: Mask
    hub_piece: Indices
    merged_into: Indices  # the hub itself while it is there, and NONE once it is deleted
    halves_listed: Indices  # at least as many as the hub has links
    link_to: Indices  # while a hub is tidied, its link to each neighbour
    queue: Indices  # a ring of the hubs to look at
    is_queued: Mask
    counts: Indices  # hubs queued, hubs taken from the queue, and terminals
    paid: Floats  # one entry
    pieces: Pieces


_QUEUED, _TAKEN, _TERMINALS = range(3)


def rebuild(
    graph: HubGraph, hub_piece: Indices, pieces: Pieces, changes: Changes, *, by_degree: bool = True
) -> Rebuilt:
    hubs, arcs = graph.num_hubs, first_arcs(graph)
    link_of = np.empty(graph.num_backbone_arcs, np.int64)
    link_of[arcs] = link_of[graph.twin[arcs]] = np.arange(len(arcs))
    there, on = changes.bypasses.T
    one = np.append(graph.at[arcs], graph.end[there])
    other = np.append(graph.end[arcs], graph.end[on])
    through = graph.cost[there] + graph.hub_cost[graph.at[there]] + graph.cost[on]
    work = _Work(
        hub_of=np.column_stack([one, other]).ravel(),
        next_half=np.empty(2 * len(one), np.int64),
        first_half=np.full(hubs, NONE),
        cost=np.append(graph.cost[arcs], through),
        piece=np.append(graph.piece[arcs], graph.piece[there]),
        hub_cost=graph.hub_cost.copy(),
        is_terminal=np.zeros(hubs, bool),
        serves=graph.serves.copy(),
        hub_piece=hub_piece.copy(),
        merged_into=np.arange(hubs),
        halves_listed=np.zeros(hubs, np.int64),
        link_to=np.full(hubs, NONE),
        queue=np.arange(hubs),
        is_queued=np.ones(hubs, bool),
        counts=np.array([hubs, 0, 0]),
        paid=np.zeros(1),
        pieces=with_room(pieces, 2 * hubs + 2 * len(there)),
    )
    work.cost[link_of[changes.deleted]] = np.inf
    terminals = np.append(np.flatnonzero(graph.is_terminal), changes.required)
    bypassed = np.column_stack([hub_piece[graph.at[on]], graph.piece[on]])
    _apply(work, terminals, link_of[changes.contracted], bypassed, by_degree)
    kept = np.flatnonzero(work.merged_into == np.arange(hubs))
    number = np.full(hubs + 1, NONE)
    number[kept] = np.arange(len(kept))
    alive = np.flatnonzero(work.cost < np.inf)
    one, other = number[work.hub_of[2 * alive]], number[work.hub_of[2 * alive + 1]]
    return Rebuilt(
        edges=Edges(one, other, work.cost[alive], work.piece[alive]),
        hub_cost=work.hub_cost[kept],
        is_terminal=work.is_terminal[kept],
        hub_piece=work.hub_piece[kept],
        kept=kept,
        number=number[work.merged_into],
        paid=float(work.paid[0]),
        pieces=work.pieces,
    )


@kernel
def _apply(
    work: _Work, terminals: Indices, contracted: Indices, bypassed: Indices, by_degree: bool
) -> None:
    """`bypassed` has, for each of the last links, the two pieces that it still lacks."""
    for new in range(len(bypassed)):
        link = len(work.cost) - len(bypassed) + new
        rest = joined(work.pieces, bypassed[new, 0], bypassed[new, 1])
        work.piece[link] = joined(work.pieces, work.piece[link], rest)
    for half in range(len(work.hub_of)):
        if work.cost[half // 2] < np.inf:
            _attach(work, half, work.hub_of[half])
    for hub in terminals:
        _require(work, hub)
    for link in contracted:
        _contract(work, link, True)
    while work.counts[_TAKEN] < work.counts[_QUEUED]:
        hub = work.queue[work.counts[_TAKEN] % len(work.queue)]
        work.counts[_TAKEN] += 1
        work.is_queued[hub] = False
        if work.merged_into[hub] == hub:
            _tidy(work, hub)
            if by_degree:
                _test_degree(work, hub)
    for hub in range(len(work.merged_into)):
        _follow_merges(work.merged_into, hub)


@step
def _follow_merges(merged_into: Indices, hub: int) -> None:
    last = hub
    while last != NONE and merged_into[last] != last:
        last = merged_into[last]
    while hub != last:
        merged_into[hub], hub = last, merged_into[hub]


@step
def _tidy(work: _Work, hub: int) -> None:
    """Delete its loops and its dearer parallel links, and unlist all that are gone."""
    half = work.first_half[hub]
    while half != NONE:
        link, neighbour = half // 2, work.hub_of[half ^ 1]
        rival = work.link_to[neighbour]
        if neighbour == hub:
            work.cost[link] = np.inf
        elif work.cost[link] < np.inf:
            if rival == NONE or work.cost[link] < work.cost[rival]:
                work.link_to[neighbour], link = link, rival
            if link != NONE:
                work.cost[link] = np.inf
                _enqueue(work, neighbour)
        half = work.next_half[half]
    half, work.first_half[hub], work.halves_listed[hub] = work.first_half[hub], NONE, 0
    while half != NONE:
        following = work.next_half[half]
        work.link_to[work.hub_of[half ^ 1]] = NONE
        if work.cost[half // 2] < np.inf:
            _attach(work, half, hub)
        half = following


@step
def _test_degree(work: _Work, hub: int) -> None:
    degree, first = work.halves_listed[hub], work.first_half[hub]
    if not work.is_terminal[hub] and not work.serves[hub] and degree <= 2:
        if degree == 2:
            _bypass(work, hub, first, work.next_half[first])
        elif degree == 1:
            work.cost[first // 2] = np.inf
            _enqueue(work, work.hub_of[first ^ 1])
        work.merged_into[hub] = NONE
        return
    least, half = np.inf, first
    while half != NONE:
        least = min(least, work.cost[half // 2])
        half = work.next_half[half]
    half = first
    while half != NONE:
        link, neighbour = half // 2, work.hub_of[half ^ 1]
        if work.cost[link] == least:
            is_way_out = degree == 1 and work.counts[_TERMINALS] > 1
            is_built = work.is_terminal[hub] and (work.is_terminal[neighbour] or is_way_out)
            if is_built or least + work.hub_cost[hub] + work.hub_cost[neighbour] == 0:
                _contract(
                    work, link, is_built or work.is_terminal[hub] or work.is_terminal[neighbour]
                )
                return
        half = work.next_half[half]


@step
def _bypass(work: _Work, hub: int, kept: int, dropped: int) -> None:
    link, other = kept // 2, dropped // 2
    rest = joined(work.pieces, work.hub_piece[hub], work.piece[other])
    work.piece[link] = joined(work.pieces, work.piece[link], rest)
    work.cost[link] += work.hub_cost[hub] + work.cost[other]
    work.cost[other] = np.inf
    _attach(work, kept, work.hub_of[dropped ^ 1])
    _enqueue(work, work.hub_of[kept])
    _enqueue(work, work.hub_of[kept ^ 1])


@step
def _contract(work: _Work, link: int, is_built: bool) -> None:
    """Make one hub of its two. Unless the link is built for sure, it and they must be free."""
    hub, gone = work.hub_of[2 * link], work.hub_of[2 * link + 1]
    if work.halves_listed[hub] < work.halves_listed[gone]:
        hub, gone = gone, hub
    if is_built:
        _require(work, hub)
        _require(work, gone)
        work.counts[_TERMINALS] -= 1
        work.paid[0] += work.cost[link]
    rest = joined(work.pieces, work.piece[link], work.hub_piece[gone])
    work.hub_piece[hub] = joined(work.pieces, work.hub_piece[hub], rest)
    work.serves[hub] = work.serves[hub] or work.serves[gone]
    work.cost[link], work.merged_into[gone] = np.inf, hub
    half = work.first_half[gone]
    while half != NONE:
        following = work.next_half[half]
        if work.cost[half // 2] < np.inf:
            _attach(work, half, hub)
            _enqueue(work, work.hub_of[half ^ 1])
        half = following
    _enqueue(work, hub)


@step
def _require(work: _Work, hub: int) -> None:
    if not work.is_terminal[hub]:
        work.is_terminal[hub] = True
        work.counts[_TERMINALS] += 1
        work.paid[0] += work.hub_cost[hub]
        work.hub_cost[hub] = 0


@step
def _attach(work: _Work, half: int, hub: int) -> None:
    work.hub_of[half] = hub
    work.next_half[half] = work.first_half[hub]
    work.first_half[hub] = half
    work.halves_listed[hub] += 1


@step
def _enqueue(work: _Work, hub: int) -> None:
    if not work.is_queued[hub]:
        work.is_queued[hub] = True
        work.queue[work.counts[_QUEUED] % len(work.queue)] = hub
        work.counts[_QUEUED] += 1
