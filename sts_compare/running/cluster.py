"""Running jobs on a Dask cluster. Instances and methods travel with the tasks."""

import functools
import pickle
import queue
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from typing import Any

from sts_compare.records.run_record import RunRecord
from sts_compare.running.jobs import Finished, Job
from sts_compare.running.sandbox import Sandbox
from sts_models import InputError, Instance
from sts_models.support.errors import log
from sts_models.support.interrupts import stop_requested

# A scheduler must answer within this time.
CONNECT_SECONDS = 10
# So many tasks are handed out at a time for each thread of the cluster, so that none is idle.
TASKS_PER_THREAD = 4
_of_thread = threading.local()


def run_on_cluster(jobs: Iterator[Job], address: str) -> Generator[Finished, None, None]:
    """The runs as they finish. Dask repeats the tasks of a worker that dies."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[cluster]"') from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None

    @functools.lru_cache(maxsize=1)
    def shipped(instance: Instance) -> Any:
        # A task, not scattered data: that would be lost with the worker that holds it.
        return client.submit(bytes, pickle.dumps(instance), pure=False)

    with client:
        threads = sum(client.nthreads().values())
        if not threads:
            log.warning(f"Waiting for a Dask worker to join {address}...")
        pending: dict[Any, Job] = {}
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while not stop_requested.is_set():
            room = TASKS_PER_THREAD * max(threads, 1) - len(pending)
            for job in islice(jobs, max(0, room)):
                rest = pickle.dumps(job.fields() | {"instance": None})
                future = client.submit(_run_task, shipped(job.instance), rest, pure=False)
                pending[future] = job
                future.add_done_callback(done.put)
            if not pending:
                return
            try:
                future = done.get(timeout=0.5)
                yield Finished(pending[future], *future.result())
            except queue.Empty:
                with suppress(OSError):
                    threads = sum(client.nthreads().values())  # workers come and go
                continue
            except distributed.KilledWorker:
                failure = RunRecord.failure(0.0, "the Dask workers that ran it died")
                yield Finished(pending[future], failure)
            except (CancelledError, ImportError) as error:
                raise InputError(f"the Dask cluster at {address} cannot go on: {error}") from None
            del pending[future]


@functools.lru_cache(maxsize=2)
def _unpickled(instance: bytes) -> Any:
    return pickle.loads(instance)


def _run_task(instance: bytes, rest: bytes) -> tuple[RunRecord, bytes]:
    """On a Dask worker. Each thread keeps a sandbox, whose processes end with the worker."""
    if not hasattr(_of_thread, "sandbox"):
        _of_thread.sandbox = Sandbox()
    job = Job(**pickle.loads(rest) | {"instance": _unpickled(instance)})
    finished = _of_thread.sandbox.run(job)
    return finished.run, finished.proof
