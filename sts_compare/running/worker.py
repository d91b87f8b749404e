"""The worker process: runs the jobs that its parent sends, and ends when the parent does."""

import dataclasses
import gc
import os
import pickle
import queue
import tempfile
import threading
import time
import traceback
import zlib
from pathlib import Path
from typing import Any

from sts_compare.methods.own import OwnMethod
from sts_compare.records.run_record import RunRecord
from sts_compare.running.channel import HEARTBEAT_SECONDS, Channel
from sts_compare.running.jobs import Job, environment
from sts_compare.running.own_run import Outbox, run_own
from sts_models import InputError, InvalidDesignError, VerificationError, check_proof
from sts_models.clock import Clock, off_the_clock, setup_time, stop_requested


def main() -> None:
    gc.freeze()  # what is imported stays, and collecting it would count in some method's time
    channel = Channel(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a method prints is a message, not a result
    inbox: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    outbox = Outbox(channel.send)
    threading.Thread(target=_listen, args=(channel, inbox), daemon=True).start()
    threading.Thread(target=_beat, args=(outbox, vars(setup_time)), daemon=True).start()
    channel.send("ready", environment())
    held: dict[str, Any] = {}
    while (message := inbox.get())[0] != "end":
        kind, content = message
        if kind == "run":
            job = Job(instance=held["instance"], method=held[content[0]], **content[1])
            answer = _run(job, outbox)
            outbox.flush()
            channel.send(*answer)
        else:
            with off_the_clock():
                held[kind] = pickle.loads(content)
    gc.freeze()  # for a quick exit


def _listen(channel: Channel, inbox: queue.SimpleQueue[tuple[str, Any]]) -> None:
    for kind, content in channel:
        if kind == "stop":
            stop_requested.set()
        else:
            inbox.put((kind, content))
    stop_requested.set()  # which also ends a user's program
    inbox.put(("end", None))
    time.sleep(1)
    os._exit(1)  # the parent is gone and a method is still running; sys.exit ends only a thread


def _beat(outbox: Outbox, main_threads_setup: dict[str, Any]) -> None:
    """Importing and compiling must not pass for hanging, nor may a design wait for the next."""
    while True:
        time.sleep(HEARTBEAT_SECONDS)
        outbox.flush()
        if main_threads_setup.get("depth"):
            outbox.send("setting up", None)


def _run(job: Job, outbox: Outbox) -> tuple[str, Any]:
    method, clock = job.method, Clock(job.time_limit)
    try:
        if not isinstance(method, OwnMethod):
            return "done", _run_builtin(job)
        trace = run_own(method, job.instance, job.seed, clock, outbox)
        return "ended", (clock.elapsed, trace)
    except InvalidDesignError as error:
        cause = f"returned no valid design: {error}"
    except BaseException as error:  # a user's method may raise anything, SystemExit too
        if isinstance(error, VerificationError) and not isinstance(method, OwnMethod):
            return "unsound", f"{job.instance.name}, {method.label}: {error}"
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(frame.filename).name}, line {frame.lineno}"
        cause = f"raised {type(error).__name__}: {error} ({place})"
        cause = str(error) if isinstance(error, InputError) else cause
    return "done", (RunRecord.failure(clock.elapsed, cause), b"")


def _run_builtin(job: Job) -> tuple[RunRecord, bytes]:
    """With the proof, if one is wanted. It travels as bytes, as there may be no shared disk."""
    assert not isinstance(job.method, OwnMethod)
    arguments = (job.instance, job.seed, job.time_limit)
    threads: dict[str, Any] = {"threads": job.threads} if job.threads > 1 else {}
    if not job.wants_proof:
        return RunRecord.of(job.method.run(*arguments, **threads)), b""
    with tempfile.TemporaryDirectory(prefix="sts-proof-") as folder:
        file = Path(folder, "proof")
        run = RunRecord.of(job.method.run(*arguments, **threads, proof=file))
        if run.interrupted:
            return run, b""
        if not (verdict := check_proof(job.instance, file)).holds:
            raise VerificationError(f"the checker refuses the proof: {verdict.message}")
        proof = file.read_bytes()
    return dataclasses.replace(run, proof_checksum=zlib.crc32(proof)), proof


if __name__ == "__main__":
    main()
