"""Distances between sites, on the plane or on the globe."""

from collections.abc import Callable

import numpy as np

from sts_models.support.arrays import Floats, row_blocks

EARTH_RADIUS_KM = 6371.0088
AXES = {"euclidean": ("x", "y"), "haversine": ("lon", "lat")}
ROUNDINGS: dict[str, Callable[[Floats], Floats]] = {
    "none": lambda lengths: lengths,
    "nearest": lambda lengths: np.floor(lengths + 0.5),
    "up": np.ceil,
}


def distances(origins: Floats, ends: Floats, metric: str, rounding: str) -> Floats:
    """The distance from each origin to each end. Points are (x, y) or (lon, lat)."""
    matrix = np.empty((len(origins), len(ends)))
    for rows in row_blocks(*matrix.shape):
        block = between(origins[rows, None, :], ends[None, :, :], metric)
        matrix[rows] = ROUNDINGS[rounding](block)
    return matrix


def between(origins: Floats, ends: Floats, metric: str) -> Floats:
    """The distance from each origin to its own end, or to a single one."""
    return _great_circle(origins, ends) if metric == "haversine" else _straight_line(origins, ends)


def _straight_line(a: Floats, b: Floats) -> Floats:
    return np.sqrt((a[..., 0] - b[..., 0]) ** 2 + (a[..., 1] - b[..., 1]) ** 2)


def _great_circle(a: Floats, b: Floats) -> Floats:
    a, b = np.radians(a), np.radians(b)
    # abs() makes the result symmetric to the last bit.
    along_meridian = np.sin(np.abs(a[..., 1] - b[..., 1]) / 2) ** 2
    along_parallel = np.sin(np.abs(a[..., 0] - b[..., 0]) / 2) ** 2
    haversine = along_meridian + np.cos(a[..., 1]) * np.cos(b[..., 1]) * along_parallel
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))
