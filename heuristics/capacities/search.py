"""`local` and `hybrid` under limits, in one feasible group of hubs."""

import math
from functools import cached_property

import numpy as np

from heuristics.capacities import filling
from heuristics.capacities.annealing import Best, anneal, confine, new_best, note, return_to, settle
from heuristics.capacities.costs import SearchedHubs
from heuristics.capacities.current import Current, empty_current, fixed_cost
from heuristics.capacities.descent import IMPROVED, close_hub, improve_around
from heuristics.capacities.moves import Effort
from heuristics.capacities.suggestions import Suggestions
from heuristics.pool import LEAST_GAIN_SHARE, is_cheaper
from sts_models.problem import gaps
from sts_models.problem.assignment.assigner import LINKS_PER_TRIAL, new_assigner
from sts_models.problem.assignment.ejection_chains import ChainSettings
from sts_models.problem.incumbent import Incumbent
from sts_models.support.arrays import Indices, Mask
from sts_models.support.clock import NO_CLOCK, Clock

# Most changes are judged by a short search among a few hubs.
QUICK = Effort(filling.AFTER_A_MOVE._replace(work=LINKS_PER_TRIAL), region_hubs=12)
# A design that may become the best gets a long search among many.
THOROUGH = Effort(
    ChainSettings(
        first_patience=60,
        patience=60,
        rounds=3000,
        penalty_increase=0.3,
        penalty_decrease=0.3,
        work=LINKS_PER_TRIAL,
    ),
    region_hubs=30,
)
# A hub that is one too many gets a search among all.
EVERYWHERE = Effort(
    filling.FIRST_FIT._replace(rounds=filling.LAST_FIT_ROUNDS, work=LINKS_PER_TRIAL),
    region_hubs=2**31,
)
# The first walk tries so many changes for each open hub.
FIRST_TRIALS_PER_HUB = 100
# Each walk is this many times as long as the one before.
WALK_GROWTH = 1.06
# After a sweep of all regions it is this many, as there is time for fewer of those.
SWEEP_GROWTH = 1.25
# But no longer than this, or each late improvement would multiply the time to the end.
MOST_TRIALS_PER_HUB = 2000
# A walk cools from the first temperature to the second, in so many steps. Both are shares of what
# an open hub costs, with its targets and its link.
TEMPERATURES = (0.03, 0.002)
# Along streets they are higher, as a move may take up a long trench.
STREET_TEMPERATURES = (0.06, 0.01)
COOLING_STEPS = 10
# The clock is looked at after so many trials at the latest.
TRIALS_PER_SLICE = 2000
# A descent or a walk hands in its best design so far each time that this share of the time left has
# passed. So little is lost if time runs out, and pricing takes little of the time.
HANDING_IN_SHARE = 0.3
# It searches for at least this many times as long as the last handing in took.
SEARCH_PER_HANDING_IN = 4
# So many sets of hubs are drawn from the relaxation, and a walk starts from the best.
SUGGESTIONS = 30
# A design within this share of the best cost has its targets assigned thoroughly.
NEAR_BEST_SHARE = 0.005
# This share of the walks starts from the best design instead.
FROM_BEST_SHARE = 0.3
# A design with more open hubs than this is searched region by region, so that a gain in one place
# is not lost to a loss in another.
MOST_HUBS_FOR_WALKS = 36
# The number of open hubs in a region is drawn from this range. Some gains take a large one.
REGION_HUBS = (6, 30)
# A sweep of all regions that gains nothing says as much as so many such walks.
WALKS_PER_SWEEP = 3


class LimitedSearch:
    """Descents and annealing walks over the sets of hubs, with the targets assigned as they go.

    Its methods raise `OutOfTimeError`. The incumbent then has the best design all the same.
    """

    def __init__(self, incumbent: Incumbent, group: Indices, seed: int) -> None:
        self._incumbent = incumbent
        self.clock = incumbent.clock
        self.searched = SearchedHubs(incumbent.instance, group, self._setup_clock)
        self._required = incumbent.instance.required[self.searched.hubs]
        self._assigner = new_assigner(self.searched.choices, seed)
        self._random = np.random.default_rng(seed)
        self._best = self._new_best()
        self._suggestions: Suggestions | None = None
        self._trials = float(FIRST_TRIALS_PER_HUB)
        self._has_fitted = False  # whether any of its starts has given the incumbent a design
        self._handed_in = math.inf  # the least cost
        self._next_handing_in = self.clock.elapsed + HANDING_IN_SHARE * self.clock.remaining

    @property
    def _setup_clock(self) -> Clock:
        """The way to a first design is not cut short."""
        return NO_CLOCK if self._incumbent.design is None else self.clock

    def _new_best(self) -> Best:
        return new_best(self.searched.choices, self.searched.streets.num_arcs)

    @cached_property
    def _current(self) -> Current:
        return empty_current(self.searched.costs(self.clock), self._assigner)

    def descend(self, start: Mask | None = None) -> None:
        """Go down to a local optimum, from these hubs or else from each target's cheapest.

        If only few hubs may open, so many of the largest come first: closing all the others one by
        one would take long, and give no design meanwhile.
        """
        choices = self.searched.choices
        most = self._incumbent.instance.max_hubs
        if start is None:
            start = np.zeros(len(choices.room), bool)
        if most is not None:
            links = self._links_per_hub()
            favourites = np.bincount(choices.hub[choices.start[:-1]], minlength=len(choices.room))
            room = choices.room * (links > 0)
            # The last key counts most: required hubs, then roomy ones, then those with many links.
            order = np.lexsort((-favourites, ~start, -links, -room, ~self._required))
            self._descend_from(np.isin(np.arange(len(order)), order[:most]))
        if most is None or not self._has_fitted:
            self._descend_from(start)

    def _links_per_hub(self) -> Indices:
        choices = self.searched.choices
        if len(choices.hub) == len(choices.load) * len(choices.room):
            return np.full(len(choices.room), len(choices.load))
        return np.bincount(choices.hub, minlength=len(choices.room))

    def search(self, fruitless_walks: int, seconds: float = math.inf) -> None:
        """Walk from the relaxation's suggestions, and now and then from the best design."""
        fruitless = 0
        until = self.clock.elapsed + seconds
        while fruitless < fruitless_walks and self.clock.elapsed < until and not self._is_proven():
            before = self._best.cost[0]
            if self._is_large:
                self._sweep(self._trials, until)
                self._lengthen_walks(SWEEP_GROWTH)
                fruitless += WALKS_PER_SWEEP
            else:
                self.walk(self._next_start())
                fruitless += 1
            if is_cheaper(self._best.cost[0], before):
                fruitless = 0

    def improve(self, suggestion: Mask, candidates: Mask) -> None:
        """Walk from these hubs. A large design is swept instead, and then the best one is too."""
        if not self._is_large:
            self.walk(suggestion, candidates)
            return
        earlier = self._best
        self._best = self._new_best()
        try:
            self._descend_from(suggestion)
            self._sweep(FIRST_TRIALS_PER_HUB)
        finally:
            if not is_cheaper(self._best.cost[0], earlier.cost[0]):
                self._best = earlier
        self._sweep(self._trials)
        self._lengthen_walks(SWEEP_GROWTH)

    @property
    def _is_large(self) -> bool:
        return bool(self._best.is_open.sum() > MOST_HUBS_FOR_WALKS)

    def walk(self, start: Mask | None, candidates: Mask | None = None) -> None:
        """Anneal from these hubs, or from the best design. Only `candidates` are opened."""
        if start is None and self._best.cost[0] < math.inf:
            return_to(self._current, self._best)
        elif not self._start_from(np.ones_like(self._required) if start is None else start):
            return
        found = self._new_best()
        self._prepare_suggestions()
        if candidates is None:
            candidates = np.ones_like(self._required)
        try:
            self._anneal(found, candidates, self._trials)
        finally:
            self._keep(found)
        self._lengthen_walks(WALK_GROWTH)

    def _sweep(self, trials_per_hub: float, until: float = math.inf) -> None:
        """Anneal in one region of the best design after another, all over it or `until` a time."""
        current = self._current
        best = self._best
        is_waiting = best.is_open.copy()
        try:
            while (is_waiting & best.is_open).any() and self.clock.elapsed < until:
                return_to(current, best)
                self._prepare_suggestions()
                centre = self._random.choice(np.flatnonzero(is_waiting & best.is_open))
                size = int(self._random.integers(*REGION_HUBS))
                confine(current, centre, size)
                is_waiting[self._assigner.region.hubs[: size // 2]] = False
                self._anneal(best, np.ones_like(self._required), trials_per_hub)
        finally:
            current.is_centre[:] = True
            self._hand_in(best)

    def _lengthen_walks(self, growth: float) -> None:
        self._trials = min(growth * self._trials, MOST_TRIALS_PER_HUB)

    def _anneal(self, found: Best, candidates: Mask, trials_per_hub: float) -> None:
        """Cool the current design down, and note in `found` any that is better."""
        current = self._current
        centres = np.count_nonzero(current.is_open & current.is_centre)
        trials = math.ceil(trials_per_hub * centres / COOLING_STEPS)
        hot, cold = STREET_TEMPERATURES if self.searched.is_on_streets else TEMPERATURES
        for temperature in self._cost_of_a_hub() * np.geomspace(hot, cold, COOLING_STEPS):
            left = trials
            while left:
                count = min(TRIALS_PER_SLICE, left)
                left -= anneal(
                    current, found, candidates, QUICK, count, temperature, False, self._random
                )
                if self._is_time_to_hand_in:
                    self._hand_in(found)
                self.clock.check()
        self._polish(found, candidates)

    def _cost_of_a_hub(self) -> float:
        """What an open hub of the current design costs, with its targets and its link."""
        current = self._current
        open_hubs = current.open_count[1]
        if self.searched.is_on_streets:
            return self._without_excess(current.cost[0]) / open_hubs
        hubs = current.costs.hub_cost[current.is_open].sum()
        access = self._assigner.placement.paid.sum()
        return float((hubs + access) / open_hubs + np.median(current.tree.link[:open_hubs]))

    def _polish(self, found: Best, candidates: Mask) -> None:
        is_near_best = found.cost[0] <= (1 + NEAR_BEST_SHARE) * self._best.cost[0]
        if self.searched.choices.has_equal_loads or not is_near_best:
            return
        return_to(self._current, found)
        for _ in range(math.ceil(2 * self._current.open_count[0] / THOROUGH.region_hubs)):
            anneal(self._current, found, candidates, THOROUGH, 1, 0.0, True, self._random)
            self.clock.check()

    def _descend_from(self, start: Mask) -> None:
        if not self._start_from(start):
            return
        current = self._current
        found = self._new_best()
        is_waiting = current.is_open.copy()
        try:
            while is_waiting.any():
                for hub in np.flatnonzero(is_waiting).tolist():
                    is_waiting[hub] = False
                    if not current.is_open[hub]:
                        continue
                    if self._improve_around(hub, found):
                        confine(current, hub, QUICK.region_hubs)
                        is_waiting |= current.is_centre
                    self.clock.check()
                is_waiting &= current.is_open
            self._close_surplus()
        finally:
            current.is_centre[:] = True
            found.cost[0] = math.inf  # priced afresh, the same design may cost a hair more
            settle(current, found)
            self._keep(found)

    def _close_surplus(self) -> None:
        """Close hubs past `max_hubs`, the emptiest first. The room for that may lie far apart."""
        current = self._current
        if self.searched.choices.has_equal_loads:  # the flow has looked everywhere already
            return
        may_close = current.is_open & current.costs.is_counted & ~self._required
        hubs = np.flatnonzero(may_close)
        for hub in hubs[np.argsort(self._assigner.placement.used[hubs], kind="stable")].tolist():
            if current.counted[0] <= current.costs.most:
                return
            close_hub(current, hub, EVERYWHERE)
            self.clock.check()

    def _improve_around(self, hub: int, found: Best) -> bool:
        current = self._current
        least_gain = LEAST_GAIN_SHARE * current.cost[0]
        scratch = np.zeros_like(current.is_open), np.empty(len(current.is_open), np.int64)
        trial = 0
        while trial >= 0:
            if self._is_time_to_hand_in:
                note(current, found)
                self._hand_in(found)
            if trial:
                self.clock.check()
            trial = improve_around(current, hub, trial, QUICK, least_gain, *scratch)
        return trial == IMPROVED

    def _start_from(self, start: Mask) -> bool:
        is_open = start | self._required
        if self.searched.is_on_streets:
            is_open &= self._required | (self._links_per_hub() > 0)
        if not filling.fill(self._assigner, is_open, self.clock):
            return False
        placement = self._assigner.placement
        design = Best(
            cost=np.zeros(1),
            is_open=is_open,
            assignment=placement.kept_hub.copy(),
            paid=placement.kept_paid.copy(),
            price=np.where(is_open, self._assigner.paths.price, np.inf),
            is_laid=self.searched.first_backbone(is_open, start),
        )
        if not self._has_fitted:  # the backbone's costs may take long to work out
            self._setup_clock.check(self.searched.seconds_to_offer)
            self._offer(design)
        return_to(self._current, design)
        self._current.penalty[:] = self._assigner.penalty
        return True

    def _keep(self, found: Best) -> None:
        if not is_cheaper(found.cost[0], self._best.cost[0]):
            return
        self._best = found
        self._hand_in(found)

    @property
    def _is_time_to_hand_in(self) -> bool:
        return self.clock.elapsed >= self._next_handing_in

    def _hand_in(self, found: Best) -> None:
        began = self.clock.elapsed
        if found.cost[0] < self._handed_in:
            self._handed_in = found.cost[0]
            self._offer(found)
        now = self.clock.elapsed
        wait = max(HANDING_IN_SHARE * self.clock.remaining, SEARCH_PER_HANDING_IN * (now - began))
        self._next_handing_in = now + wait

    def _offer(self, design: Best) -> None:
        parts = design.is_open, design.assignment, design.is_laid
        self._has_fitted |= self.searched.offer(self._incumbent, *parts)

    def _prepare_suggestions(self) -> None:
        if self._suggestions is None and not self.searched.is_on_streets:
            cost = min(self._current.cost[0], self._best.cost[0])
            self._suggestions = Suggestions(self._current, self._without_excess(cost), self.clock)

    def _without_excess(self, cost: float) -> float:
        """The cost, less the charges for hubs past `max_hubs`. Each exceeds any design's cost."""
        excess_cost = self._current.costs.excess_cost
        return cost % excess_cost if excess_cost else cost

    def _is_proven(self) -> bool:
        if self._suggestions is None or self._current.costs.has_backbone:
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
