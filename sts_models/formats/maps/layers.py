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
# In the account, the lines and other drawings in a layer of sites are a part of this kind.
OTHER_SHAPES = "other shapes"
_AXES = ("x", "y", "lon", "lat")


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
    """A row for each feature, placed by its point whatever its attributes say.

    Points are turned from their coordinate `system` into degrees. Without one, they are on a plane.
    """
    if system is not None:
        features = _on_globe(features, system)
    headings = SITE_HEADINGS.with_choices(options.chosen_headings)
    # Features that spell a key differently still share one column.
    spelling = {cells.folded(key): key for each in reversed(features) for key in each.attributes}
    role_of = {}
    for key, heading in spelling.items():
        found = headings.role(heading)
        role_of[key] = found[0] if found else ""
    attributes = [
        {cells.folded(key): value for key, value in each.attributes.items()} for each in features
    ]
    guessed_ids = [key for key in spelling if role_of[key] == "id" and key not in headings.chosen]
    constant_ids = []
    for key in guessed_ids:
        names = [cells.text(own.get(key)) for own in attributes]
        if len(names) > 1 and len(set(names)) == 1:  # as the Id that ArcGIS fills with 0
            constant_ids.append(spelling.pop(key))
        elif 2 * names.count("") > len(names):  # as the names of buildings
            spelling[key] = f"{spelling[key]}_given"
            role_of[key] = ""
    keys = [key for key in spelling if role_of[key] not in _AXES]
    header = [spelling[key] for key in keys]
    header += ("x", "y") if system is None else ("lon", "lat")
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
    for heading in (*constant_ids, *(spelling[key] for key in spelling if key not in keys)):
        options.account.enter("attribute", heading, path, sheet.title)
    return sheet


def _on_globe(features: Sequence[Feature], system: str) -> list[Feature]:
    """The features, with their points in degrees."""
    moved = in_degrees(np.reshape([feature.point for feature in features], (-1, 2)), system)
    is_outside = ~np.isfinite(moved).all(axis=1)
    if is_outside.any():
        number = features[int(is_outside.argmax())].number
        raise InputError(f"feature {number} lies outside the coordinate system {brief(system)}")
    return [each._replace(point=(lon, lat)) for each, (lon, lat) in zip(features, moved.tolist())]
