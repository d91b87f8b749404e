"""A graph that is being reduced, and the way back from its designs."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from sts_models.exact.presolve import alternatives, bypassing, extension
from sts_models.exact.presolve.ascent import Dual, dear_arcs, no_slack, slack_of
from sts_models.exact.presolve.distances import steiner_distances
from sts_models.exact.presolve.graph import NONE, HubGraph, access_of, hub_graph
from sts_models.exact.presolve.pieces import hubs_in, no_joints
from sts_models.exact.presolve.rebuilding import Changes, rebuild
from sts_models.exact.presolve.refutation import NO_EXTENSION, Effort, Evidence
from sts_models.exact.presolve.trees import GraphDesign, links_of
from sts_models.links import Entries
from sts_models.support.arrays import Indices, Mask
from sts_models.support.clock import Clock

REDUCTIONS = (
    *("degree", "access", "short links", "long links", "bypass", "blocks", "reduced costs"),
    "extension",
)
# The tests are repeated for as long as a round leaves at most this share of the graph.
_WORTH_ANOTHER_ROUND = 0.85
# To so many terminals and hubs, the distance of each hub is known.
_NEAR_TERMINALS = 3
_NEAR_HUBS = 8
_NEAR_HUBS_FOR_EXTENSION = 24
# With more at a hub, a first round goes by the terminals alone, whose distances cost the least.
_MANY_LINKS = 8


class Reducer:
    """Each design of `graph` gives one of the first graph that costs at most `paid` more.

    The tests keep an optimum; those that are given a cutoff, only if it costs no more than that.
    """

    def __init__(
        self, first: HubGraph, clock: Clock, reductions: Collection[str], successes: Counter[str]
    ) -> None:
        """`successes` counts how often each of the `reductions` has changed the graph."""
        self.graph = first._replace(piece=np.full(first.num_backbone_arcs, NONE))
        self.clock, self.reductions = clock, reductions
        self.paid = 0.0
        self.origin = np.arange(first.num_hubs)  # for each hub, one of the first graph's in it
        self.successes = successes
        self._hub_piece = np.arange(first.num_hubs)
        self._pieces = no_joints(first.num_hubs)
        self._rebuild(Changes())

    @property
    def size(self) -> int:
        return self.graph.num_hubs + len(self.graph.cost)

    @property
    def is_solved(self) -> bool:
        """Whether its one terminal is all that a design needs."""
        graph = self.graph
        return graph.num_vertices == graph.num_hubs and np.count_nonzero(graph.is_terminal) == 1

    def first_hubs(self, design: GraphDesign) -> Mask:
        """Those of the design of the first graph."""
        own = [self._hub_piece[design.tree.order], self.graph.piece[links_of(design.tree)]]
        return hubs_in(self._pieces, np.concatenate(own))

    def reduce_by_alternatives(self) -> None:
        """All the quick tests that need no bound, for as long as they help.

        They start no round after a third of the time left, so that a bound can follow.
        """
        stop_at = self.clock.elapsed + self.clock.remaining / 3
        is_dense = self.graph.num_backbone_arcs > _MANY_LINKS * self.graph.num_hubs
        near_hubs = 0 if is_dense else _NEAR_HUBS
        while not self.is_solved and self.clock.elapsed < stop_at and not self.clock.expired:
            before = self.size
            self._delete_long_links(near_hubs)
            self._build_short_links()
            if "access" in self.reductions:
                self.apply(
                    Changes(deleted=alternatives.long_access(self.graph, self.clock)), "access"
                )
            if near_hubs and self.size > _WORTH_ANOTHER_ROUND * before:
                return
            near_hubs = _NEAR_HUBS

    def _build_short_links(self) -> None:
        while "short links" in self.reductions and not self.clock.expired:
            before = self.size
            self.apply(
                Changes(contracted=alternatives.short_links(self.graph, self.clock)), "short links"
            )
            if self.size > _WORTH_ANOTHER_ROUND * before:
                return

    def _delete_long_links(self, near_hubs: int) -> None:
        """And bypass hubs. Those tests are strict, so they hold whatever the other deletes."""
        graph = self.graph
        distances = steiner_distances(graph, near_hubs, _NEAR_TERMINALS, self.clock)
        if self.clock.expired:
            return
        is_long = np.zeros(len(graph.cost), bool)
        if "long links" in self.reductions:
            arcs = alternatives.long_links(graph, distances)
            is_long[arcs] = is_long[graph.twin[arcs]] = True
            self.successes["long links"] += len(arcs) > 0
        evidence = Evidence(graph, distances, no_slack(graph), is_long, NO_EXTENSION)
        self._apply_with_bypasses(evidence, np.zeros_like(is_long))

    def reduce_by_bound(
        self,
        duals: Sequence[Dual],
        cutoff: float,
        kept: GraphDesign,
        effort: Effort,
        ample: float = 1.0,
    ) -> None:
        """`cutoff` is for the present graph. The kept design stays, so that some design does.

        Each of the `duals` deletes links, and the best one also serves the extended tests.
        Those are left out if more than the share `ample` of the arcs goes without them.
        """
        graph = self.graph
        is_kept = np.zeros(len(graph.cost), bool)
        is_kept[links_of(kept.tree)] = is_kept[graph.twin[links_of(kept.tree)]] = is_kept[
            kept.access
        ] = True
        slack, is_useless = no_slack(graph), np.zeros_like(is_kept)
        if "reduced costs" in self.reductions:
            for dual in sorted(duals, key=lambda dual: dual.bound):
                slack = slack_of(graph, dual, cutoff)
                is_useless |= dear_arcs(graph, slack)
        dear = np.flatnonzero(is_useless & ~is_kept)
        self.successes["reduced costs"] += len(dear) > 0
        if (
            "extension" not in self.reductions
            or effort.depth == 0
            or len(dear) > ample * len(is_kept)
        ):
            self.apply(Changes(deleted=dear))
            return
        distances = steiner_distances(graph, _NEAR_HUBS_FOR_EXTENSION, _NEAR_TERMINALS, self.clock)
        evidence, known = Evidence(graph, distances, slack, is_useless, effort), is_useless.copy()
        extension.refute_links(evidence, self.clock)
        self.successes["extension"] += bool((is_useless & ~known & ~is_kept).any())
        self._apply_with_bypasses(evidence, is_kept)

    def _apply_with_bypasses(self, evidence: Evidence, is_kept: Mask) -> None:
        is_deleted, changes = evidence.is_useless & ~is_kept, Changes()
        if "bypass" in self.reductions:
            hubs, pairs = bypassing.find_bypasses(evidence, is_kept, self.clock)
            is_deleted |= np.isin(self.graph.at, hubs, kind="table")
            changes = changes._replace(bypasses=pairs)
            self.successes["bypass"] += len(hubs) > 0
        self.apply(changes._replace(deleted=np.flatnonzero(is_deleted)))

    def apply(self, changes: Changes, test: str | None = None) -> None:
        """Access arcs may be among the deleted ones. They count as a success of `test`."""
        if any(map(len, changes)):
            self.successes.update([test] if test else [])
            self._rebuild(changes)

    def _rebuild(self, changes: Changes) -> None:
        """Again and again, for as long as targets lose their choice or hubs their targets."""
        while True:
            graph = self.graph
            is_access = changes.deleted >= graph.num_backbone_arcs
            access = _without(
                access_of(graph), changes.deleted[is_access] - graph.num_backbone_arcs
            )
            changes = changes._replace(deleted=changes.deleted[~is_access])
            by_degree = "degree" in self.reductions
            new = rebuild(graph, self._hub_piece, self._pieces, changes, by_degree=by_degree)
            self.successes["degree"] += by_degree and len(new.old_number) < graph.num_hubs
            self.origin, self._hub_piece = self.origin[new.old_number], new.hub_piece
            self._pieces = new.pieces
            access = access._replace(hub=new.new_number[access.hub])
            access, settled = _settle_targets(access, new.is_terminal)
            self.paid += new.paid + float(settled.value.sum())
            self.graph = hub_graph(new.hub_cost, new.is_terminal, new.edges, access)
            if not len(settled.hub) and np.array_equal(
                self.graph.serves, graph.serves[new.old_number]
            ):
                return
            changes = Changes(required=settled.hub)


def _without(access: Entries, places: Indices) -> Entries:
    return Entries(*(np.delete(each, places) for each in access))


def _settle_targets(access: Entries, is_terminal: Mask) -> tuple[Entries, Entries]:
    """The links of the targets that still have a choice, and the one link of each other target.

    No link is needed beside one to a terminal that is no dearer, or a cheaper one to its own hub.
    """
    if not len(access.row):
        return access, access
    order = np.lexsort((~is_terminal[access.hub], access.value, access.row))
    target, hub, cost = access.row[order], access.hub[order], access.value[order]
    stays = np.zeros(len(target), bool)
    stays[np.unique(target * len(is_terminal) + hub, return_index=True)[1]] = True
    terminals_before: Indices = np.cumsum(is_terminal[hub]) - is_terminal[hub]
    stays &= terminals_before == terminals_before[np.searchsorted(target, target)]
    target, hub, cost = target[stays], hub[stays], cost[stays]
    has_choice = np.bincount(target)[target] > 1
    numbers = np.unique(target[has_choice], return_inverse=True)[1]
    settled = Entries(target[~has_choice], hub[~has_choice], cost[~has_choice])
    return Entries(numbers, hub[has_choice], cost[has_choice]), settled
