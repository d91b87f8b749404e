"""Streets from what osmnx makes: its graph, that graph's GraphML, or a GeoDataFrame of lines."""

import io
import math
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from sts_models.formats.maps.line_layers import LineLayer, check_segments, layer_of_shapes
from sts_models.formats.maps.systems import library
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.source import Source
from sts_models.problem import size_limits
from sts_models.support.errors import InputError, brief

# In a table of its edges, osmnx names each by these.
_EDGE_KEYS = ["u", "v", "key"]


def is_graphml(source: Source) -> bool:
    return source.head.startswith("<") and "<graphml" in source.head


def of_graphml(source: Source, options: ReadOptions) -> LineLayer:
    import networkx as nx

    source.check_size(size_limits.MAX_TABLE_BYTES)
    if "<!ENTITY" in source.text:
        raise InputError("this GraphML defines entities, which osmnx never does")
    try:
        graph = nx.read_graphml(io.StringIO(source.text), force_multigraph=True)
    except (ParseError, nx.NetworkXError, ValueError, KeyError) as error:
        raise InputError(f"broken GraphML: {brief(str(error), 200)}") from None
    return of_graph(graph, options)


def of_graph(graph: Any, options: ReadOptions) -> LineLayer:
    """An edge runs between its nodes' `x` and `y`: along its `geometry`, or else straight."""
    shapely = library("shapely", "reading streets")
    check_segments(graph.number_of_edges() // 2)
    follows_geometry = not options.account.ignores("geometry")
    number_of = {node: number for number, node in enumerate(sorted(graph, key=str))}
    shapes = []
    names = []
    attributes = []
    ends = []
    for one, other, data in graph.edges(data=True):
        name = f"{one}–{other}"
        line = [_position(graph, one), _position(graph, other)]
        if follows_geometry and data.get("geometry"):
            line[1:1] = _way_between(line[0], line[1], data["geometry"], name)
        shapes.append(shapely.linestrings(line))
        names.append(name)
        attributes.append({str(key): cell for key, cell in data.items() if key != "geometry"})
        ends.append((number_of[one], number_of[other]))
    layer = layer_of_shapes(shapes, str(graph.graph.get("crs") or ""), names, attributes)
    return _meeting_at_ends(layer, ends, ends)


def _way_between(start: Sequence[float], end: Sequence[float], given: Any, name: str) -> list[Any]:
    """The points of an edge's geometry, from its start on."""
    shapely = library("shapely", "reading streets")
    is_text = not isinstance(given, shapely.Geometry)
    shape = shapely.from_wkt(str(given), on_invalid="ignore") if is_text else given
    if shape is None or shape.is_empty:
        raise InputError(f"the geometry of the edge {brief(name)} is no well-known text")

    def gaps(points: list[Any]) -> float:
        return math.dist(start, points[0]) + math.dist(points[-1], end)

    points = shapely.get_coordinates(shape).tolist()
    points = min(points, points[::-1], key=gaps)
    if gaps(points) > math.dist(start, end) + shape.length:
        raise InputError(
            f"the geometry of the edge {brief(name)} lies far from its nodes, as in another "
            "coordinate system. With --ignore geometry, all edges run straight"
        )
    return points


def of_frame(frame: Any) -> LineLayer:
    system = str(getattr(frame, "crs", None) or "")
    numbers = list(frame.index)
    if list(frame.index.names) == _EDGE_KEYS:
        frame = frame.reset_index()
    attributes = [
        {str(heading): cell for heading, cell in row.items() if heading != frame.geometry.name}
        for row in frame.to_dict("records")
    ]
    return layer_of_shapes(list(frame.geometry), system, numbers, attributes)


def with_nodes_of_edges(layer: LineLayer) -> LineLayer:
    """If it is a table of a graph's edges, they meet only at their ends.

    Such a table does not say which end is `u`, so those are told apart by their places alone.
    """
    if layer.nodes is not None or not all(own.keys() >= {*_EDGE_KEYS} for own in layer.attributes):
        return layer
    names = np.array([[str(own["u"]), str(own["v"])] for own in layer.attributes])
    pairs = np.unique(names, return_inverse=True)[1].reshape(-1, 2)
    return _meeting_at_ends(layer, pairs, np.zeros_like(pairs))


def _meeting_at_ends(layer: LineLayer, pairs: Any, ends: Any) -> LineLayer:
    """Give each line the nodes `ends`. Its inner points are shared only with its way back."""
    if not len(layer.feature):
        return layer
    inner = -1 - np.unique(np.sort(pairs), axis=0, return_inverse=True)[1].ravel()
    nodes = np.repeat(inner[layer.feature], 2).reshape(-1, 2)
    for side, changes in enumerate(({"prepend": -1}, {"append": -1})):
        is_at_end = np.diff(layer.feature, **changes) != 0
        nodes[is_at_end, side] = np.asarray(ends)[layer.feature[is_at_end], side]
    return layer._replace(nodes=nodes)


def _position(graph: Any, node: Any) -> tuple[float, float]:
    try:
        return float(graph.nodes[node]["x"]), float(graph.nodes[node]["y"])
    except (KeyError, TypeError, ValueError):
        raise InputError(f"the node {brief(node)} needs the numbers x and y") from None
