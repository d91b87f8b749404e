"""Running jobs on this machine, several at a time."""

import queue
import threading
from collections.abc import Generator, Iterator

from sts_compare.running.jobs import Finished, Job
from sts_compare.running.sandbox import Sandbox
from sts_models.support.interrupts import stop_requested


def run_locally(jobs: Iterator[Job], workers: int) -> Generator[Finished, None, None]:
    """The runs as they finish. Closing the generator stops the workers."""
    outbox: queue.SimpleQueue[Finished | BaseException | None] = queue.SimpleQueue()
    taking = threading.Lock()
    sandboxes = [Sandbox() for _ in range(workers)]

    def work(sandbox: Sandbox) -> None:
        try:
            with sandbox:
                while not (stop_requested.is_set() or sandbox.cancelled.is_set()):
                    with taking:
                        job = next(jobs, None)
                    if job is None:
                        break
                    outbox.put(sandbox.run(job))
        except BaseException as error:  # raised again in the caller's thread
            outbox.put(error)
        outbox.put(None)  # this thread is done

    threads = [threading.Thread(target=work, args=(box,), daemon=True) for box in sandboxes]
    for thread in threads:
        thread.start()
    try:
        working = workers
        while working:
            try:
                item = outbox.get(timeout=0.2)  # on Windows, Ctrl-C cannot end a plain wait
            except queue.Empty:
                continue
            if isinstance(item, BaseException):
                raise item
            if item is None:
                working -= 1
            else:
                yield item
    finally:
        for sandbox in sandboxes:
            sandbox.cancelled.set()
        for thread in threads:
            thread.join()
