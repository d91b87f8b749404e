"""The designs of one run as they come: which of them count, and what they cost."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from sts_compare.records.deadline import deadline, is_closed
from sts_compare.records.run_record import RunRecord
from sts_compare.running.jobs import Job
from sts_compare.running.messages import Ended, Found
from sts_models import InvalidDesignError, evaluate, verify
from sts_models.arrays import Floats
from sts_models.design import Parts

MOST_WAITING = 20_000  # designs that are not priced yet
LONGEST_TRACE = 200  # a plot shows no more


class Stream:
    """Keeps the best design, and when each better one came. `price` gives designs' values."""

    def __init__(self, job: Job, price: Callable[[list[Parts]], Floats]) -> None:
        self._job, self._price = job, price
        self._waiting: list[Found] = []
        self._best: Parts = ()
        self._trace: list[tuple[float, float]] = []
        self._last_design: float | None = None  # when it came
        self._closed_at = math.inf
        self.failure = ""

    @property
    def is_over(self) -> bool:
        """Whether the method should be stopped. A built-in one ends by itself."""
        return self._job.is_own and (self._closed_at < math.inf or bool(self.failure))

    def note_time(self, seconds: float) -> None:
        limit, last = self._job.time_limit, self._last_design
        if self.is_over:
            return
        if is_closed(limit, last, seconds):
            self._closed_at = max(limit or 0, last or 0)  # waiting out the grace is our doing
        elif self._job.is_own and seconds > self._job.patience:
            self._closed_at = seconds
            if last is None:
                self.failure = (
                    f"hung: it gave none of its designs in {seconds:.0f} s (see --kill-after)"
                )

    def add(self, found: Found) -> None:
        self.note_time(found.seconds)
        if self._closed_at == math.inf:
            self._last_design = found.seconds
            self._waiting.append(found)
        if len(self._waiting) > MOST_WAITING:
            self._price_waiting()

    def record(self, ended: Ended) -> RunRecord:
        job, outcome = self._job, ended.outcome
        if outcome is not None and self._last_design is None:  # the reference, or no design at all
            return outcome
        self._price_waiting()
        seconds = min(ended.seconds, self._closed_at) if job.is_own else ended.seconds
        if self.failure or ended.failure or not self._best:
            cause = self.failure or ended.failure or "returned no valid design: it gave none"
            return RunRecord.failure(seconds, cause)
        verify(design := evaluate(job.instance, *self._best))
        *earlier, (found_at, value) = self._trace
        value = value if job.rules else design.cost  # a quick price may be off in its last digit
        run = RunRecord(
            status="feasible",
            seconds=max(seconds, found_at),
            cost=design.cost,
            objective=None if value == design.cost else value,
            hubs=design.hubs,
            links=(design.assignment, design.backbone) if job.rules else (),
            trace=(*earlier, (found_at, value)),
            late=self._trace[0][0] > deadline(job.time_limit),
            only_at_end=ended.only_at_end,
            reading_seconds=ended.reading_seconds,
        )
        if outcome is None:
            return run
        status = outcome.status if outcome.cost == run.cost else "feasible"
        return dataclasses.replace(run, status=status, lower_bound=outcome.lower_bound)

    def _price_waiting(self) -> None:
        waiting, self._waiting = self._waiting, []
        try:
            values = self._price([found.design for found in waiting]).tolist() if waiting else []
        except InvalidDesignError as error:
            self.failure = self.failure or f"returned no valid design: {error}"
            return
        for found, value in zip(waiting, values, strict=True):
            if not self._trace or value < self._trace[-1][1]:
                self._best = found.design
                self._trace.append((found.seconds, value))
        if len(self._trace) > LONGEST_TRACE:  # keep both ends, and even steps of logarithmic time
            times = np.log(np.array(self._trace)[:, 0] + 1e-6)
            marks = np.linspace(times[0], times[-1], LONGEST_TRACE - 1)[:-1]
            kept = {0, len(times) - 1, *(np.searchsorted(times, marks, "right") - 1).tolist()}
            self._trace = [self._trace[place] for place in sorted(kept)]
