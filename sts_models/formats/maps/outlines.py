"""A building's outline stands for its centre."""

from typing import Any

from sts_models.formats.maps.layers import Point
from sts_models.formats.maps.systems import library
from sts_models.support.errors import InputError

ONLY_WITH_STREETS = "; outlines are read with --streets"


def centre_of(outline: Any) -> Point | None:
    """The centroid of polygons in well-known binary, GeoJSON or shapely; None for other shapes."""
    shapely = library("shapely", "reading outlines")
    try:
        if isinstance(outline, bytes):
            shape = shapely.from_wkb(outline, on_invalid="fix")
        else:
            shape = shapely.geometry.shape(outline)
    except (shapely.errors.ShapelyError, ValueError, TypeError, LookupError):
        raise InputError("its outline must be rings of at least three points, in numbers") from None
    if shape is None or shape.is_empty or "Polygon" not in shape.geom_type:
        return None
    west, _, east, _ = shape.bounds
    if -180 <= west < -179 and 179 < east <= 180:  # it lies across the antimeridian
        shape = shapely.transform(shape, lambda x, y: (x % 360, y), interleaved=False)
    if not shape.is_valid:  # the areas of one that crosses itself would cancel out
        shape = shapely.make_valid(shape)
    x, y = shapely.get_coordinates(shapely.centroid(shape))[0].tolist()
    return x, y
