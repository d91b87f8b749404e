"""The worker process: runs the jobs that its parent sends, and ends when the parent does."""

import gc
import os
import queue
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from typing import IO, TYPE_CHECKING, Any

from sts_compare.methods.own import OwnMethod
from sts_compare.running.calling import call_function, call_program
from sts_compare.running.jobs import Job
from sts_compare.running.messages import Dependency, Ended, Start, received, send
from sts_compare.running.stopwatch import Stopwatch, interrupt_method
from sts_models.support.clock import setup_time
from sts_models.support.cores import ONE_THREAD_VARIABLE
from sts_models.support.errors import InputError, InvalidDesignError, describe_exception
from sts_models.support.interrupts import stop_requested

if TYPE_CHECKING:
    from sts_compare.running.watching import Watcher


def main() -> None:
    gc.freeze()  # what is imported stays, and collecting it would count in some method's time
    os.environ[ONE_THREAD_VARIABLE] = "1"
    incoming = os.fdopen(os.dup(0), "rb")
    outgoing = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a method prints is a message, not a result
    starts: queue.SimpleQueue[Start | None] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, starts), daemon=True).start()
    fields: dict[str, Any] = {}
    watcher = None
    while start := starts.get():
        fields |= start.fields
        job = Job(**fields)
        if job.is_watched and watcher is None:
            watcher = _watcher(job, outgoing)
        with watcher.during_run() if watcher else nullcontext():
            ended = _run(job, outgoing)
            setup_time.on_change = None
        send(outgoing, ended)
    gc.freeze()  # for a quick exit


def _watcher(job: Job, outgoing: IO[bytes]) -> "Watcher":
    from sts_compare.running.watching import Watcher  # slow to import

    code = job.method if isinstance(job.method, OwnMethod) else job.rules
    sources = code.sources if code else None
    return Watcher(sources, lambda name, state: send(outgoing, Dependency(name, state)))


def _run(job: Job, outgoing: IO[bytes]) -> Ended:
    if not job.is_own:  # a worker for a user's method has no use for the built-in ones
        from sts_compare.running.builtin_runs import run_builtin
    stopwatch = Stopwatch(job, outgoing)
    ended = _ended(job, stopwatch, _run_own if job.is_own else run_builtin)
    return ended._replace(cpu_seconds=stopwatch.cpu_seconds)


def _run_own(job: Job, stopwatch: Stopwatch) -> Ended:
    assert isinstance(job.method, OwnMethod)
    call = call_program if job.method.is_program else call_function
    call(job.method, job.instance, stopwatch)
    return stopwatch.ended()


def _ended(job: Job, stopwatch: Stopwatch, run: Callable[[Job, Stopwatch], Ended]) -> Ended:
    try:
        return run(job, stopwatch)
    except InvalidDesignError as error:
        cause = f"returned no valid design: {error}"
    except BaseException as error:  # a user's method may raise anything, SystemExit too
        cause = str(error) if isinstance(error, InputError) else describe_exception(error)
    # After our interruption it may be just that, in some library's wrapping.
    return stopwatch.ended("" if job.is_own and stop_requested.is_set() else cause)


def _listen(incoming: IO[bytes], starts: queue.SimpleQueue[Start | None]) -> None:
    try:
        for message in received(incoming):
            if isinstance(message, Start):
                stop_requested.clear()
                starts.put(message)
            else:
                interrupt_method()
    finally:
        interrupt_method()
        starts.put(None)
    time.sleep(1)
    os._exit(1)  # the parent is gone and a method is still running; sys.exit ends only a thread


if __name__ == "__main__":
    main()
