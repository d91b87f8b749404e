"""A plane on which to join streets and find the nearest one."""

import numpy as np

from sts_models.support.arrays import Floats
from sts_models.support.geometry import EARTH_RADIUS_KM


class Projection:
    """The globe is seen stereographically, in km: that keeps angles, and so what is nearest.

    Its centre follows from the sites alone, whatever the coordinate system that they came in.
    """

    def __init__(self, sites: Floats, metric: str) -> None:
        self._globe = None
        if metric == "haversine":
            import pyproj

            lon, lat = np.radians(sites.T)
            middle_lon = np.arctan2(np.median(np.sin(lon)), np.median(np.cos(lon)))
            self._globe = pyproj.Proj(
                proj="stere",
                lon_0=float(np.degrees(middle_lon)),
                lat_0=float(np.degrees(np.median(lat))),
                R=1000 * EARTH_RADIUS_KM,
                units="km",
            )

    def onto_plane(self, points: Floats) -> Floats:
        return points if self._globe is None else np.column_stack(self._globe(*points.T))

    def back(self, points: Floats) -> Floats:
        if self._globe is None:
            return points
        return np.column_stack(self._globe(*points.T, inverse=True))
