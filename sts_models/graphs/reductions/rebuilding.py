"""Applying the changes that reductions have found, and then the degree reductions.

Those are repeated until none applies any more, but at a busy hub only so often:

- a plain hub with one link goes, and one with two becomes a link that costs what all three did;
- a terminal takes in its only link if there is another terminal, and its cheapest link if that
  leads to a terminal;
- a free link between two free hubs makes them one, and of parallel links the cheapest stays.

With prizes:

- a hub with one link hands what is left of its prize on to its neighbour;
- one with two becomes a link only if its prize would pay for neither;
- a hub's cheapest link makes one of its two hubs if the prize of each would pay for it.
"""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.graph import NONE, Edges, HubGraph, first_arcs
from sts_models.graphs.paths import BUSY_DEGREE, MOST_PASSES
from sts_models.graphs.reductions.pieces import Pieces, joint_piece, with_room
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import kernel, step

_NOTHING = np.zeros(0, np.int64)


class Changes(NamedTuple):
    """What a reduction has found. A backbone link is named by either of its arcs."""

    deleted: Indices = _NOTHING  # the arcs of links that go
    contracted: Indices = _NOTHING  # the arcs of backbone links that are built, with their hubs
    bypasses: Indices = _NOTHING.reshape(0, 2)  # pairs of arcs at a hub; each becomes a new link
    required: Indices = _NOTHING  # hubs that become terminals

    @property
    def is_empty(self) -> bool:
        return all(len(field) == 0 for field in self)


class Rebuilt(NamedTuple):
    """The backbone of the new graph, and how its hubs relate to the old ones."""

    edges: Edges
    hub_cost: Floats
    prize: Floats
    is_terminal: Mask
    hub_piece: Indices
    old_number: Indices  # for each new hub, its number in the old graph
    new_number: Indices  # for each old hub, the new one that it is part of, or NONE
    paid: float  # the cost of the new terminals and of the contracted links, and the lost prizes
    pieces: Pieces


class _Work(NamedTuple):
    """A graph that can be changed in place.

    Link e has the *halves* 2e and 2e + 1, one at each of its hubs. So `half // 2` is the link, and
    `half ^ 1` is its other half. Each hub has a linked list of the halves at it.
    """

    hub_of: Indices  # for each half
    next_half: Indices  # for each half
    first_half: Indices  # for each hub
    cost: Floats  # for each link; infinite once the link is gone
    piece: Indices  # for each link
    hub_cost: Floats
    prize: Floats
    is_terminal: Mask
    serves: Mask
    hub_piece: Indices
    merged_into: Indices  # the hub itself while it is there, and NONE once it is deleted
    halves_listed: Indices  # for each hub; more than its degree while dead links are still listed
    link_to: Indices  # while a hub is tidied, its link to each neighbour
    queue: Indices  # a ring of the hubs to look at
    is_queued: Mask
    counts: Indices  # three counters, at the places that are named below
    paid: Floats  # one entry, so that compiled code can change it
    pieces: Pieces


_QUEUED = 0  # how many hubs have been put in the queue
_TAKEN = 1  # how many have been taken from it
_TERMINALS = 2  # how many terminals there are


def rebuild(
    graph: HubGraph, hub_piece: Indices, pieces: Pieces, changes: Changes, *, by_degree: bool
) -> Rebuilt:
    """Apply changes to the backbone, and then the degree reductions if `by_degree` is set."""
    arcs = first_arcs(graph)
    link_of = np.empty(graph.num_backbone_arcs, np.int64)
    link_of[arcs] = link_of[graph.twin[arcs]] = np.arange(len(arcs))
    work = _new_work(graph, arcs, changes.bypasses, hub_piece, pieces)
    work.cost[link_of[changes.deleted]] = np.inf
    terminals = np.append(np.flatnonzero(graph.is_terminal), changes.required)
    _, onward = changes.bypasses.T
    missing_pieces = np.column_stack([hub_piece[graph.at[onward]], graph.piece[onward]])
    _apply(work, terminals, link_of[changes.contracted], missing_pieces, by_degree)
    return _what_is_left(work)


def _new_work(
    graph: HubGraph, arcs: Indices, bypasses: Indices, hub_piece: Indices, pieces: Pieces
) -> _Work:
    """It has the links of these arcs, and after them a new link for each bypass."""
    num_hubs = graph.num_hubs
    inward, onward = bypasses.T
    one = np.append(graph.at[arcs], graph.end[inward])
    other = np.append(graph.end[arcs], graph.end[onward])
    passed = graph.at[inward]
    bypass_cost = graph.cost[inward] - graph.prize[passed] + graph.hub_cost[passed]
    bypass_cost += graph.cost[onward]
    return _Work(
        hub_of=np.column_stack([one, other]).ravel(),
        next_half=np.empty(2 * len(one), np.int64),
        first_half=np.full(num_hubs, NONE),
        cost=np.append(graph.cost[arcs], bypass_cost),
        piece=np.append(graph.piece[arcs], graph.piece[inward]),
        hub_cost=graph.hub_cost.copy(),
        prize=graph.prize.copy(),
        is_terminal=np.zeros(num_hubs, bool),
        serves=graph.serves.copy(),
        hub_piece=hub_piece.copy(),
        merged_into=np.arange(num_hubs),
        halves_listed=np.zeros(num_hubs, np.int64),
        link_to=np.full(num_hubs, NONE),
        queue=np.arange(num_hubs),
        is_queued=np.ones(num_hubs, bool),
        counts=np.array([num_hubs, 0, 0]),
        paid=np.zeros(1),
        # Each hub that goes, and each bypass, makes at most two joints.
        pieces=with_room(pieces, 2 * num_hubs + 2 * len(bypasses)),
    )


def _what_is_left(work: _Work) -> Rebuilt:
    num_hubs = len(work.merged_into)
    kept = np.flatnonzero(work.merged_into == np.arange(num_hubs))
    number = np.full(num_hubs + 1, NONE)  # the last entry is the one that the index NONE finds
    number[kept] = np.arange(len(kept))
    links = np.flatnonzero(work.cost < np.inf)
    one, other = number[work.hub_of[2 * links]], number[work.hub_of[2 * links + 1]]
    return Rebuilt(
        edges=Edges(one, other, work.cost[links], work.piece[links]),
        hub_cost=work.hub_cost[kept],
        prize=work.prize[kept],
        is_terminal=work.is_terminal[kept],
        hub_piece=work.hub_piece[kept],
        old_number=kept,
        new_number=number[work.merged_into],
        paid=float(work.paid[0]),
        pieces=work.pieces,
    )


@kernel
def _apply(
    work: _Work, terminals: Indices, contracted: Indices, missing_pieces: Indices, by_degree: bool
) -> None:
    """`missing_pieces` has a row for each bypass: the pieces of its hub and of its second link."""
    for bypass in range(len(missing_pieces)):
        link = len(work.cost) - len(missing_pieces) + bypass
        rest = joint_piece(work.pieces, missing_pieces[bypass, 0], missing_pieces[bypass, 1])
        work.piece[link] = joint_piece(work.pieces, work.piece[link], rest)
    for half in range(len(work.hub_of)):
        if work.cost[half // 2] < np.inf:
            _attach(work, half, work.hub_of[half])
    for hub in terminals:
        _require(work, hub)
    for link in contracted:
        _contract(work, link, True)
    work_left = MOST_PASSES * len(work.hub_of)
    while work.counts[_TAKEN] < work.counts[_QUEUED]:
        hub = work.queue[work.counts[_TAKEN] % len(work.queue)]
        work.counts[_TAKEN] += 1
        work.is_queued[hub] = False
        if work.merged_into[hub] == hub and (work_left > 0 or not _is_busy(work, hub)):
            work_left -= work.halves_listed[hub]
            _tidy(work, hub)
            if by_degree:
                _reduce_by_degree(work, hub)
    for hub in range(len(work.merged_into)):
        if work_left <= 0 and work.merged_into[hub] == hub and _is_busy(work, hub):
            _tidy(work, hub)
        _follow_merges(work.merged_into, hub)


@step
def _is_busy(work: _Work, hub: int) -> bool:
    return bool(work.halves_listed[hub] > BUSY_DEGREE)


@step
def _follow_merges(merged_into: Indices, hub: int) -> None:
    """Point each hub of a chain of merges straight at the chain's end."""
    last = hub
    while last != NONE and merged_into[last] != last:
        last = merged_into[last]
    while hub != last:
        following = merged_into[hub]
        merged_into[hub] = last
        hub = following


@step
def _tidy(work: _Work, hub: int) -> None:
    """Delete the hub's loops and dearer parallel links, and take dead links off its list."""
    half = work.first_half[hub]
    while half != NONE:
        link = half // 2
        neighbour = work.hub_of[half ^ 1]
        rival = work.link_to[neighbour]
        if neighbour == hub:
            work.cost[link] = np.inf
        elif work.cost[link] < np.inf:
            dearer = link
            if rival == NONE or work.cost[link] < work.cost[rival]:
                work.link_to[neighbour] = link
                dearer = rival
            if dearer != NONE:
                work.cost[dearer] = np.inf
                _enqueue(work, neighbour)
        half = work.next_half[half]
    half = work.first_half[hub]
    work.first_half[hub] = NONE
    work.halves_listed[hub] = 0
    while half != NONE:
        following = work.next_half[half]
        work.link_to[work.hub_of[half ^ 1]] = NONE
        if work.cost[half // 2] < np.inf:
            _attach(work, half, hub)
        half = following


@step
def _reduce_by_degree(work: _Work, hub: int) -> None:
    """Apply the first degree reduction that fits the hub, which must be tidy."""
    degree = work.halves_listed[hub]
    first = work.first_half[hub]
    paid_either_way = min(work.hub_cost[hub], work.prize[hub])
    work.paid[0] += paid_either_way
    work.hub_cost[hub] -= paid_either_way
    work.prize[hub] -= paid_either_way
    least = np.inf
    half = first
    while half != NONE:
        least = min(least, work.cost[half // 2])
        half = work.next_half[half]
    is_plain = not work.is_terminal[hub] and not work.serves[hub]
    if is_plain and (degree <= 1 or (degree == 2 and work.prize[hub] <= least)):
        work.paid[0] += min(work.prize[hub], least)
        if degree == 2:
            _bypass(work, hub, first, work.next_half[first])
        elif degree == 1:
            _cut_off_leaf(work, hub, first)
        work.merged_into[hub] = NONE
        return
    half = first
    while half != NONE:
        link = half // 2
        neighbour = work.hub_of[half ^ 1]
        if work.cost[link] == least:
            is_only_way_out = degree == 1 and work.counts[_TERMINALS] > 1
            do_both_pay = _pays_for(work, hub, least) and _pays_for(work, neighbour, least)
            if do_both_pay or (work.is_terminal[hub] and is_only_way_out):
                is_built = work.is_terminal[hub] or work.is_terminal[neighbour]
                _contract(work, link, is_built)
                return
        half = work.next_half[half]


@step
def _pays_for(work: _Work, hub: int, link_cost: float) -> bool:
    """Whether it is no loss to open the hub over such a link."""
    return bool(work.is_terminal[hub] or work.prize[hub] >= work.hub_cost[hub] + link_cost)


@step
def _cut_off_leaf(work: _Work, hub: int, half: int) -> None:
    """If the hub's prize pays for its link, it opens whenever its neighbour does."""
    link = half // 2
    neighbour = work.hub_of[half ^ 1]
    if work.prize[hub] > work.cost[link]:
        rest = joint_piece(work.pieces, work.piece[link], work.hub_piece[hub])
        work.hub_piece[neighbour] = joint_piece(work.pieces, work.hub_piece[neighbour], rest)
        if not work.is_terminal[neighbour]:
            work.prize[neighbour] += work.prize[hub] - work.cost[link]
    work.cost[link] = np.inf
    _enqueue(work, neighbour)


@step
def _bypass(work: _Work, hub: int, kept_half: int, dropped_half: int) -> None:
    """Make one link of the hub and its only two links."""
    kept = kept_half // 2
    dropped = dropped_half // 2
    rest = joint_piece(work.pieces, work.hub_piece[hub], work.piece[dropped])
    work.piece[kept] = joint_piece(work.pieces, work.piece[kept], rest)
    work.cost[kept] += work.hub_cost[hub] + (work.cost[dropped] - work.prize[hub])
    work.cost[dropped] = np.inf
    _attach(work, kept_half, work.hub_of[dropped_half ^ 1])
    _enqueue(work, work.hub_of[kept_half])
    _enqueue(work, work.hub_of[kept_half ^ 1])


@step
def _contract(work: _Work, link: int, is_built: bool) -> None:
    """Make one hub of the link's two. Unless the link is built, each must pay for it."""
    hub = work.hub_of[2 * link]
    gone = work.hub_of[2 * link + 1]
    if work.halves_listed[hub] < work.halves_listed[gone]:  # the shorter list is moved
        hub, gone = gone, hub
    if is_built:
        _require(work, hub)
        _require(work, gone)
        work.counts[_TERMINALS] -= 1
    else:
        work.prize[hub] += work.prize[gone] - work.cost[link]
        work.hub_cost[hub] += work.hub_cost[gone]
    work.paid[0] += work.cost[link]
    rest = joint_piece(work.pieces, work.piece[link], work.hub_piece[gone])
    work.hub_piece[hub] = joint_piece(work.pieces, work.hub_piece[hub], rest)
    work.serves[hub] = work.serves[hub] or work.serves[gone]
    work.cost[link] = np.inf
    work.merged_into[gone] = hub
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
    """Make the hub a terminal, and pay its cost at once."""
    if not work.is_terminal[hub]:
        work.is_terminal[hub] = True
        work.counts[_TERMINALS] += 1
        work.paid[0] += work.hub_cost[hub]
        work.hub_cost[hub] = work.prize[hub] = 0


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
