"""A building's outline stands for its centre."""

from typing import Any

from sts_models.errors import InputError
from sts_models.formats.maps.layers import Point
from sts_models.formats.maps.systems import library

ONLY_WITH_STREETS = "; outlines are read with --streets"


def centre_of(outline: bytes | dict[str, Any]) -> Point | None:
    """Of a polygon, or several, as well-known binary or GeoJSON. None for any other shape."""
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
    if not shape.is_valid:  # the areas of one that crosses itself would cancel out
        shape = shapely.make_valid(shape)
    x, y = shapely.get_coordinates(shapely.centroid(shape))[0].tolist()
    return x, y
