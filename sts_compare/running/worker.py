"""The worker process: runs the jobs that its parent sends, and ends when the parent does."""

import os
import pickle
import queue
import threading
import time
import traceback
from pathlib import Path
from typing import Any

from sts_compare.methods.naming import Method
from sts_compare.methods.own import OwnMethod
from sts_compare.records.run_record import RunRecord
from sts_compare.running.channel import HEARTBEAT_SECONDS, Channel
from sts_compare.running.jobs import environment
from sts_models import InputError, Instance, InvalidDesignError, VerificationError
from sts_models.clock import Clock, off_the_clock, setup_time, stop_requested


def main() -> None:
    channel = Channel(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a method prints is a message, not a result
    inbox: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(channel, inbox), daemon=True).start()
    threading.Thread(target=_report_setup, args=(channel, vars(setup_time)), daemon=True).start()
    channel.send("ready", environment())
    held: dict[str, Any] = {}
    while (message := inbox.get())[0] != "end":
        kind, content = message
        if kind == "run":
            channel.send(*_run(held["instance"], held[content[0]], *content[1:]))
        else:
            with off_the_clock():
                held[kind] = pickle.loads(content)


def _listen(channel: Channel, inbox: queue.SimpleQueue[tuple[str, Any]]) -> None:
    for kind, content in channel:
        if kind == "stop":
            stop_requested.set()
        else:
            inbox.put((kind, content))
    inbox.put(("end", None))
    time.sleep(1)
    os._exit(1)  # the parent is gone and a method is still running; sys.exit ends only a thread


def _report_setup(channel: Channel, main_threads_setup: dict[str, Any]) -> None:
    """Importing and compiling must not pass for hanging."""
    while True:
        time.sleep(HEARTBEAT_SECONDS)
        if main_threads_setup.get("depth"):
            channel.send("setting up")


def _run(instance: Instance, method: Method, seed: int, limit: float | None) -> tuple[str, Any]:
    clock = Clock()
    try:
        return "done", RunRecord.of(method.run(instance, seed, limit))
    except InvalidDesignError as error:
        cause = f"returned no valid design: {error}"
    except BaseException as error:  # a user's method may raise anything, SystemExit too
        if isinstance(error, VerificationError) and not isinstance(method, OwnMethod):
            return "unsound", f"{instance.name}, {method.label}: {error}"
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(frame.filename).name}, line {frame.lineno}"
        cause = f"raised {type(error).__name__}: {error} ({place})"
        cause = str(error) if isinstance(error, InputError) else cause
    return "done", RunRecord.failure(clock.elapsed, cause)


if __name__ == "__main__":
    main()
