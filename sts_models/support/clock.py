"""Time limits. A clock leaves out imports and compilation."""

import itertools
import math
import numbers
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from sts_models.support.errors import InputError, brief
from sts_models.support.interrupts import stop_requested

# A long loop looks at the clock once for so many items.
ITEMS_PER_CHECK = 5000
Item = TypeVar("Item")


class OutOfTimeError(Exception):
    """A clock ran out. Methods catch this, and report the best that they have."""


class _SetupTime(threading.local):
    """Seconds that this thread has spent importing and compiling."""

    seconds = 0.0
    depth = 0
    since = 0.0
    on_change: Callable[[bool], None] | None = None  # is told whether the clocks now run

    @property
    def now(self) -> float:
        """A time that stands still during setup."""
        return (self.since if self.depth else time.perf_counter()) - self.seconds

    def begin(self) -> None:
        if self.depth == 0:
            self.since = time.perf_counter()
        self.depth += 1
        if self.depth == 1 and self.on_change:
            self.on_change(False)

    def end(self) -> None:
        if self.depth == 1:
            if self.on_change:
                self.on_change(True)
            self.seconds += time.perf_counter() - self.since
        self.depth -= 1


setup_time = _SetupTime()


@contextmanager
def off_the_clock() -> Iterator[None]:
    setup_time.begin()
    try:
        yield
    finally:
        setup_time.end()


def check_time_limit(seconds: float | None) -> None:
    if seconds is not None and not (isinstance(seconds, numbers.Real) and seconds >= 0):
        raise InputError(
            f"the time limit must be a number of seconds, 0 or more, not {brief(seconds)}"
        )


class Clock:
    """Counts from its creation towards an optional limit in seconds.

    Args:
        limit: Seconds, or None. Imports and compilation do not count.
    """

    def __init__(self, limit: float | None = None) -> None:
        check_time_limit(limit)
        self.limit = math.inf if limit is None else float(limit)
        self._start = setup_time.now

    @property
    def elapsed(self) -> float:
        return setup_time.now - self._start

    @property
    def remaining(self) -> float:
        return 0.0 if stop_requested.is_set() else max(0.0, self.limit - self.elapsed)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def check(self) -> None:
        """End the method, if time is up."""
        if self.expired:
            raise OutOfTimeError

    def watching(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items, with a `check` now and then.

        Args:
            items: What a long loop goes through.
        """
        waiting = iter(items)
        while some := list(itertools.islice(waiting, ITEMS_PER_CHECK)):
            self.check()
            yield from some
