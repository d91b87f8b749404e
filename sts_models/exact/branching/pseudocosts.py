"""Which hub to branch on: by how much the bound has risen before, when it was closed or opened.

Those rises are *pseudocosts*. A hub that has none yet is first tried both ways for a few rounds,
which is strong branching.
"""

from collections.abc import Callable

import numpy as np

from sts_models.exact.branching.node_bound import Origin
from sts_models.exact.branching.policy import FRACTIONAL_DISTANCE
from sts_models.exact.relaxation.relaxation import Relaxation
from sts_models.graphs.network import heads
from sts_models.problem.incumbent import Incumbent
from sts_models.support.arrays import Floats, Mask
from sts_models.support.clock import Clock

# A hub is worth a trial if its value is further than this from 0 and 1.
TRIAL_DISTANCE = 0.2
# At one node, at most so many hubs are tried. The choices near the root decide most.
MOST_TRIALS = 40
# With more fractional hubs than this, branching gains so little that none is tried.
MOST_HUBS_FOR_TRIALS = 150
# On a sparse graph, a node tries at most so many places, and the root node twice as many. It tries
# fewer in proportion once its gap is below this share of the cost for each open hub.
MOST_PLACES = 12
WIDE_GAP_SHARE = 0.5
# A place reaches so many fractional arcs from the hub that is tried.
PLACE_ARCS = 4
# A trial there takes so many gradient steps.
PLACE_STEPS = 100
# In a score, a rise counts as at least this share of the mean rise.
LEAST_RISE_SHARE = 0.01
# If no place has a higher score than this, the trials have told nothing.
LEAST_SCORE = 0.005

Branches = tuple[Relaxation, Relaxation]  # with the hub closed, and with it open


class Pseudocosts:
    """For each hub and direction, the mean rise for each unit by which its value had to move."""

    def __init__(self, serves: Mask, try_out: Callable[[Relaxation], float], clock: Clock) -> None:
        """`try_out` takes a few rounds, and returns the bound."""
        self._serves = serves
        self._try_out = try_out
        self._clock = clock
        self._total, self._count = np.zeros((2, 2, len(serves)))

    def record(self, origin: Origin, bound: float) -> None:
        distance = 1 - origin.value if origin.is_opened else origin.value
        place = int(origin.is_opened), origin.hub
        self._total[place] += max(bound - origin.bound, 0) / max(distance, FRACTIONAL_DISTANCE)
        self._count[place] += 1

    def choose(self, node: Relaxation) -> tuple[int, Branches]:
        """An undecided hub and its branches. Junctions wait until the hubs that serve are whole."""
        is_candidate = node.undecided_hubs
        is_fractional = is_candidate & (node.fractionality > FRACTIONAL_DISTANCE)
        if (is_fractional & self._serves).any():
            is_candidate = is_fractional = is_fractional & self._serves
        tried = {}
        for hub in self._worth_trying(node, is_fractional):
            if not self._clock.expired:
                tried[hub] = self._try_both_ways(node, hub)
        hub = int(np.where(is_candidate, self._scores(node), -1).argmax())
        return hub, tried.get(hub) or node.branches(hub)

    def _worth_trying(self, node: Relaxation, is_fractional: Mask) -> list[int]:
        if is_fractional.sum() > MOST_HUBS_FOR_TRIALS:
            return []
        is_unknown = is_fractional & (self._count.min(axis=0) == 0)
        unknown = np.flatnonzero(is_unknown & (node.fractionality > TRIAL_DISTANCE))
        return list(unknown[np.argsort(-node.fractionality[unknown])][:MOST_TRIALS])

    def _level(self, node: Relaxation) -> float:
        """What the result of a trial is compared with."""
        return node.bound

    def _try_both_ways(self, node: Relaxation, hub: int) -> Branches:
        branches = node.branches(hub)
        for is_opened, branch in zip((False, True), branches):
            origin = Origin(hub, is_opened, node.hub_values[hub], self._level(node))
            self.record(origin, self._try_out(branch))
        return branches

    def _scores(self, node: Relaxation) -> Floats:
        """The product of the two expected rises. A hub without a record has the mean of all."""
        values = node.hub_values
        mean = self._total.sum() / max(self._count.sum(), 1) or 1.0
        rate = np.where(self._count > 0, self._total / np.maximum(self._count, 1) / mean, 1)
        rises = np.maximum(rate, LEAST_RISE_SHARE) * np.clip([values, 1 - values], 0, 1)
        return np.nan_to_num(rises.prod(axis=0))  # the values are only suggestions


class PseudocostsOfPlaces(Pseudocosts):
    """For a sparse graph, whose relaxation is fractional in many places far apart.

    Most of those are mere ties, at which a branch doubles the search and gains nothing. So one hub
    of each place is tried. The estimate shows the rise long before the bound does.
    """

    def __init__(self, incumbent: Incumbent) -> None:
        serves = np.zeros(incumbent.instance.num_hubs, bool)
        super().__init__(serves, self._estimate_after_steps, incumbent.clock)
        self._incumbent = incumbent

    def _estimate_after_steps(self, branch: Relaxation) -> float:
        branch.take_steps(PLACE_STEPS, self._incumbent.cost, self._clock)
        return min(branch.estimate, self._incumbent.cost)

    def _level(self, node: Relaxation) -> float:
        return node.estimate

    def _worth_trying(self, node: Relaxation, is_fractional: Mask) -> list[int]:
        cost = self._incumbent.cost
        gap_share = (1 - node.estimate / cost) * node.hub_values.sum()
        most = MOST_PLACES * min(gap_share / WIDE_GAP_SHARE, 1) * (1 if self._count.any() else 2)
        is_covered = _near(node, is_fractional & (self._count.min(axis=0) > 0))
        hubs: list[int] = []
        for hub in np.argsort(-usual_scores(node)).tolist():
            if len(hubs) + 1 <= most and is_fractional[hub] and not is_covered[hub]:
                hubs.append(hub)
                is_covered |= _near(node, np.arange(len(is_covered)) == hub)
        return hubs

    def _scores(self, node: Relaxation) -> Floats:
        """A hub without a record comes last, as one in the same place is likely to have one."""
        scores = super()._scores(node) * (self._count.min(axis=0) > 0)
        return scores if scores[node.undecided_hubs].max() > LEAST_SCORE else usual_scores(node)


def usual_scores(node: Relaxation) -> Floats:
    """High for a hub whose value is far from 0 and 1, and that other vertices pay much for."""
    hubs = node.network.root
    income = np.bincount(node.core_network.tail, node.point.arc_dual, minlength=hubs + 1)[:hubs]
    scores = node.fractionality * (1 + income / (income.mean() or 1))
    return np.nan_to_num(np.abs(scores))  # the values are only suggestions, and may be anything


def _near(node: Relaxation, is_given: Mask) -> Mask:
    """The hubs in the places of the given ones."""
    core = node.core_network
    head = heads(core)
    is_fractional = np.minimum(node.point.arc, 1 - node.point.arc) > FRACTIONAL_DISTANCE
    arcs = np.flatnonzero(is_fractional & (head < core.root) & (core.tail < core.root))
    ends = np.array([head[arcs], core.tail[arcs]])
    is_near = is_given.copy()
    for _ in range(PLACE_ARCS):
        is_near[ends[:, is_near[ends].any(axis=0)]] = True
    return is_near
