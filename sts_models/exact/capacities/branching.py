"""Fixing columns by probing with the Lagrangian bound.

Is there a design below some goal? The bound rules out hubs and links, and the closer the goal is to
it, the more. One that it leaves undecided is tried both ways, and so on. If nothing is left, the
goal is a lower bound, and the next is higher. The last is the incumbent's cost. Posta, Ferland and
Michelon (2012) solve generalised assignment problems in this way.
"""

import math

import numpy as np

from sts_models.exact.capacities.backbone import Pricing, Sharing, spanning_cost
from sts_models.exact.capacities.subproblems import Subproblem, subproblems_of
from sts_models.exact.knapsacks import fixing, lagrangian_dual, relaxation
from sts_models.exact.knapsacks.lagrangian_dual import DualState
from sts_models.exact.knapsacks.relaxation import CLOSED, OPEN, Relaxation
from sts_models.problem import gaps
from sts_models.problem.assignment.assigner import LINKS_PER_TRIAL, assign_from, new_assigner
from sts_models.problem.assignment.choices import choices_among
from sts_models.problem.assignment.ejection_chains import ChainSettings
from sts_models.problem.assignment.fitting import Leftovers
from sts_models.problem.incumbent import Guide, Incumbent
from sts_models.support.arrays import Indices, Mask

# The climb in each subproblem takes at most so many steps.
STEPS_PER_SUBPROBLEM = 60
# It aims past the goal, by this share of the way to the goal.
OVERSHOOT_SHARE = 0.5
# The waiting subproblems' metrics may take so much memory. Deeper ones use that of one above them.
METRICS_BYTES = 2**28

# Once in so many subproblems, a short search mends the relaxation's solution into a design.
REPAIR = ChainSettings(
    first_patience=3,
    patience=3,
    rounds=60,
    penalty_increase=0.6,
    penalty_decrease=0.5,
    work=LINKS_PER_TRIAL,
)
SUBPROBLEMS_PER_REPAIR = 4
# The guide first searches after so many subproblems, and again whenever their number has doubled.
SUBPROBLEMS_BEFORE_GUIDE = 30

# The first goal lies this share of the way from the bound to the incumbent.
FIRST_RISE_SHARE = 0.1
# But it lies at least this share above the bound.
LEAST_RISE_SHARE = 1e-4
# Each goal should take this many times the subproblems of the one before.
WORK_GROWTH = 3
# From one goal to the next, the rise changes by a factor within these limits.
RISE_CHANGE = (0.7, 2)
# If the incumbent is within so many rises, its cost is the goal.
LAST_RISES = 1.5
# Setting out for a goal takes as long as so many subproblems.
SETUP_SUBPROBLEMS = 10


class Probing:
    """Raises `bound` goal by goal.

    The incumbent must have a design. `sharing` is None if the backbone is free.
    """

    def __init__(self, incumbent: Incumbent, guide: Guide | None, sharing: Sharing | None) -> None:
        self._incumbent = incumbent
        self._guide = guide
        self._instance = instance = incumbent.instance
        self._choices = choices_among(instance, np.arange(instance.num_hubs))
        self._whole = relaxation.relaxation(
            self._choices, instance.hub_costs, ~instance.junctions, instance.max_hubs
        )
        self._assigner = new_assigner(self._choices)
        self._plain_metric = lagrangian_dual.first_metric(self._whole)
        self._goal = math.inf
        self._next_guided = SUBPROBLEMS_BEFORE_GUIDE
        self.bound = gaps.simple_bound(instance)
        self.probed = 0

        self._pricing = Pricing(instance, self._whole, sharing)
        self._root = root = self._pricing.whole_problem(self._plain_metric.copy())
        self._root_relaxed = relaxation.with_links(self._whole, root.links, root.prices)
        self._root_dual = lagrangian_dual.new_dual(self._root_relaxed, root.multipliers)

    def run(self, most_subproblems: int, seconds: float) -> None:
        """Probe up to a proof, or to one of these limits. Raises `OutOfTimeError`."""
        incumbent = self._incumbent
        unit = self._instance.cost_unit
        until = incumbent.clock.elapsed + seconds
        self._bound_root()
        rise = max(LEAST_RISE_SHARE * self.bound, FIRST_RISE_SHARE * (incumbent.cost - self.bound))
        work = 1
        while not incumbent.is_met_by(self.bound):
            self._goal = gaps.rounded_up(self.bound + rise, unit)
            if self.bound + LAST_RISES * rise >= incumbent.cost:
                self._goal = incumbent.cost
            before = self.probed
            waiting = list(
                subproblems_of(self._root, self._root_relaxed, self._root_dual, self._cutoff)
            )
            while waiting:
                if self.probed >= most_subproblems or incumbent.clock.elapsed >= until:
                    return
                waiting += self._probe(waiting.pop())
            self.bound = gaps.above(self._cutoff, unit)
            last_work = work
            work = self.probed - before + SETUP_SUBPROBLEMS
            growth = math.log(work / last_work, WORK_GROWTH)
            rise *= np.clip(1 / growth if growth > 0 else math.inf, *RISE_CHANGE)

    def leftovers(self) -> Leftovers:
        cutoff = gaps.cutoff(self._incumbent.cost, self._instance.cost_unit)
        relaxed = self._root_relaxed
        multipliers = self._root_dual.best
        state, is_left = fixing.left_within(relaxed, self._root.state, multipliers, cutoff)
        return Leftovers(
            link_target=relaxed.link_target[is_left],
            link_hub=relaxed.choices.hub[is_left],
            may_open=state != CLOSED,
            must_open=state == OPEN,
        )

    @property
    def _cutoff(self) -> float:
        return gaps.cutoff(min(self._goal, self._incumbent.cost), self._instance.cost_unit)

    def _bound_root(self) -> None:
        incumbent = self._incumbent
        root = self._root
        relaxed = self._root_relaxed
        dual = self._root_dual
        try:
            lagrangian_dual.maximise_from_start(
                relaxed,
                root.state,
                dual,
                root.metric,
                incumbent.cost,
                self._cutoff,
                incumbent.clock,
            )
        finally:
            bound = min(dual.bound[0], incumbent.cost)
            self.bound = max(self.bound, gaps.rounded_up(bound, self._instance.cost_unit))
        self._root = root._replace(bound=dual.bound[0])
        if not incumbent.is_met_by(self.bound):
            self._repair(root, relaxed, dual)

    def _probe(self, subproblem: Subproblem) -> list[Subproblem]:
        """Bound the subproblem, and return the subproblems that take its place."""
        self._incumbent.clock.check()
        counts = np.bincount(
            self._whole.link_target[subproblem.links], minlength=len(self._choices.load)
        )
        if counts.min() == 0 or subproblem.bound > self._cutoff:
            return []
        self.probed += 1
        subproblem = self._pricing.repriced(subproblem, self._cutoff)
        if subproblem.prices.base == math.inf:
            return []
        if counts.max() == 1 and not subproblem.prices.is_estimate:
            self._offer(subproblem.state == OPEN, self._choices.hub[subproblem.links])
            return []
        relaxed = relaxation.with_links(self._whole, subproblem.links, subproblem.prices)
        dual = lagrangian_dual.new_dual(relaxed, subproblem.multipliers)
        goal = min(self._goal, self._incumbent.cost)
        estimate = goal + OVERSHOOT_SHARE * (goal - min(subproblem.bound, self._root.bound))
        metric = lagrangian_dual.refreshed(subproblem.metric, self._plain_metric)
        clock = self._incumbent.clock
        lagrangian_dual.maximise(
            relaxed,
            subproblem.state,
            dual,
            metric,
            STEPS_PER_SUBPROBLEM,
            estimate,
            self._cutoff,
            clock,
        )
        if dual.bound[0] <= self._cutoff or not dual.subgradient.any():
            self._look_for_designs(subproblem, relaxed, dual)
        if subproblem.depth * metric.nbytes < METRICS_BYTES:
            subproblem = subproblem._replace(metric=metric)
        return list(subproblems_of(subproblem, relaxed, dual, self._cutoff))

    def _look_for_designs(
        self, subproblem: Subproblem, relaxed: Relaxation, dual: DualState
    ) -> None:
        if self.probed % SUBPROBLEMS_PER_REPAIR == 0 or not dual.subgradient.any():
            self._repair(subproblem, relaxed, dual)
        if self._guide is not None and self.probed >= self._next_guided:
            self._next_guided *= 2
            self._guide.improve(
                lagrangian_dual.mostly_open(dual), np.ones(len(subproblem.state), bool)
            )

    def _repair(self, subproblem: Subproblem, relaxed: Relaxation, dual: DualState) -> None:
        """Give each target the hub that it had most often, and mend what overloads that leaves."""
        links = subproblem.links[lagrangian_dual.most_used_links(relaxed, dual)]
        is_open = lagrangian_dual.mostly_open(dual) | (subproblem.state == OPEN)
        fixed = self._instance.hub_costs[is_open].sum() + spanning_cost(self._instance, is_open)
        below = self._incumbent.cost - fixed
        if assign_from(self._assigner, is_open, links, REPAIR, below) < math.inf:
            self._offer(is_open, self._assigner.placement.kept_hub)

    def _offer(self, is_open: Mask, assignment: Indices) -> None:
        """Offer this design. Without a backbone, hubs that serve nobody are left out."""
        instance = self._instance
        is_kept = instance.required if instance.backbone_links.is_free else is_open
        hubs = {*assignment.tolist(), *np.flatnonzero(is_kept).tolist()}
        self._incumbent.offer(hubs, assignment.tolist())
