"""A valid design held against the exact result, in words."""

import math
from collections.abc import Iterator
from contextlib import suppress

from sts_compare.records.agreement import check_agreement, standing
from sts_compare.records.run_record import RunRecord, best_of
from sts_models import Design, Instance, InvalidDesignError, Result, evaluate
from sts_models.problem import gaps
from sts_models.problem.gaps import format_cost, format_excess, format_gap
from sts_models.problem.result import describe_cost, describe_left_out, describe_loads, short_list


def review(
    design: Design,
    references: list[Result],
    *,
    objective: float | None = None,
    has_rules: bool = False,
) -> Iterator[str]:
    """Lines on the design's cost, its gap and what to change. The references started from it."""
    instance = design.instance
    unit = instance.cost_unit
    own = RunRecord(
        status="feasible", seconds=0, cost=design.cost, objective=objective, hubs=design.hubs
    )
    provers = [(result.method, RunRecord.of(result)) for result in references]
    check_agreement(instance.name, unit, [*provers, ("the design", own)])
    runs = [*(run for _, run in provers), own]
    best = best_of(runs)
    bound, proven, proven_by = standing(provers, runs, unit)
    if bound is None:
        bound = 0 if objective is None else -math.inf
    is_optimal = own.meets(bound, unit)

    verdict = "valid under the rules" if has_rules else "valid"
    if is_optimal:
        verdict += ", and optimal"
    if proven_by:
        verdict += f" (against {proven_by})"
    yield f"{instance.name}: {verdict}"
    yield f"cost      {describe_cost(design)}"
    yield from describe_loads(design)
    yield from describe_left_out(design)
    if objective is not None:
        yield f"objective {format_cost(objective)}"
    if proven:
        yield f"optimum   {format_cost(bound)} (proven)"
    else:
        found = format_cost(best.value or 0)
        yield f"bound     {format_cost(bound)} (not proven; best found {found})"
    gap = 0 if is_optimal else gaps.gap_percent(own.value or 0, bound)
    if objective is not None and -math.inf < bound <= 0 and not is_optimal:
        yield f"gap       {format_excess(objective - bound, proven=proven)}"
    else:
        yield f"gap       {format_gap(gap, proven=proven)}"
    if is_optimal:
        return
    if not has_rules:
        yield from _relinking(design, best)
    yield from _hubs_to_change(instance, own, best)


def _hubs_to_change(instance: Instance, own: RunRecord, best: RunRecord) -> Iterator[str]:
    for action, have, lack in (("open", best, own), ("close", own, best)):
        hubs = sorted(set(have.hubs) - set(lack.hubs))
        if names := [instance.hub_ids[hub] for hub in hubs if not instance.junctions[hub]]:
            where = "sts solve with -o FILE or --json lists all hubs of the best design"
            yield f"{action:9} {short_list(names, where)}"
    differing = sorted(set(best.hubs) ^ set(own.hubs))
    if differing and instance.junctions[differing].all():
        yield "reroute   the same hubs have a cheaper backbone along other streets"


def _relinking(design: Design, best: RunRecord) -> Iterator[str]:
    instance = design.instance
    links = "their cheapest links"
    cost = best.cost if best.hubs == design.hubs and best.cost is not None else math.inf
    with suppress(InvalidDesignError):  # the quick rule may not fit what the design does
        relinked = evaluate(instance, design.hubs)
        cost = min(cost, relinked.cost)
        if relinked.by_quick_rule:
            links = "other links"
    if cost < design.cost - gaps.tolerance(design.cost, instance.cost_unit):
        yield f"relink    the same hubs with {links} cost {format_cost(cost)}"
