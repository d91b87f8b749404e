"""A result in a few lines: what is proven, the totals, and which question it answers."""

import math
from collections.abc import Iterator
from typing import Any

from sts_models.formats.designs.measures import (
    Link,
    Measures,
    known_length,
    length_unit,
    total_length,
)
from sts_models.formats.other_columns import writable_text
from sts_models.problem.arguments.hub_sets import LEFT_OUT
from sts_models.problem.assignment.fitting import served_share
from sts_models.problem.design import Design
from sts_models.problem.instance import Instance
from sts_models.problem.result import (
    BUILDING_NOTHING,
    BY_QUICK_RULE,
    Result,
    cheaper_without_building,
)
from sts_models.streets import quantities
from sts_models.support.output import distinct_names, plain_or_none

Item = tuple[str, Any]
# `Provenance.describe` tells of a what-if under this topic.
WHAT_IF = "what if"
# The summary has this item only if there are capacities.
TOTAL_LOAD = "total_load"
# The names of a `StreetLengths`.
STREET_LENGTHS = ("street_with_backbone", "street_with_lines", "street_with_either")

# The line on the proof stays short; the item on the what-if names all hubs.
_MOST_HUBS_IN_PROOF = 5
_PROOF = {
    "optimal": "proven optimal: no design{} is cheaper",
    "feasible": "valid, but not proven optimal",
}
_PROOF_UNDER_WHAT_IF = {
    "optimal": "proven optimal under the what-if ({}); without it, a design may be cheaper",
    "feasible": "valid under the what-if ({}), but not proven optimal",
}


def summary(result: Result, design: Design, measures: Measures) -> dict[str, Any]:
    """Item → a number, a text or None. Later releases add items at the end."""
    instance = design.instance
    items = [
        *_outcome(result, design),
        *_pricing(instance, "access", measures.access),
        *_pricing(instance, "backbone", measures.backbone),
        ("rounding", instance.rounding),
        ("seconds", round(result.seconds, 3)),
        *_lengths(instance, measures),
        *_limits(design, measures),
        *_optional_targets(design),
        *instance.provenance.describe().items(),
        *(("warning", warning) for warning in instance.provenance.warnings),
    ]
    names = distinct_names(name for name, _ in items)
    return {
        name: writable_text(value) if isinstance(value, str) else plain_or_none(value)
        for name, (_, value) in zip(names, items, strict=True)
    }


def _outcome(result: Result, design: Design) -> Iterator[Item]:
    yield "instance", design.instance.name
    yield "method", result.method
    yield "status", result.status
    yield "proof", _proof(result)
    yield "cost", design.cost
    yield "hub_cost", design.hub_cost
    yield "backbone_cost", design.backbone_cost
    yield "access_cost", design.access_cost
    if design.instance.penalties is not None:
        yield "penalty_cost", design.penalty_cost
    if result.objective is not None:
        yield "objective", result.objective
    yield "lower_bound", result.lower_bound
    yield "gap_percent", result.gap_percent
    yield "open_hubs", len(design.listed_hubs)
    yield "targets", design.instance.num_sites


def _proof(result: Result) -> str:
    what_if = result.instance.provenance.describe(_MOST_HUBS_IN_PROOF).get(WHAT_IF)
    if what_if is None:
        within = " within the limits" if result.instance.has_limits else ""
        claim = _PROOF.get(result.status, "").format(within)
    else:
        claim = _PROOF_UNDER_WHAT_IF.get(result.status, "").format(what_if)
    return "; ".join(filter(None, (claim, result.message)))


def _pricing(instance: Instance, kind: str, links: list[Link]) -> Iterator[Item]:
    """How the costs of these links came about."""
    rate = getattr(instance, f"{kind}_rate")
    with_given_cost = sum(
        link.length is None or not math.isclose(link.cost, rate * link.weight * link.length)
        for link in links
    )
    has_streets = instance.streets is not None
    if links and with_given_cost == len(links) and not has_streets:
        yield f"{kind}_rate", "not used: costs were given"
    else:
        yield f"{kind}_rate", rate
        if with_given_cost:
            # Along streets, a factor may be the cause as well.
            cause = "at_another_rate" if has_streets else "with_a_given_cost"
            yield f"{kind}_links_{cause}", with_given_cost
    if has_streets:
        yield f"{kind}_lengths", "along the streets"
    elif instance.given_lengths(kind) is not None:
        yield f"{kind}_lengths", "as given"
    elif instance.hub_points is not None:
        is_on_globe = instance.metric == "haversine"
        yield f"{kind}_lengths", "great circles, in km" if is_on_globe else "straight lines"


def _limits(design: Design, measures: Measures) -> Iterator[Item]:
    if design.instance.max_hubs is not None:
        yield "max_hubs", design.instance.max_hubs
    if design.instance.capacities is not None:
        yield from _capacities(design, measures)
    if design.by_quick_rule:
        yield "assignment", BY_QUICK_RULE


def _optional_targets(design: Design) -> Iterator[Item]:
    if design.instance.penalties is None:
        return
    yield "left_out", len(design.left_out)
    yield "served_percent", 100 * served_share(design.instance, design.served_by == LEFT_OUT)
    if (cost := cheaper_without_building(design)) is not None:
        yield "cost_of_building_nothing", cost
        yield "remark", BUILDING_NOTHING


def _capacities(design: Design, measures: Measures) -> Iterator[Item]:
    assert design.instance.capacities is not None
    total_load = math.fsum(design.instance.loads[design.served_by != LEFT_OUT])
    open_capacity = math.fsum(design.instance.capacities[list(design.listed_hubs)])
    yield TOTAL_LOAD, total_load
    yield "open_capacity", open_capacity if open_capacity < math.inf else "no limit"
    if 0 < open_capacity < math.inf:
        yield "used_percent", 100 * total_load / open_capacity
    yield "full_hubs", sum(service.is_full for service in measures.services)


def _lengths(instance: Instance, measures: Measures) -> Iterator[Item]:
    if all(link.length is None for link in (*measures.access, *measures.backbone)):
        return
    for kind, links in (("access", measures.access), ("backbone", measures.backbone)):
        yield f"total_{kind}_length", total_length(links)
        if unknown := sum(link.length is None for link in links):
            yield f"{kind}_links_without_a_length", unknown
    if instance.streets is not None:
        yield "trench_length", known_length(measures.backbone)
        yield "line_length", known_length(measures.access)
        occupied = quantities.total(measures.streets.values())
        yield from zip(STREET_LENGTHS, occupied, strict=True)
    yield "length_unit", length_unit(instance) or "that of the input"
