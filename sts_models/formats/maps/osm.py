"""OpenStreetMap files, through pyosmium: ways with a `highway` tag, and buildings.

The elements may come in any order, so a file is read twice: its ways, and then their nodes.
"""

import bz2
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from sts_models.formats.maps import outlines
from sts_models.formats.maps.layers import Feature, Point, layer_sheet
from sts_models.formats.maps.line_layers import LineLayer, check_segments
from sts_models.formats.maps.systems import WGS_84, library
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.source import Source
from sts_models.formats.tables.sheets import Sheet
from sts_models.problem import size_limits
from sts_models.support.errors import InputError, UnknownFormatError, counted, one_line

_NO_BUILDING = {None, "no", "entrance"}
_ROOT = re.compile(r"<osm[\s>]")
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*>")
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}
# An editor keeps what was deleted in its file, and pyosmium does not look at this mark.
_DELETED = re.compile(
    rb"""<(n)ode\s[^>]*action=["']delete[^>]*|<([wr])\w+\s[^>]*action=["']delete[^>]*"""
)
_ID = re.compile(rb"""\sid=["'](-?\d+)""")
_ADVICE = 'if it is from Overpass, end the query with "(._;>;); out body;"'


class _Way(NamedTuple):
    nodes: list[int]
    tags: dict[str, str]


def recognises(source: Source) -> bool:
    if _is_pbf(source):
        return True
    head = source.head
    if source.first_bytes[:3] in _UNPACKERS:
        with suppress(InputError):
            head = _unpacked(source, len(source.first_bytes)).decode(errors="replace")
    return head.startswith("<") and bool(_ROOT.search(head))


def _is_pbf(source: Source) -> bool:
    return source.first_bytes[6:15] == b"OSMHeader"


def _unpacked(source: Source, most: int) -> bytes:
    source.stream.seek(0)
    try:
        with _UNPACKERS[source.first_bytes[:3]](source.stream) as stream:
            return stream.read(most)
    except (OSError, EOFError, zlib.error):
        raise InputError("this packed file is damaged; is it cut off?") from None


class _File:
    def __init__(self, source: Source) -> None:
        self._osmium = library("osmium", "reading an OpenStreetMap file")
        self._format = "pbf" if _is_pbf(source) else "osm"
        is_packed = _is_pbf(source) or source.first_bytes[:3] in _UNPACKERS
        source.check_size(size_limits.MAX_PBF_BYTES if is_packed else size_limits.MAX_TABLE_BYTES)
        if _is_pbf(source):
            self._bytes = source.read()
        elif is_packed:
            self._bytes = _unpacked(source, size_limits.MAX_TABLE_BYTES + 1)
            if len(self._bytes) > size_limits.MAX_TABLE_BYTES:
                raise InputError(f"unpacked, it is over {size_limits.MAX_TABLE_BYTES:,} bytes")
        else:
            self._bytes = _DECLARATION.sub("", source.text).encode()
        marks = _DELETED.finditer(self._bytes) if b"action=" in self._bytes else ()
        self._deleted = {
            ((mark[1] or mark[2]).decode(), int(number[1]))
            for mark in marks
            if (number := _ID.search(mark[0]))
        }
        self.places: dict[int, Point] = {}  # of the nodes that have been asked for

    def elements(self, kind: str, key: str | None = None) -> Iterator[Any]:
        """Those of this kind, and with this tag. Each is valid only until the next."""
        osmium = self._osmium
        buffer = osmium.io.FileBuffer(self._bytes, self._format)
        found = osmium.FileProcessor(buffer, getattr(osmium.osm, kind))
        if key is not None:
            found.with_filter(osmium.filter.KeyFilter(key))
        try:
            for element in found:
                is_deleted = self._deleted and (element.type_str(), element.id) in self._deleted
                if element.visible and not is_deleted:
                    yield element
        except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            advice = f"; {_ADVICE}" if "element in" in str(error) else ""
            raise InputError(f"cannot be read: {one_line(str(error))}{advice}") from None

    def way(self, element: Any) -> _Way:
        """Overpass may give the nodes' places with the way."""
        nodes = list(element.nodes)
        if nodes and nodes[0].location.valid():
            placed = (node for node in nodes if node.location.valid())
            self.places |= {node.ref: (node.lon, node.lat) for node in placed}
        return _Way([node.ref for node in nodes], _tags_of(element))

    def find_places(self, ways: dict[int, _Way]) -> int:
        """Of the nodes of these ways. Returns how many the file lacks."""
        wanted = {node for way in ways.values() for node in way.nodes}
        for node in self.elements("NODE"):
            if node.id in wanted:
                self.places[node.id] = _place_of(node)
        return len(wanted - self.places.keys())


def _tags_of(element: Any) -> dict[str, str]:
    tags = element.tags
    try:
        # Asking for one tag more than there are would cost a slow exception in C++.
        return dict(islice(tags, len(tags)))
    except UnicodeError:
        raise InputError(f"the tags of the element {element.id} are damaged") from None


def _place_of(node: Any) -> Point:
    location = node.location
    if not location.valid():
        raise InputError(f"node {node.id} has no lat and lon that lie on the globe")
    return location.lon, location.lat


def streets(source: Source, options: ReadOptions) -> LineLayer:
    """A way ends where the file lacks a node of it, and goes on at the next that it has."""
    file = _File(source)
    ways = dict(sorted((way.id, file.way(way)) for way in file.elements("WAY", "highway")))
    check_segments(sum(len(way.nodes) - 1 for way in ways.values()))
    if missing := file.find_places(ways):
        options.account.note(
            "unusual",
            f"{source.path.name} lacks {counted(missing, 'node')} of its ways, as a clipped "
            "extract does, so those end early",
        )
    nodes = [node for way in ways.values() for node in way.nodes]
    feature = np.repeat(np.arange(len(ways)), [len(way.nodes) for way in ways.values()])
    points = np.reshape([file.places.get(node, (np.nan, np.nan)) for node in nodes], (-1, 2))
    is_placed = ~np.isnan(points[:, 0])
    first = np.flatnonzero((feature[:-1] == feature[1:]) & is_placed[:-1] & is_placed[1:])
    if not len(first):
        raise InputError(f"there is no way with a highway tag and with its nodes; {_ADVICE}")
    return LineLayer(
        system=WGS_84,
        starts=points[first],
        ends=points[first + 1],
        feature=feature[first],
        numbers=[f"way/{number}" for number in ways],
        attributes=[way.tags for way in ways.values()],
        nodes=np.array(nodes)[np.column_stack([first, first + 1])],
        has_tags=True,
    )


def sheets(source: Source, options: ReadOptions) -> list[Sheet]:
    """The buildings, with their addresses and any tags that --column names."""
    if not options.has_streets:
        raise UnknownFormatError(
            "this is an OpenStreetMap file; give it as --streets, and beside that its buildings "
            "may be the targets"
        )
    chosen = {"building", *(heading.casefold() for _, heading in options.chosen_headings)}
    buildings: list[Feature] = []
    without_place = 0
    for name, centre, tags in _buildings(_File(source)):
        if centre is None:
            without_place += 1
            continue
        own = {key: tags[key] for key in tags if key.casefold() in chosen}
        own["id"] = name
        if tags.get("ruins") == "yes":
            own["building"] = "ruins"
        if address := " ".join(filter(None, map(tags.get, ("addr:street", "addr:housenumber")))):
            own["address"] = address
        buildings.append(Feature(len(buildings) + 1, centre, own))
    if not buildings:
        fault = f"its buildings lack their nodes; {_ADVICE}"
        raise UnknownFormatError(fault if without_place else "there is nothing with a building tag")
    if without_place:
        lacking = f"{source.path.name} has no node of {counted(without_place, 'building')}"
        options.account.note("unusual", f"{lacking}, which are left out")
    return [layer_sheet("", str(source.path), buildings, options, WGS_84)]


def _buildings(file: _File) -> Iterator[tuple[str, Point | None, dict[str, str]]]:
    """The name, the centre and the tags of each, in the order of their ids."""
    relations = {
        each.id: ([member.ref for member in each.members if member.type == "w"], _tags_of(each))
        for each in file.elements("RELATION", "building")
        if _is_a_building(each) and each.tags.get("type") == "multipolygon"
    }
    members = {way for ways, _ in relations.values() for way in ways}
    ways = {
        way.id: file.way(way) for way in file.elements("WAY", "building") if _is_a_building(way)
    }
    all_ways = file.elements("WAY") if members else ()
    rings = {way.id: file.way(way) for way in all_ways if way.id in members}
    nodes = {
        node.id: (_place_of(node), _tags_of(node))
        for node in file.elements("NODE", "building")
        if _is_a_building(node)
    }
    size_limits.check_rows(len(relations) + len(ways) + len(nodes), size_limits.MAX_TABLE_ROWS)
    file.find_places(ways | rings)

    def line(way: _Way) -> list[Point]:
        return [file.places[node] for node in way.nodes if node in file.places]

    for number, (parts, tags) in sorted(relations.items()):
        lines = [line(rings[part]) for part in parts if part in rings]
        yield f"relation/{number}", outlines.centre_of_area(lines), tags
    ways = dict(sorted(ways.items()))
    for number, centre in zip(ways, outlines.centres_of_rings(list(map(line, ways.values())))):
        yield f"way/{number}", centre, ways[number].tags
    for number, (place, tags) in sorted(nodes.items()):
        yield f"node/{number}", place, tags


def _is_a_building(element: Any) -> bool:
    return element.tags.get("building") not in _NO_BUILDING
