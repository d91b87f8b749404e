"""`--streets`: from sites and layers of lines to an instance along those lines."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sts_models.arguments import validation
from sts_models.formats.amounts import Amount, rates_in
from sts_models.formats.instances.plausibility import check_not_degrees
from sts_models.formats.instances.reach import longest_line
from sts_models.formats.maps import street_facts
from sts_models.formats.maps.line_layers import LineLayer
from sts_models.formats.maps.street_factors import factors_of
from sts_models.formats.maps.street_files import street_layers
from sts_models.formats.maps.systems import NO_SYSTEM, WGS_84, in_degrees, library
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.units import KILOMETRE, METRE, Unit
from sts_models.instance import Instance, rebuilt
from sts_models.streets import building
from sts_models.streets.drops import with_feet
from sts_models.streets.projection import Projection
from sts_models.streets.street_network import apart
from sts_models.streets.tidying import tidied
from sts_models.support.arrays import Floats
from sts_models.support.errors import InputError, brief, located

# Without --snap, lines that come this near to each other are joined.
_USUAL_SNAP_METRES = 1.0
# On a plane of no stated unit, a metre is one unit, but at most this share of the streets' extent.
_METRE_SHARE = 1e-3
# Projecting and rounding need this tolerance, even under --snap 0.
_LEAST_SNAP_METRES = 1e-3
# Two distances that are meant to be equal may differ by so much.
_NOISE_METRES = 1e-5


class AlongStreets(NamedTuple):
    instance: Instance
    unit: Unit | None  # of its lengths
    facts: dict[str, str]


def along_streets(
    sites: Instance, plane_unit: Unit | None, rates: Mapping[str, Amount], options: ReadOptions
) -> AlongStreets:
    """Join these sites to the streets. Their own links and any junctions are not used."""
    if sites.hub_points is None or sites.target_points is None:
        raise InputError("--streets needs the coordinates of every site")
    hubs = np.flatnonzero(~sites.junctions)
    layers = street_layers(options)
    points = np.vstack([sites.target_points, sites.hub_points[hubs]])
    names = [*sites.target_ids, *(sites.hub_ids[hub] for hub in hubs)]
    points, layers, metric = _in_one_system(points, names, sites.metric, layers, options)
    if metric == "haversine":
        library("pyproj", "--streets")

    projection = Projection(points, metric)
    unit = options.unit_of_lengths(KILOMETRE if metric == "haversine" else plane_unit)
    for amount in (*rates.values(), *filter(None, [options.amounts.get("reach")])):
        amount.converted(plane_unit or unit)  # a bare one may be meant for the sites' metres
    rules: dict[str, Any] = {"backbone_rate": 1, "rounding": "none", **rates_in(unit, rates)}
    reach = longest_line(options.amounts["reach"], unit) if "reach" in options.amounts else math.inf
    factors = factors_of(layers, options)
    factor = np.concatenate([own[layer.feature] for layer, own in zip(layers, factors)])
    flat = projection.onto_plane(points)
    starts = projection.onto_plane(np.vstack([layer.starts for layer in layers]))
    ends = projection.onto_plane(np.vstack([layer.ends for layer in layers]))
    path = " and ".join(dict.fromkeys(layer.path for layer in layers))
    with located(path, is_file=True):
        if np.isinf(factor).all():
            raise InputError("--street-factor closes every street")
        metre = _metre(unit, np.vstack([starts, ends]))
        tolerance = _tolerance(options.amounts.get("snap"), unit, metre)
        streets = tidied(starts, ends, factor, tolerance, flat)
    network, feet = with_feet(streets.main, flat, _NOISE_METRES * metre)

    scale = street_facts.Scale(unit, metre)
    street_facts.check_lines(layers, metric, options)
    drops = apart(flat, network.points[feet])
    street_facts.check_sites(
        streets, flat, drops, names, scale, options, path=path, has_closed_streets=np.inf in factor
    )

    targets = sites.num_targets
    town = building.Town(
        network=network,
        places=projection.back(network.points),
        metric=metric,
        target_points=points[:targets],
        target_feet=feet[:targets],
        hub_points=points[targets:],
        hub_feet=feet[targets:],
        hub_ids=names[targets:],
        hub_costs=sites.hub_costs[hubs],
        required=sites.required[hubs],
    )
    arguments = building.street_arguments(
        town, rules["backbone_rate"], is_shared=options.shared_access, reach=reach
    )
    if sites.capacities is not None:
        of_junctions = np.full(len(arguments["hub_ids"]) - len(hubs), np.inf)
        arguments["capacities"] = np.append(sites.capacities[hubs], of_junctions)
    facts = street_facts.facts(layers, factors, streets, tolerance, scale, options)
    return AlongStreets(rebuilt(sites, **(rules | arguments)), unit, facts)


def _metre(unit: Unit | None, points: Floats) -> float:
    """A metre in the plane's unit. If that is not known, a length that plays the same part."""
    if unit is not None:
        return 1 / unit.size
    extent = float(np.ptp(points, axis=0).max())
    return min(1.0, _METRE_SHARE * extent) or 1.0


def _tolerance(snap: Amount | None, unit: Unit | None, metre: float) -> float:
    if snap is None:
        return _USUAL_SNAP_METRES * metre
    if snap.unit is None and unit is not None:
        snap = snap._replace(unit=METRE)
    return max(snap.converted(unit), _LEAST_SNAP_METRES * metre)


def _in_one_system(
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
