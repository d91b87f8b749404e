"""Fixing columns by probing, where the backbone is free.

The Lagrangian bound rules out hubs and links. Then a hub or a link that it leaves undecided is
tried both ways, and so on, the part with the lowest bound first. Whatever no remaining part uses
is fixed. If no part remains, the incumbent is optimal.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sts_models import gaps
from sts_models.arrays import Floats, Indices, Mask, starts_of
from sts_models.capacities import lagrangian, penalties
from sts_models.capacities.assigner import assign_from, new_assigner
from sts_models.capacities.chains import Effort
from sts_models.capacities.choices import Choices, choices_among
from sts_models.capacities.lagrangian import CLOSED, FREE, OPEN, Climb, Relaxed
from sts_models.incumbent import Guide, Incumbent

FIRST_STEPS = 200
STEPS = 50  # in each further part, which starts from its parent's rewards
OVERSHOOT = 0.5  # steps aim past the incumbent's cost by this share of the gap
SHRUNK = 0.5  # with less than this share of its links left, a part is bounded again, not split
UNDECIDED = 0.02  # a hub is split on if it was both open and closed more often than this
REPAIR = Effort(hope=3, patience=3, rounds=60, rise=0.6, fall=0.5)
FIRST_GUIDED = 8  # the guide searches at this many parts, and whenever their number has grown so:
GUIDED_GROWTH = 1.6


class Part(NamedTuple):
    bound: float
    order: int
    links: Indices  # those that are left, of the whole problem's choices
    state: Indices  # by hub
    rewards: Floats


class Probing:
    """The incumbent must have a design."""

    def __init__(self, incumbent: Incumbent, guide: Guide | None) -> None:
        self._incumbent, self._guide = incumbent, guide
        self._instance = instance = incumbent.instance
        self._choices = choices = choices_among(instance, np.arange(instance.num_hubs))
        whole = self._relaxation(choices)
        self._link_target = whole.link_target
        self._order = itertools.count(step=-1)
        state = np.where(instance.required, OPEN, FREE).astype(np.int8)
        links, rewards = np.arange(len(choices.hub)), lagrangian.first_rewards(whole)
        self._parts = [Part(gaps.simple_bound(instance), next(self._order), links, state, rewards)]
        self._next_guided = FIRST_GUIDED
        self.probed = 0

    @property
    def bound(self) -> float:
        is_open = self._parts and self._parts[0].bound <= self._cutoff
        return self._parts[0].bound if is_open else self._incumbent.cost

    @property
    def _cutoff(self) -> float:
        return gaps.cutoff(self._incumbent.cost, self._instance.cost_unit)

    def run(self, most_parts: int, seconds: float) -> None:
        """Raises `OutOfTimeError` if the incumbent's clock runs out first."""
        clock = self._incumbent.clock
        until = clock.elapsed + seconds
        while (
            self.probed < most_parts and self.bound < self._incumbent.cost and clock.elapsed < until
        ):
            smaller = list(self._probe(self._parts[0]))  # it stays, in case time runs out
            heapq.heappop(self._parts)
            for part in smaller:
                heapq.heappush(self._parts, part)
            self.probed += 1

    def leftovers(self) -> tuple[Indices, Indices, Mask, Mask]:
        """For a better design: its possible links' targets and hubs; hubs that may, and must, open."""
        is_left = np.zeros(len(self._link_target), bool)
        may_open = np.zeros(self._instance.num_hubs, bool)
        must_open = np.ones(self._instance.num_hubs, bool)
        for part in self._parts:
            if part.bound <= self._cutoff:
                is_left[part.links] = True
                may_open |= part.state != CLOSED
                must_open &= part.state == OPEN
        return self._link_target[is_left], self._choices.hub[is_left], may_open, must_open

    def _relaxation(self, choices: Choices) -> Relaxed:
        instance = self._instance
        return lagrangian.relaxation(
            choices, instance.hub_costs, ~instance.junctions, instance.max_hubs
        )

    def _probe(self, part: Part) -> Iterator[Part]:
        """The parts that take its place."""
        whole, incumbent = self._choices, self._incumbent
        counts = np.bincount(self._link_target[part.links], minlength=len(whole.load))
        if counts.min() == 0:
            return
        if counts.max() == 1:
            self._offer(whole.hub[part.links])
            return
        choices = whole._replace(
            start=starts_of(counts), hub=whole.hub[part.links], cost=whole.cost[part.links]
        )
        relaxed = self._relaxation(choices)
        at = lagrangian.new_climb(relaxed, part.rewards)
        steps, aim = STEPS, incumbent.cost + OVERSHOOT * (incumbent.cost - part.bound)
        if not self.probed:
            steps, aim = FIRST_STEPS, incumbent.cost * 1.005
        bound = lagrangian.climb_in_time(
            relaxed, part.state, at, steps, aim, self._cutoff, incumbent.clock
        )
        if bound <= self._cutoff:
            self._look_for_designs(relaxed, at, part.state)
        if bound > self._cutoff:
            return
        state, is_left = penalties.left_within(relaxed, part.state, at.best, self._cutoff)
        for links, hubs in self._split(relaxed, at, state, is_left):
            rewards = at.best.copy()
            _settle_forced(relaxed, links, hubs, rewards, 2 * (incumbent.cost - bound))
            yield Part(max(bound, part.bound), next(self._order), part.links[links], hubs, rewards)

    def _split(
        self, relaxed: Relaxed, at: Climb, state: Indices, is_left: Mask
    ) -> Iterator[tuple[Mask, Indices]]:
        choices, target = relaxed.choices, relaxed.link_target
        has_choice = is_left & (np.bincount(target, is_left) > 1)[target]
        if is_left.mean() < SHRUNK or not has_choice.any():
            yield is_left, state
            return
        doubt = _doubt(at.share_open / at.weight[1]) * (state == FREE)
        if doubt.max() > UNDECIDED:
            hub = np.argmax(doubt * (relaxed.hubs.cover + 1))
            is_it = np.arange(len(state)) == hub
            yield is_left & (choices.hub != hub), np.where(is_it, np.int8(CLOSED), state)
            yield is_left, np.where(is_it, np.int8(OPEN), state)
            return
        doubt = _doubt(at.share_used / at.weight[1]) + 1e-3
        link = np.argmax(doubt * (choices.load[target] + 1) * has_choice)
        is_it = np.arange(len(target)) == link
        yield is_left & ~is_it, state.copy()
        yield is_left & (is_it | (target != target[link])), state.copy()

    def _look_for_designs(self, relaxed: Relaxed, at: Climb, state: Indices) -> None:
        """Give each target the hub that it had most often, and mend what overloads that leaves."""
        choices, instance = relaxed.choices, self._instance
        links = np.lexsort((-at.share_used, relaxed.link_target))[choices.start[:-1]]
        is_open = (at.share_open > at.weight[1] / 2) | (state == OPEN)
        below = self._incumbent.cost - instance.hub_costs[is_open].sum()
        assigner = new_assigner(choices, self.probed)
        if assign_from(assigner, is_open, links, REPAIR, below) < math.inf:
            self._offer(assigner.placement.kept_hub)
        if self._guide is not None and self.probed >= self._next_guided:
            self._next_guided *= GUIDED_GROWTH
            self._guide.improve(relaxed.is_open, self.leftovers()[2])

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
