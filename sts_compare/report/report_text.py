"""Numbers and names as the tables and the sentences of a report write them."""

import math
from collections.abc import Iterable

from sts_models.problem.gaps import format_gap

MISSING = "-"


def formatted(value: float, pattern: str) -> str:
    return MISSING if math.isnan(value) else pattern.format(value)


def percent(gap: float, *, proven: bool = True) -> str:
    """A gap that is in percent already. One that is not `proven` is shown as an upper limit."""
    return MISSING if math.isnan(gap) else format_gap(gap, proven=proven)


def share(fraction: float) -> str:
    """A fraction in percent. A small one never reads as 0."""
    pattern = "{:.1g} %" if 0 < fraction < 0.01 else "{:.0f} %"
    return formatted(100 * fraction, pattern)


def duration(seconds: float) -> str:
    """Seconds, without their unit."""
    return formatted(seconds, "{:.3f}" if seconds < 0.1 else "{:.2f}")


def listed(names: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
