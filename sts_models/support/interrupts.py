"""Ctrl-C, which ends a method as its time limit would."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

stop_requested = threading.Event()  # when set, every clock is out of time


def _request_stop(*_: object) -> None:
    if stop_requested.is_set():
        raise KeyboardInterrupt
    stop_requested.set()


@contextmanager
def stop_on_interrupt() -> Iterator[None]:
    """Inside, a first Ctrl-C runs out the clocks, and a second raises KeyboardInterrupt.

    A handler that the program has set itself is left alone.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _request_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        stop_requested.clear()
