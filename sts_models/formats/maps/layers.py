"""A layer of points with their attributes, as a sheet that the rules of site tables can read."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sts_models.formats.maps.systems import in_degrees
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import cells
from sts_models.formats.tables.headings import ADDED_NUMBERS, FEATURE_NUMBERS, SITE_HEADINGS
from sts_models.formats.tables.sheets import Sheet
from sts_models.support.errors import InputError, brief

Point = tuple[float, float]
_AXES = {"x": 0, "lon": 0, "y": 1, "lat": 1}
_SAME_PLACE = 0.01  # degrees, or units of a plane


class Feature(NamedTuple):
    number: int  # its own, or else its place in the file
    point: Point
    attributes: Mapping[str, Any]


def layer_sheet(
    name: str,
    path: str,
    features: Sequence[Feature],
    options: ReadOptions,
    system: str | None,
    *,
    are_counted: bool = True,
) -> Sheet:
    """The points decide where sites are, whatever their attributes say.

    They are turned from their coordinate `system` into degrees. Without one, they are on a plane.
    """
    if system is not None:
        features = _on_globe(features, system)
    headings = SITE_HEADINGS.with_choices(options.chosen_headings)
    # Features that spell a key differently still share one column.
    spelling = {folded(key): key for each in reversed(features) for key in each.attributes}
    role_of = {key: (headings.role(spelling[key]) or ("",))[0] for key in spelling}
    attributes = [{folded(key): value for key, value in f.attributes.items()} for f in features]
    for key in [key for key in spelling if role_of[key] == "id" and key not in headings.chosen]:
        names = [cells.text(own.get(key)) for own in attributes]
        if len(names) > 1 and len(set(names)) == 1:  # as the Id that ArcGIS fills with 0
            del spelling[key]
        elif 2 * names.count("") > len(names):  # as the names of buildings
            spelling[key] = f"{spelling[key]}_given"
            role_of[key] = ""
    keys = [key for key in spelling if role_of[key] not in _AXES]
    header = [*(spelling[key] for key in keys), *(("x", "y") if system is None else ("lon", "lat"))]
    rows = [[*map(own.get, keys), *each.point] for own, each in zip(attributes, features)]
    ids = [spelling[key] for key in spelling if role_of[key] == "id"]
    id_origin = ""
    if not ids:
        id_origin = "counted from 1" if are_counted else "the features' numbers"
        header.append(ADDED_NUMBERS)
        rows = [[*row, each.number] for row, each in zip(rows, features)]
    sheet = Sheet(
        name,
        [(-1, header), *zip((each.number for each in features), rows)],
        path=path,
        is_layer=True,
        has_points=True,
        id_origin=id_origin,
        has_own_ids=any(cells.keyword(key) not in FEATURE_NUMBERS for key in ids),
    )
    for key in sorted(spelling.keys() - keys):
        values = [own.get(key) for own in attributes]
        if not _repeat_the_points(values, features, _AXES[role_of[key]]):
            advice = "it differs from the points, which decide"
            options.account.enter(
                "column", spelling[key], sheet.place, values=values, advice=advice
            )
    return sheet


def folded(key: Any) -> str:
    """An attribute's name or value as it is compared: without padding, in one letter case."""
    return cells.text(key).casefold()


def _repeat_the_points(values: list[Any], features: Sequence[Feature], axis: int) -> bool:
    """Coordinates far beyond degrees are those of another system, and cannot be compared."""
    for value, feature in zip(values, features):
        readings = cells.readings(value).values()
        if readings and all(
            abs(each) <= 360 and abs(each - feature.point[axis]) > _SAME_PLACE for each in readings
        ):
            return False
    return True


def _on_globe(features: Sequence[Feature], system: str) -> list[Feature]:
    """With their points in degrees."""
    moved = in_degrees(np.reshape([feature.point for feature in features], (-1, 2)), system)
    for place in np.flatnonzero(~np.isfinite(moved).all(axis=1))[:1]:
        number = features[place].number
        raise InputError(f"feature {number} lies outside the coordinate system {brief(system)}")
    return [each._replace(point=(lon, lat)) for each, (lon, lat) in zip(features, moved.tolist())]
