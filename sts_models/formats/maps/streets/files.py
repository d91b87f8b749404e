"""The layers of lines in whatever is given as streets."""

import os
from pathlib import Path
from typing import Any

from sts_models.formats import containers
from sts_models.formats.maps import geojson, gis, osm
from sts_models.formats.maps.layers import OTHER_SHAPES
from sts_models.formats.maps.line_layers import LineLayer, check_segments
from sts_models.formats.maps.streets import graphs
from sts_models.formats.read_options import ReadOptions, each_of
from sts_models.formats.source import Source, open_source
from sts_models.support.errors import (
    InputError,
    UnknownFormatError,
    brief,
    located,
    some_of,
    unknown,
)

_KINDS = "GeoJSON, a shapefile, a GeoPackage, KML, an OpenStreetMap file or osmnx's GraphML"


def street_layers(options: ReadOptions) -> list[LineLayer]:
    """The layers that `--streets` and `--street-layer` choose. Each has at least one line."""
    layers: list[LineLayer] = []
    names: list[str] = []
    for given in each_of(options.streets):
        if isinstance(given, str | os.PathLike):
            with open_source(given, options) as source:
                found = _in_file(source, options)
                layers += _chosen(found, options)
                check_segments(sum(len(layer.feature) for layer in layers))
            names += [layer.name for layer in found if layer.name]
        else:
            with located("streets", is_file=True):
                layers += _chosen([_in_memory(given, options)], options)
    for name in map(str, each_of(options.street_layer)):
        if name.casefold() not in map(str.casefold, names):
            raise unknown("layer of lines", name, names)
    return list(map(graphs.with_nodes_of_edges, layers))


def _in_memory(given: Any, options: ReadOptions) -> LineLayer:
    if hasattr(given, "edges"):
        return graphs.of_graph(given, options)._replace(path="the graph")
    if hasattr(given, "geometry") and hasattr(given, "columns"):
        return graphs.of_frame(given)._replace(path="the GeoDataFrame")
    raise InputError(f"expected a file, an osmnx graph or a GeoDataFrame, not {brief(given)}")


def _in_file(source: Source, options: ReadOptions) -> list[LineLayer]:
    if containers.is_archive(source):
        return containers.in_archive(source, options, lambda member: _in_file(member, options))
    if osm.recognises(source):
        layers = [osm.streets(source, options)]
    elif graphs.is_graphml(source):
        layers = [graphs.of_graphml(source, options)]
    elif gis.recognises(source):
        layers = gis.line_layers(source, options)
    elif geojson.recognises(source):
        layers = [geojson.line_layer(source)]
    else:
        raise UnknownFormatError(f"this is no layer of streets; give {_KINDS}")
    return [layer._replace(path=str(source.path)) for layer in layers]


def _chosen(layers: list[LineLayer], options: ReadOptions) -> list[LineLayer]:
    """The layers of one file that are streets: its only one with lines, or those named."""
    layers = [layer for layer in layers if len(layer.feature)]
    if not layers:
        raise InputError("there is no line in it; streets are lines, not points or areas")
    wanted = {str(name).casefold() for name in each_of(options.street_layer)}
    chosen = [layer for layer in layers if layer.name.casefold() in wanted]
    if not chosen and len(layers) > 1:
        names = some_of([layer.name for layer in layers], 10)
        raise InputError(
            f"the layers {names} all hold lines; choose with --street-layer, which may be repeated"
        )
    for layer in layers:
        if layer.name:
            options.account.enter("layer", layer.name, layer.path)
    for layer in chosen or layers:
        for kind in ("layer", OTHER_SHAPES):
            options.account.enter(
                kind, layer.name or Path(layer.path).stem, layer.path, is_used=True
            )
    return chosen or layers
