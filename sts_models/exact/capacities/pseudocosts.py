"""Which hub to branch on: by how much the bound has risen before, when it was closed or opened.

Those rises are *pseudocosts*. A hub that has none yet is first tried both ways for a few rounds,
which is strong branching.
"""

from collections.abc import Callable

import numpy as np

from sts_models.exact.branching.node_bound import Origin
from sts_models.exact.branching.policy import FRACTIONAL_DISTANCE
from sts_models.exact.relaxation.relaxation import Relaxation
from sts_models.support.arrays import Floats, Mask
from sts_models.support.clock import Clock

# A hub is worth a trial if its value is further than this from 0 and 1.
TRIAL_DISTANCE = 0.2
# At one node, at most so many hubs are tried. The choices near the root decide most.
MOST_TRIALS = 40
# With more fractional hubs than this, branching gains so little that none is tried.
MOST_HUBS_FOR_TRIALS = 150
# In a score, a rise counts as at least this share of the mean rise.
LEAST_RISE_SHARE = 0.01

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
        is_worth_trying = is_fractional & (node.fractionality > TRIAL_DISTANCE)
        tried = {}
        if is_fractional.sum() <= MOST_HUBS_FOR_TRIALS:
            unknown = np.flatnonzero(is_worth_trying & (self._count.min(axis=0) == 0))
            for hub in unknown[np.argsort(-node.fractionality[unknown])][:MOST_TRIALS].tolist():
                if not self._clock.expired:
                    tried[hub] = self._try_both_ways(node, hub)
        hub = int(np.where(is_candidate, self._scores(node.hub_values), -1).argmax())
        return hub, tried.get(hub) or node.branches(hub)

    def _try_both_ways(self, node: Relaxation, hub: int) -> Branches:
        branches = node.branches(hub)
        for is_opened, branch in zip((False, True), branches):
            origin = Origin(hub, is_opened, node.hub_values[hub], node.bound)
            self.record(origin, self._try_out(branch))
        return branches

    def _scores(self, values: Floats) -> Floats:
        """The product of the two expected rises. A hub without a record has the mean of all."""
        mean = self._total.sum() / max(self._count.sum(), 1) or 1.0
        rate = np.where(self._count > 0, self._total / np.maximum(self._count, 1) / mean, 1)
        rises = np.maximum(rate, LEAST_RISE_SHARE) * np.clip([values, 1 - values], 0, 1)
        return np.nan_to_num(rises.prod(axis=0))  # the values are only suggestions
