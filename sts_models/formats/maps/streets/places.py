"""Sites and layers of lines in one coordinate system."""

import numpy as np

from sts_models.formats.instances.plausibility import check_not_degrees
from sts_models.formats.maps.line_layers import LineLayer
from sts_models.formats.maps.systems import NO_SYSTEM, WGS_84, in_degrees
from sts_models.formats.read_options import ReadOptions
from sts_models.problem.arguments import validation
from sts_models.support.arrays import Floats
from sts_models.support.errors import InputError, brief, located


def in_one_system(
    points: Floats, names: list[str], metric: str, layers: list[LineLayer], options: ReadOptions
) -> tuple[Floats, list[LineLayer], str]:
    """The sites' points, the layers and the metric: on the globe, if any of them is."""
    if options.metric == "haversine":
        layers = [layer._replace(system=layer.system or WGS_84) for layer in layers]
    systems = [layer.system for layer in layers if layer.system]
    if metric == "euclidean" and not systems:
        if options.metric is None:
            every = np.vstack([points, *(layer.starts for layer in layers)])
            check_not_degrees(every, f"{layers[0].place}no coordinate system is named, and ")
            options.account.note("unusual", "no coordinate system is named, so all is a plane")
        return points, [_checked(layer, metric) for layer in layers], metric
    if options.metric == "euclidean":
        raise InputError("--metric euclidean does not apply: the streets are on the globe")
    if unnamed := [layer for layer in layers if not layer.system]:
        raise unnamed[0].error(NO_SYSTEM)
    if metric == "euclidean":
        system = brief(systems[0])
        options.account.note("x and y", f"in the coordinate system of the streets, {system}")
        points = in_degrees(points, systems[0])
        validation.check_points(
            points, "haversine", lambda site: f"{brief(names[site])} in {system}"
        )
    return points, [_checked(_on_globe(layer), "haversine") for layer in layers], "haversine"


def _on_globe(layer: LineLayer) -> LineLayer:
    with located(layer.path, is_file=True):
        starts, ends = (in_degrees(each, layer.system) for each in (layer.starts, layer.ends))
    return layer._replace(starts=starts, ends=ends)


def _checked(layer: LineLayer, metric: str) -> LineLayer:
    most = (360, 90) if metric == "haversine" else (1e15, 1e15)
    is_inside = (np.abs(layer.starts) <= most) & (np.abs(layer.ends) <= most)
    if not is_inside.all():
        feature = layer.feature[is_inside.all(axis=1).argmin()]
        where = "nowhere"
        if layer.system:
            where = f"outside the coordinate system {brief(layer.system)}"
        raise layer.error(f"feature {layer.numbers[feature]} has a point that lies {where}")
    return layer
