"""Promising sets of hubs from the Lagrangian relaxation, whose bound also screens moves."""

import math

import numpy as np

from heuristics.capacities.trials import Current
from sts_models.capacities import climbing, knapsack_bound
from sts_models.capacities.penalties import pack_all, rechoose_hubs
from sts_models.support.arrays import Mask
from sts_models.support.clock import Clock

# To lay out the relaxation takes about this long for each link, and cannot be broken off.
SECONDS_PER_LINK = 5e-8


class Suggestions:
    """Solves the relaxation once. It has no backbone, so each hub is charged a typical link."""

    def __init__(self, current: Current, cost: float, clock: Clock) -> None:
        terrain = current.terrain
        tree = current.tree
        link = float(np.median(tree.link[: tree.size[0]]))
        choices = current.assigner.choices
        clock.check(SECONDS_PER_LINK * len(choices.hub))
        self._relaxed = relaxed = knapsack_bound.relaxation(
            choices, terrain.hub_cost + link, terrain.is_counted, terrain.most
        )
        self._state = knapsack_bound.first_state(terrain.required)
        at = climbing.new_climb(relaxed, knapsack_bound.first_rewards(relaxed))
        metric = climbing.first_metric(relaxed)
        climbing.climb_from_start(relaxed, self._state, at, metric, cost, cost, clock)
        self.bound = float(at.bound[0])
        self._rewards = at.best
        pack_all(relaxed, self._state, at.best)
        self._profit = relaxed.profit.copy()
        current.hub_value[:] = terrain.hub_cost - self._profit
        current.base[0] = at.best[:-1].sum()

    def draw(self, random: np.random.Generator, cost: float, open_hubs: int) -> Mask:
        """The relaxation's hubs, once their profits are blurred by as much as it may be wrong."""
        blur = random.random() * abs(cost - self.bound) / math.sqrt(open_hubs)
        self._relaxed.profit[:] = random.normal(self._profit, blur)
        rechoose_hubs(self._relaxed, self._state, self._rewards)
        return self._relaxed.is_open.copy()
