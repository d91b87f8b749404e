"""`mip`: the Pyomo model in HiGHS. It takes no bound and no reduction from `exact`."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

from sts_models.exact.mip.size import check_model_size
from sts_models.graphs.graph import suits_full_rows
from sts_models.optional.reduction import serving_all
from sts_models.parameters import Parameters
from sts_models.problem import gaps
from sts_models.problem.design import Design, as_design
from sts_models.problem.feasibility import quick_design
from sts_models.problem.incumbent import Guide, Incumbent, run_method
from sts_models.problem.instance import Instance
from sts_models.problem.result import Result
from sts_models.support.arrays import Indices
from sts_models.support.clock import OutOfTimeError, off_the_clock

STOPPED_AT_TOLERANCES = "HiGHS stopped short of a proof, as its tolerances cannot settle this gap"
# Under capacities these searches of HiGHS take a third of its time, and rarely beat the start.
NO_SUB_MIPS: dict[str, object] = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}


@dataclass(frozen=True, kw_only=True)
class MipParameters(Parameters):
    """The settings of `mip`.

    Args:
        cuts: False solves the textbook model instead, with its single flow and without a start.
    """

    cuts: bool = True


def solve_mip(
    instance: Instance,
    time_limit: float | None = None,
    parameters: MipParameters | None = None,
    *,
    start: Design | Iterable[int] | None = None,
    guide: Guide | None = None,
) -> Result:
    """Build the Pyomo model and solve it. When time runs out there is still a design and a bound.

    Args:
        instance: What to solve; at most 2,000,000 allowed links.
        time_limit: Seconds, or None for no limit.
        parameters: The settings, or None for the defaults.
        start: A design, or its hubs, to start from. It affects only the speed.
        guide: A heuristic that supplies a starting design. It affects only the speed.
    """
    check_model_size(instance, has_backbone=not instance.backbone_links.is_free)
    settings = parameters or MipParameters()
    had_time_left = False

    def search(incumbent: Incumbent, groups: list[Indices]) -> float:
        nonlocal had_time_left
        if start is not None:
            design = as_design(instance, start)
            incumbent.accept(design, design.cost)
        bound = gaps.rounded_up(gaps.simple_bound(instance), instance.cost_unit)
        if instance.has_limits:
            incumbent.ensure_early_design(groups[0])
        if settings.cuts and guide is not None and not incumbent.is_met_by(bound):
            serving_all(guide.start, suits_matrices=suits_full_rows)(incumbent, groups)
        if not incumbent.is_met_by(bound):
            with suppress(OutOfTimeError):
                bound = max(bound, _solve_model(incumbent, groups[0], has_cuts=settings.cuts))
        if bound < math.inf:
            incumbent.ensure_design(groups[0])
        had_time_left = not incumbent.clock.expired
        return bound

    result = run_method(instance, "mip", None, time_limit, search)
    if result.status == "feasible" and had_time_left:
        return replace(result, message=f"{STOPPED_AT_TOLERANCES}; exact goes further")
    return result


def _solve_model(incumbent: Incumbent, group: Indices, *, has_cuts: bool) -> float:
    """Returns the bound. Raises `OutOfTimeError` if HiGHS does not get to start."""
    with off_the_clock():  # Pyomo is slow to import
        from sts_models.exact.mip.checked_solving import solve_with_highs
        from sts_models.exact.mip.knapsack_rows import knapsack_rows
        from sts_models.exact.mip.matrix import our_matrix
        from sts_models.exact.mip.solutions import Solutions

    instance = incumbent.instance
    clock = incumbent.clock
    structure, matrix = our_matrix(instance, clock, textbook=not has_cuts)
    options = {}
    if has_cuts and instance.capacities is not None and incumbent.design is not None:
        options = NO_SUB_MIPS
        rows = knapsack_rows(incumbent.design, matrix.access, len(matrix.variables), clock)
        matrix = matrix.with_rows(rows)
    solutions = Solutions(structure, matrix, incumbent)
    clock.check()
    first = incumbent.design or quick_design(instance, group)
    solutions.offer_design(first)
    clock.check()
    return solve_with_highs(solutions, first, options).bound
