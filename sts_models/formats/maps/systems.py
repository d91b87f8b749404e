"""Coordinate systems, and the optional libraries for maps."""

import importlib
from typing import Any

import numpy as np

from sts_models.support.arrays import Floats
from sts_models.support.errors import InputError, brief

WGS_84 = "OGC:CRS84"  # longitude, then latitude
NO_SYSTEM = (
    "no coordinate system is named, but the rest is on the globe; name it (a shapefile "
    "has it in its .prj file), or give --metric haversine if these are degrees"
)


def library(name: str, purpose: str) -> Any:
    """Import a library of the extra `gis`, or say what needs it and how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(f'{purpose} needs {name}: pip install ".[gis]"') from None


def in_degrees(points: Floats, system: str) -> Floats:
    """(lon, lat) on WGS 84, from any system that PROJ knows. Infinite for a point outside it."""
    if system == WGS_84:
        return points
    pyproj = library("pyproj", f"the coordinate system {brief(system)}")
    try:
        to_globe = pyproj.Transformer.from_crs(system, WGS_84, always_xy=True)
        return np.column_stack(to_globe.transform(*points.T))
    except pyproj.exceptions.ProjError:
        raise InputError(f"the coordinate system {brief(system)} is not known") from None
