"""Pricing the designs that a user's method hands in, out of the method's reach and time."""

import math

import numpy as np

from sts_compare.records.run_record import RunRecord, Trace
from sts_compare.running.own_run import Stamped
from sts_models import Instance, InvalidDesignError, evaluate, verify
from sts_models.hub_sets import hub_indices

FEW_DESIGNS = 300  # more are screened by compiled code, which takes a moment to load
MOST_WAITING = 20_000  # designs that are not screened yet
LONGEST_TRACE = 200  # a plot shows no more


class Stream:
    """Keeps only the designs that were the best so far."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._fault = instance, ""
        self._waiting: list[Stamped] = []
        self._records: list[Stamped] = []
        self._lowest = math.inf

    def add(self, designs: list[Stamped]) -> None:
        self._waiting += designs
        if len(self._waiting) > MOST_WAITING:
            self._screen()

    def record(self, seconds: float, given_trace: Trace | None = None) -> RunRecord:
        """`given_trace` is None if the method yielded its designs."""
        self._screen()
        if self._fault or not self._records:
            cause = self._fault or "no hub is open, as it gave none in its time"
            return RunRecord.failure(seconds, f"returned no valid design: {cause}")
        best, trace = None, list[tuple[float, float]]()
        for stamp, hubs in self._records:
            design = evaluate(self._instance, hubs)
            if best is None or design.cost < best.cost:
                best = design
                trace.append((stamp, design.cost))
        assert best is not None
        verify(best)
        own = _believable(given_trace or (), best.cost, seconds)
        return RunRecord(
            status="feasible",
            seconds=seconds,
            cost=best.cost,
            hubs=best.hubs,
            trace=own or tuple(trace),
            only_at_end=given_trace is not None and not own,
        )

    def _screen(self) -> None:
        waiting, self._waiting = self._waiting, []
        if self._fault or not waiting:
            return
        try:
            costs = self._costs([hubs for _, hubs in waiting])
        except InvalidDesignError as error:
            self._fault = str(error)
            return
        before = np.minimum.accumulate(np.append(self._lowest, costs))
        better = [waiting[place] for place in np.flatnonzero(costs < before[:-1])]
        self._records, self._lowest = _thinned(self._records + better), before[-1]

    def _costs(self, designs: list[list[int]]) -> np.ndarray:
        instance = self._instance
        if len(designs) <= FEW_DESIGNS:
            return np.array([evaluate(instance, hubs).cost for hubs in designs])
        from heuristics.neighbourhood.screening import screened_costs

        def is_plain(hubs: list[int]) -> bool:
            is_list = isinstance(hubs, list) and len(hubs) != instance.num_hubs  # no 0/1 vector
            return (
                is_list
                and set(map(type, hubs)) == {int}
                and 0 <= min(hubs) <= max(hubs) < instance.num_hubs
            )

        listed = [
            hubs if is_plain(hubs) else hub_indices(instance, hubs).tolist() for hubs in designs
        ]
        costs = screened_costs(instance, listed)
        for place in np.flatnonzero(np.isinf(costs))[:1]:
            evaluate(instance, listed[place])  # which says what is wrong with it
        return costs


def _thinned(points: list[Stamped]) -> list[Stamped]:
    """At most `LONGEST_TRACE`, spread evenly over a logarithmic time axis, with both ends."""
    if len(points) <= LONGEST_TRACE:
        return points
    times = np.log(np.array([seconds for seconds, _ in points]) + 1e-6)
    marks = np.linspace(times[0], times[-1], LONGEST_TRACE - 1)
    kept = {0, len(points) - 1, *(np.searchsorted(times, marks[:-1], "right") - 1).tolist()}
    return [points[place] for place in sorted(kept)]


def _believable(trace: Trace, cost: float, seconds: float) -> Trace:
    """A method's own trace, if its costs fall to that of its design within its time."""
    try:
        times, costs = np.array(trace, float).reshape(-1, 2).T
    except (TypeError, ValueError):
        return ()
    is_in_time = (np.diff([0, *times, seconds]) >= 0).all()
    if not (
        len(costs) and is_in_time and (np.diff(costs) <= 0).all() and math.isclose(costs[-1], cost)
    ):
        return ()
    return tuple(_thinned(list(zip(times.tolist(), [*costs[:-1].tolist(), cost]))))
