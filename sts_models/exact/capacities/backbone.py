"""How the backbone enters the Lagrangian bound, which knows only hubs and access links.

While some hubs are undecided, each hub and link is charged a share of it. Once all are decided,
the backbone is their tree, and everything has its own cost again. A junction that serves nobody
needs no decision: the tree is then the cheapest Steiner tree through such junctions.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from sts_models.exact.capacities.subproblems import Subproblem, needs_decision
from sts_models.exact.knapsacks.relaxation import (
    CLOSED,
    FREE,
    OPEN,
    Prices,
    Relaxation,
    first_multipliers,
    first_state,
)
from sts_models.problem.incumbent import reporting_to
from sts_models.problem.instance import Instance
from sts_models.problem.result import Result
from sts_models.problem.steiner_problem import steiner_problem
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.clock import Clock, OutOfTimeError

# The shares are renewed after so many splits. That raises the bound much, but takes as long as ten
# subproblems.
SPLITS_PER_SHARING = 3
# So many Steiner trees are remembered.
MOST_TREES = 10_000

Solve = Callable[..., Result]  # `solve_exact`


class Shares(NamedTuple):
    """A design's backbone costs at least `base` and the shares of its hubs and access links."""

    hub: Floats
    link: Floats  # in the order of the instance's entries
    base: float
    multipliers: Floats  # by target: good ones, with these shares


class Sharing(Protocol):
    """A source of shares. They need hold only for designs that are better than the incumbent."""

    def of_all(self) -> Shares: ...

    def within(self, may_open: Mask, must_open: Mask, enough: float) -> Shares | None:
        """Shares for the designs with such hubs. A bound above `enough` is of no more use."""


class Backbone(NamedTuple):
    cost: float  # infinite if the hubs cannot be joined, or there are none
    hubs: Indices  # with the junctions that it passes


class Backbones:
    """The cheapest backbone of any set of hubs."""

    def __init__(self, instance: Instance, clock: Clock, solve: Solve) -> None:
        self._instance = instance
        self._clock = clock
        self._solve = solve
        self._steiner_tree = functools.lru_cache(MOST_TREES)(self._find_steiner_tree)

    def of(self, is_open: Mask) -> Backbone:
        """Raises `OutOfTimeError`."""
        links = self._instance.backbone_links
        hubs = np.flatnonzero(is_open)
        if links.is_free or len(hubs) < 2:
            return Backbone(0.0 if len(hubs) else math.inf, hubs)
        if self._instance.num_junctions:
            return self._steiner_tree(tuple(hubs.tolist()))
        tree = links.spanning_forest(hubs)
        is_joined = len(tree) == len(hubs) - 1
        return Backbone(math.fsum(links.at(*tree.T).tolist()) if is_joined else math.inf, hubs)

    def _find_steiner_tree(self, hubs: tuple[int, ...]) -> Backbone:
        problem = steiner_problem(self._instance, np.array(hubs), self._instance.junctions)
        with reporting_to(None):
            result = self._solve(problem, None, self._clock.remaining)
        if result.status == "infeasible":
            return Backbone(math.inf, np.array(hubs))
        if result.design is None or result.status != "optimal":
            self._clock.allows(math.inf)  # time is up for the whole search too
            raise OutOfTimeError
        return Backbone(result.design.cost, np.array(result.design.hubs))


class Pricing:
    """Gives each subproblem its prices. Without `sharing`, the backbone's shares are 0."""

    def __init__(
        self, instance: Instance, whole: Relaxation, backbones: Backbones, sharing: Sharing | None
    ) -> None:
        self._instance = instance
        self._whole = whole
        self._backbones = backbones
        self._sharing = sharing
        is_estimate = not instance.backbone_links.is_free
        self._own = Prices(whole.hubs.cost, whole.choices.cost, base=0.0, is_estimate=is_estimate)
        target, hub, _ = instance.access_links.entries()
        wanted = whole.link_target * instance.num_hubs + whole.choices.hub
        self._entry_of_link = np.searchsorted(target * instance.num_hubs + hub, wanted)

    def whole_problem(self, metric: Floats) -> Subproblem:
        whole = Subproblem(
            bound=-math.inf,
            prices=self._own,
            links=np.arange(len(self._own.link)),
            state=first_state(self._instance.required),
            multipliers=first_multipliers(self._whole),
            metric=metric,
        )
        if self._sharing is None:
            return whole
        return self._with_shares(whole, self._sharing.of_all())

    def repriced(self, subproblem: Subproblem, cutoff: float) -> Subproblem:
        """With new prices, if they are due. Their base is infinite if its hubs cannot be joined."""
        if not subproblem.prices.is_estimate:
            return subproblem
        matters = needs_decision(self._whole, subproblem.links)
        if not (matters & (subproblem.state == FREE)).any():
            return self._with_own_tree(subproblem, matters & (subproblem.state == OPEN))
        if self._sharing is None or subproblem.depth % SPLITS_PER_SHARING:
            return subproblem
        shares = self._sharing.within(subproblem.state != CLOSED, subproblem.state == OPEN, cutoff)
        return subproblem if shares is None else self._with_shares(subproblem, shares)

    def _with_shares(self, subproblem: Subproblem, shares: Shares) -> Subproblem:
        link_prices = self._own.link + shares.link[self._entry_of_link]
        links = subproblem.links
        order = np.lexsort((link_prices[links], self._whole.link_target[links]))
        return subproblem._replace(
            prices=Prices(self._own.hub + shares.hub, link_prices, shares.base, is_estimate=True),
            links=links[order],
            multipliers=np.append(shares.multipliers, subproblem.multipliers[-1]),
        )

    def _with_own_tree(self, subproblem: Subproblem, is_open: Mask) -> Subproblem:
        """Each multiplier loses the share that it paid for, so that it starts near its best."""
        cheapest = self._first_of_each_target(subproblem.links)
        shares = subproblem.prices.link[cheapest] - self._own.link[cheapest]
        return subproblem._replace(
            prices=self._own._replace(base=self._backbones.of(is_open).cost, is_estimate=False),
            state=np.where(is_open, OPEN, CLOSED).astype(np.int8),
            links=np.sort(subproblem.links),
            multipliers=subproblem.multipliers - np.append(shares, 0),
        )

    def _first_of_each_target(self, links: Indices) -> Indices:
        return links[np.flatnonzero(np.diff(self._whole.link_target[links], prepend=-1))]
