"""Fixing columns by probing, where the backbone is free.

Is there a design below some goal? The Lagrangian bound rules out hubs and links, and the closer the
goal is to that bound, the more. One that it leaves undecided is tried both ways, and so on. If
nothing is left, the goal is a lower bound, and the next is higher. The last is the incumbent's cost.
Posta, Ferland and Michelon (2012) solve generalised assignment problems in this way.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sts_models import gaps
from sts_models.arrays import Floats, Indices, Mask, starts_of
from sts_models.capacities import climbing, lagrangian, penalties
from sts_models.capacities.assigner import assign_from, new_assigner
from sts_models.capacities.chains import Effort
from sts_models.capacities.choices import choices_among
from sts_models.capacities.lagrangian import CLOSED, FREE, OPEN, Relaxed
from sts_models.capacities.climbing import Climb
from sts_models.incumbent import Guide, Incumbent

FIRST_STEPS = 400
STEPS = 60
BLEND = 0.01
WARM = 50
OVERSHOOT = 0.5
SHRUNK = 0.5
UNDECIDED = 0.02
REPAIR = Effort(hope=3, patience=3, rounds=60, rise=0.6, fall=0.5)
REPAIR_EVERY = 4
FIRST_GUIDED = 30
GUIDED_GROWTH = 2.0
FIRST_RISE = 1e-4
FIRST_SHARE = 0.1
WORK_GROWTH = 3
LAST_RISE = 1.5
LOAD_POWER = 1.0
LOG = False


class Part(NamedTuple):
    bound: float
    links: Indices  # those that are left, of the whole problem's choices
    state: Indices  # by hub
    rewards: Floats
    metric: Floats


class Probing:
    """The incumbent must have a design."""

    def __init__(self, incumbent: Incumbent, guide: Guide | None) -> None:
        self._incumbent, self._guide = incumbent, guide
        self._instance = instance = incumbent.instance
        self._choices = choices = choices_among(instance, np.arange(instance.num_hubs))
        self._whole = whole = lagrangian.relaxation(
            choices, instance.hub_costs, ~instance.junctions, instance.max_hubs
        )
        self._assigner = new_assigner(choices)
        self._state = np.where(instance.required, OPEN, FREE).astype(np.int8)
        self._at = climbing.new_climb(whole, lagrangian.first_rewards(whole))
        self._plain = climbing.first_metric(whole)
        self._metric = self._plain.copy()
        self._next_guided = FIRST_GUIDED
        self._goal = math.inf
        self.bound = gaps.simple_bound(instance)
        self.probed = 0

    @property
    def _cutoff(self) -> float:
        return gaps.cutoff(min(self._goal, self._incumbent.cost), self._instance.cost_unit)

    def run(self, most_parts: int, seconds: float) -> None:
        """Raises `OutOfTimeError` if the incumbent's clock runs out first."""
        incumbent, unit = self._incumbent, self._instance.cost_unit
        until = incumbent.clock.elapsed + seconds
        self._bound_whole()
        rise = max(FIRST_RISE * self.bound, FIRST_SHARE * (incumbent.cost - self.bound))
        work = 1
        while self.bound < incumbent.cost:
            self._goal = gaps.rounded_up(self.bound + rise, unit)
            if self.bound + LAST_RISE * rise >= incumbent.cost:
                self._goal = incumbent.cost
            before = self.probed
            waiting = list(self._parts_of(self._whole_part(), self._whole, self._at))
            while waiting:
                if self.probed >= most_parts or incumbent.clock.elapsed >= until:
                    return
                waiting += self._probe(waiting.pop())
            self.bound = min(self._goal, incumbent.cost)
            last_work, work = work, self.probed - before + 10
            if LOG: print(f"   goal {self._goal} inc {incumbent.cost} work {work} t {incumbent.clock.elapsed:.2f}")
            rise *= np.clip(math.log(WORK_GROWTH) / math.log(max(work / last_work, 1.01)), 0.7, 2)

    def leftovers(self) -> tuple[Indices, Indices, Mask, Mask]:
        """What a better design can use: its links' targets and hubs; hubs that may and must open."""
        cutoff = gaps.cutoff(self._incumbent.cost, self._instance.cost_unit)
        state, is_left = penalties.left_within(self._whole, self._state, self._at.best, cutoff)
        targets, hubs = self._whole.link_target[is_left], self._choices.hub[is_left]
        return targets, hubs, state != CLOSED, state == OPEN

    def _whole_part(self) -> Part:
        return Part(self._at.bound[0], np.arange(len(self._choices.hub)), self._state, self._at.best, self._metric)

    def _bound_whole(self) -> None:
        incumbent, at = self._incumbent, self._at
        try:
            aim = incumbent.cost * 1.005
            climbing.climb_from_start(
                self._whole, self._state, at, WARM, aim, self._cutoff, incumbent.clock
            )
            self._repair(self._whole_part(), self._whole, at)
            aim = min(incumbent.cost, 1.02 * at.bound[0]) * 1.002
            climbing.climb_on(
                self._whole, self._state, at, self._metric, FIRST_STEPS, aim, self._cutoff, incumbent.clock
            )
        finally:
            self.bound = max(self.bound, gaps.rounded_up(at.bound[0], self._instance.cost_unit))
        if self.bound < incumbent.cost:
            self._repair(self._whole_part(), self._whole, at)

    def _probe(self, part: Part) -> Iterator[Part]:
        """The parts that take its place, the more promising last."""
        whole = self._whole
        counts = np.bincount(whole.link_target[part.links], minlength=len(whole.choices.load))
        if counts.min() == 0 or part.bound > self._cutoff:
            return
        self.probed += 1
        if counts.max() == 1:
            self._offer(whole.choices.hub[part.links])
            return
        relaxed = lagrangian.restricted(whole, part.links)
        at = climbing.new_climb(relaxed, part.rewards)
        goal = min(self._goal, self._incumbent.cost)
        aim = goal + OVERSHOOT * (goal - min(part.bound, self._at.bound[0]))
        clock = self._incumbent.clock
        metric = part.metric * (len(part.metric) / part.metric.trace()) + BLEND * self._plain
        part = part._replace(metric=metric)
        climbing.climb_on(relaxed, part.state, at, metric, STEPS, aim, self._cutoff, clock)
        if at.bound[0] <= self._cutoff or not at.slope.any():
            self._look_for_designs(part, relaxed, at)
        yield from self._parts_of(part, relaxed, at)

    def _parts_of(self, part: Part, relaxed: Relaxed, at: Climb) -> Iterator[Part]:
        if (bound := at.bound[0]) > self._cutoff:
            return
        state, is_left = penalties.left_within(relaxed, part.state, at.best, self._cutoff)
        for links, hubs in self._split(relaxed, at, state, is_left):
            rewards = at.best.copy()
            _settle_forced(relaxed, links, hubs, rewards, 2 * (self._cutoff - bound))
            yield Part(max(bound, part.bound), part.links[links], hubs, rewards, part.metric)

    def _split(
        self, relaxed: Relaxed, at: Climb, state: Indices, is_left: Mask
    ) -> Iterator[tuple[Mask, Indices]]:
        choices, target = relaxed.choices, relaxed.link_target
        has_choice = is_left & (np.bincount(target, is_left) > 1)[target]
        if is_left.mean() < SHRUNK or not has_choice.any():
            yield is_left, state
            return
        doubt = _doubt(at.share_open / at.total_weight[0]) * (state == FREE)
        if doubt.max() > UNDECIDED:
            hub = np.argmax(doubt * (relaxed.hubs.cover + 1))
            is_it = np.arange(len(state)) == hub
            yield is_left & (choices.hub != hub), np.where(is_it, np.int8(CLOSED), state)
            yield is_left, np.where(is_it, np.int8(OPEN), state)
            return
        doubt = _doubt(at.share_used / at.total_weight[0]) + 1e-3
        link = np.argmax(doubt * (choices.load[target] + 1) ** LOAD_POWER * has_choice)
        is_it = np.arange(len(target)) == link
        yield is_left & ~is_it, state.copy()
        yield is_left & (is_it | (target != target[link])), state.copy()

    def _look_for_designs(self, part: Part, relaxed: Relaxed, at: Climb) -> None:
        if self.probed % REPAIR_EVERY == 0 or not at.slope.any():
            self._repair(part, relaxed, at)
        if self._guide is not None and self.probed >= self._next_guided:
            self._next_guided *= GUIDED_GROWTH
            self._guide.improve(at.share_open > at.total_weight[0] / 2, np.ones(len(part.state), bool))

    def _repair(self, part: Part, relaxed: Relaxed, at: Climb) -> None:
        """Give each target the hub that it had most often, and mend what overloads that leaves."""
        links = np.lexsort((-at.share_used, relaxed.link_target))[relaxed.choices.start[:-1]]
        is_open = (at.share_open > at.total_weight[0] / 2) | (part.state == OPEN)
        below = self._incumbent.cost - self._instance.hub_costs[is_open].sum()
        assigner = self._assigner
        assigner.fine[:] = assigner.least_fine
        if assign_from(assigner, is_open, part.links[links], REPAIR, below) < math.inf:
            self._offer(assigner.placement.kept_hub)

    def _offer(self, assignment: Indices) -> None:
        hubs = {*assignment.tolist(), *np.flatnonzero(self._instance.required).tolist()}
        self._incumbent.offer(hubs, assignment.tolist())


def _doubt(shares: Floats) -> Floats:
    return np.maximum(np.minimum(shares, 1 - shares), 0)


def _settle_forced(
    relaxed: Relaxed, is_left: Mask, state: Indices, rewards: Floats, bonus: float
) -> None:
    """A target with one link left opens its hub, and offers enough to be packed there."""
    choices, target = relaxed.choices, relaxed.link_target
    is_forced = (np.bincount(target, is_left) == 1) & (np.diff(choices.start) > 1)
    links = np.flatnonzero(is_left & is_forced[target])
    state[choices.hub[links]] = OPEN
    rewards[target[links]] = np.maximum(rewards[target[links]], choices.cost[links]) + bonus
