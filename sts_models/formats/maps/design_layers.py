"""A design as points and lines."""

import math
from collections.abc import Iterator
from typing import Any

from sts_models.design import Design
from sts_models.errors import warn
from sts_models.formats import json_values as values
from sts_models.formats.options import StrPath
from sts_models.formats.output import write_lines
from sts_models.geometry import AXES


def write_design(design: Design, path: StrPath) -> None:
    tree, axes = design.to_networkx(), AXES[design.instance.metric]
    is_on_globe = design.instance.metric == "haversine"
    if not is_on_globe:
        warn(f"{path}: x and y are written as they are, not as degrees")
    place = {node: [site[axis] for axis in axes] for node, site in tree.nodes(data=True)}
    for position in place.values() if is_on_globe else ():
        position[0] = (
            position[0] if abs(position[0]) <= 180 else round(math.remainder(position[0], 360), 12)
        )

    def features() -> Iterator[dict[str, Any]]:
        for node, cost in tree.nodes(data="cost"):
            yield _feature("Point", place[node], {"id": node[1], "type": node[0], "cost": cost})
        for a, b, link in tree.edges(data=True):
            parts = _cut_at_180(place[a], place[b]) if is_on_globe else [[place[a], place[b]]]
            shape = ("LineString", parts[0]) if len(parts) == 1 else ("MultiLineString", parts)
            yield _feature(shape[0], shape[1], {"from": b[1], "to": a[1], **link})

    write_lines(path, values.json_lines({"type": "FeatureCollection", "features": features()}))


def _feature(shape: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _cut_at_180(a: list[float], b: list[float]) -> list[list[list[float]]]:
    """The short way from a to b, in two parts if it crosses the antimeridian (section 3.1.9)."""
    if abs(a[0] - b[0]) <= 180:
        return [[a, b]]
    if abs(a[0]) == 180:
        return [[[-a[0], a[1]], b]]
    if abs(b[0]) == 180:
        return [[a, [-b[0], b[1]]]]
    edge = math.copysign(180, a[0])
    latitude = a[1] + (b[1] - a[1]) * (edge - a[0]) / (b[0] + 2 * edge - a[0])
    return [[a, [edge, latitude]], [[-edge, latitude], b]]
