"""Where the sites of a table are: on a plane, on the globe, or nowhere."""

from typing import Any

import numpy as np

from sts_models import size_limits
from sts_models.formats.read_options import ReadOptions, each_of
from sts_models.formats.tables.site_kinds import Sites
from sts_models.formats.tables.table import Table
from sts_models.links import SparseLinks
from sts_models.support.errors import InputError, warn
from sts_models.support.geometry import AXES

_LARGEST = {"euclidean": (size_limits.MAX_COST, size_limits.MAX_COST), "haversine": (360.0, 90.0)}


def check_size(targets: int, hubs: int, *, may_list_links: bool) -> None:
    if may_list_links:
        size_limits.check_sparse_size(targets, hubs)
    else:
        size_limits.check_size(
            targets, hubs, advice=", unless --links or --distances list their links"
        )


def no_links(sites: Sites) -> dict[str, Any]:
    """Arguments of `Instance` that forbid every link, until a table lists it."""
    targets, hubs = len(sites["target"]), max(len(sites["hub"]), 1)  # or a stand-in
    return {
        "access_costs": SparseLinks.none((targets, hubs), is_backbone=False),
        "backbone_costs": SparseLinks.none((hubs, hubs), is_backbone=True),
    }


def geometry(
    tables: list[Table], sites: Sites, options: ReadOptions, *, may_lack: bool
) -> dict[str, Any]:
    """Arguments of `Instance`: the points, or without coordinates `no_links`."""
    metrics = [name for name, axes in AXES.items() if any(a in t for t in tables for a in axes)]
    if len(metrics) > 1 and options.metric is None:
        raise InputError(
            "there are both x, y and lat, lon columns; give --metric euclidean or haversine"
        )
    is_partly = bool(each_of(options.distances)) and any(
        not any(a in t for m in metrics for a in AXES[m]) for t in tables
    )
    if may_lack and (not metrics or is_partly):
        return no_links(sites)
    options.use("metric")
    metric = options.metric or (metrics or ["euclidean"])[0]
    if (
        metric not in metrics
        and any(table.sheet.is_layer for table in tables)
        and metric == "euclidean"
    ):
        raise InputError("--metric euclidean does not apply: these points are on the globe")
    # Mapping programs call longitude and latitude X and Y.
    axes_of = {
        t: AXES["euclidean" if metric == "haversine" and "lon" not in t and "x" in t else metric]
        for t in tables
    }
    for table, axes in axes_of.items():
        for axis in axes:
            table.require(axis)
    points = {
        f"{kind}_points": [
            [table.number(row, a, -most, most) for a, most in zip(axes_of[table], _LARGEST[metric])]
            for table, row in listed
        ]
        for kind, listed in sites.items()
    }
    is_guess = options.metric is None and metric == "euclidean" and not each_of(options.distances)
    if (
        is_guess
        and not options.has_streets
        and _look_like_degrees(np.array([*points["hub_points"], *points["target_points"]]))
    ):
        warn(
            f"{tables[0].sheet.place}x and y look like degrees, but are read as a plane; give "
            "--metric haversine if they are longitude and latitude, or else --metric euclidean"
        )
    return {"metric": metric, **points}


def _look_like_degrees(points: np.ndarray) -> bool:
    """Within the globe, beyond the unit square, and mostly with two decimals or more."""
    is_within = (np.abs(points) <= (180, 90)).all() or (np.abs(points) <= (90, 180)).all()
    is_fine = np.abs(points - points.round(1)) > 1e-9
    return bool(is_within and np.abs(points).max() > 1 and is_fine.mean() >= 0.5)
