"""A design as tables to hand on: a summary, its hubs, its links, its targets and its streets."""

from collections.abc import Iterator, Sequence
from typing import Any

from sts_models.formats.designs.measures import (
    Measures,
    capacity_columns,
    listed_id,
    target_columns,
)
from sts_models.formats.designs.summary import STREET_LENGTHS, summary
from sts_models.formats.other_columns import other_columns, sheet_cell, writable_text
from sts_models.problem.design import Design
from sts_models.problem.instance import Instance
from sts_models.problem.result import Result

Rows = Iterator[Sequence[Any]]

_LINK_HEADINGS = ("from", "to", "type", "length", "weight", "cost")


def sheets(result: Result, design: Design) -> dict[str, list[list[Any]]]:
    """Each sheet's rows, the headings first."""
    measures = Measures(design)
    content = {
        "summary": iter([("item", "value"), *summary(result, design, measures).items()]),
        "hubs": _hubs(design, measures),
        "links": _links(design.instance, measures),
        "targets": _targets(design, measures),
    }
    if design.instance.streets is not None:
        content["streets"] = _streets(measures)
    return {name: [list(map(sheet_cell, row)) for row in rows] for name, rows in content.items()}


def _hubs(design: Design, measures: Measures) -> Rows:
    instance = design.instance
    limits = capacity_columns(instance, measures.services)
    headings = [
        *("hub", "targets", "load", *limits, "hub_cost", "access_cost", "required", "target_ids"),
        *("access_length", "longest_access_length"),
    ]
    others = other_columns(instance.provenance.hub_columns, design.hub_ids, headings)
    yield [*headings, *others]
    for row, service in enumerate(measures.services):
        yield [
            instance.hub_ids[service.hub],
            len(service.targets),
            service.load,
            *(column[row] for column in limits.values()),
            instance.hub_costs[service.hub],
            service.access_cost,
            "yes" if instance.required[service.hub] else "no",
            ", ".join(instance.target_ids[target] for target in service.targets) or None,
            service.access_length,
            service.longest_access_length,
            *(column[row] for column in others.values()),
        ]


def _links(instance: Instance, measures: Measures) -> Rows:
    hubs = instance.hub_ids
    yield _LINK_HEADINGS
    for link in measures.backbone:
        yield [hubs[link.origin], hubs[link.hub], link.kind, link.length, None, link.cost]
    for link in measures.access:
        target = instance.target_ids[link.origin]
        yield [target, hubs[link.hub], link.kind, link.length, link.weight, link.cost]


def _targets(design: Design, measures: Measures) -> Rows:
    instance = design.instance
    own = target_columns(design)
    if "left_out" in own:
        own["left_out"] = ["yes" if flag else "no" for flag in own["left_out"]]
    headings = ["target", "hub", "weight", *own, "access_length", "access_cost"]
    others = other_columns(instance.provenance.target_columns, instance.target_ids, headings)
    yield [*headings, *others]
    for target in range(instance.num_sites):
        link = measures.link_of.get(target)
        yield [
            instance.target_ids[target],
            link and listed_id(instance, link.hub),
            float(instance.weights[target]),
            *(column[target] for column in own.values()),
            link and link.length,
            link and link.cost,
            *(column[target] for column in others.values()),
        ]


def _streets(measures: Measures) -> Rows:
    yield ["name", "factor", *STREET_LENGTHS]
    for street, lengths in measures.streets.items():
        yield [writable_text(street.name) or None, street.factor, *lengths]
