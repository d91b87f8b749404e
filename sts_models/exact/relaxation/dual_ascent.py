"""Dual ascent (Wong 1984): cuts and dual values for the gradient steps to start from.

A terminal's set holds the hubs that reach it over arcs whose cost is used up. Its dual value rises
until another arc into the set is used up, and the terminal is done when the root is reached. Small
sets go first. A hub that only serves the terminal, and whose own cost is not used up yet, is paid
on its own, as in the ascent for facility location (Erlenkotter 1978): that needs no cut.
"""

from typing import Any, NamedTuple

import numpy as np

from sts_models.graphs.cuts import NO_CUTS, Cuts
from sts_models.graphs.network import Network, alive_hubs, cheapest_arcs, heads, restricted
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel, step

# The ascent looks at this many arcs into a vertex. The last of them stands in for all dearer ones:
# it counts as coming from the root, so a terminal that uses it up is done.
MOST_ARCS_PER_VERTEX = 200
# There is memory for this many members of cuts for each vertex, and the ascent ends when that is
# full.
MEMBERS_PER_VERTEX = 400
# There is memory for one cut for each so many members.
MEMBERS_PER_CUT = 4
# Sets whose sizes are within this ratio count as equally small.
SIZE_RATIO = 1.25
# A terminal whose set has this many hubs becomes the owner of the first. Other terminals that reach
# that hub wait until the owner is done, or they would all search the same large set.
OWNED_SET_HUBS = 40
# A cost counts as used up if at most this share of a design's cost is left of it.
TOLERANCE_SHARE = 1e-15
# The clock is looked at after about this many arcs have been scanned, which takes some 20 ms.
ARCS_PER_SLICE = 10_000_000
_DONE = 2**62  # stands for the size of a terminal's set once the terminal is not raised any more


class AscentStart(NamedTuple):
    """Dual values under which no arc costs less than 0."""

    arcs: Indices  # the arcs whose cost is used up
    arc_dual: Floats  # for each of those arcs
    cuts: Cuts
    cut_dual: Floats
    root_dual: float


class _Ascent(NamedTuple):
    sweep: Indices  # where a slice ended: the next terminal, and the smallest size before it
    # For each arc:
    slack: Floats  # between hubs, its cost less the dual values of the cuts that it enters
    arc_dual: Floats  # for an access arc, what its target has paid towards the hub's own cost
    # For each vertex:
    seen_until: Indices  # the first of its arcs that is still too dear to matter
    raised: Floats  # a target's dual value, or the sum of those of the cuts that hold a hub
    # For each hub:
    unpaid: Floats  # what the targets have left of its own cost
    least_slack: Floats  # at most 0: a slack below 0 has eaten into the hub's own cost
    owner: Indices  # a terminal that will connect this hub to the root, or -1
    is_connected: Mask  # whether the root is known to reach it over used-up arcs
    # For each terminal:
    size: Indices  # of its set, when that was last found
    last_cut: Indices
    waits_for: Indices  # the owner of one of its set's hubs, or -1
    # The set of the current terminal:
    members: Indices
    is_inside: Mask
    joined_by: Indices  # for each member, the member to which its used-up arc leads, or -1


class _Record(NamedTuple):
    """The cuts so far. Each hub has a linked list of its entries in `cuts.member`, latest first."""

    cut_count: Indices  # its one entry is the number of cuts
    cuts: Cuts
    cut_dual: Floats
    last_entry: Indices  # for each hub
    earlier_entry: Indices  # for each entry, the same hub's entry before it, or -1
    cut_of_entry: Indices


def no_ascent() -> AscentStart:
    nothing = np.zeros(0)
    return AscentStart(nothing.astype(np.int64), nothing, NO_CUTS, nothing, 0.0)


def dual_ascent(
    network: Network, first_hub: int, upper_bound: float, clock: Clock, time_share: float
) -> AscentStart:
    """Raise all terminals, within `time_share` of the time left.

    The ascent takes it that the one arc out of the root goes to `first_hub`. `upper_bound` is the
    cost of some design.
    """
    seconds_to_leave = (1 - time_share) * clock.remaining if clock.limit < np.inf else 0
    tolerance = TOLERANCE_SHARE * upper_bound
    arcs, near = _nearest_arcs(network, first_hub)
    ascent = _begin(near)
    record = _empty_record(near)
    beyond_any_set = 2 * len(network.required)
    size = 1
    while size <= beyond_any_set and clock.remaining > seconds_to_leave:
        size = _raise_small_sets(near, ascent, record, int(SIZE_RATIO * size), tolerance) or size

    used_up = _used_up_arcs(near, ascent, tolerance)
    count = record.cut_count[0]
    sink, start, member = record.cuts
    return AscentStart(
        arcs=arcs[used_up],
        arc_dual=ascent.arc_dual[used_up],
        cuts=Cuts(sink[:count], start[: count + 1], member[: start[count]]),
        cut_dual=record.cut_dual[:count],
        root_dual=_root_dual(network, ascent) if network.one_root_arc else 0.0,
    )


def _used_up_arcs(network: Network, ascent: _Ascent, tolerance: float) -> Indices:
    head = heads(network)
    is_seen = np.arange(len(head)) < ascent.seen_until[head]
    is_access = head > network.root
    is_paid = ascent.slack + ascent.unpaid[head] <= tolerance
    return np.flatnonzero(is_seen & (is_access | is_paid))


def _root_dual(network: Network, ascent: _Ascent) -> float:
    """The least cost that is left on an arc out of the root. The ascent ignored those costs."""
    hubs = np.flatnonzero(alive_hubs(network))
    rooted = hubs[network.tail[network.start[hubs]] == network.root]
    left = network.cost[network.start[rooted]] + (ascent.unpaid - ascent.raised)[rooted]
    return float(left.min())


def _nearest_arcs(network: Network, first_hub: int) -> tuple[Indices, Network]:
    """The arcs that the ascent looks at, and their network, in which the root's arcs are free."""
    arcs = cheapest_arcs(network, MOST_ARCS_PER_VERTEX)
    near = restricted(network, arcs)
    from_root = near.tail == near.root
    near.cost[from_root] = 0
    is_wanted = ~from_root | (heads(near) == first_hub) | (not near.one_root_arc)
    has_more_arcs = np.diff(network.start) > MOST_ARCS_PER_VERTEX
    stand_ins = near.start[1:][has_more_arcs] - 1
    near.tail[stand_ins] = near.root
    return arcs[is_wanted], restricted(near, np.flatnonzero(is_wanted))


def _begin(network: Network) -> _Ascent:
    vertices = len(network.required)
    root = network.root
    # A required hub owns itself, and a target without a choice owns its one hub.
    owner = np.where(network.required, np.arange(vertices), -1)
    for target in root + np.flatnonzero(np.diff(network.start[root:]) == 1):
        hub = network.tail[network.start[target]]
        if owner[hub] < 0:
            owner[hub] = target
    return _Ascent(
        sweep=np.array([0, _DONE]),
        slack=network.cost.copy(),
        arc_dual=np.zeros(len(network.cost)),
        seen_until=network.start[:-1].copy(),
        raised=np.zeros(vertices),
        unpaid=network.vertex_cost.copy(),
        least_slack=np.zeros(vertices),
        owner=owner,
        is_connected=np.arange(vertices) == root,
        size=np.where(network.required, 1, _DONE),
        last_cut=np.full(vertices, -1),
        waits_for=np.full(vertices, -1),
        members=np.zeros(vertices, np.int64),
        is_inside=np.zeros(vertices, bool),
        joined_by=np.zeros(vertices, np.int64),
    )


def _empty_record(network: Network) -> _Record:
    entries = MEMBERS_PER_VERTEX * len(network.required)
    most_cuts = entries // MEMBERS_PER_CUT
    sink, start = np.zeros((2, most_cuts + 1), np.int64)
    earlier_entry, cut_of_entry = np.empty((2, entries), np.int32)
    return _Record(
        cut_count=np.zeros(1, np.int64),
        cuts=Cuts(sink, start, np.empty(entries, network.tail.dtype)),
        cut_dual=np.zeros(most_cuts),
        last_entry=np.full(network.root + 1, -1),
        earlier_entry=earlier_entry,
        cut_of_entry=cut_of_entry,
    )


@kernel
def _raise_small_sets(
    network: Network, ascent: _Ascent, record: _Record, limit: int, tolerance: float
) -> int:
    """Raise the terminals in turn, until no set is within `limit`.

    Returns the smallest size, or 0 if the slice is over first.
    """
    arcs_per_vertex = 1 + len(network.cost) // len(ascent.size)
    work = 0
    while True:
        first, smallest = ascent.sweep[0], ascent.sweep[1]
        work += len(ascent.size) - first
        for terminal in range(first, len(ascent.size)):
            if ascent.size[terminal] <= limit:
                count, size = _find_set(network, ascent, terminal, limit, tolerance)
                if size <= limit and not _raise(network, ascent, record, terminal, count):
                    size = _DONE
                for hub in ascent.members[:count]:
                    ascent.is_inside[hub] = False
                ascent.size[terminal] = size
                work += (count + 1) * arcs_per_vertex
            smallest = min(smallest, ascent.size[terminal])
            if work > ARCS_PER_SLICE + len(ascent.size):
                ascent.sweep[0], ascent.sweep[1] = terminal + 1, smallest
                return 0
        ascent.sweep[0], ascent.sweep[1] = 0, _DONE
        if smallest > limit:
            return int(smallest)


@step
def _find_set(
    network: Network, ascent: _Ascent, terminal: int, limit: int, tolerance: float
) -> tuple[int, int]:
    """List the terminal's set in `ascent.members`, and return their number and the set's size.

    The size also counts the hubs that are paid on their own. It is `_DONE` if the root reaches the
    terminal, and just over `limit` if the terminal has to wait for another.
    """
    start = network.start
    tail = network.tail
    count = 0
    paid_alone = 0
    if ascent.waits_for[terminal] >= 0 and ascent.size[ascent.waits_for[terminal]] < _DONE:
        return 0, limit + 1
    ascent.waits_for[terminal] = -1

    # The set starts from the terminal itself, or from the paid hubs that the target can afford.
    if terminal < network.root:
        count = _include(ascent, terminal, -1, count)
    else:
        for arc in range(ascent.seen_until[terminal], start[terminal + 1]):
            if network.cost[arc] > ascent.raised[terminal] + tolerance:
                break
            ascent.seen_until[terminal] += 1
        for arc in range(start[terminal], ascent.seen_until[terminal]):
            if ascent.unpaid[tail[arc]] + ascent.least_slack[tail[arc]] > tolerance:
                paid_alone += 1
            else:
                count = _include(ascent, np.int64(tail[arc]), -1, count)

    # It grows backwards over used-up arcs, until it meets a connected hub or another's hub.
    done = 0
    while done < count:
        hub = ascent.members[done]
        done += 1
        owner = ascent.owner[hub]
        if ascent.is_connected[hub]:
            while hub >= 0:
                ascent.is_connected[hub] = True
                hub = ascent.joined_by[hub]
            return count, _DONE
        if owner >= 0 and ascent.waits_for[owner] >= 0:
            owner = ascent.waits_for[owner]
        is_active = owner >= 0 and ascent.size[owner] < _DONE and ascent.waits_for[owner] < 0
        if is_active and owner != terminal:
            ascent.waits_for[terminal] = owner
            while hub >= 0:
                ascent.owner[hub] = owner
                hub = ascent.joined_by[hub]
            return count, limit + 1
        for arc in range(start[hub], ascent.seen_until[hub]):
            if ascent.slack[arc] + ascent.unpaid[hub] <= tolerance:
                count = _include(ascent, np.int64(tail[arc]), hub, count)
    if count >= OWNED_SET_HUBS:
        ascent.owner[ascent.members[0]] = terminal
    return count, count + paid_alone


@step
def _include(ascent: _Ascent, hub: Any, joined_by: int, count: int) -> int:
    """Add the hub to the set of `count` members, unless it is there. Returns the new count."""
    if ascent.is_inside[hub]:
        return count
    ascent.is_inside[hub] = True
    ascent.members[count] = hub
    ascent.joined_by[hub] = joined_by
    return count + 1


@step
def _raise(network: Network, ascent: _Ascent, record: _Record, terminal: int, count: int) -> bool:
    """Raise the terminal as far as it goes. False if it cannot be, or the record is full."""
    amount = _headroom(network, ascent, record, terminal, count)
    cuts = record.cut_count[0]
    is_full = record.cuts.start[cuts] + count > len(record.cuts.member)
    if amount == np.inf or is_full or cuts == len(record.cut_dual):
        return False
    if terminal > network.root:
        ascent.raised[terminal] += amount
        for arc in range(network.start[terminal], ascent.seen_until[terminal]):
            if not ascent.is_inside[network.tail[arc]]:
                ascent.unpaid[network.tail[arc]] -= amount
                ascent.arc_dual[arc] += amount
    for hub in ascent.members[:count]:
        ascent.raised[hub] += amount
        for arc in range(network.start[hub], ascent.seen_until[hub]):
            if not ascent.is_inside[network.tail[arc]]:
                ascent.slack[arc] -= amount
                ascent.least_slack[hub] = min(ascent.least_slack[hub], ascent.slack[arc])
    if count > 0 and amount > 0:
        _record_cut(ascent, record, terminal, count, amount)
    return True


@step
def _headroom(
    network: Network, ascent: _Ascent, record: _Record, terminal: int, count: int
) -> float:
    """How far the terminal can be raised before a further arc or hub is used up."""
    start = network.start
    tail = network.tail
    amount = np.inf
    if terminal > network.root:
        for arc in range(start[terminal], ascent.seen_until[terminal]):
            if not ascent.is_inside[tail[arc]]:
                amount = min(amount, ascent.unpaid[tail[arc]] + ascent.least_slack[tail[arc]])
        if ascent.seen_until[terminal] < start[terminal + 1]:
            amount = min(
                amount, network.cost[ascent.seen_until[terminal]] - ascent.raised[terminal]
            )
    for hub in ascent.members[:count]:
        for arc in range(start[hub], ascent.seen_until[hub]):
            if not ascent.is_inside[tail[arc]]:
                amount = min(amount, ascent.slack[arc] + ascent.unpaid[hub])
    # Dearer arcs may now matter. Their slack has not been kept up, so it is worked out here.
    for hub in ascent.members[:count]:
        for arc in range(ascent.seen_until[hub], start[hub + 1]):
            if network.cost[arc] > ascent.raised[hub] + amount:
                break
            ascent.seen_until[hub] += 1
            ascent.slack[arc] += _shared_dual(record, hub, tail[arc]) - ascent.raised[hub]
            if not ascent.is_inside[tail[arc]]:
                amount = min(amount, ascent.slack[arc] + ascent.unpaid[hub])
    return max(amount, 0.0)


@step
def _shared_dual(record: _Record, first: int, second: int) -> float:
    """The sum of the dual values of the cuts that hold both hubs, by merging the hubs' lists."""
    total = 0.0
    one = record.last_entry[first]
    other = record.last_entry[second]
    while one >= 0 and other >= 0:
        cut = record.cut_of_entry[one]
        other_cut = record.cut_of_entry[other]
        if cut == other_cut:
            total += record.cut_dual[cut]
        if cut >= other_cut:
            one = record.earlier_entry[one]
        if cut <= other_cut:
            other = record.earlier_entry[other]
    return total


@step
def _record_cut(ascent: _Ascent, record: _Record, terminal: int, count: int, amount: float) -> None:
    """Add `amount` to the dual value of the current set's cut, which may be a new one."""
    cuts = record.cuts
    cut = ascent.last_cut[terminal]
    # A set only ever grows, so one of the same size is the same set.
    if cut < 0 or cuts.start[cut + 1] - cuts.start[cut] != count:
        cut = ascent.last_cut[terminal] = record.cut_count[0]
        record.cut_count[0] += 1
        cuts.sink[cut] = terminal
        cuts.start[cut + 1] = cuts.start[cut] + count
        for place in range(count):
            entry = cuts.start[cut] + place
            hub = ascent.members[place]
            cuts.member[entry] = hub
            record.cut_of_entry[entry] = cut
            record.earlier_entry[entry] = record.last_entry[hub]
            record.last_entry[hub] = entry
    record.cut_dual[cut] += amount
