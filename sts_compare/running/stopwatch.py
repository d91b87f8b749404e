"""Inside a worker: the one clock of a run, which stamps the designs of every kind of method."""

import builtins
import functools
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, Self

from sts_compare.running.messages import Found, Reading, send
from sts_models.clock import Clock, off_the_clock, setup_time, stop_requested

_SIGNAL = getattr(signal, "SIGUSR1", None)  # without it, the parent kills a method that runs on


class _Stopped(BaseException):
    """Raised inside a user's method. It is no `Exception`, which the method might catch."""


class Stopwatch(Clock):
    """Tells the parent whenever it starts or pauses, so that the parent always knows the time."""

    def __init__(self, limit: float | None, pipe: IO[bytes]) -> None:
        super().__init__(limit)
        self._pipe = pipe

    def __enter__(self) -> Self:
        setup_time.on_change = self._tell
        self.restart()
        return self

    def __exit__(self, *_: object) -> None:
        setup_time.on_change = None

    def restart(self) -> None:
        with off_the_clock():
            super().__init__(self.limit)

    def hand_in(self, design: Any) -> None:
        """Stamp a design and send it, which takes none of the method's time."""
        setup_time.on_change = None  # the design itself tells the time
        with off_the_clock():
            send(self._pipe, Found(self.elapsed, design))
        setup_time.on_change = self._tell

    def _tell(self, is_running: bool) -> None:
        send(self._pipe, Reading(self.elapsed, is_running))


@contextmanager
def interruptible() -> Iterator[None]:
    """Around a user's method, which need not look at any clock."""
    is_armed = True

    def stop(*_: object) -> None:
        nonlocal is_armed
        if is_armed and stop_requested.is_set() and not setup_time.depth:
            is_armed = False
            raise _Stopped

    with suppress(_Stopped):
        if _SIGNAL:
            signal.signal(_SIGNAL, stop)
        try:
            yield
        finally:
            is_armed = False


def interrupt_method() -> None:
    """Run out every clock, which ends a built-in method, and interrupt a user's."""
    stop_requested.set()
    if _SIGNAL and callable(signal.getsignal(_SIGNAL)):
        signal.pthread_kill(threading.main_thread().ident or 0, _SIGNAL)


@functools.cache  # once is enough
def keep_imports_off_the_clock() -> None:
    """Also those in the body of a user's function, which its first run alone would pay for."""
    plain_import = builtins.__import__

    def untimed_import(name: str, *arguments: Any, **keywords: Any) -> Any:
        if name in sys.modules:
            return plain_import(name, *arguments, **keywords)
        with off_the_clock():
            return plain_import(name, *arguments, **keywords)

    builtins.__import__ = untimed_import
