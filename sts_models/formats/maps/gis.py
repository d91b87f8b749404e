"""Shapefiles, also zipped, and GeoPackages, through GDAL's readers in pyogrio."""

import math
import struct
import warnings
import zipfile
from contextlib import suppress
from typing import Any

from sts_models import limits
from sts_models.errors import InputError, brief, unknown, warn
from sts_models.formats.maps.layers import NEEDS_EXTRA, Point, in_degrees, layer_sheet
from sts_models.formats.options import ReadOptions
from sts_models.formats.source import Source
from sts_models.formats.tables.sheets import Sheet

_SIGNATURES = (b"\x00\x00\x27\x0a", b"SQLite format 3\x00")  # a shapefile's, and a GeoPackage's
_POINT, _MULTIPOINT = 1, 4  # their numbers in well-known binary


def recognises(source: Source) -> bool:
    with suppress(zipfile.BadZipFile):
        if source.is_zip:
            return any(
                name.lower().endswith(".shp") for name in zipfile.ZipFile(source.stream).namelist()
            )
    return source.starts_with(_SIGNATURES)


def sheets(source: Source, options: ReadOptions) -> list[Sheet]:
    """A sheet for each layer of points."""
    if not recognises(source):  # GDAL would try some hundred other formats
        raise InputError("this is neither a shapefile nor a GeoPackage")
    source.check_size(limits.MAX_TABLE_BYTES)
    try:
        import pyogrio
    except ImportError:
        raise InputError(f"reading a shapefile or a GeoPackage {NEEDS_EXTRA}") from None
    path, found = str(source.path.resolve()), []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about measures and heights, which are not read
            layers = dict(pyogrio.list_layers(path).tolist())
            if options.sheet is not None and options.sheet not in layers:
                raise unknown("layer", options.sheet, layers)
            for name, shape in layers.items():
                if "Point" not in str(shape) and shape != "Unknown":
                    warn(f"{source.path}: the layer {brief(name)} has no points, so is passed over")
                elif options.sheet in (None, name):
                    count = pyogrio.read_info(path, layer=name, force_feature_count=True)[
                        "features"
                    ]
                    limits.check_rows(count, limits.MAX_TABLE_ROWS)
                    read = pyogrio.raw.read(
                        path, layer=name, encoding=options.encoding, force_2d=True
                    )
                    found.append(_sheet(name, str(source.path), read, options))
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        raise InputError(f"cannot be read: {' '.join(str(error).split())}") from None
    if not found:
        raise InputError("there is no layer of points")
    return found


def _sheet(name: str, path: str, read: Any, options: ReadOptions) -> Sheet:
    about, _, shapes, columns = read
    points = [
        _point(shape, f"layer {brief(name)}, feature {n}") for n, shape in enumerate(shapes, 1)
    ]
    listed = [
        [None if isinstance(v, float) and math.isnan(v) else v for v in c.tolist()] for c in columns
    ]
    attributes = [
        {key: column[row] for key, column in zip(about["fields"], listed)}
        for row in range(len(points))
    ]
    # A GeoPackage has two stock entries for a system that nobody named.
    is_known = bool(about["crs"]) and "Undefined" not in about["crs"]
    if is_known:
        points = in_degrees(points, about["crs"])
    elif options.metric is None:
        warn(f"{path}: {brief(name)} names no coordinate system, so it is a plane; see --metric")
    return layer_sheet(name, path, points, attributes, options, is_on_globe=is_known)


def _point(shape: bytes | None, place: str) -> Point:
    if shape is None:
        raise InputError(f"{place} has no point")
    order = "<" if shape[0] else ">"
    kind, count = struct.unpack_from(f"{order}II", shape, 1)
    if (kind, count) == (_MULTIPOINT, 1):
        return _point(shape[9:], place)
    if kind != _POINT:
        raise InputError(f"{place} is not a single point")
    return struct.unpack_from(f"{order}dd", shape, 5)
