"""When to stop taking gradient steps at a node."""

import numpy as np

from sts_models.exact.search.relaxation import Relaxation

STALL_SHARE = 0.05  # of the gap: rounds that close less of it have stalled
SETTLED_SHARE = 0.2  # of the gap: a relaxation is nearly solved if its two sides agree within this
# Rounds over which a stall is measured. Branching too early costs most at the root.
QUICK_LOOK, USUAL_LOOK, PATIENT_LOOK = 4, 10, 30
LEAST_GAP = 1e-9  # of the cutoff: a bound that sits right on it must be able to stall too
SLOW_SHARE = 0.5  # of the gap: a round that closes less is slow beside the simplex method
# An eager search branches once the fractional design has stood still, well below the cutoff, for so
# many rounds at the root and at any other node. The bound can catch up in the branches.
STILL_AT_ROOT, STILL_AT_NODE = 16, 2
STILL_SHARE = 0.3  # of its distance from the cutoff, by which its cost may still move
WELL_BELOW = 0.2  # of the gap
# With more fractional hubs no tree will be closed, so it is the settled bound that counts.
MOST_FRACTIONAL_HUBS = 600
FRACTIONAL = 0.05  # a value that is further from both 0 and 1


class History:
    """The bound and the cost of the fractional design, round by round."""

    def __init__(self, is_root: bool, few_cuts: int, is_eager: bool) -> None:
        self._is_root, self._few_cuts, self._is_eager = is_root, few_cuts, is_eager
        self._rounds: list[tuple[float, float]] = []
        self.has_ended = self.is_slow = False

    def __len__(self) -> int:
        return len(self._rounds)

    def add(
        self, relaxation: Relaxation, bound: float, estimate: float, new_cuts: int, cutoff: float
    ) -> None:
        """`bound` is that of this round's dual values, which may be below the node's best."""
        self._rounds.append((relaxation.bound, min(estimate, cutoff)))
        gap = max(cutoff - relaxation.bound, LEAST_GAP * (abs(cutoff) or 1))
        is_settled = abs(estimate - bound) < SETTLED_SHARE * gap
        is_changing = new_cuts >= self._few_cuts or relaxation.has_flows
        if is_settled and not self._is_root:
            look = QUICK_LOOK
        else:
            look = PATIENT_LOOK if is_changing and (self._is_root or new_cuts) else USUAL_LOOK
        self.is_slow = self._rise(2) < SLOW_SHARE * gap
        self.has_ended = self._rise(look) < STALL_SHARE * gap or (
            is_settled and not new_cuts and self._rise(2) < STALL_SHARE * gap
        )
        if self._is_eager and cutoff - estimate > WELL_BELOW * gap and is_provable(relaxation):
            rounds = STILL_AT_ROOT if self._is_root else STILL_AT_NODE
            self.has_ended |= self._movement(rounds) < STILL_SHARE * (cutoff - estimate)

    def _movement(self, rounds: int) -> float:
        """Of the fractional design's cost, in the last rounds."""
        if len(self._rounds) <= rounds:
            return np.inf
        return float(np.ptp([estimate for _, estimate in self._rounds[-rounds - 1 :]]))

    def _rise(self, rounds: int) -> float:
        """How much either has risen in the last rounds."""
        if len(self._rounds) <= rounds:
            return np.inf
        rise = np.max(self._rounds[-rounds:], axis=0) - np.max(self._rounds[:-rounds], axis=0)
        return float(np.nan_to_num(rise).max())


def is_provable(relaxation: Relaxation) -> bool:
    """Whether so few hubs are fractional that branching may come to an end."""
    values = relaxation.hub_values
    return bool((np.minimum(values, 1 - values) > FRACTIONAL).sum() <= MOST_FRACTIONAL_HUBS)
