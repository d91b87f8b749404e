"""GeoJSON (RFC 7946): sites from its points and outlines, and streets from its lines."""

import re
from typing import Any

import msgspec
import numpy as np

from sts_models.formats.json_values import Number, checked
from sts_models.formats.maps import outlines
from sts_models.formats.maps.layers import OTHER_SHAPES, Feature, Point, layer_sheet
from sts_models.formats.maps.line_layers import LineLayer, check_segments, segments_of_lines
from sts_models.formats.maps.systems import WGS_84
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.source import Source
from sts_models.formats.tables import cells
from sts_models.formats.tables.headings import ADDED_IDS
from sts_models.formats.tables.sheets import Sheet
from sts_models.problem import size_limits
from sts_models.support.errors import InputError, UnknownFormatError, brief, located

_MARK = re.compile(r'"(FeatureCollection|features)"', re.IGNORECASE)
_WGS_84 = re.compile(r"(CRS:?84|EPSG:+4326)$", re.IGNORECASE)


class _Position(msgspec.Struct, array_like=True):
    """A height may follow."""

    x: Number
    y: Number


def recognises(source: Source) -> bool:
    is_object = source.head.startswith(("{", "//", "/*")) and '"sts-' not in source.head[:200]
    return is_object and _MARK.search(source.head) is not None and "features" in _document(source)


def sheets(source: Source, options: ReadOptions) -> list[Sheet]:
    features = _features(source)
    is_for_streets = [options.has_streets and _is_line(each.get("geometry")) for each in features]
    size_limits.check_rows(is_for_streets.count(False), size_limits.MAX_TABLE_ROWS)
    if features and all(is_for_streets):
        raise UnknownFormatError("it has only lines, but a site is a point or an outline")
    sites = []
    has_id_members = False
    for number, feature in enumerate(features, 1):
        if is_for_streets[number - 1]:
            continue
        point = _point(feature.get("geometry"), f"feature {number}", options)
        own = _properties(feature, number)
        if "id" in feature and not any(cells.keyword(key) in ("id", "name") for key in own):
            own = {ADDED_IDS: feature["id"], **own}
            has_id_members = True
        sites.append(Feature(number, point, own))
    if any(is_for_streets):
        options.account.enter(OTHER_SHAPES, source.name, source.path)
    sheet = layer_sheet("", str(source.path), sites, options, _system(source))
    return [sheet._replace(id_origin="the features' own ids") if has_id_members else sheet]


def line_layer(source: Source) -> LineLayer:
    features = _features(source)
    check_segments(len(features))
    points: list[Point] = []
    sizes = []
    feature_of_line = []
    for place, feature in enumerate(features):
        at = f"feature {place + 1}: coordinates"
        for line in _lines(feature.get("geometry"), at):
            points += ((each.x, each.y) for each in checked(line, list[_Position], at))
            sizes.append(len(line))
            feature_of_line.append(place)
    line_of_point = np.repeat(np.arange(len(sizes)), sizes)
    system = _system(source)
    attributes = [_properties(feature, number) for number, feature in enumerate(features, 1)]
    segments = segments_of_lines(
        np.array(points, float).reshape(-1, 2), line_of_point, np.array(feature_of_line, np.int64)
    )
    return LineLayer(system, *segments, range(1, len(features) + 1), attributes)


def _features(source: Source) -> list[dict[str, Any]]:
    features = checked(_document(source).get("features"), list, "features")
    return [_members(feature, f"feature {number}") for number, feature in enumerate(features, 1)]


def _properties(feature: dict[str, Any], number: int) -> dict[str, Any]:
    return checked(feature.get("properties") or {}, dict, f"feature {number}: properties")


def _system(source: Source) -> str:
    """The coordinate system in `crs`: a member from before RFC 7946 that GDAL still writes."""
    if not (given := _document(source).get("crs")):
        return WGS_84
    named = _members(_members(given, "crs").get("properties"), "crs.properties")
    system = checked(named.get("name"), str, "crs.properties.name")
    return WGS_84 if _WGS_84.search(system) else system


def _document(source: Source) -> dict[str, Any]:
    source.check_size(size_limits.MAX_TABLE_BYTES)
    return _members(source.json, "the file")


def _members(value: Any, place: str) -> dict[str, Any]:
    return {key.lower(): member for key, member in checked(value, dict, place).items()}


def _is_line(geometry: Any) -> bool:
    return isinstance(geometry, dict) and str(geometry.get("type")).lower().endswith("linestring")


def _lines(given: Any, place: str) -> list[Any]:
    geometry = _members(given or {}, place)
    shape = str(geometry.get("type")).lower()
    if shape == "geometrycollection":
        parts = checked(geometry.get("geometries"), list, place)
        return [line for part in parts for line in _lines(part, place)]
    if shape == "multilinestring":
        return checked(geometry.get("coordinates"), list, place)
    return [geometry.get("coordinates")] if shape == "linestring" else []


def _point(given: Any, place: str, options: ReadOptions) -> Point:
    geometry = _members(given, f"{place}: geometry")
    shape = str(geometry.get("type")).lower()
    position = geometry.get("coordinates", [])
    if shape == "multipoint" and isinstance(position, list) and len(position) == 1:
        shape = "point"
        position = position[0]
    if shape == "point":
        point = checked(position, _Position, f"{place}: coordinates")
        return float(point.x), float(point.y)
    is_outline = shape.endswith("polygon")
    if is_outline and options.has_streets:
        with located(place):
            if centre := outlines.centre_of(geometry):
                return centre
            raise InputError("its outline is empty")
    advice = outlines.ONLY_WITH_STREETS if is_outline else ""
    if _is_line(geometry):
        advice = "; lines are read as --streets"
    raise UnknownFormatError(
        f"{place} is a {brief(geometry.get('type'))}, but a site is a Point{advice}"
    )
