"""GeoJSON (RFC 7946): sites from its points."""

import re
from typing import Any

from sts_models import limits
from sts_models.errors import InputError, UnknownFormatError, brief
from sts_models.formats import json_values as values
from sts_models.formats.maps.layers import Feature, Point, in_degrees, layer_sheet
from sts_models.formats.options import ReadOptions
from sts_models.formats.source import Source
from sts_models.formats.tables import cells
from sts_models.formats.tables.headings import ADDED_IDS
from sts_models.formats.tables.sheets import Sheet

_MARK = re.compile(r'"(FeatureCollection|features)"', re.IGNORECASE)
_WGS_84 = re.compile(r"(CRS:?84|EPSG:+4326)$", re.IGNORECASE)


def recognises(source: Source) -> bool:
    is_object = source.head.startswith("{") and '"sts-' not in source.head[:200]
    return is_object and _MARK.search(source.head) is not None and "features" in _document(source)


def sheets(source: Source, options: ReadOptions) -> list[Sheet]:
    collection = _document(source)
    features = values.expect(collection.get("features"), list, "features")
    limits.check_rows(len(features), limits.MAX_TABLE_ROWS)
    sites = []
    has_id_members = False
    for number, given in enumerate(features, 1):
        feature = _members(given, place := f"feature {number}")
        point = _point(feature.get("geometry"), place)
        own = values.expect(feature.get("properties") or {}, dict, f"{place}: properties")
        if "id" in feature and not any(cells.keyword(key) in ("id", "name") for key in own):
            own = {ADDED_IDS: feature["id"], **own}
            has_id_members = True
        sites.append(Feature(number, point, own))
    if collection.get("crs"):  # from before RFC 7946, but QGIS and GDAL still write it
        named = _members(_members(collection["crs"], "crs").get("properties"), "crs.properties")
        if not _WGS_84.search(
            system := values.expect(named.get("name"), str, "crs.properties.name")
        ):
            sites = in_degrees(sites, system)
    sheet = layer_sheet("", str(source.path), sites, options)
    return [sheet._replace(id_origin="the features' own ids") if has_id_members else sheet]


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
