"""The best design of a run in progress. Every method reports through this."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

import numpy as np

from sts_models.problem import gaps
from sts_models.problem.arguments.hub_sets import Assignment
from sts_models.problem.design import Design, evaluate_within
from sts_models.problem.feasibility import explain_infeasibility, feasible_groups, quick_design
from sts_models.problem.instance import Instance
from sts_models.problem.result import Result, Status
from sts_models.problem.verification import verify
from sts_models.support.arrays import Indices, Mask
from sts_models.support.clock import Clock, off_the_clock
from sts_models.support.errors import InvalidDesignError
from sts_models.support.interrupts import stop_on_interrupt, stop_requested

# A search ends this many times the seconds of a pricing before the limit, to hand in a design.
PRICINGS_KEPT_BACK = 1.5
# With more pairs of a hub and a site than this, a search on matrices is slow to get a first design.
MANY_PAIRS = 5_000_000
# Under limits, it is slow already with this many.
MANY_PAIRS_UNDER_LIMITS = 500_000

_listener: ContextVar[Callable[[Design], None] | None] = ContextVar("listener", default=None)


@contextmanager
def reporting_to(listener: Callable[[Design], None] | None) -> Iterator[None]:
    """The listener gets each better design of any incumbent that is made inside, as it is found."""
    before = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(before)


class Incumbent:
    """Prices each set of hubs offered, keeps the best, and notes when it came.

    Args:
        instance: What is being solved.
        clock: The run's clock.
    """

    def __init__(self, instance: Instance, clock: Clock) -> None:
        self.instance = instance
        self.clock = clock
        self.design: Design | None = None
        self.cost = math.inf  # or, if a user's model minimises something else, the value of that
        self.minimises_cost = True
        self.precision = 0.0  # a bound this near proves such a value
        self.constant = 0.0  # what each design costs here, beyond its cost in the user's instance
        self.trace: list[tuple[float, float]] = []
        self._listener = _listener.get()

    def offer(self, hubs: Iterable[int], assignment: Assignment | None = None) -> bool:
        """Whether these hubs make a design, and a better one than before.

        Args:
            hubs: Their indices.
            assignment: Each target's hub, if the evaluator is not to choose it.
        """
        began = self.clock.elapsed
        try:
            design = evaluate_within(self.clock, self.instance, hubs, assignment)
        except InvalidDesignError:
            return False
        if assignment is not None or not self.instance.has_load_limits:  # else it was a search
            self._keep_back_time_since(began)
        return self.accept(design, design.cost)

    def accept(self, design: Design, cost: float) -> bool:
        """Keep a design that is priced already, if it is better than before.

        Args:
            design: It is verified when the run ends.
            cost: Its cost, or the value of a user's objective.
        """
        if cost >= self.cost:
            return False
        self.design = design
        self.cost = cost
        self.trace.append((self.clock.elapsed, cost))
        if self._listener:
            self._listener(design)
        return True

    def is_met_by(self, bound: float) -> bool:
        """Whether this lower bound proves the design optimal.

        Args:
            bound: A valid one.
        """
        if self.design is None:
            return False
        if self.minimises_cost:
            if self.cost > max(bound, 0) * (1 + 2 * gaps.RELATIVE_TOLERANCE):
                return False  # in any unit, and to find that takes a pass over all links
            return gaps.meets(self.cost, max(bound, 0), self.instance.cost_unit)
        return gaps.meets_objective(self.cost, bound, self.precision)

    def ensure_design(self, group: Indices) -> None:
        """If there is no design yet, make a quick one within a feasible group of hubs.

        Under limits that may fail.

        Args:
            group: The hubs' indices.
        """
        if self.design is not None:
            return
        began = self.clock.elapsed
        design = quick_design(self.instance, group)
        self._keep_back_time_since(began)
        if not self.instance.has_limits:
            self.accept(design, design.cost)
        elif not self.offer(set(design.hubs)):
            self.offer(set(group.tolist()))

    def ensure_early_design(self, group: Indices) -> None:
        """On a large instance, make a quick design before a search is set up, which takes long.

        Args:
            group: The indices of a feasible group of hubs.
        """
        instance = self.instance
        pairs = (instance.num_targets + len(group)) * len(group)
        if self.design is not None:
            return
        if instance.has_limits and pairs > MANY_PAIRS_UNDER_LIMITS:
            self._offer_first_fit(group)
        elif pairs > MANY_PAIRS:
            self.ensure_design(group)

    def _offer_first_fit(self, group: Indices) -> None:
        with off_the_clock():
            from sts_models.problem.assignment.first_fit import first_fit, roomy_hubs

        hubs = roomy_hubs(self.instance, group)
        if (assignment := first_fit(self.instance, hubs)) is not None:
            needed = np.union1d(assignment, np.flatnonzero(self.instance.required))
            if not self.offer(set(needed.tolist()), assignment.tolist()):
                self.offer(set(hubs.tolist()), assignment.tolist())

    def _keep_back_time_since(self, began: float) -> None:
        self.clock.keep_back(PRICINGS_KEPT_BACK * (self.clock.elapsed - began))


class Guide(Protocol):
    """A heuristic that supplies designs. It cannot affect whether a bound is right.

    On a sparse graph, `exact` only starts it. `heuristics.HybridGuide` alone also searches the
    reduced graphs.
    """

    def start(self, incumbent: Incumbent, groups: list[Indices]) -> None:
        """Offer the incumbent a good design.

        Args:
            incumbent: Prices the hubs given to its `offer`, and keeps the best.
            groups: The connected groups of hubs, within one of which each design lies.
        """

    def improve(self, suggestion: Mask, candidates: Mask) -> None:
        """Offer the incumbent the best design that can be found near a suggestion.

        Args:
            suggestion: For each hub, whether it is open.
            candidates: For each hub, whether it is worth opening or closing.
        """


Search = Callable[[Incumbent, list[Indices]], float | None]


def run_method(
    instance: Instance, method: str, seed: int | None, time_limit: float | None, search: Search
) -> Result:
    """Run `search(incumbent, feasible groups of hubs)`, which may return a lower bound.

    This is the one place that says "optimal": only when a verified design meets the bound.
    """
    incumbent = Incumbent(instance, Clock(time_limit))
    message = ""
    with stop_on_interrupt():
        if groups := feasible_groups(instance):
            bound = search(incumbent, groups)
        else:
            bound = math.inf
            message = explain_infeasibility(instance)
        seconds = incumbent.clock.elapsed
        interrupted = stop_requested.is_set()
        status: Status = "unknown"
        if incumbent.design is not None:
            verify(incumbent.design)
            status = "feasible"
            if bound is not None and incumbent.is_met_by(bound):
                status = "optimal"
                bound = incumbent.cost
        elif bound == math.inf:
            status = "infeasible"
            bound = None
            message = message or _explain_no_design(instance)
        elif instance.has_limits:
            message = "no design within the limits was found, though there may be one"
    has_objective = incumbent.design is not None and not incumbent.minimises_cost
    return Result(
        instance=instance,
        method=method,
        status=status,
        design=incumbent.design,
        seconds=seconds,
        seed=seed,
        lower_bound=bound,
        trace=tuple(incumbent.trace),
        interrupted=interrupted,
        message=message,
        objective=incumbent.cost if has_objective else None,
    )


def _explain_no_design(instance: Instance) -> str:
    if instance.has_limits:
        return "no design meets the limits"
    return "no design meets the model's added constraints"
