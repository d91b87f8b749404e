"""A valid design held against the exact result, in words."""

from collections.abc import Iterator

from sts_compare.records.agreement import check_agreement, proven_by
from sts_compare.records.run_record import RunRecord
from sts_models import Design, Result, evaluate, gaps
from sts_models.gaps import format_cost, format_gap
from sts_models.result import describe_cost


def review(design: Design, references: list[Result]) -> Iterator[str]:
    """Its cost, its gap and what to change. The references are exact methods, started from it."""
    instance, unit = design.instance, design.instance.cost_unit
    check_agreement(instance.name, unit, [(each.method, RunRecord.of(each)) for each in references])
    best = min((each.design for each in references if each.design), key=lambda each: each.cost)
    bound = max(each.lower_bound or 0 for each in references)
    proven = gaps.meets(best.cost, bound, unit)
    provers = proven_by(each.method for each in references if each.status == "optimal")
    is_optimal = gaps.meets(design.cost, bound, unit)
    gap = 0 if is_optimal else gaps.gap_percent(design.cost, bound)
    yield (
        f"{instance.name}: valid"
        + ", and optimal" * is_optimal
        + f" (against {provers})" * bool(provers)
    )
    yield f"cost      {describe_cost(design)}"
    if proven:
        yield f"optimum   {format_cost(bound)} (proven)"
    else:
        yield f"bound     {format_cost(bound)} (not proven; best found {format_cost(best.cost)})"
    yield f"gap       {format_gap(gap, proven=proven)}"
    if is_optimal:
        return
    relinked = evaluate(instance, design.hubs).cost
    if relinked < design.cost - gaps.tolerance(relinked, unit):
        yield f"relink    the same hubs with their cheapest links cost {format_cost(relinked)}"
    for action, have, lack in (("open", best, design), ("close", design, best)):
        if hubs := sorted(set(have.hubs) - set(lack.hubs)):
            yield f"{action:9} {', '.join(instance.hub_ids[hub] for hub in hubs)}"
