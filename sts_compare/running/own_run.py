"""Inside a worker: calling a user's method, and passing on its designs as they come."""

import itertools
import math
import numbers
import random
import signal
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

import numpy as np

from sts_compare.methods.own import OwnMethod
from sts_compare.methods.programs import run_program
from sts_compare.records.run_record import Trace
from sts_models import Design, Instance, Result
from sts_models.clock import Clock, off_the_clock, setup_time

BATCH_SECONDS = 0.002  # designs that follow each other more quickly travel together
ALARM_SECONDS = 0.02  # between looks at the clock of a method that yields
Stamped = tuple[float, Any]  # seconds, and what should be a design


class _TimeIsUp(BaseException):
    """Raised inside a method that yields. It is no `Exception`, which the method might catch."""


class Outbox:
    """Sends designs to the parent, which prices them: so that takes none of the method's time."""

    def __init__(self, send: Callable[[str, Any], None]) -> None:
        self.send = send
        self._waiting: list[Stamped] = []
        self._sent_at, self._sending = -math.inf, threading.Lock()
        self.is_busy = False

    def put(self, seconds: float, design: Any) -> None:
        self.is_busy = True
        self._waiting.append((seconds, _copied(design)))
        if not 0 <= seconds - self._sent_at < BATCH_SECONDS:
            self._sent_at = seconds
            self.flush()
        self.is_busy = False

    def flush(self) -> None:
        with self._sending:
            if batch := self._waiting[:]:
                del self._waiting[: len(batch)]
                self.send("designs", batch)


def run_own(
    method: OwnMethod, instance: Instance, seed: int, clock: Clock, outbox: Outbox
) -> Trace | None:
    """Returns the trace that the method gave with its design; None if it yielded its designs."""
    if method.is_program and method.sources:
        answer: Any = run_program(
            method.sources, instance, seed, clock, lambda pid: outbox.send("child", pid)
        )
    else:
        with off_the_clock():
            function = method.loaded
        random.seed(seed)  # so that a method on the global generators repeats too
        np.random.seed(seed)
        shown = Instance.__new__(Instance)
        vars(shown).update({name: _own_view(value) for name, value in vars(instance).items()})
        answer = function(shown, seed, None if math.isinf(clock.limit) else clock.limit)
    if isinstance(answer, Generator) and (answer := _follow(answer, clock, outbox, method)) is None:
        return None
    outbox.put(clock.elapsed, answer)
    return tuple(answer.trace) if isinstance(answer, Result) else ()


def _follow(
    designs: Generator[Any, None, Any], clock: Clock, outbox: Outbox, method: OwnMethod
) -> list[Any] | None:
    """Pass on each design until the clock runs out. A generator of single hubs is one design."""
    stop = _Alarm(clock, outbox)
    with suppress(_TimeIsUp), closing(designs), stop.watching():
        for count in itertools.count():
            try:
                design = next(designs)
            except StopIteration as end:
                if end.value is not None:
                    outbox.put(clock.elapsed, end.value)
                break
            if count == 0 and isinstance(design, numbers.Number | np.bool_):
                return [design, *designs]
            if count == 0 or not clock.expired:
                outbox.put(clock.elapsed, design)
            if count == 0:
                outbox.send("stoppable", clock.remaining)
                stop.is_armed = not method.is_program  # that one looks at the clock itself
            if clock.expired:
                break
    return None


class _Alarm:
    """Stops a method at its time limit, once it has given a design."""

    def __init__(self, clock: Clock, outbox: Outbox) -> None:
        self._clock, self._outbox, self.is_armed = clock, outbox, False

    @contextmanager
    def watching(self) -> Iterator[None]:
        if not hasattr(signal, "setitimer"):  # then the parent ends the process instead
            yield
            return
        before = signal.signal(signal.SIGALRM, self._look)
        signal.setitimer(signal.ITIMER_REAL, ALARM_SECONDS, ALARM_SECONDS)
        try:
            yield
        finally:
            self.is_armed = False
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, before)

    def _look(self, *_: object) -> None:
        if (
            self.is_armed
            and not setup_time.depth
            and not self._outbox.is_busy
            and self._clock.expired
        ):
            self.is_armed = False
            raise _TimeIsUp


def _own_view(value: Any) -> Any:
    """Even a read-only array can be reshaped in place, so the method gets a view of its own."""
    return value.view() if isinstance(value, np.ndarray) else value


def _copied(design: Any) -> Any:
    """As plain values: the method may change it, and the parent may not know its classes."""
    if isinstance(design, Result):
        design = design.design
    if isinstance(design, Design):
        return list(design.hubs)
    if isinstance(design, np.ndarray) and design.dtype != object:
        return design.tolist()
    if isinstance(design, str | bytes | dict) or not hasattr(design, "__iter__"):
        return Unusable(design)
    listed = list(design)
    if set(map(type, listed)) <= {int}:
        return listed
    return [each.item() if isinstance(each, np.generic) else _plain(each) for each in listed]


def _plain(value: Any) -> Any:
    if isinstance(value, bool | float):
        return value
    return int(value) if isinstance(value, int) else Unusable(value)


class Unusable:
    """Stands for something that is no design, in the message that says so."""

    def __init__(self, value: Any) -> None:
        self._text = repr(value)[:200]

    def __repr__(self) -> str:
        return self._text
