"""How the backbone enters the Lagrangian bound, which knows only hubs and access links.

While some hubs are undecided, each hub and link is charged a share of it. Once all are decided,
the backbone is their tree, and everything has its own cost again.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from sts_models.exact.capacities.subproblems import Subproblem
from sts_models.exact.knapsacks.relaxation import (
    CLOSED,
    FREE,
    OPEN,
    Prices,
    Relaxation,
    first_multipliers,
    first_state,
)
from sts_models.problem.instance import Instance
from sts_models.support.arrays import Floats, Indices, Mask

# The shares are renewed after so many splits. That raises the bound much, but takes as long as ten
# climbs.
SPLITS_PER_SHARING = 3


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


class Pricing:
    """Gives each subproblem its prices. `sharing` is None if the backbone is free."""

    def __init__(self, instance: Instance, whole: Relaxation, sharing: Sharing | None) -> None:
        self._instance = instance
        self._whole = whole
        self._sharing = sharing
        self._own = Prices(whole.hubs.cost, whole.choices.cost, base=0.0, is_estimate=False)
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
        if self._sharing is None or not subproblem.prices.is_estimate:
            return subproblem
        if not (subproblem.state == FREE).any():
            return self._with_own_tree(subproblem)
        if subproblem.depth % SPLITS_PER_SHARING:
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

    def _with_own_tree(self, subproblem: Subproblem) -> Subproblem:
        """Each multiplier loses the share that it paid for, so that the climb starts near its top."""
        cheapest = self._first_of_each_target(subproblem.links)
        shares = subproblem.prices.link[cheapest] - self._own.link[cheapest]
        return subproblem._replace(
            prices=self._own._replace(base=spanning_cost(self._instance, subproblem.state == OPEN)),
            links=np.sort(subproblem.links),
            multipliers=subproblem.multipliers - np.append(shares, 0),
        )

    def _first_of_each_target(self, links: Indices) -> Indices:
        return links[np.flatnonzero(np.diff(self._whole.link_target[links], prepend=-1))]


def spanning_cost(instance: Instance, is_open: Mask) -> float:
    """The cost of these hubs' backbone; infinite if they cannot be joined, or there are none."""
    links = instance.backbone_links
    hubs = np.flatnonzero(is_open)
    if not len(hubs):
        return math.inf
    if links.is_free:
        return 0.0
    tree = links.spanning_forest(hubs)
    return math.fsum(links.at(*tree.T).tolist()) if len(tree) == len(hubs) - 1 else math.inf
