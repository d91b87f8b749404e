"""An experiment's runs, measured against each instance's best bound."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from sts_compare.records.plan import REFERENCE, Plan, PlannedInstance
from sts_compare.records.run_record import RunRecord
from sts_models import Instance, VerificationError, gaps

COLUMNS = (
    *("instance", "method", "seed", "status", "cost", "lower_bound", "proven", "gap_percent"),
    *("seconds", "seconds_to_best", "primal_integral", "interrupted", "message"),
)
_NUMBERS = ("cost", "lower_bound", "gap_percent", "seconds", "seconds_to_best", "primal_integral")


@dataclass(frozen=True)
class Comparison:
    plan: Plan
    runs: Mapping[str, RunRecord]
    load_instance: Callable[[PlannedInstance], Instance]
    interrupted: bool = False

    def runs_on(self, instance: PlannedInstance) -> list[tuple[str, int | None, RunRecord]]:
        planned = self.plan.runs_of(instance, self.runs)
        return [(method.label, seed, run) for method, seed, run in planned if run is not None]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a run. Raises `VerificationError` if any design costs less than a bound."""
        rows = [row for instance in self.plan.instances for row in self._rows(instance)]
        kinds = dict.fromkeys(_NUMBERS, float) | {"seed": "Int64", "proven": bool}
        table = pd.DataFrame(rows, columns=COLUMNS).astype(kinds)
        table.attrs["interrupted"] = self.interrupted
        return table

    @property
    def compared(self) -> pd.DataFrame:
        """The rows of the methods that the user asked for."""
        return self.table[self.table["method"].isin(self.plan.compared)]

    def _rows(self, instance: PlannedInstance) -> Iterator[tuple[Any, ...]]:
        runs, unit = self.runs_on(instance), instance.cost_unit
        bound = max((r.lower_bound for *_, r in runs if r.lower_bound is not None), default=None)
        costs = [run.cost for *_, run in runs if run.cost is not None]
        try:
            proven = bound is not None and bool(costs) and gaps.meets(min(costs), bound, unit)
        except VerificationError as error:
            raise VerificationError(f"{instance.name}: {error}") from None
        horizon = max(
            (r.seconds for label, _, r in runs if label != REFERENCE and r.trace), default=0
        )
        for label, seed, run in runs:
            gap = integral = math.nan
            if run.cost is not None and bound is not None:
                gap = 0 if gaps.meets(run.cost, bound, unit) else gaps.gap_percent(run.cost, bound)
                if proven:
                    integral = primal_integral(run.trace, bound, max(horizon, run.seconds))
            times = (run.seconds, run.trace[-1][0] if run.trace else math.nan, integral)
            measures = (run.status, run.cost, bound, proven, gap, *times)
            yield (instance.name, label, seed, *measures, run.interrupted, run.message)


def primal_integral(
    trace: tuple[tuple[float, float], ...], optimum: float, horizon: float
) -> float:
    """The area in seconds under (cost − optimum) / cost, which is 1 until there is a design."""
    times = [0.0, *(seconds for seconds, _ in trace), horizon]
    heights = [1.0, *((cost - optimum) / cost if cost > optimum else 0.0 for _, cost in trace)]
    return sum(height * (end - start) for height, start, end in zip(heights, times, times[1:]))
