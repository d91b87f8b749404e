"""`--streets`: from sites and layers of lines to an instance along those lines."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sts_models.formats.amounts import Amount, rates_in
from sts_models.formats.instances.reach import longest_line
from sts_models.formats.maps.line_layers import LineLayer
from sts_models.formats.maps.streets import defaults, facts
from sts_models.formats.maps.streets.facts import Scale, Survey
from sts_models.formats.maps.streets.files import street_layers
from sts_models.formats.maps.streets.ground import ground_of
from sts_models.formats.maps.streets.places import in_one_system
from sts_models.formats.maps.systems import library
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.units import KILOMETRE, Unit
from sts_models.problem.gaps import format_cost
from sts_models.problem.instance import Instance, rebuilt
from sts_models.streets.building import Town, numbered_ids, street_arguments
from sts_models.streets.candidates import candidate_places
from sts_models.streets.drops import with_feet
from sts_models.streets.network import apart
from sts_models.streets.projection import Projection
from sts_models.streets.tidying import Snapping
from sts_models.support.arrays import Indices
from sts_models.support.errors import InputError, counted, located

# Without --snap, lines that come this near to each other are joined.
_USUAL_SNAP_METRES = 1.0
# On a plane of no stated unit, a metre is one unit, but at most this share of the streets' extent.
_METRE_SHARE = 1e-3
# Projecting and rounding need this tolerance, even under --snap 0.
_LEAST_SNAP_METRES = 1e-3
# Two distances that are meant to be equal may differ by so much.
_NOISE_METRES = 1e-5


def along_streets(
    given: Instance, plane_unit: Unit | None, rates: Mapping[str, Amount], options: ReadOptions
) -> tuple[Instance, Unit | None, dict[str, str]]:
    """Join these sites to the streets. Their own links and any junctions are not used.

    Also returns the unit of the lengths, and the lines on what was read.
    """
    if given.hub_points is None or given.target_points is None:
        raise InputError("--streets needs the coordinates of every site")
    hubs = np.flatnonzero(~given.junctions)
    layers = street_layers(options)
    points = np.vstack([given.target_points, given.hub_points[hubs]])
    ids = [*given.target_ids, *(given.hub_ids[hub] for hub in hubs)]
    points, layers, metric = in_one_system(points, ids, given.metric, layers, options)
    if metric == "haversine":
        library("pyproj", "--streets")
    facts.check_lines(layers, metric, options)

    unit = options.unit_of_lengths(KILOMETRE if metric == "haversine" else plane_unit)
    for amount in (*rates.values(), *filter(None, [options.amounts.get("reach")])):
        amount.converted(plane_unit or unit)  # a bare one may be meant for the sites' metres
    rules: dict[str, Any] = {"backbone_rate": 1, "rounding": "none", **rates_in(unit, rates)}
    reach = longest_line(options.amounts["reach"], unit) if "reach" in options.amounts else math.inf
    scale = _scale(unit, layers)
    projection = Projection(points, metric)
    path = " and ".join(dict.fromkeys(layer.path for layer in layers))
    sites = projection.onto_plane(points)
    with located(path, is_file=True):
        survey = Survey(sites, ids, path, projection, _snapping(options, scale), scale, options)
        ground = ground_of(layers, survey)
        candidates = np.zeros((0, 2))
        if spacing := options.amounts.get("hubs_every"):
            candidates = candidate_places(ground.network, scale.length(spacing))
    defaults.check_allowed_words(options)
    every = np.vstack([sites, candidates])
    network, feet = with_feet(ground.network, every, _NOISE_METRES * scale.metre)
    drops = apart(sites, network.points[feet[: len(ids)]])
    passed_by = {"an island of the streets": ground.islands, "a closed line": ground.closed}
    facts.check_drops(survey, drops, passed_by)

    targets = given.num_targets
    places = projection.back(network.points)
    town = Town(
        network=network,
        places=places,
        metric=metric,
        target_points=points[:targets],
        target_feet=feet[:targets],
        hub_points=np.vstack([points[targets:], places[feet[len(ids) :]]]),
        hub_feet=feet[targets:],
        hub_ids=[*ids[targets:], *numbered_ids("cabinet", len(candidates), ids)],
        hub_costs=np.append(given.hub_costs[hubs], np.full(len(candidates), options.hub_cost or 0)),
        required=np.append(given.required[hubs], np.zeros(len(candidates), bool)),
        street_names=ground.street_names,
    )
    arguments = street_arguments(
        town, rules["backbone_rate"], is_shared=options.shared_access, reach=reach
    )
    arguments |= _of_added_sites(given, hubs, arguments)
    told = {**_of_hubs(town, len(candidates), scale, options), **ground.facts}
    told["lengths"] = facts.of_lengths(scale, options)
    told = {topic: text for topic, text in told.items() if text}
    return rebuilt(given, **(rules | arguments)), unit, told


def _of_added_sites(given: Instance, hubs: Indices, arguments: dict[str, Any]) -> dict[str, Any]:
    """Our hubs and junctions have no capacity, and the supply has no weight, load or penalty."""
    added: dict[str, Any] = {}
    if given.capacities is not None:
        of_ours = np.full(len(arguments["hub_ids"]) - len(hubs), np.inf)
        added["capacities"] = np.append(given.capacities[hubs], of_ours)
    if len(arguments["target_points"]) > given.num_targets:
        added["target_ids"] = [*given.target_ids, *numbered_ids("supply", 1, given.target_ids)]
        added["weights"] = np.append(given.weights, 0)
        if given.given_loads is not None:
            added["loads"] = np.append(given.given_loads, 0)
        if given.given_penalties is not None:
            added["penalties"] = np.append(given.given_penalties, np.inf)
    return added


def _of_hubs(town: Town, candidates: int, scale: Scale, options: ReadOptions) -> dict[str, str]:
    if options.shared_access and not town.required.all():
        optional = counted(int((~town.required).sum()), "hub")
        return {"candidates": f"{optional} not required; at least one hub opens"}
    if spacing := options.amounts.get("hubs_every"):
        options.use("hub_cost")
        if not town.hub_ids:
            raise InputError("--hubs-every finds no place on the ground; give a shorter length")
        every = f"at crossings, and at most {scale.text(scale.length(spacing))} apart"
        cost = format_cost(options.hub_cost or 0)
        return {"candidates": f"{counted(candidates, 'hub')} {every}, at {cost} each"}
    return {}


def _scale(unit: Unit | None, layers: list[LineLayer]) -> Scale:
    """If the plane's unit is not known, a metre is a length that plays the same part."""
    if unit is not None:
        return Scale(unit, 1 / unit.size)
    points = np.vstack([ends for layer in layers for ends in (layer.starts, layer.ends)])
    return Scale(unit, min(1.0, _METRE_SHARE * float(np.ptp(points, axis=0).max())) or 1.0)


def _snapping(options: ReadOptions, scale: Scale) -> Snapping:
    if (snap := options.amounts.get("snap")) is None:
        return Snapping(_USUAL_SNAP_METRES * scale.metre, mends_graphs=False)
    tolerance = max(scale.length(snap), _LEAST_SNAP_METRES * scale.metre)
    return Snapping(tolerance, mends_graphs=snap.number > 0)
