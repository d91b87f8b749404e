"""A valid design held against the exact result, in words."""

from collections.abc import Iterator

from sts_models import Design, Result, evaluate, gaps
from sts_models.gaps import format_cost, format_gap
from sts_models.result import describe_cost


def review(design: Design, reference: Result) -> Iterator[str]:
    """Its cost, its gap and what to change. `reference` is `exact`, started from it."""
    instance, best, bound = design.instance, reference.design, reference.lower_bound
    assert best is not None and bound is not None
    proven, unit = reference.status == "optimal", instance.cost_unit
    is_optimal = gaps.meets(design.cost, bound, unit)
    gap = 0 if is_optimal else gaps.gap_percent(design.cost, bound)
    yield f"{instance.name}: valid" + (", and optimal" if is_optimal else "")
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
