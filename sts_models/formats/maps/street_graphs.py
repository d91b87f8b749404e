"""Streets from what osmnx makes: its graph, that graph's GraphML, or a GeoDataFrame of lines."""

import ast
import io
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import ParseError

from sts_models import size_limits
from sts_models.formats.maps.line_layers import LineLayer, check_segments, layer_of_shapes
from sts_models.formats.maps.systems import library
from sts_models.formats.source import Source
from sts_models.support.errors import InputError, brief


def is_graphml(source: Source) -> bool:
    return source.head.startswith("<") and "<graphml" in source.head


def of_graphml(source: Source) -> LineLayer:
    import networkx as nx

    source.check_size(size_limits.MAX_TABLE_BYTES)
    if "<!ENTITY" in source.text:
        raise InputError("this GraphML defines entities, which osmnx never does")
    try:
        graph = nx.read_graphml(io.StringIO(source.text), force_multigraph=True)
    except (ParseError, nx.NetworkXError, ValueError, KeyError) as error:
        raise InputError(f"broken GraphML: {brief(str(error), 200)}") from None
    return of_graph(graph)


def of_graph(graph: Any) -> LineLayer:
    """An edge follows its `geometry`, or else runs straight between its nodes' `x` and `y`."""
    shapely = library("shapely", "reading streets")
    check_segments(graph.number_of_edges() // 2)
    shapes = []
    numbers = []
    attributes = []
    for one, other, data in graph.edges(data=True):
        name = f"{one}–{other}"
        shape = data.get("geometry")
        if not shape:
            shape = shapely.LineString([_position(graph, one), _position(graph, other)])
        if not isinstance(shape, shapely.Geometry):
            shape = shapely.from_wkt(str(shape), on_invalid="ignore")
        if shape is None:
            raise InputError(f"the geometry of the edge {brief(name)} is no well-known text")
        shapes.append(shape)
        numbers.append(name)
        attributes.append({str(k): _unpacked(v) for k, v in data.items() if k != "geometry"})
    return layer_of_shapes(shapes, str(graph.graph.get("crs") or ""), numbers, attributes)


def of_frame(frame: Any) -> LineLayer:
    system = str(getattr(frame, "crs", None) or "")
    attributes = [
        {str(heading): cell for heading, cell in row.items() if heading != frame.geometry.name}
        for row in frame.to_dict("records")
    ]
    return layer_of_shapes(list(frame.geometry), system, list(frame.index), attributes)


def _position(graph: Any, node: Any) -> tuple[float, float]:
    try:
        return float(graph.nodes[node]["x"]), float(graph.nodes[node]["y"])
    except (KeyError, TypeError, ValueError):
        raise InputError(f"the node {brief(node)} needs the numbers x and y") from None


def _unpacked(value: Any) -> Any:
    """An edge of several ways has a list of their values, which GraphML keeps as text."""
    if isinstance(value, str) and value.startswith("["):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return ast.literal_eval(value)
    return value
