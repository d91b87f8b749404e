"""A design as tables to hand on: a summary, its hubs and its links."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from sts_models.design import Design
from sts_models.formats.output import plain
from sts_models.result import Result

_PROOF = {
    "optimal": "proven optimal: no design is cheaper",
    "feasible": "valid, but not proven optimal",
}


class _Link(NamedTuple):
    kind: str
    origin: int  # a target or a hub
    hub: int
    length: float | None
    weight: float
    cost: float


def sheets(result: Result, design: Design) -> dict[str, Iterator[list[Any]]]:
    links = list(_links(design))
    return {
        "summary": _summary(result, design, links),
        "hubs": _hubs(design, links),
        "links": _link_rows(design, links),
    }


def _links(design: Design) -> Iterator[_Link]:
    instance = design.instance
    for kind, pairs in (("backbone", design.backbone), ("access", enumerate(design.assignment))):
        costs, lengths = getattr(instance, f"{kind}_costs"), instance.lengths(kind)
        for origin, hub in pairs:
            is_known = lengths is not None and lengths[origin, hub] < math.inf
            yield _Link(
                kind=kind,
                origin=origin,
                hub=hub,
                length=float(lengths[origin, hub]) if lengths is not None and is_known else None,
                weight=float(instance.weights[origin]) if kind == "access" else 1.0,
                cost=float(costs[origin, hub]),
            )


def _summary(result: Result, design: Design, links: list[_Link]) -> Iterator[list[Any]]:
    instance, gap = design.instance, result.gap_percent
    yield ["item", "value"]
    yield from (["instance", instance.name], ["method", result.method], ["status", result.status])
    yield ["proof", "; ".join(filter(None, (_PROOF.get(result.status), result.message)))]
    yield from (
        [name, plain(getattr(design, name))]
        for name in ("cost", "hub_cost", "backbone_cost", "access_cost")
    )
    if result.objective is not None:
        yield ["objective", plain(result.objective)]
    yield ["lower_bound", result.lower_bound and plain(result.lower_bound)]
    yield ["gap_percent", None if gap is None or math.isinf(gap) else plain(gap)]
    yield from (["open_hubs", len(design.hubs)], ["targets", instance.num_targets])
    for kind in ("access", "backbone"):
        rate, own = getattr(instance, f"{kind}_rate"), [link for link in links if link.kind == kind]
        given = sum(
            not math.isclose(k.cost, rate * k.weight * (k.length or 0)) or k.length is None
            for k in own
        )
        yield [
            f"{kind}_rate",
            "not used: costs were given" if own and given == len(own) else plain(rate),
        ]
        if 0 < given < len(own):
            yield [f"{kind}_links_with_a_given_cost", given]
        if getattr(instance, f"{kind}_distances") is not None:
            yield [f"{kind}_lengths", "as given"]
        elif instance.hub_points is not None:
            yield [
                f"{kind}_lengths",
                "great circles, in km" if instance.metric == "haversine" else "straight lines",
            ]
    yield from (["rounding", instance.rounding], ["seconds", round(result.seconds, 3)])


def _hubs(design: Design, links: list[_Link]) -> Iterator[list[Any]]:
    instance, served = design.instance, {hub: list[_Link]() for hub in design.hubs}
    for link in links:
        served[link.hub] += [link] * (link.kind == "access")
    yield ["hub", "targets", "load", "hub_cost", "access_cost", "required", "target_ids"]
    for hub, own in served.items():
        amounts = [
            sum(k.weight for k in own),
            instance.hub_costs[hub],
            math.fsum(k.cost for k in own),
        ]
        names = ", ".join(instance.target_ids[link.origin] for link in own)
        yield [
            instance.hub_ids[hub],
            len(own),
            *map(plain, amounts),
            "yes" if instance.required[hub] else "no",
            names or None,
        ]


def _link_rows(design: Design, links: list[_Link]) -> Iterator[list[Any]]:
    instance = design.instance
    yield ["from", "to", "type", "length", "weight", "cost"]
    for link in links:
        origin = (instance.target_ids if link.kind == "access" else instance.hub_ids)[link.origin]
        weight = plain(link.weight) if link.kind == "access" else None
        yield [
            origin,
            instance.hub_ids[link.hub],
            link.kind,
            link.length and plain(link.length),
            weight,
            plain(link.cost),
        ]
