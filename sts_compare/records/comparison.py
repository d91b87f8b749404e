"""An experiment's runs, measured against each instance's best bound."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from sts_compare.records.agreement import proven_by
from sts_compare.records.plan import Plan, PlannedInstance, PlannedMethod, Runs
from sts_compare.records.run_record import RunRecord, Trace
from sts_models import Instance, gaps

COLUMNS = (
    *("instance", "method", "seed", "status", "cost", "lower_bound", "proven", "gap_percent"),
    *("seconds", "seconds_to_best", "primal_integral", "interrupted", "message"),
    *("proven_by", "compared", "late", "family", "targets", "hubs", "objective", "trace"),
)
_NUMBERS = ("cost", "lower_bound", "gap_percent", "seconds", "seconds_to_best", "primal_integral")


@dataclass(frozen=True, kw_only=True)
class Comparison:
    plan: Plan
    runs: Runs
    load_instance: Callable[[PlannedInstance], Instance]
    interrupted: bool = False
    verified: frozenset[str] = frozenset()  # the instances whose stored proof the checker accepted

    def runs_on(
        self, instance: PlannedInstance
    ) -> list[tuple[PlannedMethod, int | None, RunRecord]]:
        return [(m, seed, run) for m, seed, run in self.plan.runs_of(instance, self.runs) if run]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a run."""
        rows = [row for instance in self.plan.instances for row in self._rows(instance)]
        kinds = dict.fromkeys(_NUMBERS, float) | {"seed": "Int64", "proven": bool, "compared": bool}
        kinds |= {"late": bool, "objective": float}
        table = pd.DataFrame(rows, columns=COLUMNS).astype(kinds)
        table.attrs["interrupted"] = self.interrupted
        return table

    @property
    def compared(self) -> pd.DataFrame:
        """The rows of the methods that the user asked for."""
        return self.table[self.table["compared"]]

    def _rows(self, instance: PlannedInstance) -> Iterator[dict[str, Any]]:
        everything = self.plan.agreed_runs(instance, self.runs)
        unit = instance.cost_unit
        reference = self.plan.reference
        counted = ("mip",) if reference.prover == "mip" else ("mip", "exact")
        provers = [(method.prover, run) for method, run in everything if method.prover in counted]
        bounds = [(name, run.lower_bound) for name, run in provers if run.lower_bound is not None]
        bound = max((value for _, value in bounds), default=None)
        names = [name for name, value in bounds if any(r.meets(value, unit) for _, r in everything)]
        has_objective = any(run.objective is not None for _, run in everything)
        proven = bool(names)
        names += [name for name, run in provers if run.status == "infeasible"]
        runs = self.runs_on(instance)
        in_time = (run for method, _, run in runs if method is not reference and not run.late)
        horizon = max((run.seconds for run in in_time if run.trace), default=0)
        for method, seed, run in runs:
            gap = integral = math.nan
            late = run.late and method is not reference
            if not late and run.value is not None and bound is not None:
                gap = 0 if run.meets(bound, unit) else gaps.gap_percent(run.value, bound)
                if proven:
                    integral = primal_integral(run.trace, bound, max(horizon, run.seconds))
            yield {
                **{name: getattr(run, name) for name in ("status", "cost", "seconds", "trace")},
                "instance": instance.name,
                "method": method.label,
                "seed": seed,
                "lower_bound": bound,
                "proven": proven,
                "gap_percent": gap,
                "seconds_to_best": run.trace[-1][0] if run.trace else math.nan,
                "primal_integral": integral,
                "interrupted": run.interrupted,
                "message": run.message,
                "proven_by": proven_by(names),
                "compared": method.label in self.plan.compared,
                "late": late,
                "family": instance.family,
                "targets": instance.targets,
                "hubs": instance.hubs,
                "objective": run.value if has_objective else None,
            }


def primal_integral(trace: Trace, optimum: float, horizon: float) -> float:
    """The area in seconds under (cost − optimum) / cost, which is 1 until there is a design."""
    times = [0.0, *(seconds for seconds, _ in trace), horizon]
    heights = [1.0]
    for _, cost in trace:  # a user's objective may be negative
        heights.append(min(1, (cost - optimum) / max(cost, -optimum)) if cost > optimum else 0.0)
    return sum(height * (end - start) for height, start, end in zip(heights, times, times[1:]))
