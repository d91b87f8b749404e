"""`local` and `hybrid` under limits, in one feasible group of hubs."""

import math
from functools import cached_property

import numpy as np

from heuristics.capacities import filling
from heuristics.capacities.annealing import Best, anneal, new_best, return_to, settle
from heuristics.capacities.limited_descent import improve_around
from heuristics.capacities.suggestions import Suggestions
from heuristics.capacities.terrain import Area
from heuristics.capacities.trials import Care, Current, empty_current, fixed_cost
from heuristics.pool import LEAST_GAIN_SHARE, is_cheaper
from sts_models import gaps
from sts_models.capacities.assigner import new_assigner
from sts_models.capacities.chains import ChainEffort
from sts_models.incumbent import Incumbent
from sts_models.support.arrays import Indices, Mask

# Most changes are judged by a short search among a few hubs.
QUICK = Care(filling.AFTER_A_MOVE, region_hubs=12)
# A design that may become the best gets a long search among many.
THOROUGH = Care(ChainEffort(hope=60, patience=60, rounds=3000, rise=0.3, fall=0.3), region_hubs=30)
# The first walk tries so many changes for each open hub.
FIRST_TRIALS_PER_HUB = 100
# Each walk is this many times as long as the one before.
WALK_GROWTH = 1.06
# A walk cools from the first temperature to the second, in so many steps. Both are shares of what
# an open hub costs, with its targets and its link.
HOT = 0.03
COLD = 0.002
COOLING_STEPS = 10
# The clock is looked at after so many trials.
TRIALS_PER_SLICE = 200
# So many sets of hubs are drawn from the relaxation, and a walk starts from the best.
SUGGESTIONS = 30
# A design within this share of the best cost has its targets assigned thoroughly.
NEAR_BEST_SHARE = 0.005
# This share of the walks starts from the best design instead.
FROM_BEST_SHARE = 0.3


class LimitedSearch:
    """Descents and annealing walks over the sets of hubs, with the targets assigned as they go.

    Its methods raise `OutOfTimeError`. The incumbent then has the best design all the same.
    """

    def __init__(self, incumbent: Incumbent, group: Indices, seed: int) -> None:
        self._incumbent = incumbent
        self.clock = incumbent.clock
        self.area = Area(incumbent.instance, group)
        self._required = incumbent.instance.required[self.area.hubs]
        self._assigner = new_assigner(self.area.choices, seed)
        self._random = np.random.default_rng(seed)
        self._best = new_best(self.area.choices)
        self._suggestions: Suggestions | None = None
        self._trials = float(FIRST_TRIALS_PER_HUB)

    @cached_property
    def _current(self) -> Current:
        return empty_current(self.area.terrain(self.clock), self._assigner)

    def descend(self, start: Mask | None = None) -> None:
        """Go down to a local optimum, from these hubs or else from each target's cheapest.

        If only few hubs may open, so many of the largest come first: closing all the others one by
        one would take long, and give no design meanwhile.
        """
        choices = self.area.choices
        most = self._incumbent.instance.max_hubs
        if start is None:
            start = np.zeros(len(choices.room), bool)
        if most is not None:
            links = np.bincount(choices.hub, minlength=len(choices.room))
            favourites = np.bincount(choices.hub[choices.start[:-1]], minlength=len(choices.room))
            # The last key counts most: required hubs, then roomy ones, then those with many links.
            order = np.lexsort((-favourites, ~start, -links, -choices.room, ~self._required))
            self._descend_from(np.isin(np.arange(len(order)), order[:most]))
        if most is None or self._incumbent.design is None:
            self._descend_from(start)

    def search(self, fruitless_walks: int, seconds: float = math.inf) -> None:
        """Walk from the relaxation's suggestions, and now and then from the best design."""
        fruitless = 0
        until = self.clock.elapsed + seconds
        while fruitless < fruitless_walks and self.clock.elapsed < until and not self._is_proven():
            before = self._best.cost[0]
            self.walk(self._next_start())
            fruitless = 0 if is_cheaper(self._best.cost[0], before) else fruitless + 1

    def walk(self, start: Mask | None, candidates: Mask | None = None) -> None:
        """Anneal from these hubs, or from the best design. Only `candidates` are opened."""
        if start is None and self._best.cost[0] < math.inf:
            return_to(self._current, self._best)
        elif not self._start_from(np.ones_like(self._required) if start is None else start):
            return
        current = self._current
        found = new_best(self.area.choices)
        self._prepare_suggestions()
        candidates = np.ones_like(self._required) if candidates is None else candidates
        open_hubs = int(current.tree.size[0])
        trials = math.ceil(self._trials * open_hubs / COOLING_STEPS)
        self._trials *= WALK_GROWTH
        try:
            for temperature in self._cost_of_a_hub() * np.geomspace(HOT, COLD, COOLING_STEPS):
                for done in range(0, trials, TRIALS_PER_SLICE):
                    count = min(TRIALS_PER_SLICE, trials - done)
                    anneal(current, found, candidates, QUICK, count, temperature, False)
                    self.clock.check()
            self._polish(found, candidates)
        finally:
            self._keep(found)

    def _cost_of_a_hub(self) -> float:
        """What an open hub of the current design costs, with its targets and its link."""
        current = self._current
        open_hubs = current.tree.size[0]
        hubs = current.terrain.hub_cost[current.is_open].sum()
        access = self._assigner.placement.paid.sum()
        return float((hubs + access) / open_hubs + np.median(current.tree.link[:open_hubs]))

    def _polish(self, found: Best, candidates: Mask) -> None:
        is_near_best = found.cost[0] <= (1 + NEAR_BEST_SHARE) * self._best.cost[0]
        if self.area.choices.has_equal_loads or not is_near_best:
            return
        return_to(self._current, found)
        for _ in range(math.ceil(2 * found.is_open.sum() / THOROUGH.region_hubs)):
            anneal(self._current, found, candidates, THOROUGH, 1, 0.0, True)
            self.clock.check()

    def _descend_from(self, start: Mask) -> None:
        if not self._start_from(start):
            return
        current = self._current
        found = new_best(self.area.choices)
        is_listed = np.zeros(len(start), bool)
        listed = np.zeros(len(start), np.int64)
        is_waiting = current.is_open.copy()
        try:
            while is_waiting.any():
                for hub in np.flatnonzero(is_waiting).tolist():
                    is_waiting[hub] = False
                    if not current.is_open[hub]:
                        continue
                    least_gain = LEAST_GAIN_SHARE * current.cost[0]
                    if improve_around(current, hub, QUICK, least_gain, is_listed, listed):
                        is_waiting |= self._assigner.region.has_hub
                    self.clock.check()
                is_waiting &= current.is_open
        finally:
            settle(current, found)
            self._keep(found)

    def _start_from(self, start: Mask) -> bool:
        is_open = start | self._required
        if not filling.fill(self._assigner, is_open, self.clock):
            return False
        assignment = self._assigner.placement.kept_hub.copy()
        if self._incumbent.design is None:  # the backbone's costs may take long to work out
            self.area.offer(self._incumbent, is_open, assignment)
        paid = self._assigner.placement.kept_paid.copy()
        return_to(self._current, Best(np.zeros(1), is_open, assignment, paid))
        self._current.fine[:] = self._assigner.fine
        return True

    def _keep(self, found: Best) -> None:
        if not is_cheaper(found.cost[0], self._best.cost[0]):
            return
        self._best = found
        self.area.offer(self._incumbent, found.is_open, found.assignment)

    def _prepare_suggestions(self) -> None:
        if self._suggestions is None:
            cost = min(self._current.cost[0], self._best.cost[0])
            self._suggestions = Suggestions(self._current, self._without_excess(cost), self.clock)

    def _without_excess(self, cost: float) -> float:
        """The cost, less the charges for hubs past `max_hubs`. Each exceeds any design's cost."""
        excess_cost = self._current.terrain.excess_cost
        return cost % excess_cost if excess_cost else cost

    def _is_proven(self) -> bool:
        if self._suggestions is None or self._current.terrain.has_backbone:
            return False
        bound = gaps.rounded_up(self._suggestions.bound, self._incumbent.instance.cost_unit)
        return self._incumbent.is_met_by(min(bound, self._incumbent.cost))

    def _next_start(self) -> Mask | None:
        """The best of some suggestions, by a quick assignment; or None for the best design."""
        if self._suggestions is None or self._random.random() < FROM_BEST_SHARE:
            return None
        best = None
        least = math.inf
        seen = set()
        best_cost = self._without_excess(self._best.cost[0])
        open_hubs = max(1, self._best.is_open.sum())
        for _ in range(SUGGESTIONS):
            is_open = self._suggestions.draw(self._random, best_cost, open_hubs)
            if is_open.tobytes() in seen or not is_open.any():
                continue
            seen.add(is_open.tobytes())
            fixed = fixed_cost(self._current, is_open)
            rounds = filling.FIRST_FIT.rounds
            cost = fixed + filling.fit(self._assigner, is_open, self.clock, rounds, least - fixed)
            if best is None or cost < least:
                best = is_open
                least = cost
            self.clock.check()
        return best
