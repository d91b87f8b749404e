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
# A turn of a loop is begun only if this many times the seconds of the turn before are left.
TURN_MARGIN = 1.25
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
        self._end = self.limit  # or earlier, to hand in a design by the limit

    @property
    def elapsed(self) -> float:
        return setup_time.now - self._start

    @property
    def remaining(self) -> float:
        return 0.0 if stop_requested.is_set() else max(0.0, self._end - self.elapsed)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def check(self, seconds: float = 0.0) -> None:
        """End the method, if time is up.

        Args:
            seconds: End it too, unless the clock `allows` so many more.
        """
        if self.expired or (seconds and not self.allows(seconds)):
            raise OutOfTimeError

    def keep_back(self, seconds: float) -> None:
        """Run out so much before the limit. A clock that has run out stays so.

        Args:
            seconds: What it takes to hand in a last design.
        """
        if not self.expired:
            self._end = self.limit - seconds

    def allows(self, seconds: float) -> bool:
        """Whether a step that cannot be broken off would end in time. If not, time is up now.

        Args:
            seconds: What the step is expected to take.
        """
        if seconds >= self.remaining:
            self._end = min(self._end, self.elapsed)
        return not self.expired

    def turns(self) -> Iterator[int]:
        """0, 1, 2, …, for as long as the clock `allows` a turn like the one before."""
        seconds = 0.0
        for turn in itertools.count():
            if not self.allows(TURN_MARGIN * seconds):
                return
            began = self.elapsed
            yield turn
            seconds = self.elapsed - began

    def watching(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items, with a `check` now and then.

        Args:
            items: What a long loop goes through.
        """
        waiting = iter(items)
        while some := list(itertools.islice(waiting, ITEMS_PER_CHECK)):
            self.check()
            yield from some


class _NoClock(Clock):
    @property
    def remaining(self) -> float:
        return math.inf


NO_CLOCK: Clock = _NoClock()  # for work that not even Ctrl-C may cut short
