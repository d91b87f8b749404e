"""`hybrid`: short tabu searches on candidate lists, inside a small scatter search."""

import functools
import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from heuristics.capacities.search import LimitedSearch
from heuristics.graphs.descent import descend
from heuristics.graphs.searches import Descents, combine_and_reduce, suits_graph_moves
from heuristics.pool import empty_pool, is_cheaper, offer, ranked
from heuristics.running import run_heuristic, search_groups, search_under_limits
from heuristics.walk import Reporter, Walker
from sts_models.graphs.graph import HubGraph
from sts_models.graphs.trees import GraphDesign
from sts_models.parameters import Parameters, ranged
from sts_models.problem.assignment.fitting import may_bind
from sts_models.problem.incumbent import Incumbent
from sts_models.problem.instance import Instance
from sts_models.problem.result import Result
from sts_models.support.arrays import Indices, Mask
from sts_models.support.clock import Clock, OutOfTimeError
from sts_models.support.errors import warn

# With more hubs than this, fewer fruitless starts are allowed, as each takes longer.
USUAL_HUBS = 300
# A region has at least this many hubs, open or closed, to choose among.
FEWEST_REGION_HUBS = 50
# A new start may use a hub with this chance, divided by one more than the designs that had it.
NEW_HUB_CHANCE = 0.5
# Under limits so many walks count as one start, as a walk is much shorter.
WALKS_PER_START = 2
# Under limits, a guide's start ends after so many walks without a new best, or after this share of
# the time that is left.
GUIDE_WALKS = 3
GUIDE_SHARE = 0.1
# A guide searches at most so many separate groups of a graph, as each takes a pass over all links.
MOST_GROUPS_FOR_A_GUIDE = 4
# With more hubs than this, a guide's descent costs a proof more time than it saves.
MOST_HUBS_FOR_A_DESCENT = 500


@dataclass(frozen=True, kw_only=True)
class HybridParameters(Parameters):
    """The sizes of regions and the number of tabu searches follow from these and the instance.

    On a sparse graph, only `reference_size` and `fruitless_starts` apply, and under capacities or
    `max_hubs` only the latter.

    Args:
        reference_size: Designs in the reference set.
        confirmations: Stop when this many new starts reach the best design again.
        fruitless_starts: Or when this many bring no new best; fewer in proportion above 300 hubs.
        patience: Moves without a new best that end one tabu search.
        tenure: An opened hub is tabu for 1 to this many moves, a closed one for twice as many.
        region_hubs: Open hubs in a region, on average.
    """

    reference_size: int = ranged(8, 1, 1000)
    confirmations: int = ranged(3, 0)
    fruitless_starts: int = ranged(24, 0)
    patience: int = ranged(15, 0)
    tenure: int = ranged(4, 1)
    region_hubs: int = ranged(12, 1)


def hybrid_search(
    instance: Instance,
    seed: int = 0,
    time_limit: float | None = None,
    parameters: HybridParameters | None = None,
) -> Result:
    """Our best heuristic. A tabu move costs O(m + n + k² + k × region), not O(mn).

    On a sparse graph it combines local optima of key-path moves, and reduces the graph as it goes.
    Under capacities or `max_hubs` it is simulated annealing.

    Args:
        instance: What to search on.
        seed: The seed of its random numbers.
        time_limit: Seconds, or None for no limit.
        parameters: The settings, or None for the defaults.
    """
    settings = parameters or HybridParameters()
    if may_bind(instance):
        _warn_once_of_idle_parameters(settings)

    def on_matrices(reporter: Reporter) -> None:
        _Hybrid(reporter, seed, settings).search()

    def on_graph(incumbent: Incumbent, group: Indices) -> None:
        combine_and_reduce(
            incumbent, group, seed, settings.reference_size, settings.fruitless_starts
        )

    def under_limits(incumbent: Incumbent, group: Indices) -> None:
        search = LimitedSearch(incumbent, group, seed)
        search.descend()
        search.search(WALKS_PER_START * settings.fruitless_starts)

    return run_heuristic(instance, "hybrid", seed, time_limit, on_matrices, on_graph, under_limits)


@functools.cache
def _warn_once_of_idle_parameters(settings: HybridParameters) -> None:
    if settings != HybridParameters(fruitless_starts=settings.fruitless_starts):
        warn("under capacities, a cover or max_hubs, hybrid uses no parameter but fruitless_starts")


class HybridGuide:
    """Gives an exact method its starting design, and improves the designs that it suggests.

    Args:
        seed: The seed of its random numbers.
        anneals: Under limits, whether the start is annealed even if the backbone is free. That
            pays for `mip`, while `exact` is quicker to find such designs itself.
    """

    def __init__(self, seed: int = 0, *, anneals: bool = False) -> None:
        self._seed = seed
        self._anneals = anneals
        self._searches: list[_Hybrid] = []
        self._descents: list[Descents] = []
        self._limited: list[LimitedSearch] = []

    def start(self, incumbent: Incumbent, groups: list[Indices]) -> None:
        """Descend from the incumbent's design, or from the required hubs if it has none.

        Args:
            incumbent: Gets each better design.
            groups: The connected groups of hubs to search in.
        """

        def search(reporter: Reporter) -> None:
            hybrid = _Hybrid(reporter, self._seed, HybridParameters())
            self._searches.append(hybrid)
            is_open = np.isin(reporter.landscape.group, known_hubs)
            if len(is_open) <= MOST_HUBS_FOR_A_DESCENT or not is_open.any():
                hybrid.walker.improve(is_open)

        def under_limits(incumbent: Incumbent, group: Indices) -> None:
            limited = LimitedSearch(incumbent, group, self._seed)
            self._limited.append(limited)
            limited.descend()
            has_backbone = not incumbent.instance.backbone_links.is_free
            if self._anneals or has_backbone or incumbent.design is None:
                limited.search(GUIDE_WALKS, GUIDE_SHARE * incumbent.clock.remaining)

        known_hubs = incumbent.design.hubs if incumbent.design else ()
        self._searches = []
        self._descents = []
        self._limited = []
        if may_bind(incumbent.instance):
            search_under_limits(incumbent, groups, under_limits)
            return
        if not suits_graph_moves(incumbent.instance):
            search_groups(incumbent, groups, search)
            return
        for group in sorted(groups, key=len)[-MOST_GROUPS_FOR_A_GUIDE:]:
            if incumbent.design is None or not incumbent.clock.expired:
                size = HybridParameters().reference_size
                combine_and_reduce(incumbent, group, self._seed, size, 1)
            if not incumbent.clock.expired:
                self._descents.append(Descents(incumbent, group))

    def improve(self, suggestion: Mask, candidates: Mask) -> None:
        """Run a short tabu search.

        Args:
            suggestion: For each hub, whether it is open at the start.
            candidates: For each hub, whether it may be moved.
        """
        for descents in self._descents:
            descents.from_hubs(suggestion)
        with suppress(OutOfTimeError):
            for limited in self._limited:
                hubs = limited.searched.hubs
                limited.improve(suggestion[hubs], candidates[hubs])
            for search in self._searches:
                group = search.walker.reporter.landscape.group
                if suggestion[group].any():
                    search.tabu(suggestion[group], candidates[group])

    def _improve_on_graph(self, graph: HubGraph, design: GraphDesign, clock: Clock) -> GraphDesign:
        """What `exact` calls on a reduced graph. It is private because the graph's layout is."""
        return descend(graph, design, clock)


class _Hybrid:
    def __init__(self, reporter: Reporter, seed: int, settings: HybridParameters) -> None:
        self.walker = Walker(reporter, seed)
        self.costs = self.walker.costs
        self.random = self.walker.random
        self.settings = settings
        self.reference = empty_pool(settings.reference_size, len(self.costs.hub))
        self.frequency = np.zeros(len(self.costs.hub))  # how many improved designs had each hub

    def search(self) -> None:
        """Go on for as long as independent starts disagree: that tells how hard the instance is."""
        settings = self.settings
        hubs = len(self.frequency)
        most_fruitless = math.ceil(settings.fruitless_starts * min(1, USUAL_HUBS / hubs))
        self._keep(*self._sweep(self.costs.required))
        best = self.reference.cost.min()
        confirmations = 0
        fruitless = 0
        while confirmations < settings.confirmations and fruitless < most_fruitless:
            design, cost = self._sweep(self._unusual_design())
            self._keep(design, cost)
            self._combine_with_reference_set(design)
            fruitless += 1
            if is_cheaper(self.reference.cost.min(), best):
                best = self.reference.cost.min()
                confirmations = 0
                fruitless = 0
            elif not is_cheaper(best, cost):
                confirmations += 1

    def _combine_with_reference_set(self, design: Mask) -> None:
        members = self.reference.designs[ranked(self.reference)]
        disputed = (members != design).any(axis=0)
        for member in members:
            if not np.array_equal(member, design):
                self._keep(*self._combine(member, design, disputed))

    def tabu(self, start: Mask, candidates: Mask) -> tuple[Mask, float]:
        return self.walker.improve(start, candidates, self.settings.patience, self.settings.tenure)

    def _keep(self, design: Mask, cost: float) -> None:
        self.frequency += design
        offer(self.reference, design, cost)

    def _unusual_design(self) -> Mask:
        """A local optimum without most of the hubs that earlier designs used."""
        chance = NEW_HUB_CHANCE / (1 + self.frequency)
        allowed = self.random.random(len(chance)) < chance
        start = np.zeros_like(allowed)
        start[self.random.integers(len(start))] = True
        return self.walker.improve(start, allowed | start)[0]

    def _combine(self, first: Mask, second: Mask, disputed: Mask) -> tuple[Mask, float]:
        """Mix two designs, then search with the hubs that the elite agree on held fixed."""
        child = np.where(self.random.random(len(first)) < 0.5, first, second)
        child, cost = self.tabu(child, disputed)
        if cost < self.reference.cost.min():
            return self._sweep(child)
        return self.walker.improve(child)

    def _sweep(self, start: Mask) -> tuple[Mask, float]:
        """Descend, then run a tabu search in one region after another, until all are covered."""
        design, cost = self.walker.improve(start)
        hubs = len(design)
        size = max(FEWEST_REGION_HUBS, self.settings.region_hubs * hubs // int(design.sum()))
        waiting = np.ones(hubs, dtype=bool)
        while (waiting & design).any():
            nearby = self._nearest_hubs(self.random.choice(np.flatnonzero(waiting & design)))
            region = np.zeros(hubs, dtype=bool)
            region[nearby[:size]] = True
            covered = nearby[: size // 2] if size < hubs else nearby
            waiting[covered] = False
            design, cost = self.tabu(design, region)
        return design, cost

    def _nearest_hubs(self, centre: int) -> Indices:
        """All hubs, from the centre outwards.

        The distance adds the backbone cost and the access cost of a target nearby, as either may be
        the same for all hubs.
        """
        target = self.costs.access[:, centre].argmin()
        distance = self.costs.backbone[centre] + self.costs.access[target]
        distance[centre] = -1
        return np.argsort(distance, kind="stable")
