"""The one deadline rule, for every kind of method.

Each design is stamped by our clock when it is handed in, and those up to the time limit count. A
method that answers only at its end needs a moment to see that its time is up. So a run without any
design by the limit counts with its first, if that comes within the grace. After the grace the run
is late: it keeps that design, and wins nothing with it.
"""

import math
from typing import NamedTuple


class Grace(NamedTuple):
    share: float  # of the time limit
    seconds: float

    def end(self, time_limit: float | None) -> float:
        return math.inf if time_limit is None else time_limit * (1 + self.share) + self.seconds


GRACE = Grace(0.02, 0.01)
# The runs of a folder that does not state its grace had this one.
GRACE_UP_TO_0_4 = Grace(0.1, 0.05)


def is_past(time_limit: float | None, seconds: float) -> bool:
    return time_limit is not None and seconds > time_limit
