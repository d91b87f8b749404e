"""OpenStreetMap files, through GDAL: ways with a `highway` tag, and buildings."""

import re
from typing import Any, NamedTuple

from sts_models import size_limits
from sts_models.formats.maps import gis, outlines
from sts_models.formats.maps.layers import Feature, layer_sheet
from sts_models.formats.maps.line_layers import LineLayer, layer_of_shapes
from sts_models.formats.maps.systems import WGS_84, library
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.source import Source
from sts_models.formats.tables.sheets import Sheet
from sts_models.support.errors import InputError, UnknownFormatError, counted

# Values of `highway` for a way that is not there.
_UNBUILT = {"proposed", "planned", "abandoned", "razed", "demolished", "no"}
_NO_BUILDING = {None, "no", "entrance"}
_TAG = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')
_GDAL_FIELDS = {"osm_id", "osm_way_id", "z_order", "other_tags"}
_ROOT = re.compile(r"<osm[\s>]")
_ELEMENT = re.compile(r"<(node|way|relation|nd)\s([^>]*)>")
_ID = re.compile(r"""(?:^|\s)(?:id|ref)=["'](-?\d+)""")
_DELETED = re.compile(r"""action=["']delete|visible=["']false""")


class _Element(NamedTuple):
    name: str  # such as way/17
    shape: Any  # shapely's
    tags: dict[str, str]


class _Faults(NamedTuple):
    deleted: set[str]  # the names of elements
    missing_nodes: int


def recognises(source: Source) -> bool:
    return _is_packed(source) or (source.head.startswith("<") and bool(_ROOT.search(source.head)))


def _is_packed(source: Source) -> bool:
    return source.first_bytes[6:15] == b"OSMHeader"


def streets(source: Source, options: ReadOptions) -> LineLayer:
    ways = _elements(source, "lines", "highway IS NOT NULL")
    ways = [way for way in ways if way.tags["highway"] not in _UNBUILT]
    if not ways:
        raise InputError("there is no way with a highway tag, and with its nodes in the file")
    if missing := _faults_of_xml(source).missing_nodes:
        options.account.note(
            "unusual",
            f"{source.path.name} lacks {counted(missing, 'node')} of its ways, as a clipped "
            "extract does, so those are shortened, straightened or left out",
        )
    names, shapes, tags = zip(*ways)
    return layer_of_shapes(shapes, WGS_84, names, tags)._replace(has_tags=True)


def sheets(source: Source, options: ReadOptions) -> list[Sheet]:
    """The buildings, with their addresses and any tags that --column names."""
    if not options.has_streets:
        raise UnknownFormatError(
            "this is an OpenStreetMap file; give it as --streets, and beside that its buildings "
            "may be the targets"
        )
    found = _elements(source, "multipolygons", "building IS NOT NULL")
    found += _elements(source, "points", """other_tags LIKE '%"building"=>%'""")
    size_limits.check_rows(len(found), size_limits.MAX_TABLE_ROWS)
    chosen = {heading.casefold() for _, heading in options.chosen_headings}
    buildings: list[Feature] = []
    for name, shape, tags in found:
        centre = outlines.centre_of(shape)
        if centre and tags.get("building") not in _NO_BUILDING:
            own = {key: tags[key] for key in tags if key.casefold() in chosen}
            address = " ".join(filter(None, map(tags.get, ("addr:street", "addr:housenumber"))))
            own["id"] = name
            if address:
                own["address"] = address
            buildings.append(Feature(len(buildings) + 1, centre, own))
    if not buildings:
        raise UnknownFormatError("there is nothing with a building tag")
    return [layer_sheet("", str(source.path), buildings, options, WGS_84)]


def _elements(source: Source, layer: str, chosen: str) -> list[_Element]:
    source.check_size(
        size_limits.MAX_PBF_BYTES if _is_packed(source) else size_limits.MAX_TABLE_BYTES
    )
    with gis.with_gdal(source, "an OpenStreetMap file") as pyogrio:
        about, _, shapes, columns = pyogrio.raw.read(
            gis.gdal_path(source),
            layer=layer,
            where=chosen,
            USE_CUSTOM_INDEXING="NO",  # that needs ascending ids, which an editor's file lacks
        )
    shapes = library("shapely", "reading maps").from_wkb(shapes, on_invalid="fix")
    kind = {"points": "node", "lines": "way", "multipolygons": "relation"}[layer]
    deleted = _faults_of_xml(source).deleted
    elements = []
    for shape, *cells in zip(shapes, *columns):
        fields = {key: cell for key, cell in zip(about["fields"], cells) if cell is not None}
        name = f"{kind}/{fields['osm_id']}" if "osm_id" in fields else f"way/{fields['osm_way_id']}"
        if name not in deleted:
            tags = dict(_TAG.findall(fields.get("other_tags", "")))
            tags |= {key: cell for key, cell in fields.items() if key not in _GDAL_FIELDS}
            elements.append(_Element(name, shape, tags))
    return elements


def _faults_of_xml(source: Source) -> _Faults:
    """What an editor has deleted, and how many nodes are missing. GDAL tells of neither."""
    if _is_packed(source):
        return _Faults(set(), 0)
    if "osm" not in source.parsed:
        ids: dict[str, set[str]] = {"node": set(), "nd": set(), "way": set(), "relation": set()}
        deleted = set()
        for kind, attributes in map(re.Match.groups, _ELEMENT.finditer(source.text)):
            if number := _ID.search(attributes):
                ids[kind].add(number[1])
                if _DELETED.search(attributes):
                    deleted.add(f"{kind}/{number[1]}")
        source.parsed["osm"] = _Faults(deleted, len(ids["nd"] - ids["node"]))
    return source.parsed["osm"]
