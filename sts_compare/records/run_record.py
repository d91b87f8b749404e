"""What is kept of one run of one method on one instance: its `Result`, without the instance."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sts_models import Design, Instance, Result, evaluate
from sts_models.problem import gaps
from sts_models.support.errors import one_line

Trace = tuple[tuple[float, float], ...]  # the seconds and the cost of each better design
MOST_MESSAGE_CHARACTERS = 500
MOST_TRACE_POINTS = 200  # a plot shows no more


def thinned(trace: list[tuple[float, float]]) -> Trace:
    """A long trace keeps both ends, and even steps of logarithmic time."""
    if len(trace) <= MOST_TRACE_POINTS:
        return tuple(trace)
    times = np.log(np.array(trace)[:, 0] + 1e-6)
    marks = np.linspace(times[0], times[-1], MOST_TRACE_POINTS - 1)[:-1]
    kept = {0, len(times) - 1, *(np.searchsorted(times, marks, "right") - 1).tolist()}
    return tuple(trace[place] for place in sorted(kept))


class MethodFailedError(RuntimeError):
    """A user's method raised, hung, crashed or returned no valid design."""


@dataclass(frozen=True, kw_only=True, slots=True)
class RunRecord:
    status: str  # that of the result, or "failed"
    seconds: float
    cost: float | None = None
    lower_bound: float | None = None
    message: str = ""  # why it failed, or why the instance is infeasible
    hubs: tuple[int, ...] = ()
    links: tuple[Any, ...] = ()  # the assignment and the backbone, unless they are the cheapest
    trace: Trace = ()
    only_at_end: bool = False  # the method gave one design when it ended, and no trace
    by_quick_rule: bool = False  # the method gave hubs alone, and the evaluator had to fit loads
    proof_checksum: int | None = None  # of its proof file, which the checker accepted
    late: bool = False  # see `deadline`
    reading_seconds: float = 0.0  # that a program took before its clock started
    objective: float | None = None  # if rules make that another value than the cost
    killed_after: float | None = None  # the `kill_after` that ended it, with a design
    cpu_seconds: float | None = None  # unknown if its process was killed
    dependencies: Mapping[str, str] = field(default_factory=dict)  # see `dependencies`
    interrupted: bool = False
    environment: Mapping[str, Any] = field(default_factory=dict)  # `versions` and `hardware`

    @classmethod
    def of(cls, result: Result, *, with_links: bool = False) -> "RunRecord":
        design = result.design
        with_links = with_links or result.instance.has_load_limits
        return cls(
            status=result.status,
            seconds=result.seconds,
            cost=result.cost,
            lower_bound=result.lower_bound,
            objective=result.objective,
            hubs=design.hubs if design else (),
            links=(design.assignment, design.backbone) if design and with_links else (),
            by_quick_rule=bool(design and design.by_quick_rule),
            trace=result.trace,
            message=result.message,
            interrupted=result.interrupted,
        )

    @classmethod
    def failure(cls, seconds: float, cause: str) -> "RunRecord":
        printable = one_line(cause.encode(errors="replace").decode())
        return cls(status="failed", seconds=seconds, message=printable[:MOST_MESSAGE_CHARACTERS])

    def design_of(self, instance: Instance) -> Design:
        design = evaluate(instance, self.hubs, *self.links)
        return replace(design, by_quick_rule=self.by_quick_rule)

    @property
    def value(self) -> float | None:
        """What is minimised. The trace and any bound speak of this."""
        return self.cost if self.objective is None else self.objective

    def meets(self, bound: float, unit: float) -> bool:
        """Whether the bound proves its design optimal."""
        if self.cost is None:
            return False
        if self.objective is None:
            return self.cost <= bound + gaps.tolerance(bound, unit)
        # No constant in the objective may widen this, so it is of the cost if that is less.
        return self.objective <= bound + gaps.RELATIVE_TOLERANCE * min(abs(bound), self.cost)

    @property
    def is_solved(self) -> bool:
        """Whether the run settled its instance, so that more time would change nothing."""
        return self.status in ("optimal", "infeasible")


def best_of(runs: Iterable[RunRecord]) -> RunRecord:
    """The first run with the least value, of those that have a design."""
    return min((run for run in runs if run.hubs), key=lambda run: run.value or 0)
