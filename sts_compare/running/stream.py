"""The designs of one run as they come: which of them count, and what they cost."""

import dataclasses
import math

import numpy as np

from sts_compare.methods.own import OwnMethod
from sts_compare.records.deadline import deadline, is_closed
from sts_compare.records.run_record import RunRecord
from sts_compare.running.jobs import Job
from sts_compare.running.messages import Ended, Found
from sts_models import Instance, InvalidDesignError, evaluate, verify
from sts_models.hub_sets import hub_indices

FEW_DESIGNS = 300  # more are screened by compiled code, which takes a moment to load
MOST_WAITING = 20_000  # designs that are not screened yet
LONGEST_TRACE = 200  # a plot shows no more


class Stream:
    """Keeps only the designs that were the best so far."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._is_own = isinstance(job.method, OwnMethod)
        self._waiting: list[Found] = []
        self._improvements: list[Found] = []
        self._lowest = math.inf
        self._last_design: float | None = None  # when it came
        self._stopped_at = math.inf
        self._failure = ""

    @property
    def is_over(self) -> bool:
        """Whether the method should be stopped. A built-in one ends by itself."""
        return self._is_own and (self._stopped_at < math.inf or bool(self._failure))

    def note_time(self, seconds: float) -> None:
        limit, last = self._job.time_limit, self._last_design
        if self.is_over:
            return
        if is_closed(limit, last, seconds):
            self._stopped_at = max(limit or 0, last or 0)  # waiting out the grace is our doing
        elif self._is_own and seconds > self._job.patience:
            self._stopped_at = seconds
            if last is None:
                self.give_up(
                    f"hung: it gave none of its designs in {seconds:.0f} s (see --kill-after)"
                )

    def give_up(self, cause: str) -> None:
        if self._is_own:
            self._failure = self._failure or cause

    def add(self, found: Found) -> None:
        self.note_time(found.seconds)
        if self._stopped_at < math.inf:
            return
        self._last_design = found.seconds
        self._waiting.append(found)
        if len(self._waiting) > MOST_WAITING:
            self._screen()

    def record(self, ended: Ended) -> RunRecord:
        outcome = ended.outcome
        if outcome is not None and self._last_design is None:  # the reference, or infeasible
            return outcome
        self._screen()
        seconds = (
            self._stopped_at if self._stopped_at < ended.seconds and self._is_own else ended.seconds
        )
        if cause := self._failure or ended.failure:
            return RunRecord.failure(seconds, cause)
        if not self._improvements:
            cause = "returned no valid design: no hub is open, as it gave none"
            return RunRecord.failure(seconds, cause)
        best, trace = None, []
        for found in self._improvements:
            design = evaluate(self._job.instance, found.design)
            if best is None or design.cost < best.cost:
                best = design
                trace.append((found.seconds, design.cost))
        assert best is not None
        verify(best)
        run = RunRecord(
            status="feasible",
            seconds=max(seconds, self._last_design or 0),
            cost=best.cost,
            hubs=best.hubs,
            trace=tuple(trace),
            late=trace[0][0] > deadline(self._job.time_limit),
            only_at_end=ended.only_at_end,
            reading_seconds=ended.reading_seconds,
        )
        if outcome is None:
            return run
        status = outcome.status if outcome.cost == best.cost else "feasible"
        return dataclasses.replace(run, status=status, lower_bound=outcome.lower_bound)

    def _screen(self) -> None:
        waiting, self._waiting = self._waiting, []
        if self._failure or not waiting:
            return
        try:
            costs = _costs(self._job.instance, [found.design for found in waiting])
        except InvalidDesignError as error:
            self._failure = f"returned no valid design: {error}"
            return
        lowest = np.minimum.accumulate(np.append(self._lowest, costs))
        better = [waiting[place] for place in np.flatnonzero(costs < lowest[:-1])]
        self._improvements = _thinned(self._improvements + better)
        self._lowest = lowest[-1]


def _costs(instance: Instance, designs: list[list[int]]) -> np.ndarray:
    if len(designs) <= FEW_DESIGNS:
        return np.array([evaluate(instance, hubs).cost for hubs in designs])
    from heuristics.neighbourhood.screening import screened_costs

    def as_indices(hubs: list[int]) -> list[int]:
        is_list = isinstance(hubs, list) and len(hubs) != instance.num_hubs  # so no 0/1 vector
        if (
            is_list
            and set(map(type, hubs)) == {int}
            and 0 <= min(hubs) <= max(hubs) < instance.num_hubs
        ):
            return hubs
        return hub_indices(instance, hubs).tolist()

    listed = list(map(as_indices, designs))
    costs = screened_costs(instance, listed)
    for place in np.flatnonzero(np.isinf(costs))[:1]:
        evaluate(instance, listed[place])  # which says what is wrong with it
    return costs


def _thinned(points: list[Found]) -> list[Found]:
    """At most `LONGEST_TRACE`, spread evenly over a logarithmic time axis, with both ends."""
    if len(points) <= LONGEST_TRACE:
        return points
    times = np.log(np.array([found.seconds for found in points]) + 1e-6)
    marks = np.linspace(times[0], times[-1], LONGEST_TRACE - 1)
    kept = {0, len(points) - 1, *(np.searchsorted(times, marks[:-1], "right") - 1).tolist()}
    return [points[place] for place in sorted(kept)]
