"""A design as layers of points and lines, for any format of maps to write."""

import datetime
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from sts_models.formats.designs.measures import (
    Measures,
    capacity_columns,
    listed_id,
    target_columns,
)
from sts_models.formats.designs.summary import summary
from sts_models.formats.other_columns import other_columns
from sts_models.problem.design import Design
from sts_models.problem.instance import Instance
from sts_models.problem.provenance import Columns
from sts_models.problem.result import Result
from sts_models.streets import routes
from sts_models.streets.routes import Line, Position

# GeoJSON has one table for all layers, so a user's column must avoid the names of each.
_TAKEN = (
    *("id", "type", "cost", "targets", "load", "required", "hub", "weight"),
    *("access_cost", "access_length", "longest_access_length", "from", "to", "length"),
    *("fid", "geom"),  # a GeoPackage's own
)
# Viewers of GeoJSON take colours from these properties, which are Mapbox's "simplestyle".
STREET_STYLE = {"stroke": "#c8c8c8", "stroke-width": 1}


class DesignFeature(NamedTuple):
    shape: str  # Point, LineString or MultiLineString
    coordinates: Any  # as in GeoJSON
    properties: dict[str, Any]  # with the same keys throughout a layer

    @property
    def geometry(self) -> dict[str, Any]:
        return {"type": self.shape, "coordinates": self.coordinates}


class DesignMap(NamedTuple):
    hubs: list[DesignFeature]
    targets: list[DesignFeature]
    links: list[DesignFeature]
    streets: list[DesignFeature]  # one for them all, if there are any
    summary: dict[str, Any]
    is_on_globe: bool


def design_map(result: Result, design: Design) -> DesignMap:
    """The layers of a design, whose instance must have coordinates."""
    instance = design.instance
    assert instance.hub_points is not None and instance.target_points is not None
    is_on_globe = instance.metric == "haversine"
    hub_places = _positions(instance.hub_points.tolist(), is_on_globe)
    target_places = _positions(instance.target_points.tolist(), is_on_globe)
    measures = Measures(design)
    hubs = list(_hubs(instance, measures, hub_places))
    targets = list(_targets(design, measures, target_places))
    taken = [*_TAKEN, *capacity_columns(instance, []), *target_columns(design)]
    _add_other_columns(hubs, instance.provenance.hub_columns, taken)
    _add_other_columns(targets, instance.provenance.target_columns, taken)
    return DesignMap(
        hubs=hubs,
        targets=targets,
        links=list(_links(design, measures, is_on_globe)),
        streets=list(_streets(instance, is_on_globe)),
        summary=summary(result, design, measures),
        is_on_globe=is_on_globe,
    )


def _positions(points: list[Position], is_on_globe: bool) -> list[Position]:
    """The points, on the globe with each longitude from -180 to 180."""
    if not is_on_globe:
        return points
    return [
        [round(math.remainder(point[0], 360), 12), point[1]] if abs(point[0]) > 180 else point
        for point in points
    ]


def _hubs(
    instance: Instance, measures: Measures, places: list[Position]
) -> Iterator[DesignFeature]:
    limits = capacity_columns(instance, measures.services)
    for row, service in enumerate(measures.services):
        properties = {
            "id": instance.hub_ids[service.hub],
            "type": "hub",
            "cost": float(instance.hub_costs[service.hub]),
            "targets": len(service.targets),
            "load": service.load,
            **{heading: column[row] for heading, column in limits.items()},
            "required": bool(instance.required[service.hub]),
            "access_cost": service.access_cost,
            "access_length": service.access_length,
            "longest_access_length": service.longest_access_length,
        }
        yield DesignFeature("Point", places[service.hub], properties)


def _targets(design: Design, measures: Measures, places: list[Position]) -> Iterator[DesignFeature]:
    instance = design.instance
    own = target_columns(design)
    for target in range(instance.num_sites):
        link = measures.link_of.get(target)
        properties = {
            "id": instance.target_ids[target],
            "type": "target",
            # So the costs of all features add up to that of the design.
            "cost": None if link else own["penalty"][target],
            "hub": link and listed_id(instance, link.hub),
            "weight": float(instance.weights[target]),
            **{heading: column[target] for heading, column in own.items()},
            "access_cost": link and link.cost,
            "access_length": link and link.length,
        }
        yield DesignFeature("Point", places[target], properties)


def _add_other_columns(sites: list[DesignFeature], columns: Columns, taken: list[str]) -> None:
    site_ids = [site.properties["id"] for site in sites]
    for heading, cells in other_columns(columns, site_ids, taken).items():
        for site, cell in zip(sites, cells, strict=True):
            is_date = isinstance(cell, datetime.date | datetime.time)
            site.properties[heading] = cell.isoformat() if is_date else cell


def _links(design: Design, measures: Measures, is_on_globe: bool) -> Iterator[DesignFeature]:
    """A line for each link, which starts at the hub that is named as `to`."""
    instance = design.instance
    lines = [*routes.backbone_lines(design), *routes.access_lines(design)]
    for link, line in zip((*measures.backbone, *measures.access), lines, strict=True):
        if link.kind == "access":
            names = (instance.target_ids[link.origin], instance.hub_ids[link.hub])
        else:
            names = (instance.hub_ids[link.hub], instance.hub_ids[link.origin])
        properties = {
            "from": names[0],
            "to": names[1],
            "type": link.kind,
            "cost": link.cost,
            "length": link.length,
            "weight": link.weight if link.kind == "access" else None,
        }
        parts = _parts(line, is_on_globe)
        if len(parts) == 1:
            yield DesignFeature("LineString", parts[0], properties)
        else:
            yield DesignFeature("MultiLineString", parts, properties)


def _streets(instance: Instance, is_on_globe: bool) -> Iterator[DesignFeature]:
    parts = [part for line in routes.street_lines(instance) for part in _parts(line, is_on_globe)]
    if parts:
        properties = {"type": "streets", "cost": None, **STREET_STYLE}
        yield DesignFeature("MultiLineString", parts, properties)


def _parts(line: Line, is_on_globe: bool) -> list[Line]:
    """The line, cut wherever it crosses the antimeridian."""
    line = _positions(line, is_on_globe)
    if not is_on_globe or max(line)[0] - min(line)[0] <= 180:
        return [line]
    parts: list[Line] = []
    for a, b in pairwise(line):
        for start, end in _cut_at_180(a, b):
            if parts and parts[-1][-1] == start:
                parts[-1].append(end)
            else:
                parts.append([start, end])
    return parts


def _cut_at_180(a: Position, b: Position) -> list[list[Position]]:
    """The short way from a to b, in two parts if it crosses the antimeridian (RFC 7946, 3.1.9)."""
    if abs(a[0] - b[0]) <= 180:
        return [[a, b]]
    if abs(a[0]) == 180:
        return [[[-a[0], a[1]], b]]
    if abs(b[0]) == 180:
        return [[a, [-b[0], b[1]]]]
    edge = math.copysign(180, a[0])
    latitude = a[1] + (b[1] - a[1]) * (edge - a[0]) / (b[0] + 2 * edge - a[0])
    return [[a, [edge, latitude]], [[-edge, latitude], b]]
