"""Solving a graph: rounds of bounds, designs and reductions, and then branch and bound."""

import copy
import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sts_models.graphs import starts, terminal_sets
from sts_models.graphs.blocks import blocks_of
from sts_models.graphs.dual_ascent import Dual, ascend_on_graph, tight_hubs
from sts_models.graphs.graph import (
    HubGraph,
    first_arcs,
    is_mostly_choice,
    subgraph,
    with_twins,
)
from sts_models.graphs.reductions.rebuilding import Changes
from sts_models.graphs.reductions.reducer import Reducer
from sts_models.graphs.reductions.refutation import NO_EXTENSION, Effort
from sts_models.graphs.search_settings import Activity, NewProver, SearchSettings
from sts_models.graphs.trees import GraphDesign, cheaper, design_with, links_of, spanning_graph_tree
from sts_models.problem import gaps
from sts_models.support.arrays import Indices, Mask

# To refute one link or star, extension goes this deep and looks at this many parts at most.
_EFFORT = Effort(depth=4, parts=100)
# A round is fruitless if it leaves more than this share of the graph.
_FRUITLESS_SHARE = 0.95
# If reduced costs delete more than this share of the arcs, slow extension waits for the next round.
_AMPLE_SHARE = 0.25
# A round runs a dual ascent from each of this many terminals. Each deletes other links.
_ROOTS_PER_ROUND = 4
# On a graph with fewer hubs, the next bound is quicker than a search among the latest designs.
_FEWEST_HUBS_TO_COMBINE = 50
# A block with more links than this may take long.
_MOST_LINKS_OF_A_QUICK_BLOCK = 500
# Two sums of the same costs, taken in different orders, may differ by this share.
_SUM_ERROR_SHARE = 1e-14
# With fewer seconds left than this for each hub and arc, a design comes before the reductions: a
# pass of those would take a good part of the time.
_SECONDS_PER_SIZE_TO_REDUCE_FIRST = 3e-6
# With each round of either kind, the dynamic programme earns this much work for each hub and arc.
_WORK_PER_ROUND = 10_000
_WORK_PER_RELAXED_ROUND = 2000
# However small the graph, a round of the relaxation takes as long as this much work.
_LEAST_WORK = 10_000_000
# After it has failed, it waits for this many times as much.
_WORK_GROWTH = 3


class GraphOutcome(NamedTuple):
    hubs: Mask  # those of the best design
    cost: float
    bound: float  # a lower bound; the same as the cost, if that is proven optimal


class _SolvedError(Exception):
    """The dynamic programme has overtaken the branch and bound."""


class GraphSearch:
    """A search for the best design of a graph, which it reduces as it goes.

    At all times, if some design is cheaper than `best`, then the reduced graph has an optimum.
    `best` is in the hubs and costs of the first graph, and each `GraphDesign` in those of the
    reduced graph.
    """

    def __init__(
        self,
        graph: HubGraph,
        settings: SearchSettings,
        start: Mask | None = None,
        on_round: Callable[["GraphSearch"], None] = lambda _: None,
        on_design: Callable[["GraphSearch"], None] = lambda _: None,
        ceiling: float = math.inf,
    ) -> None:
        """`start` marks hubs that make a design, or nearly do. `on_design` hears of better ones.

        If no design is cheaper than the `ceiling`, the outcome has that cost, and no design.
        """
        self.settings = settings
        self.clock = settings.clock
        self.reducer = Reducer(graph, settings.clock, settings.reductions, settings.successes)
        self.best = GraphOutcome(np.zeros(graph.num_hubs, bool), ceiling, 0.0)
        if start is not None:
            design = design_with(graph, start)
            hubs = design.is_open if design.cost < math.inf else start
            self.best = GraphOutcome(hubs, min(design.cost, ceiling), 0.0)
        self.activity = Activity("reduce", graph.num_hubs, graph.num_arcs)
        self._on_round = on_round
        self._on_design = on_design
        self._floor = 0.0  # a lower bound on the better designs that keep the built blocks
        self._unproven = 0.0  # by how much the designs of the built blocks may be too dear
        self._latest: list[Mask] = []  # the latest designs, as hubs of the first graph
        self._growing_seconds = 0.0  # what the latest tree took. Most steps take as long
        self._earned_work = 0.0
        self._failed_work = 0.0  # with which the dynamic programme did not come to its end

    @property
    def graph(self) -> HubGraph:
        """The reduced graph."""
        return self.reducer.graph

    def run(self, *, is_reduced: bool = False) -> GraphOutcome:
        """`is_reduced` says that the reductions without a bound have had their turn already."""
        is_hurried = self.clock.remaining < _SECONDS_PER_SIZE_TO_REDUCE_FIRST * self.reducer.size
        if is_hurried and self.best.cost == math.inf:
            self._best_design()
        if not is_reduced and not self._has_run_out:
            self.reducer.reduce_by_alternatives()
        if (
            self.settings.prover is not None
            and is_mostly_choice(self.graph)
            and not self._has_run_out
        ):
            # Dual ascents leave so wide a gap here that the reductions would find nothing.
            self._improved(self._best_design())
            self._report("reduce")
        else:
            self._take_rounds()
        while self.settings.prover is not None and not self._is_done:
            with suppress(_SolvedError):
                self._prove(self.settings.prover)
        return self.best

    @property
    def _cutoff(self) -> float:
        """The most that a better design of the reduced graph can cost."""
        return gaps.cutoff(self.best.cost, self.settings.unit) - self.reducer.paid

    @property
    def _is_closed(self) -> bool:
        """Whether the reduced graph is known to have no better design."""
        return self._floor > gaps.cutoff(self.best.cost, self.settings.unit) or self.best.cost == 0

    @property
    def _is_done(self) -> bool:
        return self._is_closed or self._is_late

    @property
    def _is_late(self) -> bool:
        return not self.clock.allows(self._growing_seconds)

    @property
    def _has_run_out(self) -> bool:
        """Whether time is up, and there is a design to end with."""
        return self._is_late and self.best.cost < math.inf

    def _report(self, stage: str) -> None:
        self.activity = Activity(stage, self.graph.num_hubs, self.graph.num_arcs)
        self._on_round(self)

    def _take_rounds(self) -> None:
        """Each round has dual ascents from other roots, new designs, and then the reductions."""
        effort = NO_EXTENSION if self.settings.is_quick else _EFFORT
        fruitless = 0
        while True:
            size_before = self.reducer.size
            cost_before = self.best.cost
            self._build_small_blocks()
            if self.reducer.is_solved:
                self._offer(design_with(self.graph, self.graph.is_terminal))
                self._raise_bound(math.inf)
                self.activity = Activity("reduce", self.graph.num_hubs, self.graph.num_arcs)
                return
            if fruitless >= self.settings.patience or self._has_run_out:
                return
            design, duals = self._find_design_and_duals()
            self._report("reduce")
            self._try_terminal_sets(_WORK_PER_ROUND * self.reducer.size, duals)
            if self._is_done:
                return
            if duals or not is_mostly_choice(self.graph):
                self._reduce(duals, design, effort, _AMPLE_SHARE)
            fruitless = 0 if self._has_round_helped(size_before, cost_before) else fruitless + 1

    def _has_round_helped(self, size_before: int, cost_before: float) -> bool:
        """A smaller graph always helps. A better design does if designs are the search's aim."""
        if self.reducer.size <= _FRUITLESS_SHARE * size_before:
            return True
        if self.settings.prover is not None or self.settings.is_quick:
            return False
        return self.best.cost < cost_before * (1 - gaps.FRACTIONAL_IMPROVEMENT)

    def _find_design_and_duals(self) -> tuple[GraphDesign, list[Dual]]:
        """The best design of the reduced graph that this round finds, and its dual ascents."""
        graph = self.graph
        best = self._best_design()
        if self._is_late:
            return best, []
        if is_mostly_choice(graph) and not self.settings.is_quick:
            return self._combined(best, starts.random_design(graph, self.settings.random)), []
        duals = self._ascents(best, 1)
        if self._is_done:
            return best, duals
        if duals:
            new = self._improved(starts.tight_design(graph, duals[0]))
        else:
            new = self._improved(starts.random_design(graph, self.settings.random))
        best = cheaper(best, new)
        if self.settings.is_quick:
            return best, duals
        self._latest.append(self.reducer.first_hubs(new))
        self._latest = self._latest[-self.settings.combined :]
        duals += self._ascents(best, _ROOTS_PER_ROUND - 1)
        if not self._is_done and graph.num_hubs >= _FEWEST_HUBS_TO_COMBINE:
            best = self._best_among(self._promising_hubs(duals), best, is_quick=True)
        return best, duals

    def _promising_hubs(self, duals: list[Dual]) -> Mask:
        """The hubs of the latest designs, and those that are tight under the best dual."""
        is_promising = np.any(self._latest, axis=0)[self.reducer.origin]
        if duals:
            is_promising |= tight_hubs(self.graph, max(duals, key=lambda dual: dual.bound))
        return is_promising

    def _ascents(self, good: GraphDesign, count: int) -> list[Dual]:
        """Dual ascents from up to `count` random terminals, for as long as there is a gap."""
        duals: list[Dual] = []
        terminals = self.settings.random.permutation(np.flatnonzero(self.graph.is_terminal))
        for root in terminals[:count].tolist():
            if not self._is_done:
                dual = ascend_on_graph(self.graph, root, good, self.clock)
                self._raise_bound(dual.bound)
                duals.append(dual)
        return duals

    def _try_terminal_sets(self, work: float, duals: list[Dual]) -> bool:
        """With few terminals, try the dynamic programme. Returns whether it solved the graph."""
        graph = self.graph
        is_few = 1 < np.count_nonzero(graph.is_terminal) <= terminal_sets.MOST_TERMINALS
        if "terminal sets" not in self.settings.reductions or graph.num_targets or not is_few:
            return False
        self._earned_work += work
        if self._earned_work < _WORK_GROWTH * self._failed_work or self._is_done:
            return False
        good = self._best_design()
        duals = duals or self._ascents(good, _ROOTS_PER_ROUND)
        if self._is_done:
            return self._is_closed
        root = max(duals, key=lambda dual: dual.bound).root
        work = self._failed_work = self._earned_work
        self._report("sets")
        hubs = terminal_sets.cheapest_hubs(graph, root, good, self._cutoff, work, self.clock)
        if hubs is None:
            return False
        self.settings.successes["terminal sets"] += 1
        self._offer(design_with(graph, hubs))
        self._raise_bound(math.inf)
        return True

    def _reduce(
        self, duals: list[Dual], kept: GraphDesign, effort: Effort, ample_share: float = 1.0
    ) -> None:
        self.reducer.reduce_by_bound(duals, self._cutoff, kept, effort, ample_share)
        self.reducer.reduce_by_alternatives()

    def _prove(self, prover: NewProver) -> None:
        """Solve the relaxation. If its dual values reduce much, take rounds again; else branch."""
        graph = self.graph
        reducer = self.reducer
        ceiling = self.best.cost - reducer.paid
        start = self._best_design()
        if self._is_late:
            return
        remainder = prover(graph, start, ceiling, self.clock, self._best_among, self._combined)

        def on_progress(hubs: Mask | None, bound: float) -> None:
            if hubs is not None:
                self._offer(design_with(graph, hubs))
            self._raise_bound(bound)
            self.activity = remainder.activity
            self._on_round(self)
            if self._try_terminal_sets(_WORK_PER_RELAXED_ROUND * reducer.size + _LEAST_WORK, []):
                raise _SolvedError

        def reduce_to(share: float, dual: Dual) -> bool:
            if self._is_done:
                return False
            # Reduce a copy: if too little goes, the relaxation carries on with the old graph.
            self.reducer = copy.copy(reducer)
            self._reduce([dual], design_with(graph, remainder.hubs), _EFFORT)
            if self.reducer.size > share * reducer.size:
                self.reducer = reducer
                return False
            return True

        if remainder.relax(on_progress, reduce_to):
            self._take_rounds()
        elif not self._is_done:
            remainder.branch(on_progress)
            assert self._is_done, "the branch and bound ends only with a proof, or out of time"

    def _combined(self, best: GraphDesign, new: GraphDesign) -> GraphDesign:
        """Improve the new design, and then search among the hubs of both.

        The hubs that both designs need stay open, so that only the places of dispute are left.
        """
        new = self._improved(new)
        if np.array_equal(new.is_open, best.is_open):
            return best
        return self._best_among(
            best.is_open | new.is_open,
            cheaper(best, new),
            is_quick=True,
            is_required=best.is_needed & new.is_needed,
        )

    def _best_among(
        self,
        is_allowed: Mask,
        start: GraphDesign,
        *,
        is_quick: bool = False,
        is_required: Mask | None = None,
    ) -> GraphDesign:
        """A design no dearer than `start`, by a heuristic search of its hubs and the allowed ones.

        On so few hubs, the reductions do most of the work.
        """
        graph = self.graph
        if self._is_late:
            return start
        root = start.tree.order[0]
        is_reached = spanning_graph_tree(graph, is_allowed | start.is_open, root).has
        hubs = np.flatnonzero(is_reached)
        arcs = first_arcs(graph)
        arcs = arcs[is_reached[graph.at[arcs]] & is_reached[graph.end[arcs]]]
        narrowed = graph if is_required is None else graph._replace(is_terminal=is_required)
        reductions = set(self.settings.reductions) - {"terminal sets"}  # it fails here as well
        settings = replace(self.settings, prover=None, reductions=reductions, successes=Counter())
        if is_quick:
            settings = replace(settings, patience=1, combined=0)
        found = GraphSearch(subgraph(narrowed, hubs, arcs), settings, start.is_open[hubs]).run()
        is_open = np.zeros(graph.num_hubs, bool)
        is_open[hubs] = found.hubs
        return cheaper(start, self._improved(design_with(graph, is_open)))

    def _best_design(self) -> GraphDesign:
        """The best design in the reduced graph, or one like it if reductions have broken it."""
        is_open = self.best.hubs[self.reducer.origin] | self.graph.is_terminal
        design = design_with(self.graph, is_open)
        has_best = self.best.cost < math.inf
        if has_best and design.cost + self.reducer.paid <= self.best.cost * (1 + _SUM_ERROR_SHARE):
            self._offer(design)
            return design
        began = self.clock.elapsed
        design = starts.design_like(self.graph, is_open)
        self._growing_seconds = self.clock.elapsed - began
        if has_best:
            return self._improved(design)
        # The very first design is not improved. It only guides an ascent, whose design is better.
        self._offer(design)
        return design

    def _improved(self, design: GraphDesign) -> GraphDesign:
        """The design after local search, which is offered too."""
        if not self._is_late:
            design = self.settings.improve(self.graph, design, self.clock)
        self._offer(design)
        return design

    def _offer(self, design: GraphDesign) -> None:
        """Make a design of the reduced graph the best one, if it is cheaper."""
        cost = design.cost + self.reducer.paid
        if cost < self.best.cost:
            hubs = self.reducer.first_hubs(design)
            self.best = GraphOutcome(hubs, cost, min(self.best.bound, cost))
            self._raise_bound(0.0)  # the lower cost may have closed the gap
            self._on_design(self)

    def _raise_bound(self, bound: float) -> None:
        """Take note of a lower bound on the better designs of the reduced graph."""
        self._floor = max(self._floor, bound + self.reducer.paid)
        total = self.best.cost if self._is_closed else self._floor
        self.best = self.best._replace(bound=max(total - self._unproven, self.best.bound))

    def _build_small_blocks(self) -> None:
        """Solve each block but the largest on its own, so that their gaps do not add up."""
        has_choices = self.graph.num_targets > 0
        if "blocks" not in self.settings.reductions or has_choices or self.reducer.is_solved:
            return
        if self.clock.expired:
            return
        blocks = blocks_of(self.graph)
        changes = Changes(deleted=blocks.useless, required=blocks.required)
        if not changes.is_empty:
            self.reducer.apply(changes, "blocks")
            self._build_small_blocks()
            return
        is_slow = len(blocks.arcs) > 1 and len(blocks.arcs[-2]) > _MOST_LINKS_OF_A_QUICK_BLOCK
        if is_slow and self.clock.limit < math.inf and not self._floor:
            self._find_design_and_duals()  # or a block could leave no time for the whole
        # A subgraph keeps the pieces of its links, so these say which arcs its links came from.
        graph = self.graph._replace(piece=np.arange(self.graph.num_backbone_arcs))
        solved_arcs = []
        built_arcs = []
        for arcs in blocks.arcs[:-1]:
            if not self.clock.expired:
                solved_arcs.append(arcs)
                built_arcs.append(self._solve_block(graph, arcs))
        if solved_arcs:
            built = np.concatenate(built_arcs)
            unused = np.setdiff1d(np.concatenate(solved_arcs), with_twins(graph, built))
            self.reducer.apply(Changes(deleted=unused, contracted=built), "blocks")

    def _solve_block(self, graph: HubGraph, arcs: Indices) -> Indices:
        """Search the block with these arcs. Returns the pieces of its best design's links."""
        hubs = np.union1d(graph.at[arcs], graph.end[arcs])
        block = subgraph(graph, hubs, arcs)
        start = self.best.hubs[self.reducer.origin[hubs]] | block.is_terminal

        def report(search: GraphSearch) -> None:
            if len(arcs) > _MOST_LINKS_OF_A_QUICK_BLOCK:
                self.activity = search.activity._replace(stage="block")
                self._on_round(self)

        found = GraphSearch(block, self.settings, start, report).run(is_reduced=True)
        design = design_with(block, found.hubs)
        if found.bound < found.cost:
            self._unproven += max(design.cost - found.bound, 0.0)
        return block.piece[links_of(design.tree)]
