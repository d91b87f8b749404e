"""The one deadline rule, for every kind of method.

Each design is stamped by our clock when it is handed in, and those up to the time limit count. A
method needs a moment to see that its time is up, so one that ends within the grace keeps its later
designs too. A run whose first design comes after the grace is late: it keeps that design, and wins
nothing with it.
"""

import math

GRACE_SHARE = 0.1
GRACE_SECONDS = 0.05


def deadline(time_limit: float | None) -> float:
    """The end of the grace."""
    if time_limit is None:
        return math.inf
    return time_limit * (1 + GRACE_SHARE) + GRACE_SECONDS


def counts_until(time_limit: float | None, ended_at: float) -> float:
    """Up to when the designs of a run count, beside its first."""
    if time_limit is not None and ended_at > deadline(time_limit):
        return time_limit
    return deadline(time_limit)
