"""The streets in version 2 of our instance file: each target's foot, and the links' shapes."""

from typing import Any

import numpy as np

from sts_models.formats import json_columns as columns
from sts_models.streets.shapes import Streets, bends
from sts_models.support.arrays import Indices
from sts_models.support.errors import InputError

FOOT = "foot"
SIZES = "shape_sizes"
# Unlike the other lists of the backbone, this one has no entry for each link.
POINTS = "shape_points"


def streets_of(targets: dict[str, Any], backbone: dict[str, Any], hubs: int) -> Streets | None:
    """The streets in the file's objects `targets` and `backbone_links`, if it has any."""
    if FOOT not in targets:
        for name in backbone.keys() & {SIZES, POINTS}:
            raise InputError(f"backbone_links.{name} needs targets.{FOOT}")
        return None
    feet = columns.indices(targets[FOOT], f"targets.{FOOT}", hubs)
    points = columns.numbers(backbone.get(POINTS, []), f"backbone_links.{POINTS}")
    ends = [
        columns.indices(backbone.get(end, []), f"backbone_links.{end}", hubs)
        for end in ("from", "to")
    ]
    sizes = np.zeros(len(ends[0]), np.int64)
    if SIZES in backbone:
        sizes = columns.indices(backbone[SIZES], f"backbone_links.{SIZES}", 2**31)
    if len(points) != 2 * sizes.sum():
        raise InputError(
            f"backbone_links.{POINTS} has {len(points):,} numbers, "
            f"but {SIZES} counts {sizes.sum():,} points of two each"
        )
    return Streets(feet, np.column_stack(ends), sizes, points.reshape(-1, 2))


def shape_lists(streets: Streets, origins: Indices, ends: Indices) -> dict[str, Any]:
    """The lists that hold the bends of these links; none if all are straight."""
    sizes, points = bends(streets, origins, ends)
    return {SIZES: sizes, POINTS: points.ravel()} if len(points) else {}
