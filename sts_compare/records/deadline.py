"""The one deadline rule, for every kind of method.

Each design is stamped by our clock when it is handed in. Those up to the time limit count, and so
does one more within the grace, as a method needs a moment to see that its time is up. A run whose
first design comes after the grace is late: it keeps that design, and wins nothing with it.
"""

import math

GRACE_SHARE = 0.1
GRACE_SECONDS = 0.05


def deadline(time_limit: float | None) -> float:
    """The end of the grace."""
    if time_limit is None:
        return math.inf
    return time_limit * (1 + GRACE_SHARE) + GRACE_SECONDS


def is_closed(time_limit: float | None, last_design: float | None, now: float) -> bool:
    """Whether no further design can count. `last_design` is when the one before came, if any."""
    if time_limit is None or last_design is None:
        return False
    return last_design > time_limit or now > deadline(time_limit)
