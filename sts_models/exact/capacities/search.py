"""`exact` under capacities or `max_hubs`: the optimum without them is a lower bound."""

import dataclasses
from collections.abc import Callable, Iterable
from contextlib import suppress

from sts_models.exact.mip.size import calls_for_mip
from sts_models.problem import gaps
from sts_models.problem.design import Design, as_design
from sts_models.problem.incumbent import Guide, Incumbent, reporting_to, run_method
from sts_models.problem.instance import Instance
from sts_models.problem.result import Result
from sts_models.support.arrays import Indices
from sts_models.support.errors import InputError

# The bound may take this share of the time left. In the rest, its hubs get an assignment that fits.
BOUND_SHARE = 0.95


def bound_without_limits(
    instance: Instance,
    start: Design | Iterable[int] | None,
    time_limit: float | None,
    guide: Guide | None,
    solve: Callable[..., Result],
) -> Result:
    """The design is the best that fits: the start, the guide's, or that of `solve`."""

    def search(incumbent: Incumbent, groups: list[Indices]) -> float:
        if start is not None:
            design = as_design(instance, start)
            incumbent.accept(design, design.cost)
        incumbent.ensure_early_design(groups[0])
        if guide is not None:
            with suppress(InputError):  # too large for the guide, which need not stop the bound
                guide.start(incumbent, groups)
        bound = unlimited_bound(incumbent, BOUND_SHARE * incumbent.clock.remaining, guide, solve)
        incumbent.ensure_design(groups[0])
        return bound

    result = run_method(instance, "exact", None, time_limit, search)
    if result.status != "feasible":
        return result
    advice = "mip takes them into account"
    if not calls_for_mip(instance):
        advice = "hybrid may find a better design"
    return dataclasses.replace(result, message=f"the bound is that without the limits; {advice}")


def unlimited_bound(
    incumbent: Incumbent, seconds: float, guide: Guide | None, solve: Callable[..., Result]
) -> float:
    """The incumbent is offered the hubs that `solve` opens. The guide must start anew after it."""
    instance = incumbent.instance
    if incumbent.clock.expired and incumbent.design is not None:
        return gaps.simple_bound(instance)
    with reporting_to(None):
        relaxed = solve(instance.without_limits(), incumbent.design, seconds, guide=guide)
    if relaxed.design is not None and (incumbent.design is None or not incumbent.clock.expired):
        incumbent.offer(set(relaxed.design.hubs))
    return max(relaxed.lower_bound or 0, gaps.simple_bound(instance))
