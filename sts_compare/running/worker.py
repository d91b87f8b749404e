"""The worker process: runs the jobs that its parent sends, and ends when the parent does."""

import gc
import os
import queue
import threading
import time
from typing import IO, Any

from sts_compare.running.calling import run_job
from sts_compare.running.jobs import Job
from sts_compare.running.messages import Start, received, send
from sts_compare.running.stopwatch import Stopwatch, interrupt_method
from sts_models.clock import stop_requested


def main() -> None:
    gc.freeze()  # what is imported stays, and collecting it would count in some method's time
    incoming = os.fdopen(os.dup(0), "rb")
    outgoing = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a method prints is a message, not a result
    starts: queue.SimpleQueue[Start | None] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, starts), daemon=True).start()
    fields: dict[str, Any] = {}
    while start := starts.get():
        fields |= start.fields
        job = Job(**fields)
        with Stopwatch(job.time_limit, outgoing) as stopwatch:
            ended = run_job(job, stopwatch)
        send(outgoing, ended)
    gc.freeze()  # for a quick exit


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
