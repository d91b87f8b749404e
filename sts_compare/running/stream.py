"""The designs of one run as they come: which of them count, and what they cost."""

import dataclasses
import math
from collections.abc import Callable

from sts_compare.records.deadline import GRACE, is_past
from sts_compare.records.run_record import RunRecord, thinned
from sts_compare.running.jobs import Job
from sts_compare.running.messages import Ended, Found
from sts_models import InvalidDesignError, evaluate, verify
from sts_models.problem.design import Parts
from sts_models.support.arrays import Floats

# Designs are priced when the run ends, or as soon as more than so many wait for that.
MOST_WAITING_DESIGNS = 20_000


class Stream:
    """Keeps each design that is better than those before. `price` gives designs' values."""

    def __init__(self, job: Job, price: Callable[[list[Parts]], Floats]) -> None:
        self._job = job
        self._price = price
        self._waiting: list[Found] = []
        self._better: list[tuple[Found, float]] = []
        self._stopped_at = math.inf
        self.failure = ""

    @property
    def is_over(self) -> bool:
        """Whether the method should be stopped. A built-in one ends by itself."""
        return self._job.is_own and (self._stopped_at < math.inf or bool(self.failure))

    def note_time(self, seconds: float) -> None:
        if self.is_over or not self._job.is_own:
            return
        if self._is_closed_at(seconds) or seconds > self._job.patience:
            self._stopped_at = seconds
            if not self._has_design:
                self.failure = (
                    f"hung: it gave none of its designs in {seconds:.0f} s (see --kill-after)"
                )

    def add(self, found: Found) -> None:
        self.note_time(found.seconds)
        if not (self.is_over or self._is_closed_at(found.seconds)):
            self._waiting.append(found)
        if len(self._waiting) > MOST_WAITING_DESIGNS:
            self._price_waiting()

    def record(self, ended: Ended) -> RunRecord:
        job = self._job
        outcome = ended.outcome
        if outcome is not None and not self._has_design:
            return outcome  # of the reference, or of a built-in method without any design
        self._price_waiting()
        ended_at = min(ended.seconds, self._stopped_at)
        failure = self.failure
        if job.is_own and self._is_closed_at(ended_at):  # what it did then counts in neither way
            ended_at = job.time_limit or 0
        else:
            failure = failure or ended.failure
        if failure or not self._better:
            return RunRecord.failure(ended_at, failure or "returned no valid design: it gave none")
        *earlier, (best, value) = self._better
        design = evaluate(job.instance, *best.design)
        verify(design)
        value = value if job.rules else design.cost  # a quick price may be off in its last digit
        trace = [(found.seconds, price) for found, price in [*earlier, (best, value)]]
        run = RunRecord(
            status="feasible",
            seconds=max(ended_at, best.seconds),
            cost=design.cost,
            objective=None if value == design.cost else value,
            hubs=design.hubs,
            links=(design.assignment, design.backbone) if job.keeps_links else (),
            by_quick_rule=design.by_quick_rule or bool(outcome and outcome.by_quick_rule),
            trace=thinned(trace),
            message=ended.remark,
            late=best.seconds > GRACE.end(job.time_limit),
            only_at_end=ended.only_at_end,
            reading_seconds=ended.reading_seconds,
            killed_after=job.patience if job.patience < self._stopped_at < math.inf else None,
        )
        if outcome is None:
            return run
        status = outcome.status if outcome.cost == run.cost else "feasible"
        return dataclasses.replace(run, status=status, lower_bound=outcome.lower_bound)

    @property
    def _has_design(self) -> bool:
        return bool(self._waiting or self._better)

    def _is_closed_at(self, seconds: float) -> bool:
        """Whether no further design can count. A first one is taken at any time."""
        return self._has_design and is_past(self._job.time_limit, seconds)

    def _price_waiting(self) -> None:
        waiting = self._waiting
        self._waiting = []
        try:
            values = self._price([found.design for found in waiting]).tolist() if waiting else []
        except InvalidDesignError as error:
            self.failure = self.failure or f"returned no valid design: {error}"
            return
        for found, value in zip(waiting, values, strict=True):
            if not self._better or value < self._better[-1][1]:
                self._better.append((found, value))
