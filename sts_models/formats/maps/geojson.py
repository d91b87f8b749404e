"""GeoJSON (RFC 7946): sites from its points, and a design as points and lines."""

import math
import re
from collections.abc import Iterator
from typing import Any

from sts_models import limits
from sts_models.design import Design
from sts_models.errors import InputError, UnknownFormatError, brief, warn
from sts_models.formats import json_values as values
from sts_models.formats.maps.layers import Point, in_degrees, layer_sheet
from sts_models.formats.options import ReadOptions, StrPath
from sts_models.formats.output import write_lines
from sts_models.formats.source import Source
from sts_models.formats.tables import cells
from sts_models.formats.tables.sheets import Sheet
from sts_models.geometry import AXES

_MARK = re.compile(r'"(FeatureCollection|features)"', re.IGNORECASE)
_WGS_84 = re.compile(r"(CRS:?84|EPSG:+4326)$", re.IGNORECASE)


def recognises(source: Source) -> bool:
    is_object = source.head.startswith("{") and '"sts-' not in source.head[:200]
    return is_object and _MARK.search(source.head) is not None and "features" in _document(source)


def sheets(source: Source, options: ReadOptions) -> list[Sheet]:
    collection = _document(source)
    features = values.expect(collection.get("features"), list, "features")
    limits.check_rows(len(features), limits.MAX_TABLE_ROWS)
    points, attributes = [], []
    for number, given in enumerate(features, 1):
        feature = _members(given, place := f"feature {number}")
        points.append(_point(feature.get("geometry"), place))
        own = values.expect(feature.get("properties") or {}, dict, f"{place}: properties")
        has_id = "id" not in feature or any(cells.keyword(key) in ("id", "name") for key in own)
        attributes.append(own if has_id else {"identifier": feature["id"], **own})
    if collection.get("crs"):  # from before RFC 7946, but QGIS and GDAL still write it
        named = _members(_members(collection["crs"], "crs").get("properties"), "crs.properties")
        if not _WGS_84.search(
            system := values.expect(named.get("name"), str, "crs.properties.name")
        ):
            points = in_degrees(points, system)
    return [layer_sheet("", str(source.path), points, attributes, options)]


def _document(source: Source) -> dict[str, Any]:
    source.check_size(limits.MAX_TABLE_BYTES)
    source.most_brackets = limits.MAX_GEOJSON_BRACKETS
    return _members(source.json, "the file")


def _members(value: Any, place: str) -> dict[str, Any]:
    return {key.lower(): member for key, member in values.expect(value, dict, place).items()}


def _point(given: Any, place: str) -> Point:
    geometry = _members(given, f"{place}: geometry")
    shape, position = str(geometry.get("type")).lower(), geometry.get("coordinates", [])
    if shape == "multipoint" and isinstance(position, list) and len(position) == 1:
        shape, position = "point", position[0]
    if shape != "point":
        raise UnknownFormatError(
            f"{place} is a {brief(geometry.get('type'))}, but a site is a Point"
        )
    if len(values.expect(position, list, at := f"{place}: coordinates")) < 2:
        raise InputError(f"{at} must be a longitude and a latitude")
    return values.number(position[0], at), values.number(position[1], at)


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
