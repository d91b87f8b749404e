"""A layer of points with their attributes, as a sheet that the rules of site tables can read."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sts_models.errors import InputError, brief
from sts_models.formats.options import ReadOptions
from sts_models.formats.tables import cells
from sts_models.formats.tables.headings import SITE_HEADINGS
from sts_models.formats.tables.sheets import Sheet

Point = tuple[float, float]
NEEDS_EXTRA = 'needs pyogrio and pyproj: pip install ".[gis]"'


def layer_sheet(
    name: str,
    path: str,
    points: Sequence[Point],
    attributes: Sequence[Mapping[str, Any]],
    options: ReadOptions,
    *,
    is_on_globe: bool = True,
) -> Sheet:
    """The points decide where sites are, whatever their attributes say."""
    headings = SITE_HEADINGS.with_choices(options.columns)
    # Features that spell a key differently still share one column.
    spelling = {cells.text(key).casefold(): key for each in reversed(attributes) for key in each}
    role_of = {key: (headings.role(spelling[key]) or ("",))[0] for key in spelling}
    keys = [key for key in spelling if role_of[key] not in ("x", "y", "lon", "lat")]
    header = [*(spelling[key] for key in keys), *(("lon", "lat") if is_on_globe else ("x", "y"))]
    folded = (
        {cells.text(key).casefold(): value for key, value in each.items()} for each in attributes
    )
    rows = [[*map(each.get, keys), *point] for each, point in zip(folded, points, strict=True)]
    if "id" not in role_of.values():
        header, rows = [*header, "id"], [[*row, number] for number, row in enumerate(rows, 1)]
    return Sheet(name, list(enumerate([header, *rows])), path=path, is_layer=True)


def in_degrees(points: list[Point], system: str) -> list[Point]:
    """(lon, lat) on WGS 84, from any coordinate system that PROJ knows."""
    try:
        import pyproj
    except ImportError:
        raise InputError(f"the coordinate system {brief(system)} {NEEDS_EXTRA}") from None
    try:
        to_globe = pyproj.Transformer.from_crs(system, "OGC:CRS84", always_xy=True)
        moved = np.transpose(to_globe.transform(*np.reshape(points, (-1, 2)).T))
    except pyproj.exceptions.ProjError:
        raise InputError(f"the coordinate system {brief(system)} is not known") from None
    for feature in np.flatnonzero(~np.isfinite(moved).all(axis=1))[:1]:
        raise InputError(
            f"feature {feature + 1} lies outside the coordinate system {brief(system)}"
        )
    return [(lon, lat) for lon, lat in moved.tolist()]
