"""Runs jobs in a worker process, so that a method that hangs or crashes costs only its own run.

The worker stamps each design and passes it on. All judging happens here, out of the method's
reach. This keeps accidents apart; it is no defence against a hostile method.
"""

import dataclasses
import math
import os
import queue
import subprocess
import sys
import threading
import time
from contextlib import suppress
from functools import partial
from typing import Self

import numpy as np

from sts_compare.methods.executables import kill_group
from sts_compare.running.jobs import Finished, Job, environment
from sts_compare.running.messages import (
    Dependency,
    Ended,
    Found,
    Message,
    Reading,
    Start,
    Stop,
    received,
    send,
)
from sts_compare.running.stream import Stream
from sts_models import Instance, InvalidDesignError, evaluate
from sts_models.optional.reduction import capped
from sts_models.problem.design import Parts
from sts_models.support.arrays import Floats
from sts_models.support.interrupts import stop_requested

# A sandbox keeps at most so many workers, each of which takes some 150 MB.
MOST_WORKERS = 8
# More designs than this are priced by compiled code, which takes a moment to load.
FEW_DESIGNS = 300
# If so many of its messages are unread, a worker waits, off its clock.
MOST_UNREAD_MESSAGES = 1000
# A worker that imports or compiles for longer than this counts as hanging.
LONGEST_PAUSE_SECONDS = 120
# A worker that was told to stop is killed after this time.
STOP_SECONDS = 3
# While a worker is silent, its clock is looked at this often.
POLL_SECONDS = 0.02
_ONE_THREAD = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")


class _Worker:
    def __init__(self) -> None:
        settings = {f"{library}_NUM_THREADS": "1" for library in _ONE_THREAD}
        settings |= {"VECLIB_MAXIMUM_THREADS": "1", "PYTHONHASHSEED": "0", "PYTHONUNBUFFERED": "1"}
        settings |= {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        # A group of its own keeps Ctrl-C from it. -B, as bytecode can outlive a quick edit.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-B", "-m", "sts_compare.running.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | settings,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin
        self._pipe = self._process.stdin
        self._inbox: queue.Queue[Message] = queue.Queue(MOST_UNREAD_MESSAGES)
        self._last_job: Job | None = None
        self.dependencies: dict[str, str] = {}  # of all its runs so far
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def run(self, job: Job, stream: Stream, cancelled: threading.Event) -> Ended:
        send(self._pipe, Start(job.fields(but_for=self._last_job)))
        self._last_job = job
        ended = self._follow(stream, cancelled)
        if ended.error:
            raise ended.error
        return ended

    def end(self, patience: float) -> None:
        with suppress(OSError):
            self._pipe.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        if self.is_alive:
            kill_group(self._process.pid)
        self._process.wait()

    def _follow(self, stream: Stream, cancelled: threading.Event) -> Ended:
        """Take the run's designs until it ends. There is one way to end it: ask, then kill."""
        clock = Reading(0.0, is_running=False)
        heard_at = time.monotonic()
        kill_at = math.inf
        while time.monotonic() < kill_at:
            silence = 0.0
            match message := self._next_message():
                case Ended():
                    return message
                case Reading():
                    clock = message
                case Dependency(name, ""):
                    self.dependencies.pop(name, None)
                case Dependency(name, state):
                    self.dependencies[name] = state
                case Found():
                    stream.add(message)
                    clock = Reading(message.seconds, is_running=True)
                case None if not self.is_alive:
                    cause = f"crashed its process (exit status {self._process.returncode})"
                    return Ended(clock.seconds, cause)
                case None:
                    silence = time.monotonic() - heard_at
            if message is not None:
                heard_at = time.monotonic()
            if clock.is_running:
                stream.note_time(clock.seconds + silence)
            elif silence > LONGEST_PAUSE_SECONDS:
                stream.failure = f"hung: it imported or compiled for {silence:.0f} s"
            must_stop = stream.is_over or stop_requested.is_set() or cancelled.is_set()
            if must_stop and (kill_at == math.inf or message is None):
                send(self._pipe, Stop())
                kill_at = min(kill_at, time.monotonic() + STOP_SECONDS)
        self.end(patience=0)
        return Ended(clock.seconds + silence)

    def _next_message(self) -> Message | None:
        try:
            return self._inbox.get(timeout=POLL_SECONDS)
        except queue.Empty:
            return None

    def _listen(self) -> None:
        assert self._process.stdout
        for message in received(self._process.stdout):
            self._inbox.put(message)


class Sandbox:
    """A worker for the built-in methods and one for each other, started and replaced as needed.

    What a user's method does to its process can then reach no other method, nor the proofs.
    """

    def __init__(self) -> None:
        self.cancelled = threading.Event()
        self._workers: dict[object, _Worker] = {}  # the one that has been idle longest comes first

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self._workers:
            _key, worker = self._workers.popitem()
            worker.end(STOP_SECONDS)

    def run(self, job: Job) -> Finished:
        price = partial(self._judge if job.rules else _price, job)
        for _ in range(2):  # a run that lost time to importing or compiling is made again
            stream = Stream(job, price)
            worker = self._worker_for(job)
            ended = worker.run(job, stream, self.cancelled)
            interrupted = stop_requested.is_set() or self.cancelled.is_set()
            if interrupted or not ended.was_cold:
                break
        run = dataclasses.replace(
            stream.record(ended),
            interrupted=interrupted,
            cpu_seconds=ended.cpu_seconds,
            dependencies=dict(worker.dependencies),
            environment=environment(),
        )
        return Finished(job, run, ended.proof, ended.model)

    def _judge(self, job: Job, designs: list[Parts]) -> Floats:
        judging = dataclasses.replace(job, designs=tuple(designs), is_watched=False)
        stream = Stream(judging, partial(_price, job))
        ended = self._worker_for(judging).run(judging, stream, self.cancelled)
        if not ended.values:
            raise InvalidDesignError(ended.failure or "its judging was cut short")
        return np.array(ended.values)

    def _worker_for(self, job: Job) -> _Worker:
        worker = self._workers.pop(job.worker, None)
        if worker is not None and not worker.is_alive:
            worker.end(patience=0)
            worker = None
        self._workers[job.worker] = worker or _Worker()
        if len(self._workers) > MOST_WORKERS:
            longest_idle = next(iter(self._workers))
            self._workers.pop(longest_idle).end(STOP_SECONDS)
        return self._workers[job.worker]


def _price(job: Job, designs: list[Parts]) -> Floats:
    if job.instance.has_limits:
        return _price_under_limits(job.instance, designs)
    if len(designs) <= FEW_DESIGNS or job.instance.is_sparse:  # screening is on matrices
        return np.array([evaluate(job.instance, *parts).cost for parts in designs])
    from heuristics.neighbourhood.screening import screened_costs

    costs = screened_costs(capped(job.instance), [parts[0] for parts in designs])
    if len(invalid := np.flatnonzero(np.isinf(costs))):
        evaluate(job.instance, *designs[invalid[0]])  # which says what is wrong with it
    return costs


def _price_under_limits(instance: Instance, designs: list[Parts]) -> Floats:
    """Each design's cost, or infinity for hubs that lose to an earlier design even without limits.

    That spares fitting their loads, which takes long.
    """
    unlimited = instance.without_limits()
    costs = dict.fromkeys(designs, math.inf)
    lowest = math.inf
    for parts in costs:
        has_assignment = len(parts) > 1
        if has_assignment or evaluate(unlimited, *parts).cost < lowest:
            costs[parts] = evaluate(instance, *parts).cost
            lowest = min(lowest, costs[parts])
    return np.array([costs[parts] for parts in designs])
