"""Wong's dual ascent: cuts and dual values for the gradient steps to start from.

A terminal's set holds the hubs that reach it over arcs whose cost is used up. Its dual value rises
until another arc into the set is used up, and the terminal is done when the root is reached. Small
sets go first. A hub that only serves the terminal, and whose own cost is not used up yet, is paid
on its own, as in Erlenkotter's ascent for facility location: that needs no cut.
"""

from typing import Any, NamedTuple

import numpy as np

from sts_models.exact.cuts import NO_CUTS, Cuts
from sts_models.exact.network import Network, heads, restricted
from sts_models.support.arrays import Floats, Indices, Mask, runs, starts_of
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel, step

MOST_ARCS = 200  # into a vertex; the next stands in for all the dearer ones, and ends the ascent
MEMBERS_PER_VERTEX = 400  # the ascent ends when its cuts fill this much memory
SIZE_GROWTH = 1.25  # sets within this ratio count as equally small
OWNED_SIZE = 40  # from here on, the terminals behind one wait for it, or all would search one set
_DONE = 2**62  # the size of a terminal that is not raised any more


class AscentStart(NamedTuple):
    """Dual values under which no arc costs less than 0."""

    arcs: Indices  # those whose cost is used up
    arc_dual: Floats
    cuts: Cuts
    cut_dual: Floats
    root_dual: float


class _Ascent(NamedTuple):
    slack: Floats  # of an arc between hubs: its cost, less the cuts that it enters
    arc_dual: Floats  # of an access arc
    seen: Indices  # for each vertex, the first arc that is still too dear to matter
    raised: Floats  # for a target, its dual value; for a hub, that of all the cuts it is in
    unpaid: Floats  # of a hub's own cost
    least_slack: Floats  # among a hub's arcs, or 0
    size: Indices  # of each terminal's set, when last seen
    last_cut: Indices  # of each terminal
    owner: Indices  # a terminal that is connected through this hub, or -1
    waits_for: Indices  # of a terminal, the owner of one of its hubs, or -1
    is_connected: Mask  # known to be reached from the root
    inside: Mask
    reaches: Indices  # for a member, the hub by which it joined the set, or -1
    members: Indices


class _Record(NamedTuple):
    used: Indices  # one entry
    cuts: Cuts
    cut_dual: Floats
    last_entry: Indices  # a linked list for each hub, of the cuts that it is in
    earlier_entry: Indices
    cut_of_entry: Indices


def no_ascent() -> AscentStart:
    nothing = np.zeros(0)
    return AscentStart(nothing.astype(np.int64), nothing, NO_CUTS, nothing, 0.0)


def dual_ascent(
    network: Network, first_hub: int, ceiling: float, clock: Clock, time_share: float
) -> AscentStart:
    """It takes `first_hub` for the root's one hub. `ceiling` is the cost of some design."""
    stop_at = (1 - time_share) * clock.remaining if clock.limit < np.inf else 0
    arcs, near = _nearest_arcs(network, first_hub)
    ascent, record = _begin(near), _empty_record(near)
    size, tiny = 1, 1e-15 * ceiling
    while size <= 2 * len(network.required) and clock.remaining > stop_at:
        size = _raise_small_sets(near, ascent, record, int(SIZE_GROWTH * size), tiny)
    count, head = record.used[0], heads(near)
    is_seen = np.arange(len(head)) < ascent.seen[head]
    is_used_up = (head > near.root) | (ascent.slack + ascent.unpaid[head] <= tiny)
    paid = np.flatnonzero(is_seen & is_used_up)
    sink, start, member = record.cuts
    # The other hubs' arcs from the root were left out, so the root's dual value has to cover them.
    rooted = np.flatnonzero(np.diff(network.start[: network.root + 1]))
    rooted = rooted[network.tail[network.start[rooted]] == network.root]
    left = network.cost[network.start[rooted]] + (ascent.unpaid - ascent.raised)[rooted]
    return AscentStart(
        arcs=arcs[paid],
        arc_dual=ascent.arc_dual[paid],
        cuts=Cuts(sink[:count], start[: count + 1], member[: start[count]]),
        cut_dual=record.cut_dual[:count],
        root_dual=float(left.min()) if network.one_root_arc else 0.0,
    )


def _nearest_arcs(network: Network, first_hub: int) -> tuple[Indices, Network]:
    degrees = np.diff(network.start)
    arcs = runs(network.start[:-1], np.minimum(degrees, MOST_ARCS))
    near = restricted(network, arcs)
    from_root = near.tail == near.root
    near.cost[from_root] = 0
    wanted = ~from_root | (heads(near) == first_hub) | (not near.one_root_arc)
    near.tail[starts_of(np.minimum(degrees, MOST_ARCS))[1:][degrees > MOST_ARCS] - 1] = near.root
    return arcs[wanted], restricted(near, np.flatnonzero(wanted))


def _begin(network: Network) -> _Ascent:
    vertices, root = len(network.required), network.root
    owner = np.where(network.required, np.arange(vertices), -1)
    size = np.where(network.required, 1, _DONE)
    for target in root + np.flatnonzero(np.diff(network.start[root:]) == 1):
        if owner[hub := network.tail[network.start[target]]] < 0:
            owner[hub] = target
    return _Ascent(
        slack=network.cost.copy(),
        arc_dual=np.zeros(len(network.cost)),
        seen=network.start[:-1].copy(),
        raised=np.zeros(vertices),
        unpaid=network.vertex_cost.copy(),
        least_slack=np.zeros(vertices),
        size=size,
        last_cut=np.full(vertices, -1),
        owner=owner,
        waits_for=np.full(vertices, -1),
        is_connected=np.arange(vertices) == root,
        inside=np.zeros(vertices, bool),
        reaches=np.zeros(vertices, np.int64),
        members=np.zeros(vertices, np.int64),
    )


def _empty_record(network: Network) -> _Record:
    entries = MEMBERS_PER_VERTEX * len(network.required)
    sink, start = np.zeros((2, entries // 4 + 1), np.int64)
    earlier_entry, cut_of_entry = np.empty((2, entries), np.int32)
    return _Record(
        used=np.zeros(1, np.int64),
        cuts=Cuts(sink, start, np.empty(entries, network.tail.dtype)),
        cut_dual=np.zeros(entries // 4),
        last_entry=np.full(network.root + 1, -1),
        earlier_entry=earlier_entry,
        cut_of_entry=cut_of_entry,
    )


@kernel
def _raise_small_sets(
    network: Network, ascent: _Ascent, record: _Record, limit: int, tiny: float
) -> int:
    """Raise the terminals in turn, until no set is within `limit`. Returns the smallest size."""
    smallest = 0
    while smallest <= limit:
        smallest = _DONE
        for terminal in range(len(ascent.size)):
            if ascent.size[terminal] <= limit:
                count, size = _find_set(network, ascent, terminal, limit, tiny)
                if size <= limit and not _raise(network, ascent, record, terminal, count):
                    size = _DONE
                for hub in ascent.members[:count]:
                    ascent.inside[hub] = False
                ascent.size[terminal] = size
            smallest = min(smallest, ascent.size[terminal])
    return smallest


@step
def _find_set(
    network: Network, ascent: _Ascent, terminal: int, limit: int, tiny: float
) -> tuple[int, int]:
    """Returns the number of `members`, and that with the hubs that are paid on their own."""
    count, apart, start, tail = 0, 0, network.start, network.tail
    if ascent.waits_for[terminal] >= 0 and ascent.size[ascent.waits_for[terminal]] < _DONE:
        return 0, limit + 1
    ascent.waits_for[terminal] = -1
    if terminal < network.root:
        count = _include(ascent, terminal, -1, count)
    else:
        for arc in range(ascent.seen[terminal], start[terminal + 1]):
            if network.cost[arc] > ascent.raised[terminal] + tiny:
                break
            ascent.seen[terminal] += 1
        for arc in range(start[terminal], ascent.seen[terminal]):
            if ascent.unpaid[tail[arc]] + ascent.least_slack[tail[arc]] > tiny:
                apart += 1
            else:
                count = _include(ascent, np.int64(tail[arc]), -1, count)
    done = 0
    while done < count:
        hub, done = ascent.members[done], done + 1
        owner = ascent.owner[hub]
        if ascent.is_connected[hub]:
            while hub >= 0:
                ascent.is_connected[hub], hub = True, ascent.reaches[hub]
            return count, _DONE
        if owner >= 0 and ascent.waits_for[owner] >= 0:
            owner = ascent.waits_for[owner]
        is_raised = owner >= 0 and ascent.size[owner] < _DONE and ascent.waits_for[owner] < 0
        if is_raised and owner != terminal:
            ascent.waits_for[terminal] = owner
            while hub >= 0:
                ascent.owner[hub], hub = owner, ascent.reaches[hub]
            return count, limit + 1
        for arc in range(start[hub], ascent.seen[hub]):
            if ascent.slack[arc] + ascent.unpaid[hub] <= tiny:
                count = _include(ascent, np.int64(tail[arc]), hub, count)
    if count >= OWNED_SIZE:
        ascent.owner[ascent.members[0]] = terminal
    return count, count + apart


@step
def _include(ascent: _Ascent, hub: Any, reaches: int, count: int) -> int:
    if ascent.inside[hub]:
        return count
    ascent.inside[hub], ascent.members[count], ascent.reaches[hub] = True, hub, reaches
    return count + 1


@step
def _raise(network: Network, ascent: _Ascent, record: _Record, terminal: int, count: int) -> bool:
    """Raise the terminal as far as it goes. False if it cannot be, or the record is full."""
    amount, cuts = _headroom(network, ascent, record, terminal, count), record.used[0]
    is_full = record.cuts.start[cuts] + count > len(record.cuts.member)
    if amount == np.inf or is_full or cuts == len(record.cut_dual):
        return False
    if terminal > network.root:
        ascent.raised[terminal] += amount
        for arc in range(network.start[terminal], ascent.seen[terminal]):
            if not ascent.inside[network.tail[arc]]:
                ascent.unpaid[network.tail[arc]] -= amount
                ascent.arc_dual[arc] += amount
    for hub in ascent.members[:count]:
        ascent.raised[hub] += amount
        for arc in range(network.start[hub], ascent.seen[hub]):
            if not ascent.inside[network.tail[arc]]:
                ascent.slack[arc] -= amount
                ascent.least_slack[hub] = min(ascent.least_slack[hub], ascent.slack[arc])
    if count > 0 and amount > 0:
        _record_cut(ascent, record, terminal, count, amount)
    return True


@step
def _headroom(
    network: Network, ascent: _Ascent, record: _Record, terminal: int, count: int
) -> float:
    amount, start, tail = np.inf, network.start, network.tail
    if terminal > network.root:
        for arc in range(start[terminal], ascent.seen[terminal]):
            if not ascent.inside[tail[arc]]:
                amount = min(amount, ascent.unpaid[tail[arc]] + ascent.least_slack[tail[arc]])
        if ascent.seen[terminal] < start[terminal + 1]:
            amount = min(amount, network.cost[ascent.seen[terminal]] - ascent.raised[terminal])
    for hub in ascent.members[:count]:
        for arc in range(start[hub], ascent.seen[hub]):
            if not ascent.inside[tail[arc]]:
                amount = min(amount, ascent.slack[arc] + ascent.unpaid[hub])
    for hub in ascent.members[:count]:
        for arc in range(ascent.seen[hub], start[hub + 1]):
            if network.cost[arc] > ascent.raised[hub] + amount:
                break
            ascent.seen[hub] += 1
            ascent.slack[arc] += _shared_dual(record, hub, tail[arc]) - ascent.raised[hub]
            if not ascent.inside[tail[arc]]:
                amount = min(amount, ascent.slack[arc] + ascent.unpaid[hub])
    return max(amount, 0.0)


@step
def _shared_dual(record: _Record, first: int, second: int) -> float:
    """The dual value of the cuts that hold both hubs. Their lists run from the latest cut back."""
    total, one, other = 0.0, record.last_entry[first], record.last_entry[second]
    while one >= 0 and other >= 0:
        cut, other_cut = record.cut_of_entry[one], record.cut_of_entry[other]
        if cut == other_cut:
            total += record.cut_dual[cut]
        if cut >= other_cut:
            one = record.earlier_entry[one]
        if cut <= other_cut:
            other = record.earlier_entry[other]
    return total


@step
def _record_cut(ascent: _Ascent, record: _Record, terminal: int, count: int, amount: float) -> None:
    cuts, cut = record.cuts, ascent.last_cut[terminal]
    if cut < 0 or cuts.start[cut + 1] - cuts.start[cut] != count:  # a set only ever grows
        cut = ascent.last_cut[terminal] = record.used[0]
        record.used[0] += 1
        cuts.sink[cut], cuts.start[cut + 1] = terminal, cuts.start[cut] + count
        for place in range(count):
            entry, hub = cuts.start[cut] + place, ascent.members[place]
            cuts.member[entry], record.cut_of_entry[entry] = hub, cut
            record.earlier_entry[entry], record.last_entry[hub] = record.last_entry[hub], entry
    record.cut_dual[cut] += amount
