"""Where a shape puts a site: at its one point, or at the centre of its outline."""

from typing import Any

from sts_models.formats.maps.layers import Point
from sts_models.formats.maps.systems import library
from sts_models.support.errors import InputError

ONLY_WITH_STREETS = "; outlines are read with --streets"


def centre_of(shape: Any) -> Point | None:
    """For a shape of shapely's or of GeoJSON. None if it is neither one point nor an outline."""
    shapely = library("shapely", "reading outlines")
    try:
        shape = shapely.geometry.shape(shape) if isinstance(shape, dict) else shape
    except (shapely.errors.ShapelyError, ValueError, TypeError, LookupError):
        raise InputError("its outline must be rings of at least three points, in numbers") from None
    points = shapely.get_coordinates(shape).tolist()
    if len(points) == 1:
        return points[0][0], points[0][1]
    if not points or "Polygon" not in shape.geom_type:
        return None
    west, _, east, _ = shape.bounds
    if -180 <= west < -179 and 179 < east <= 180:  # it lies across the antimeridian
        shape = shapely.transform(shape, lambda x, y: (x % 360, y), interleaved=False)
    if not shape.is_valid:  # the areas of one that crosses itself would cancel out
        shape = shapely.make_valid(shape)
    x, y = shapely.get_coordinates(shapely.centroid(shape))[0].tolist()
    return x, y


def centre_of_rings(lines: list[list[Point]]) -> Point | None:
    """Of the area that these lines enclose; or of their points, if a clipped file left none."""
    shapely = library("shapely", "reading outlines")
    points = [point for line in lines for point in line]
    if len(lines) == 1 and len(set(points)) > 2:
        return centre_of(shapely.polygons(points))
    area = shapely.build_area(shapely.MultiLineString([line for line in lines if len(line) > 1]))
    return centre_of(shapely.MultiPoint(points).centroid if area.is_empty else area)
