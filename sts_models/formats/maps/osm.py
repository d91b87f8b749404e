"""OpenStreetMap files, through GDAL: ways with a `highway` tag, and buildings."""

import re
from typing import Any

from sts_models import limits
from sts_models.errors import InputError, UnknownFormatError
from sts_models.formats import foreign
from sts_models.formats.maps import gis, outlines
from sts_models.formats.maps.layers import Feature, layer_sheet
from sts_models.formats.maps.line_layers import LineLayer, segments_of_shapes
from sts_models.formats.maps.systems import WGS_84, library
from sts_models.formats.options import ReadOptions
from sts_models.formats.source import Source
from sts_models.formats.tables.sheets import Sheet

# Values of `highway` for a way that is not there.
_UNBUILT = ("proposed", "planned", "abandoned", "razed", "demolished", "no")
_TAG = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')
_NO_TAGS = ("osm_id", "z_order", "other_tags")  # GDAL's own fields


def recognises(source: Source) -> bool:
    return source.foreign_kind in foreign.OPEN_STREET_MAP


def streets(source: Source) -> LineLayer:
    unbuilt = ", ".join(map(repr, _UNBUILT))
    chosen = f"highway IS NOT NULL AND highway NOT IN ({unbuilt})"
    shapes, fields = _read(source, "lines", chosen)
    if not len(shapes):
        raise InputError("there is no way with a highway tag, and with its nodes in the file")
    tags = [dict(_TAG.findall(rarer or "")) for rarer in fields["other_tags"]]
    for key in fields.keys() - _NO_TAGS:
        for own, value in zip(tags, fields[key]):
            if value is not None:
                own[key] = value
    return LineLayer(
        name="",
        system=WGS_84,
        numbers=fields["osm_id"],
        attributes=tags,
        **segments_of_shapes(library("shapely", "reading streets").from_wkb(shapes)),
    )


def sheets(source: Source, options: ReadOptions) -> list[Sheet]:
    """The buildings, each under the id of its way or relation."""
    chosen = "building IS NOT NULL AND building <> 'no'"
    shapes, fields = _read(source, "multipolygons", chosen)
    limits.check_rows(len(shapes), limits.MAX_TABLE_ROWS)
    buildings = []
    for shape, way, relation in zip(shapes, fields["osm_way_id"], fields["osm_id"]):
        name = f"way/{way}" if way else f"relation/{relation}"
        if centre := outlines.centre_of(shape):
            buildings.append(Feature(int(way or relation), centre, {"id": name}))
    if not buildings:
        raise UnknownFormatError("there is no outline with a building tag")
    return [layer_sheet("", str(source.path), buildings, options)]


def _read(source: Source, layer: str, chosen: str) -> tuple[Any, dict[str, list[Any]]]:
    """The shapes, and the fields."""
    is_packed = source.foreign_kind == foreign.OSM_PBF
    source.check_size(limits.MAX_PBF_BYTES if is_packed else limits.MAX_TABLE_BYTES)
    with gis.with_gdal(source, "an OpenStreetMap file") as pyogrio:
        about, _, shapes, columns = pyogrio.raw.read(
            source.file.resolve(),
            layer=layer,
            where=chosen,
            USE_CUSTOM_INDEXING="NO",  # that needs ascending ids, which an editor's file lacks
        )
    return shapes, dict(zip(about["fields"], (each.tolist() for each in columns)))
