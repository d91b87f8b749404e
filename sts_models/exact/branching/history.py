"""The rounds of gradient steps at one node so far, and whether they are still making progress.

The *gap* is the distance from the node's bound up to the cutoff. The *estimate* is the cost of the
fractional design.
"""

from typing import NamedTuple

import numpy as np

# Rounds have stalled if together they close less than this share of the gap.
STALLED_SHARE = 0.05
# The relaxation has *settled* if the estimate and the bound agree within this share of the gap.
SETTLED_SHARE = 0.2
# The gap counts as at least this share of the cutoff, so that a bound right on it can stall too.
LEAST_GAP_SHARE = 1e-9

# A stall is usually measured over this many rounds.
USUAL_STALL_ROUNDS = 10
# A relaxation that is still changing gets this many, as branching too early is costly.
LONG_STALL_ROUNDS = 30
# A settled relaxation below the root node gets only this many.
BRIEF_STALL_ROUNDS = 4
# At any node, this many are enough if the relaxation has settled and no new cut was found.
BRIEFEST_STALL_ROUNDS = 2

# Gradient steps are slow, beside the simplex method, if this many rounds close less than this share
# of the gap.
SLOW_ROUNDS = 2
SLOW_SHARE = 0.5

# The fractional design *stands still* if the estimate lies below the cutoff, and has moved by less
# than this share of that distance.
STILL_SHARE = 0.3
# That movement is measured over this many rounds while the root node gains cuts, and otherwise.
LONG_STILL_ROUNDS = 16
BRIEF_STILL_ROUNDS = 2
# The root node still gains cuts if one of those last few rounds has found more than this many.
FEW_NEW_CUTS = 10


class Round(NamedTuple):
    """How things stood after one round."""

    best_bound: float  # the node's bound
    bound: float  # from this round's dual values, which may be worse than earlier ones
    estimate: float
    cutoff: float
    new_cuts: int
    is_changing: bool  # whether the relaxation has flows, or got many new cuts

    @property
    def gap(self) -> float:
        return max(self.cutoff - self.best_bound, LEAST_GAP_SHARE * (abs(self.cutoff) or 1))

    @property
    def capped_estimate(self) -> float:
        """A rise above the cutoff is no progress."""
        return min(self.estimate, self.cutoff)

    @property
    def is_settled(self) -> bool:
        return abs(self.estimate - self.bound) < SETTLED_SHARE * self.gap


class History:
    def __init__(self, *, is_root: bool) -> None:
        self.is_root = is_root
        self._rounds: list[Round] = []

    def __len__(self) -> int:
        return len(self._rounds)

    def add(self, latest: Round) -> None:
        self._rounds.append(latest)

    def is_slow(self) -> bool:
        return self._rise(SLOW_ROUNDS) < SLOW_SHARE * self._rounds[-1].gap

    def has_stalled(self) -> bool:
        latest = self._rounds[-1]
        least_rise = STALLED_SHARE * latest.gap
        if self._rise(self._stall_rounds()) < least_rise:
            return True
        is_complete = latest.is_settled and not latest.new_cuts
        return is_complete and self._rise(BRIEFEST_STALL_ROUNDS) < least_rise

    def stands_still(self) -> bool:
        """Whether the estimate has come to rest below the cutoff."""
        latest = self._rounds[-1]
        new_cuts = max(each.new_cuts for each in self._rounds[-BRIEF_STILL_ROUNDS:])
        is_growing = self.is_root and new_cuts > FEW_NEW_CUTS
        rounds = LONG_STILL_ROUNDS if is_growing else BRIEF_STILL_ROUNDS
        if len(self) <= rounds:
            return False
        movement = float(np.ptp([each.capped_estimate for each in self._rounds[-rounds - 1 :]]))
        return movement < STILL_SHARE * (latest.cutoff - latest.estimate)

    def _stall_rounds(self) -> int:
        latest = self._rounds[-1]
        if latest.is_settled and not self.is_root:
            return BRIEF_STALL_ROUNDS
        if latest.is_changing and (self.is_root or latest.new_cuts):
            return LONG_STALL_ROUNDS
        return USUAL_STALL_ROUNDS

    def _rise(self, rounds: int) -> float:
        """How far the last rounds have raised the bound or the estimate, whichever is more."""
        if len(self) <= rounds:
            return np.inf
        values = np.array([(each.best_bound, each.capped_estimate) for each in self._rounds])
        rise = values[-rounds:].max(axis=0) - values[:-rounds].max(axis=0)
        return float(np.nan_to_num(rise).max())
