"""Where the sites of a table are: on a plane, on the globe, or nowhere."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sts_models.formats import units
from sts_models.formats.instances.plausibility import check_not_degrees
from sts_models.formats.maps.systems import NO_SYSTEM
from sts_models.formats.read_options import ReadOptions, each_of
from sts_models.formats.tables.site_kinds import Site, Sites
from sts_models.formats.tables.table import Table
from sts_models.problem import size_limits
from sts_models.problem.arguments.validation import LARGEST_COORDINATES
from sts_models.problem.links import SparseLinks
from sts_models.support.errors import InputError
from sts_models.support.geometry import AXES


def check_site_counts(targets: int, hubs: int, *, may_list_links: bool) -> None:
    """Refuse too many sites. There may be far more if a table or streets give their links."""
    if may_list_links:
        size_limits.check_sparse_size(targets, hubs)
    else:
        size_limits.check_size(
            targets, hubs, advice=", unless --links or --distances list their links"
        )


def no_links(sites: Sites) -> dict[str, Any]:
    """Arguments of `Instance` that forbid every link, until a table lists it."""
    targets = len(sites["target"])
    hubs = max(len(sites["hub"]), 1)  # without any, a junction stands in
    return {
        "access_costs": SparseLinks.none((targets, hubs), is_backbone=False),
        "backbone_costs": SparseLinks.none((hubs, hubs), is_backbone=True),
    }


def geometry(
    tables: list[Table], sites: Sites, options: ReadOptions, *, may_lack: bool
) -> dict[str, Any]:
    """Arguments of `Instance`: the points, or without coordinates `no_links`."""
    metrics = [name for name in AXES if any(_has_axes(table, name) for table in tables)]
    if len(metrics) > 1 and options.metric is None:
        for table in tables:
            if table.sheet.is_layer and "x" in table:
                raise table.sheet.error(NO_SYSTEM)
        raise InputError(
            "there are both x, y and lat, lon columns; give --metric euclidean or haversine"
        )
    has_distances = bool(each_of(options.distances))
    are_all_placed = all(any(_has_axes(table, name) for name in metrics) for table in tables)
    if may_lack and (not metrics or (has_distances and not are_all_placed)):
        return no_links(sites)
    metric = options.metric or (metrics[0] if metrics else "euclidean")
    has_layers = any(table.sheet.is_layer for table in tables)
    if metric == "euclidean" and metric not in metrics and has_layers:
        raise InputError("--metric euclidean does not apply: these points are on the globe")
    axes_of = {table: _required_axes(table, metric) for table in tables}
    hub_points = _points(sites["hub"], axes_of, metric)
    target_points = _points(sites["target"], axes_of, metric)
    is_guess = options.metric is None and metric == "euclidean"
    are_lines_used = not has_distances and not options.has_streets
    if is_guess and are_lines_used and not any(map(_says_plane, tables)):
        check_not_degrees(np.array(hub_points + target_points), tables[0].sheet.place)
    return {"metric": metric, "hub_points": hub_points, "target_points": target_points}


def _says_plane(table: Table) -> bool:
    """Whether the heading of x is such as Easting, x (m) or x (plane)."""
    heading = table.heading_of("x").casefold()
    return "plane" in heading or "easting" in heading or units.stated(heading, "x") is not None


def _has_axes(table: Table, metric: str) -> bool:
    return any(axis in table for axis in AXES[metric])


def _required_axes(table: Table, metric: str) -> Sequence[str]:
    """The roles of the table's two coordinates. It is refused if it lacks one."""
    axes = AXES[metric]
    if metric == "haversine" and "lon" not in table and "x" in table:
        axes = AXES["euclidean"]  # mapping programs call longitude and latitude X and Y
    for axis in axes:
        table.require(axis)
    return axes


def _points(
    sites: list[Site], axes_of: dict[Table, Sequence[str]], metric: str
) -> list[list[float]]:
    largest = LARGEST_COORDINATES[metric]
    return [
        [table.number(row, axis, -most, most) for axis, most in zip(axes_of[table], largest)]
        for table, row in sites
    ]
