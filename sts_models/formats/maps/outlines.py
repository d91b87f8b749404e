"""Where a shape puts a site: at its one point, or at the centre of its outline."""

from typing import Any

import numpy as np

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


def centre_of_area(lines: list[list[Point]]) -> Point | None:
    """Of what these lines enclose; or of their points, if a clipped file has left no ring."""
    shapely = library("shapely", "reading outlines")
    area = shapely.build_area(shapely.MultiLineString([line for line in lines if len(line) > 1]))
    points = shapely.MultiPoint([point for line in lines for point in line])
    return centre_of(points.centroid if area.is_empty else area)


def centres_of_rings(rings: list[list[Point]]) -> list[Point | None]:
    """The centre of each. All but odd ones are found in one step, which is far quicker."""
    shapely = library("shapely", "reading outlines")
    whole = [place for place, ring in enumerate(rings) if len(set(ring)) > 2]
    points = np.reshape([point for place in whole for point in rings[place]], (-1, 2))
    ring_of_point = np.repeat(np.arange(len(whole)), [len(rings[place]) for place in whole])
    shapes = shapely.polygons(shapely.linearrings(points, indices=ring_of_point)) if whole else []
    centres = shapely.get_coordinates(shapely.centroid(shapes)).tolist()
    is_odd = ~shapely.is_valid(shapes) | (shapely.length(shapes) > 180)
    found = {
        place: centre_of(shape) if odd else (x, y)
        for place, shape, (x, y), odd in zip(whole, shapes, centres, is_odd)
    }
    return [found.get(place) or centre_of_area([ring]) for place, ring in enumerate(rings)]
