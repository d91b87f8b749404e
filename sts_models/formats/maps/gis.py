"""Shapefiles, GeoPackages and KML, through GDAL's readers in pyogrio."""

import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from sts_models.formats.maps import outlines
from sts_models.formats.maps.descriptions import attributes_in
from sts_models.formats.maps.layers import OTHER_SHAPES, Feature, layer_sheet
from sts_models.formats.maps.line_layers import LineLayer, check_segments, layer_of_shapes
from sts_models.formats.maps.systems import library
from sts_models.formats.read_options import ReadOptions, each_of
from sts_models.formats.source import Source
from sts_models.formats.tables import cells
from sts_models.formats.tables.sheets import Sheet
from sts_models.problem import size_limits
from sts_models.support.errors import InputError, UnknownFormatError, brief, one_line

_SHAPEFILE = b"\x00\x00\x27\x0a"
_GEOPACKAGE = b"SQLite format 3\x00"
_KML = re.compile(r"<(\w+:)?kml[\s>]")
_MAY_HOLD_LINES = re.compile("Line|Curve|Unknown|Collection")
# What GDAL reports of how a placemark is drawn.
_KML_STYLE = {"altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon"}
_QGIS_TABLES = {"layer_styles", "qgis_projects"}


def recognises(source: Source) -> bool:
    return source.first_bytes.startswith((_SHAPEFILE, _GEOPACKAGE)) or _is_kml(source)


def _is_kml(source: Source) -> bool:
    return source.head.startswith("<") and _KML.search(source.head) is not None


def is_geopackage(source: Source) -> bool:
    return source.first_bytes.startswith(_GEOPACKAGE)


def sheets(source: Source, options: ReadOptions) -> list[Sheet]:
    """A sheet for each layer of points, and for each plain table of a GeoPackage."""
    if source.first_bytes.startswith(_SHAPEFILE):
        options.use("encoding")
    with _shapes_of_layers(source) as shapes:
        found = _layers(source, shapes, options)
    if not found:
        advice = " or outlines" if options.has_streets else ""
        if not options.has_streets and any("Polygon" in str(shape) for shape in shapes.values()):
            advice = outlines.ONLY_WITH_STREETS
        raise UnknownFormatError(f"there is no layer of points{advice}")
    return found


def line_layers(source: Source, options: ReadOptions) -> list[LineLayer]:
    """Each layer that may hold lines. With several, only those that the user chose are read."""
    with _shapes_of_layers(source) as shapes:
        names = [name for name, shape in shapes.items() if _MAY_HOLD_LINES.search(str(shape))]
        wanted = {str(name).casefold() for name in each_of(options.street_layer)}
        names = [name for name in names if not options.account.ignores(name)]
        chosen = [name for name in names if name.casefold() in wanted]
        for name in shapes:
            options.account.enter("layer", name, source.path)
        return [_line_layer(source, name, options) for name in chosen or names]


def _line_layer(source: Source, name: str, options: ReadOptions) -> LineLayer:
    layer = _read(source, name, options, check_segments)
    columns = _placemark_fields(layer.columns) if _is_kml(source) else layer.columns
    rows = zip(*columns.values()) if columns else [()] * len(layer.shapes)
    attributes = [dict(zip(columns, row)) for row in rows]
    return layer_of_shapes(layer.shapes, layer.system, layer.numbers, attributes)._replace(
        name=name
    )


def tables(source: Source, options: ReadOptions) -> list[Sheet]:
    """The plain tables of a GeoPackage that is to hold pairs of sites."""
    found = []
    with _shapes_of_layers(source) as shapes:
        for name, shape in shapes.items():
            if shape is None:
                found.append(_plain_table(source, name))
            else:
                options.account.enter("layer", name, source.path)
    if not found:
        raise UnknownFormatError("this is a map with no plain table; save its pairs as CSV")
    return found


@contextmanager
def _shapes_of_layers(source: Source) -> Iterator[dict[str, Any]]:
    """The kind of shape in each layer, or None."""
    if not recognises(source):  # GDAL would try some hundred other formats
        raise InputError("this is neither a shapefile, nor a GeoPackage, nor KML")
    source.check_size(size_limits.MAX_TABLE_BYTES)
    with with_gdal(source, "a shapefile, a GeoPackage or KML") as pyogrio:
        layers = pyogrio.list_layers(gdal_path(source))
        yield {name: shape for name, shape in layers if name not in _QGIS_TABLES}


def gdal_path(source: Source) -> str:
    """pyogrio splits a path at "!", unless it is one of GDAL's own, as this of the whole file."""
    return f"/vsisubfile/0,{source.file.resolve()}"


@contextmanager
def with_gdal(source: Source, what: str) -> Iterator[Any]:
    """Yields pyogrio. GDAL's errors inside come out as ours."""
    pyogrio = library("pyogrio", f"reading {what}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about measures and heights, which are not read
            yield pyogrio
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        cause = one_line(str(error).replace(gdal_path(source), str(source.path)))
        raise InputError(f"cannot be read: {cause}") from None


def _layers(source: Source, shapes: dict[str, Any], options: ReadOptions) -> list[Sheet]:
    chosen = {str(name) for name in (*each_of(options.sheet), *each_of(options.target_sheet))}
    found = []
    for name, shape in shapes.items():
        options.account.enter("layer", name, source.path)
        if options.account.ignores(name):
            continue
        sheet = None
        try:
            if shape is None and is_geopackage(source):
                sheet = _plain_table(source, name)
            elif _may_hold_sites(str(shape), options):
                sheet = _sheet(source, name, options)
        except InputError:  # no fault of a layer that nobody asked for stops the reading
            is_read_by_default = shape is not None and chosen.isdisjoint(shapes)
            if name in chosen or is_read_by_default:
                raise
        if sheet is not None:
            found.append(sheet)
    return found


def _may_hold_sites(shape: str, options: ReadOptions) -> bool:
    return "Point" in shape or shape == "Unknown" or ("Polygon" in shape and options.has_streets)


def _plain_table(source: Source, name: str) -> Sheet:
    import pyogrio

    file = gdal_path(source)
    info = pyogrio.read_info(file, layer=name, force_feature_count=True)
    size_limits.check_cells(info["features"] * len(info["fields"]), info["features"])
    about, numbers, _, columns = pyogrio.raw.read(file, layer=name, return_fids=True)
    rows = zip(numbers.tolist(), map(list, zip(*map(_cells, columns))))
    return Sheet(name, [(-1, list(about["fields"])), *rows], path=str(source.path), is_layer=True)


class _Layer(NamedTuple):
    system: str  # empty if it names none
    numbers: Sequence[int]
    shapes: Any  # shapely's
    columns: dict[str, list[Any]]


def _read(
    source: Source, name: str, options: ReadOptions, check_count: Callable[[int], None]
) -> _Layer:
    import pyogrio

    file = gdal_path(source)
    check_count(pyogrio.read_info(file, layer=name, force_feature_count=True)["features"])
    encoding = options.encoding if source.first_bytes.startswith(_SHAPEFILE) else None
    about, numbers, shapes, columns = pyogrio.raw.read(
        file, layer=name, encoding=encoding, force_2d=True, return_fids=True
    )
    # A GeoPackage has two stock entries for a system that nobody named.
    is_known = bool(about["crs"]) and "Undefined" not in about["crs"]
    return _Layer(
        system=about["crs"] if is_known else "",
        # Only in a GeoPackage does a feature keep its number.
        numbers=numbers.tolist() if is_geopackage(source) else range(1, len(shapes) + 1),
        shapes=library("shapely", "reading maps").from_wkb(shapes, on_invalid="fix"),
        columns={key: _cells(column) for key, column in zip(about["fields"], columns)},
    )


def _sheet(source: Source, name: str, options: ReadOptions) -> Sheet | None:
    """The sites of a layer. None if it has nothing but drawings."""
    path = str(source.path)
    check_count = partial(size_limits.check_rows, most=size_limits.MAX_TABLE_ROWS)
    system, numbers, shapes, listed = _read(source, name, options, check_count)
    hidden: frozenset[int] = frozenset()
    if is_kml := _is_kml(source):
        hidden = frozenset(n for n, is_shown in zip(numbers, listed["visibility"]) if is_shown == 0)
        listed = _placemark_fields(listed)
    features = []
    drawings = 0
    is_clipped = options.has_streets and "osm_way_id" in listed  # GDAL's export of OpenStreetMap
    for row, (number, shape) in enumerate(zip(numbers, shapes)):
        is_outline = shape is not None and "Polygon" in shape.geom_type
        point = None if is_outline and not options.has_streets else outlines.centre_of(shape)
        if point is not None:
            attributes = {key: column[row] for key, column in listed.items()}
            features.append(Feature(int(number), point, attributes))
        elif is_kml or is_clipped or (options.has_streets and shape and "Line" in shape.geom_type):
            drawings += 1
        else:
            fault = "has no point" if shape is None else "is not a single point"
            raise InputError(f"layer {brief(name)}, feature {number} {fault}")
    if (is_kml or drawings) and not features:
        return None
    if drawings:
        options.account.enter(OTHER_SHAPES, name, path)
    if not system and options.metric is None and not options.has_streets:
        options.account.note(
            "unusual", f"{brief(name)} names no coordinate system, so it is a plane"
        )
    are_counted = not is_geopackage(source)
    sheet = layer_sheet(name, path, features, options, system or None, are_counted=are_counted)
    return sheet._replace(hidden_rows=hidden)


def _cells(column: Any) -> list[Any]:
    return [None if isinstance(v, float) and math.isnan(v) else v for v in column.tolist()]


def _placemark_fields(listed: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """The fields that a user has filled. A placemark's XML id counts only if it has no name."""
    fields = {
        key: values
        for key, values in listed.items()
        if key not in _KML_STYLE and any(value not in (None, "") for value in values)
    }
    if "Name" in fields:
        fields.pop("id", None)
    if "id2" in fields:  # GDAL's name for the user's own, as it keeps "id" for that of the XML
        fields["id"] = fields.pop("id2")
    return _with_described(fields)


def _with_described(fields: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """The fields, with the attributes in the descriptions' tables in place of those tables."""
    key = next((key for key in fields if key.casefold() == "description"), "")
    described = [attributes_in(text or "") for text in fields.get(key, ())]
    if not any(described):
        return fields
    fields[key] = [None if found else text for text, found in zip(fields[key], described)]
    taken = {name.casefold() for name in fields}
    for name in dict.fromkeys(name for found in described for name in found):
        # A placemark's name stays its id, since such a table's Id is often 0 throughout.
        is_rival = "Name" in fields and name.casefold() == "id"
        heading = f"{name} in description" if is_rival or name.casefold() in taken else name
        values = [found.get(name) for found in described]
        texts = list(map(cells.text, values))
        if heading == name or all(texts != list(map(cells.text, old)) for old in fields.values()):
            fields[heading] = values
    return fields
