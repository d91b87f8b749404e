"""A graph that is being reduced, and the way back from its designs to those of the first graph."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from sts_models.graphs.dual_ascent import Dual, dear_arcs, no_slack, slack_of
from sts_models.graphs.graph import NONE, HubGraph, access_of, hub_graph, prizes_among, with_twins
from sts_models.graphs.reductions import alternatives, prizes
from sts_models.graphs.reductions.bypassing import find_bypasses
from sts_models.graphs.reductions.distances import steiner_distances
from sts_models.graphs.reductions.extension import refute_links
from sts_models.graphs.reductions.pieces import hubs_in, no_joints
from sts_models.graphs.reductions.rebuilding import Changes, Rebuilt, rebuild
from sts_models.graphs.reductions.refutation import NO_EXTENSION, Effort, Evidence
from sts_models.graphs.trees import GraphDesign, links_of
from sts_models.problem.links import Entries
from sts_models.support.arrays import Indices, Mask
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel


class Reduction(NamedTuple):
    """A reduction that needs nothing but the graph. All its changes together keep an optimum."""

    find: Callable[[HubGraph, Clock], Changes]
    is_repeated: bool = False  # whether it runs again at once, for as long as it helps


# Each pass of `reduce_by_alternatives` runs these in order. A new reduction is one more line here.
SIMPLE_REDUCTIONS = {
    "short links": Reduction(alternatives.short_links, is_repeated=True),
    "access": Reduction(alternatives.long_access),
    "prizes": Reduction(prizes.paying_hubs, is_repeated=True),
}
# The names of all reductions. The others share distances or need a bound, and are called by name.
REDUCTIONS = (
    "degree",
    "long links",
    "bypass",
    *SIMPLE_REDUCTIONS,
    "blocks",
    "reduced costs",
    "extension",
    "leaves",
    "terminal sets",
)

# Reductions are repeated for as long as a pass leaves at most this share of the graph.
_WORTH_REPEATING_SHARE = 0.85
# Steiner distances are estimated from the ways to this many nearest terminals of each hub.
_NEAR_TERMINALS = 3
# They also use the ways to this many nearest hubs.
_NEAR_HUBS = 8
# Extension compares hubs that lie further apart, so it uses the ways to this many.
_NEAR_HUBS_FOR_EXTENSION = 24
# If the hubs have more links than this on average, the first pass uses no near hubs. The ways to
# the terminals are much quicker to find, and thin the graph out.
_DENSE_LINKS_PER_HUB = 8
# The reductions without a bound get one of this many equal parts of the time that is left, so that
# a bound can follow.
_PARTS_OF_THE_TIME = 3


class Reducer:
    """Each design of `graph` gives one of the first graph that costs at most `paid` more.

    The reductions keep an optimum. Those that are given a cutoff keep it only if it costs no more
    than that. A shallow copy of a reducer can be reduced further without harming the original.
    """

    def __init__(
        self,
        first: HubGraph,
        clock: Clock,
        reductions: Collection[str],
        successes: Counter[str] | None = None,
    ) -> None:
        """Only the named `reductions` run. `successes` counts how often each changes the graph.

        Even with no reductions, the hub of each target without a choice becomes a terminal.
        """
        self.graph = first._replace(piece=np.full(first.num_backbone_arcs, NONE))
        self.clock = clock
        self.reductions = reductions
        self.successes = Counter() if successes is None else successes
        self.paid = 0.0
        self.origin = np.arange(first.num_hubs)  # for each hub, a hub of the first graph within it
        self._hub_piece = np.arange(first.num_hubs)
        self._pieces = no_joints(first.num_hubs)
        self._rebuild(Changes())

    @property
    def size(self) -> int:
        return self.graph.num_hubs + self.graph.num_arcs

    @property
    def is_solved(self) -> bool:
        """Whether a single terminal is all that a design needs."""
        return self.graph.num_targets == 0 and np.count_nonzero(self.graph.is_terminal) == 1

    def first_hubs(self, design: GraphDesign) -> Mask:
        """The hubs of the first graph that a design of the reduced graph stands for."""
        hub_pieces = self._hub_piece[design.tree.order]
        link_pieces = self.graph.piece[links_of(design.tree)]
        return hubs_in(self._pieces, np.append(hub_pieces, link_pieces))

    def reduce_by_alternatives(self) -> None:
        """Run passes of all reductions that need no bound, for as long as they help."""
        stop_at = self.clock.elapsed + self.clock.remaining / _PARTS_OF_THE_TIME
        is_dense = self.graph.num_backbone_arcs > _DENSE_LINKS_PER_HUB * self.graph.num_hubs
        near_hubs = 0 if is_dense else _NEAR_HUBS
        while not self.is_solved and self.clock.elapsed < stop_at and not self.clock.expired:
            size_before = self.size
            self._reduce_by_distances(near_hubs)
            for name, reduction in SIMPLE_REDUCTIONS.items():
                if name in self.reductions and not self.clock.expired:
                    self._run(name, reduction)
            if near_hubs > 0 and not self._has_shrunk(size_before):
                return
            near_hubs = _NEAR_HUBS

    def _has_shrunk(self, size_before: int) -> bool:
        """Whether the graph has lost enough to make another pass worth its time."""
        return self.size <= _WORTH_REPEATING_SHARE * size_before

    def _run(self, name: str, reduction: Reduction) -> None:
        if not reduction.is_repeated:
            self.apply(reduction.find(self.graph, self.clock), name)
            return
        while not self.clock.expired:
            size_before = self.size
            self.apply(reduction.find(self.graph, self.clock), name)
            if not self._has_shrunk(size_before):
                return

    def _reduce_by_distances(self, near_hubs: int) -> None:
        """Delete long links, and bypass hubs, in one step.

        A bypass rests on strict comparisons, so it holds whichever long links go.
        """
        graph = self.graph
        distances = steiner_distances(graph, near_hubs, _NEAR_TERMINALS, self.clock)
        if self.clock.expired:
            return
        is_long = np.zeros(graph.num_arcs, bool)
        if "long links" in self.reductions:
            arcs = alternatives.long_links(graph, distances)
            is_long[with_twins(graph, arcs)] = True
            if len(arcs):
                self.successes["long links"] += 1
        evidence = Evidence(graph, distances, no_slack(graph), is_long, NO_EXTENSION)
        self._delete_and_bypass(evidence, is_kept=np.zeros_like(is_long))

    def reduce_by_bound(
        self,
        duals: Sequence[Dual],
        cutoff: float,
        kept: GraphDesign,
        effort: Effort,
        ample_share: float = 1.0,
    ) -> None:
        """Delete what no design of the present graph has that costs at most `cutoff`.

        The links of `kept` stay, so that some design does. Each of the `duals` deletes links by its
        reduced costs, and the best one is also used to extend and bypass. Those two slow reductions
        are left out if reduced costs alone delete more than `ample_share` of the arcs.
        """
        graph = self.graph
        is_kept = np.zeros(graph.num_arcs, bool)
        is_kept[with_twins(graph, links_of(kept.tree))] = True
        is_kept[kept.access] = True

        slack = no_slack(graph)
        is_useless = np.zeros(graph.num_arcs, bool)
        if "reduced costs" in self.reductions:
            for dual in sorted(duals, key=lambda dual: dual.bound):  # the best one comes last
                if self.clock.expired:
                    return
                slack = slack_of(graph, dual, cutoff)
                is_useless |= dear_arcs(graph, slack)
        dear = np.flatnonzero(is_useless & ~is_kept)
        if len(dear):
            self.successes["reduced costs"] += 1

        may_extend = "extension" in self.reductions and effort.depth > 0
        if self.clock.expired:
            return
        if not may_extend or len(dear) > ample_share * graph.num_arcs:
            self.apply(Changes(deleted=dear))
            return
        distances = steiner_distances(graph, _NEAR_HUBS_FOR_EXTENSION, _NEAR_TERMINALS, self.clock)
        evidence = Evidence(graph, distances, slack, is_useless, effort)
        refute_links(evidence, self.clock)
        if np.count_nonzero(evidence.is_useless & ~is_kept) > len(dear):
            self.successes["extension"] += 1
        self._delete_and_bypass(evidence, is_kept)

    def _delete_and_bypass(self, evidence: Evidence, is_kept: Mask) -> None:
        """Delete the useless links that are not kept, and bypass the hubs that allow it."""
        is_deleted = evidence.is_useless & ~is_kept
        if "bypass" not in self.reductions:
            self.apply(Changes(deleted=np.flatnonzero(is_deleted)))
            return
        bypasses = find_bypasses(evidence, is_kept, self.clock)
        if self.clock.expired:
            return
        if len(bypasses.hubs):
            self.successes["bypass"] += 1
        is_deleted |= np.isin(self.graph.at, bypasses.hubs, kind="table")
        self.apply(Changes(deleted=np.flatnonzero(is_deleted), bypasses=bypasses.pairs))

    def apply(self, changes: Changes, reduction: str | None = None) -> None:
        """Make the changes. If there are any, they count as a success of the named reduction."""
        if changes.is_empty:
            return
        if reduction is not None:
            self.successes[reduction] += 1
        self._rebuild(changes)

    def _rebuild(self, changes: Changes) -> None:
        """Make the changes, and go on while targets lose their choice or hubs their targets."""
        by_degree = "degree" in self.reductions
        while True:
            old = self.graph
            is_access = changes.deleted >= old.num_backbone_arcs
            access = _without(access_of(old), changes.deleted[is_access] - old.num_backbone_arcs)
            changes = changes._replace(deleted=changes.deleted[~is_access])
            left = prizes_among(access, old.is_terminal)
            old = old._replace(serves=left.serves, prize=left.prize)
            rebuilt = rebuild(old, self._hub_piece, self._pieces, changes, by_degree=by_degree)
            if by_degree and len(rebuilt.old_number) < old.num_hubs:
                self.successes["degree"] += 1
            access = access._replace(hub=rebuilt.new_number[access.hub])
            if left.is_prize.any():
                access = _with_new_prizes(_without(access, left.is_prize[access.row]), rebuilt)
            access, settled = _settle_targets(access, rebuilt.is_terminal)

            self.graph = hub_graph(rebuilt.hub_cost, rebuilt.is_terminal, rebuilt.edges, access)
            self.paid += rebuilt.paid + left.least_cost + float(settled.value.sum())
            self.origin = self.origin[rebuilt.old_number]
            self._hub_piece = rebuilt.hub_piece
            self._pieces = rebuilt.pieces

            same_hubs_serve = np.array_equal(self.graph.serves, old.serves[rebuilt.old_number])
            if len(settled.hub) == 0 and (same_hubs_serve or not by_degree):
                return
            changes = Changes(required=settled.hub)
            # Each turn may settle just one more target. Without degree reductions, the turns end.
            by_degree = by_degree and not self.clock.expired


def _without(access: Entries, places: Indices | Mask) -> Entries:
    return Entries(*(np.delete(column, places) for column in access))


def _with_new_prizes(others: Entries, rebuilt: Rebuilt) -> Entries:
    """These links, and after them those of one target for each hub with a prize."""
    hubs = np.flatnonzero(rebuilt.prize)
    terminal = np.full(len(hubs), rebuilt.is_terminal.argmax())
    new = Entries(
        row=others.row.max(initial=-1) + 1 + np.arange(len(hubs)).repeat(2),
        hub=np.column_stack([hubs, terminal]).ravel(),
        value=np.column_stack([np.zeros(len(hubs)), rebuilt.prize[hubs]]).ravel(),
    )
    return Entries(*map(np.append, others, new))


def _settle_targets(access: Entries, is_terminal: Mask) -> tuple[Entries, Entries]:
    """The links of the targets that still have a choice, and the one link of each other target.

    A target needs only its cheapest link to each hub, and no link beside one to a terminal that is
    no dearer. The targets that still have a choice are numbered anew.
    """
    if len(access.row) == 0:
        return access, access
    stays = np.zeros(len(access.row), bool)
    _mark_needed_links(access, is_terminal, np.full(len(is_terminal), NONE), stays)
    target, hub, cost = access.row[stays], access.hub[stays], access.value[stays]

    has_choice_by_target = np.bincount(target) > 1
    has_choice = has_choice_by_target[target]
    new_numbers = (np.cumsum(has_choice_by_target) - 1)[target[has_choice]]
    choices = Entries(new_numbers, hub[has_choice], cost[has_choice])
    settled = Entries(target[~has_choice], hub[~has_choice], cost[~has_choice])
    return choices, settled


@kernel
def _mark_needed_links(
    access: Entries, is_terminal: Mask, latest_target: Indices, stays: Mask
) -> None:
    """The links are in order of target and then cost. `latest_target` is scratch space, by hub."""
    settled_target = NONE
    for link, target in enumerate(access.row):
        hub = access.hub[link]
        if target == settled_target or latest_target[hub] == target:
            continue
        latest_target[hub] = target
        stays[link] = True
        if is_terminal[hub]:
            settled_target = target
            tied = link - 1
            while tied >= 0 and access.row[tied] == target:
                stays[tied] &= access.value[tied] < access.value[link]
                tied -= 1
