"""Solving a graph: tests, bounds and designs in turn, and branch and bound for what they leave."""

import copy
import math
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sts_models import gaps
from sts_models.exact.presolve import starts
from sts_models.exact.presolve.ascent import Dual, dual_ascent, tight_hubs
from sts_models.exact.presolve.blocks import blocks_of
from sts_models.exact.presolve.graph import (
    HubGraph,
    first_arcs,
    graph_of_instance,
    is_mostly_choice,
    subgraph,
)
from sts_models.exact.presolve.rebuilding import Changes
from sts_models.exact.presolve.reducer import REDUCTIONS, Reducer
from sts_models.exact.presolve.refutation import NO_EXTENSION, Effort
from sts_models.exact.presolve.remainder import Prover, Remainder
from sts_models.exact.presolve.trees import (
    GraphDesign,
    cheaper,
    design_with,
    links_of,
    spanning_tree,
)
from sts_models.incumbent import Incumbent
from sts_models.support.arrays import Indices, Mask
from sts_models.support.clock import Clock
from sts_models.support.errors import VerificationError

_EFFORT = Effort(depth=4, parts=100)
# A round is fruitless if it leaves more than this share of the graph.
_FRUITLESS_SHARE = 0.95
# If reduced costs delete more than this share, the slow extended tests wait for the next round.
_AMPLE_SHARE = 0.25
_ROOTS = 4  # for the dual ascents of a round; each takes a small part of its time
_FEWEST_HUBS_TO_COMBINE = 50  # with fewer, the next bound is quicker than a search for designs

Improve = Callable[[HubGraph, GraphDesign, Clock], GraphDesign]


class GraphOutcome(NamedTuple):
    hubs: Mask  # of the best design
    cost: float
    bound: float  # the same as the cost, if that is proven


@dataclass(frozen=True, kw_only=True)
class Means:
    """What a search may use."""

    clock: Clock
    unit: float  # of which all costs are multiples, or 0
    random: np.random.Generator
    improve: Improve  # a local search
    prover: Prover | None = None  # without one, the search is a heuristic
    patience: int = 2  # fruitless rounds in a row
    combined: int = 4  # the latest designs, among whose hubs each round searches; 0 for a quick one
    reductions: Collection[str] = REDUCTIONS
    successes: Counter[str] = field(default_factory=Counter)  # of each test


class GraphSearch:
    """If some design is cheaper than the best, the reduced graph has an optimum."""

    def __init__(
        self,
        graph: HubGraph,
        means: Means,
        start: Mask | None = None,
        on_round: Callable[["GraphSearch"], None] = lambda _: None,
    ) -> None:
        """`start` are hubs that make a design, or nearly."""
        self.means, self.clock, self._on_round = means, means.clock, on_round
        self.reducer = Reducer(graph, means.clock, means.reductions, means.successes)
        self.best = GraphOutcome(np.zeros(graph.num_hubs, bool), math.inf, 0.0)
        if start is not None:
            design = design_with(graph, start)
            self.best = GraphOutcome(
                design.is_open if design.cost < math.inf else start, design.cost, 0.0
            )
        self.branches = 0  # that are waiting
        self._floor = 0.0  # of the better designs, with the built blocks as they are
        self._unproven = 0.0  # by how much the designs of the built blocks may be too dear
        self._latest: list[Mask] = []  # designs, as hubs of the first graph

    @property
    def graph(self) -> HubGraph:
        return self.reducer.graph

    def run(self, *, is_reduced: bool = False) -> GraphOutcome:
        """`is_reduced`: the tests without a bound have had their turn."""
        if not is_reduced:
            self.reducer.reduce_by_alternatives()
        if self.means.prover is not None and is_mostly_choice(self.graph):
            # Dual ascents leave so wide a gap here that the tests would find nothing.
            self._improved(self._best_design())
            self._on_round(self)
        else:
            self._take_rounds()
        while self.means.prover is not None and not self._is_done:
            self._prove(self.means.prover)
        return self.best

    @property
    def _cutoff(self) -> float:
        """The most that a better design of the reduced graph can cost."""
        return gaps.cutoff(self.best.cost, self.means.unit) - self.reducer.paid

    @property
    def _is_closed(self) -> bool:
        """Whether the reduced graph is known to have no better design."""
        return self._floor > gaps.cutoff(self.best.cost, self.means.unit) or self.best.cost == 0

    @property
    def _is_done(self) -> bool:
        return self._is_closed or self.clock.expired

    def _take_rounds(self) -> None:
        """Each has dual ascents from other roots, new designs, and the tests."""
        fruitless, is_quick = 0, self.means.combined == 0
        while True:
            size, cost = self.reducer.size, self.best.cost
            self._build_small_blocks()
            if self.reducer.is_solved:
                self._offer(design_with(self.graph, self.graph.is_terminal))
                self._raise_bound(math.inf)
                return
            if fruitless >= self.means.patience:
                return
            design, duals = self._bounds_and_design(is_quick=is_quick)
            self._on_round(self)
            if self._is_done:
                return
            if duals or not is_mostly_choice(self.graph):
                self._reduce(duals, design, NO_EXTENSION if is_quick else _EFFORT, _AMPLE_SHARE)
            has_helped = self.reducer.size <= _FRUITLESS_SHARE * size
            if self.means.prover is None and not is_quick:  # then designs are all that counts
                has_helped = has_helped or self.best.cost < cost * (1 - gaps.FRACTIONAL_IMPROVEMENT)
            fruitless = 0 if has_helped else fruitless + 1

    def _bounds_and_design(self, *, is_quick: bool) -> tuple[GraphDesign, list[Dual]]:
        graph, design = self.graph, self._best_design()
        if is_mostly_choice(graph) and not is_quick:
            return self._combined(design, starts.random_design(graph, self.means.random)), []
        duals = self._ascents(design, 1)
        if self._is_done:
            return design, duals
        if duals:
            new = self._improved(starts.tight_design(graph, duals[0]))
        else:
            new = self._improved(starts.random_design(graph, self.means.random))
        design = cheaper(design, new)
        if is_quick:
            return design, duals
        self._latest = [*self._latest, self.reducer.first_hubs(new)][-self.means.combined :]
        duals += self._ascents(design, _ROOTS - 1)
        if not self._is_done and graph.num_hubs >= _FEWEST_HUBS_TO_COMBINE:
            promising = np.any(self._latest, axis=0)[self.reducer.origin]
            if duals:
                promising |= tight_hubs(graph, max(duals, key=lambda dual: dual.bound))
            design = self._best_among(promising, design, is_quick=True)
        return design, duals

    def _ascents(self, design: GraphDesign, count: int) -> list[Dual]:
        """From as many terminals, while there is a gap."""
        duals: list[Dual] = []
        terminals = self.means.random.permutation(np.flatnonzero(self.graph.is_terminal))
        for root in terminals[:count].tolist():
            if not self._is_done:
                duals.append(dual_ascent(self.graph, root, design, self.clock))
                self._raise_bound(duals[-1].bound)
        return duals

    def _reduce(
        self, duals: list[Dual], kept: GraphDesign, effort: Effort, ample: float = 1.0
    ) -> None:
        self.reducer.reduce_by_bound(duals, self._cutoff, kept, effort, ample)
        self.reducer.reduce_by_alternatives()

    def _prove(self, prover: Prover) -> None:
        """Solve the relaxation. If the tests then do much, take rounds again; or else branch."""
        graph, reducer = self.graph, self.reducer
        ceiling = self.best.cost - reducer.paid

        def on_progress(hubs: Mask | None, bound: float) -> None:
            if hubs is not None:
                self._offer(design_with(graph, hubs))
            self._raise_bound(bound)
            self.branches = rest.branches
            self._on_round(self)

        def reduce_to(share: float, dual: Dual) -> bool:
            if self._is_done:
                return False
            self.reducer = copy.copy(reducer)
            self._reduce([dual], design_with(graph, rest.hubs), _EFFORT)
            if self.reducer.size > share * reducer.size:
                self.reducer = reducer
            return self.reducer is not reducer

        rest = Remainder(
            graph,
            self._best_design(),
            ceiling,
            self.clock,
            prover,
            self._best_among,
            self._combined,
        )
        if rest.relax(on_progress, reduce_to):
            self._take_rounds()
        elif not self._is_done:
            rest.branch(on_progress)
            assert self._is_done, "the branch and bound ends only with a proof, or out of time"

    def _combined(self, best: GraphDesign, new: GraphDesign) -> GraphDesign:
        """The hubs that serve in both stay open, so that only the places of dispute are left."""
        new = self._improved(new)
        if np.array_equal(new.is_open, best.is_open):
            return best
        both, agreed = best.is_open | new.is_open, best.is_needed & new.is_needed
        return self._best_among(both, cheaper(best, new), is_quick=True, is_required=agreed)

    def _best_among(
        self,
        is_allowed: Mask,
        start: GraphDesign,
        *,
        is_quick: bool = False,
        is_required: Mask | None = None,
    ) -> GraphDesign:
        """A heuristic search of these hubs and the start's. The tests do much on so few."""
        graph, arcs = self.graph, first_arcs(self.graph)
        narrowed = graph if is_required is None else graph._replace(is_terminal=is_required)
        is_allowed = spanning_tree(graph, is_allowed | start.is_open, start.tree.order[0]).has
        hubs = np.flatnonzero(is_allowed)
        arcs = arcs[is_allowed[graph.at[arcs]] & is_allowed[graph.end[arcs]]]
        means = replace(self.means, prover=None, successes=Counter())
        if is_quick:
            means = replace(means, patience=1, combined=0)
        found = GraphSearch(subgraph(narrowed, hubs, arcs), means, start.is_open[hubs]).run()
        is_allowed[hubs] = found.hubs
        return cheaper(start, self._improved(design_with(graph, is_allowed)))

    def _best_design(self) -> GraphDesign:
        """The best design, or what is most like it in the reduced graph."""
        is_open = self.best.hubs[self.reducer.origin] | self.graph.is_terminal
        design = design_with(self.graph, is_open)
        if design.cost + self.reducer.paid <= self.best.cost * (1 + 1e-14) < math.inf:
            self._offer(design)
            return design
        design = starts.design_like(self.graph, is_open)
        if self.best.cost < math.inf:
            return self._improved(design)
        self._offer(design)  # the very first only guides an ascent, whose own design is better
        return design

    def _improved(self, design: GraphDesign) -> GraphDesign:
        design = self.means.improve(self.graph, design, self.clock)
        self._offer(design)
        return design

    def _offer(self, design: GraphDesign) -> None:
        if (cost := design.cost + self.reducer.paid) < self.best.cost:
            self.best = GraphOutcome(
                self.reducer.first_hubs(design), cost, min(self.best.bound, cost)
            )
            self._raise_bound(0.0)

    def _raise_bound(self, bound: float) -> None:
        """With one on the better designs of the reduced graph."""
        self._floor = max(self._floor, bound + self.reducer.paid)
        total = self.best.cost if self._is_closed else self._floor
        self.best = self.best._replace(bound=max(total - self._unproven, self.best.bound))

    def _build_small_blocks(self) -> None:
        """Solve each block but the largest on its own, so that their gaps do not add up."""
        if (
            "blocks" not in self.means.reductions
            or self.graph.num_targets
            or self.reducer.is_solved
        ):
            return
        blocks = blocks_of(self.graph)
        if len(blocks.required) or len(blocks.useless):
            self.reducer.apply(Changes(blocks.useless, required=blocks.required), "blocks")
            self._build_small_blocks()
            return
        graph = self.graph._replace(
            piece=np.arange(self.graph.num_backbone_arcs)
        )  # to find arcs again
        small = blocks.arcs[:-1]
        solved = [
            (arcs, self._solve_block(graph, arcs)) for arcs in small if not self.clock.expired
        ]
        if solved:
            every, built = map(np.concatenate, zip(*solved))
            others = np.setdiff1d(every, np.append(built, graph.twin[built]))
            self.reducer.apply(Changes(deleted=others, contracted=built), "blocks")

    def _solve_block(self, graph: HubGraph, arcs: Indices) -> Indices:
        """The arcs of its best design."""
        hubs = np.union1d(graph.at[arcs], graph.end[arcs])
        block = subgraph(graph, hubs, arcs)
        start = self.best.hubs[self.reducer.origin[hubs]] | block.is_terminal
        found = GraphSearch(block, self.means, start).run(is_reduced=True)
        design = design_with(block, found.hubs)
        if found.bound < found.cost:
            self._unproven += max(design.cost - found.bound, 0.0)
        return block.piece[links_of(design.tree)]


def search_group(
    incumbent: Incumbent,
    group: Indices,
    means: Means,
    on_round: Callable[[GraphSearch], None] = lambda _: None,
) -> GraphOutcome:
    """Search a feasible group of an instance's hubs, and offer the incumbent each better design."""
    offered = math.inf

    def offer(search: GraphSearch) -> None:
        nonlocal offered
        if search.best.cost < offered:
            offered = search.best.cost
            incumbent.offer(group[search.best.hubs])
            if not incumbent.cost <= offered * (1 + gaps.FRACTIONAL_IMPROVEMENT):
                raise VerificationError(f"a reduced design costs {offered}, but not when undone")
        on_round(search)

    start = None if incumbent.design is None else np.isin(group, incumbent.design.hubs)
    search = GraphSearch(graph_of_instance(incumbent.instance, group), means, start, offer)
    search.run()
    offer(search)
    return search.best
