"""Runs jobs in a worker process, so that a method that hangs or crashes costs only its own run.

This keeps accidents apart. It is no defence against a hostile method.
"""

import dataclasses
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any, Self

from sts_compare.methods.own import OwnMethod
from sts_compare.methods.programs import kill_group
from sts_compare.records.run_record import RunRecord
from sts_compare.running.channel import HEARTBEAT_SECONDS, Channel
from sts_compare.running.jobs import Finished, Job, environment
from sts_compare.running.stream import Stream
from sts_models import VerificationError
from sts_models.clock import stop_requested

SETUP_SECONDS = 120  # the most that importing and compiling may add to a method's time
MOST_WORKERS = 8  # each takes some 150 MB
OVERDUE_SECONDS = (
    0.6  # past its limit, for a method that yields; two heartbeats could still excuse it
)
STOP_SECONDS = 3  # to hand in the best design so far, after Ctrl-C
_ONE_THREAD = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")


class _WorkerLostError(Exception):
    pass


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
        assert self._process.stdout and self._process.stdin
        self._pipe = self._process.stdin
        self._channel = Channel(self._process.stdout, self._pipe)
        self._inbox: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._held: dict[str, object] = {}
        self._child = 0  # the process group of a user's program
        self.environment: dict[str, Any] = {}
        threading.Thread(target=self._listen, daemon=True).start()

    def run(self, job: Job, cancelled: threading.Event) -> tuple[RunRecord, bytes]:
        stream = Stream(job.instance)
        self.environment = self.environment or self._receive(SETUP_SECONDS, cancelled, stream)[1]
        method_key = job.method.identity
        if self._held.get("instance") is not job.instance:
            self._hand_over("instance", job.instance)
        if method_key not in self._held:
            self._hand_over(method_key, job.method)
        self._channel.send("run", (method_key, job.settings))
        patience = job.patience if isinstance(job.method, OwnMethod) else math.inf
        kind, content = self._receive(patience, cancelled, stream)
        if kind == "overdue":  # it yields, but does not let itself be stopped
            self.end(at_once=True)
            return stream.record(job.time_limit or 0.0), b""
        return (stream.record(*content), b"") if kind == "ended" else content

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def end(self, *, at_once: bool) -> None:
        with suppress(OSError):
            self._pipe.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(0 if at_once else 2)
        if at_once or self.is_alive:
            for leader in filter(None, (self._child, self._process.pid)):
                kill_group(leader)
        self._process.kill()
        self._process.wait()

    def _hand_over(self, key: str, content: object) -> None:
        self._channel.send(key, pickle.dumps(content))
        self._held[key] = content

    def _listen(self) -> None:
        for message in self._channel:
            self._inbox.put(message)

    def _receive(
        self, patience: float, cancelled: threading.Event, stream: Stream
    ) -> tuple[str, Any]:
        began, setup, stop_by, due = time.monotonic(), 0.0, math.inf, math.inf
        while (now := time.monotonic()) < min(began + setup + patience, stop_by):
            if stop_by == math.inf and (stop_requested.is_set() or cancelled.is_set()):
                self._channel.send("stop")
                stop_by = now + STOP_SECONDS
            try:
                kind, content = self._inbox.get(timeout=0.05)
            except queue.Empty:
                if (status := self._process.poll()) is not None:
                    raise _WorkerLostError(f"crashed its process (exit status {status})") from None
                if now > due + setup:
                    return "overdue", None
                continue
            if kind == "unsound":
                raise VerificationError(content)
            if kind == "designs":
                pricing_began = time.monotonic()
                stream.add(content)
                began += (
                    time.monotonic() - pricing_began
                )  # the worker's last words may be in the queue
            elif kind == "child":
                self._child = content
            elif kind == "stoppable":
                due = now + content + OVERDUE_SECONDS - setup
            elif kind == "setting up":
                setup = min(setup + 2 * HEARTBEAT_SECONDS, SETUP_SECONDS)
            else:
                return kind, content
        raise _WorkerLostError(f"hung: no answer after {now - began:.0f} s (see --kill-after)")


class Sandbox:
    """A worker for the built-in methods and one for each other, started and replaced as needed.

    What a user's method does to its process can then reach no other method, nor the proofs.
    """

    def __init__(self) -> None:
        self.cancelled = threading.Event()
        self._workers: dict[str, _Worker] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        while self._workers:
            self._workers.popitem()[1].end(at_once=error_type is not None)

    def run(self, job: Job) -> Finished:
        is_own = isinstance(job.method, OwnMethod)
        key, began = job.method.identity if is_own else "", time.monotonic()
        worker = self._workers.pop(key) if key in self._workers else _Worker()
        self._workers[key] = worker
        if len(self._workers) > MOST_WORKERS:  # end the one that has been idle longest
            self._workers.pop(next(iter(self._workers))).end(at_once=False)
        try:
            run, proof = worker.run(job, self.cancelled)
        except _WorkerLostError as error:
            worker.end(at_once=True)
            run, proof = RunRecord.failure(time.monotonic() - began, str(error)), b""
        if not worker.is_alive:
            del self._workers[key]
        if (is_own or run.status == "failed") and (
            stop_requested.is_set() or self.cancelled.is_set()
        ):
            run = dataclasses.replace(run, interrupted=True)
        return Finished(
            job=job, run=run, environment=worker.environment or environment(), proof=proof
        )
