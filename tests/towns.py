"""Made-up towns as planners' files, and optima on graphs that share no code with the toolkit."""

import json
import math
import struct
import zlib
from itertools import combinations, pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pyogrio.raw
import pyproj
import shapely

KM_A_DEGREE = math.radians(6371.0088)


def lattice_streets(random):
    """Straight streets that cross without a shared point, overlap, and may leave islands."""
    streets = []
    for _ in range(random.integers(3, 9)):
        start = 50 * random.integers(0, 5, 2)
        direction = random.choice([(1, 0), (0, 1), (1, 0), (0, 1), (1, 1), (1, -1)])
        end = start + 50 * random.integers(1, 6) * direction
        factor = random.choice([1, 1, 1, 0.25, 3, 0])
        streets.append((tuple(map(float, start)), tuple(map(float, end)), float(factor)))
    return streets


def main_piece(streets, sites):
    """The longest part that a site is nearest to, in steps of 25, at which all crossings lie."""
    graph = nx.Graph()
    for start, end, factor in streets:
        steps = int(np.abs(np.subtract(end, start)).max() / 25)
        for a, b in pairwise(map(tuple, np.linspace(start, end, steps + 1).round().tolist())):
            stated = {factor, graph.edges[a, b]["factor"] if graph.has_edge(a, b) else 1} - {1}
            least = min(stated, default=1)
            graph.add_edge(a, b, length=math.dist(a, b), factor=least)
    pieces = [graph.subgraph(each) for each in nx.connected_components(graph)]
    shapes = [shapely.MultiLineString(list(piece.edges)) for piece in pieces]
    pieces = [
        pieces[k] for k in {shapely.distance(shapes, shapely.Point(s)).argmin() for s in sites}
    ]
    pieces.sort(key=lambda piece: -piece.size("length"))
    is_tied = len(pieces) > 1 and math.isclose(*(each.size("length") for each in pieces[:2]))
    return None if is_tied else pieces[0].copy()


def add_site(graph, name, point):
    """With its drop to the nearest street. Returns its foot."""

    def foot_on(a, b):
        along = np.subtract(b, a)
        share = np.clip(np.subtract(point, a) @ along / (along @ along), 0, 1)
        return a if share < 1e-9 else b if share > 1 - 1e-9 else tuple(a + share * along)

    streets = [(a, b) for a, b in graph.edges if not isinstance(a, str) and not isinstance(b, str)]
    a, b = min(streets, key=lambda street: math.dist(point, foot_on(*street)))
    foot, factor = foot_on(a, b), graph.edges[a, b]["factor"]
    if foot not in (a, b):
        graph.remove_edge(a, b)
        for end in (a, b):
            graph.add_edge(end, foot, length=math.dist(end, foot), factor=factor)
    graph.add_edge(name, foot, length=math.dist(point, foot), factor=1)
    return foot


def steiner_trees(graph, terminals):
    """The cheapest trench for each set of these, by Dreyfus and Wagner's recursion."""
    nodes = list(graph)
    for _, _, street in graph.edges(data=True):
        street["cost"] = street["length"] * street["factor"]
    far = np.empty((len(nodes), len(nodes)))
    for node, costs in nx.all_pairs_dijkstra_path_length(graph, weight="cost"):
        far[nodes.index(node)] = [costs[other] for other in nodes]
    with_node = {frozenset([each]): far[nodes.index(each)] for each in terminals}
    for size in range(2, len(terminals) + 1):
        for group in map(frozenset, combinations(terminals, size)):
            parts = [part for part in with_node if part < group]
            forked = np.min([with_node[part] + with_node[group - part] for part in parts], axis=0)
            with_node[group] = (forked[:, None] + far).min(axis=0)
    return {group: costs.min() for group, costs in with_node.items()}


def in_degrees(metres, lon=8.0, lat=50.0):
    """Rounded as OpenStreetMap rounds."""
    scale = 1000 * KM_A_DEGREE * np.array([math.cos(math.radians(lat)), 1])
    return (np.asarray(metres) / scale + [lon, lat]).round(7)


def crooked_town(seed=0, across=5, homes=40, cabinets=6):
    """Long bent streets that cross without a shared point, then homes and cabinets. In metres."""
    random, side = np.random.default_rng(seed), 100 * across
    along = np.arange(-20, side, 65)
    streets = []
    for offset in range(0, side, 100):
        streets.append(np.column_stack([along, offset + random.uniform(-15, 15, len(along))]))
        streets.append(np.column_stack([offset + random.uniform(-15, 15, len(along)), along]))
    sites = random.uniform(0, side - 100, (homes + cabinets, 2))
    return streets, sites[:homes], sites[homes:]


def write_geojson(path, shapes, attributes=None):
    features = [
        {"type": "Feature", "geometry": shapely.geometry.mapping(shape), "properties": own}
        for shape, own in zip(shapes, attributes or [{}] * len(shapes), strict=True)
    ]
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def write_layer(path, shapes, system="EPSG:4326", layer=None, **columns):
    """A shapefile or a GeoPackage's layer. The shapes are in degrees, unless `system` is None."""
    if system:
        to_system = pyproj.Transformer.from_crs("EPSG:4326", system, always_xy=True).transform
        shapes = shapely.transform(shapes, to_system, interleaved=False)
    pyogrio.raw.write(
        str(path),
        shapely.to_wkb(shapes),
        [np.array(cells) for cells in columns.values()],
        list(columns),
        layer=layer,
        geometry_type=shapes[0].geom_type,
        crs=system,
    )
    return path


def osm_parts(ways):
    """The nodes by their places, and each way as its nodes' ids with its tags."""
    nodes = {}
    listed = [
        ([nodes.setdefault(tuple(point), len(nodes) + 1) for point in points.tolist()], tags)
        for points, tags in ways
    ]
    return nodes, listed


def write_osm(path, ways, sign=1):
    """With a `sign` of -1, the ids are those that an editor gives to new things."""
    nodes, listed = osm_parts(ways)
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
    lines += [f'<node id="{sign * n}" lat="{lat}" lon="{lon}"/>' for (lon, lat), n in nodes.items()]
    for number, (own, tags) in enumerate(listed, 1):
        lines.append(f'<way id="{sign * number}">')
        lines += [f'<nd ref="{sign * node}"/>' for node in own]
        lines += [*(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()), "</way>"]
    Path(path).write_text("\n".join([*lines, "</osm>"]))
    return path


def write_pbf(path, ways):
    """The same in protocol buffers, by the numbers of the fields in osmformat.proto."""

    def varint(value):
        return bytes([value]) if value < 128 else bytes([value % 128 + 128]) + varint(value // 128)

    def field(number, value):
        if isinstance(value, int):
            return varint(8 * number) + varint(value)
        return varint(8 * number + 2) + varint(len(value)) + value

    def differences(values):
        steps = np.diff(np.rint(values).astype(int), prepend=0).tolist()
        return b"".join(varint(2 * step if step >= 0 else -2 * step - 1) for step in steps)

    def block(kind, content):
        blob = field(2, len(content)) + field(3, zlib.compress(content))
        header = field(1, kind) + field(3, len(blob))
        return struct.pack(">I", len(header)) + header + blob

    nodes, listed = osm_parts(ways)
    words = ["", *sorted({word for _, tags in listed for tag in tags.items() for word in tag})]
    lon, lat = 1e7 * np.transpose(list(nodes))
    dense = field(1, differences(list(nodes.values())))
    dense += field(8, differences(lat)) + field(9, differences(lon))
    group = b""
    for number, (own, tags) in enumerate(listed, 1):
        keys, values = (bytes(map(words.index, each)) for each in (tags, tags.values()))
        way = field(1, number) + field(2, keys) + field(3, values) + field(8, differences(own))
        group += field(3, way)
    table = field(1, b"".join(field(1, word.encode()) for word in words))
    header = field(4, b"OsmSchema-V0.6") + field(4, b"DenseNodes")
    content = table + field(2, field(2, dense)) + field(2, group)
    Path(path).write_bytes(block(b"OSMHeader", header) + block(b"OSMData", content))
    return path


class GeoFrame(pd.DataFrame):
    """As much of geopandas as is read."""

    crs = "EPSG:4326"

    @property
    def _constructor(self):
        return type(self)


class PlaneFrame(GeoFrame):
    crs = None


def street_frame(lines, attributes=None):
    """Lines on a plane."""
    shapes = [shapely.LineString(line) for line in lines]
    return PlaneFrame(attributes or [{}] * len(lines)).assign(geometry=shapes)


def street_graph(lines, system=None, attributes=None):
    """As osmnx makes it: each street in both directions, with a geometry only if it is bent."""
    graph = nx.MultiDiGraph(**({"crs": system} if system else {}))
    number = {}
    for line, own in zip(lines, attributes or [{}] * len(lines), strict=True):
        for points in (np.asarray(line, float), np.asarray(line, float)[::-1]):
            ends = [number.setdefault(tuple(end), len(number)) for end in points[[0, -1]].tolist()]
            shape = {"geometry": shapely.LineString(points)} if len(points) > 2 else {}
            graph.add_edge(*ends, **shape, **own)
    for (x, y), node in number.items():
        graph.add_node(node, x=x, y=y)
    return graph


def write_graphml(path, graph):
    """osmnx turns every value into text."""
    graph = graph.copy()
    for *_, values in (*graph.nodes(data=True), *graph.edges(data=True)):
        values.update({key: str(value) for key, value in values.items()})
    nx.write_graphml(graph, path)
    return path
