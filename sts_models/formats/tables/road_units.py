"""Bringing tables of lengths to one unit, and holding them against the coordinates."""

import dataclasses
from typing import NamedTuple

import numpy as np

from sts_models.formats import units
from sts_models.formats.instances import plausibility
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables.bookkeeping import and_more
from sts_models.formats.tables.pairs import Pairs
from sts_models.formats.units import KILOMETRE, Statement, Unit
from sts_models.instance import Instance
from sts_models.support.arrays import Floats, Indices
from sts_models.support.errors import warn
from sts_models.support.geometry import between


class Roads(NamedTuple):
    tables: list[Pairs]  # all in one unit
    unit: Unit | None
    scale: float | None  # what makes a straight line a length in that unit, if that is known
    straight_kinds: tuple[str, ...] = ()  # the kinds of link of which the tables say nothing


class _Measured(NamedTuple):
    """Those pairs of a table whose sites have coordinates."""

    pairs: Indices
    straight: Floats  # the straight line of each
    detour: float | None  # the median ratio of a length to its straight line


def in_one_unit(
    instance: Instance, tables: list[Pairs], plane_unit: Unit | None, options: ReadOptions
) -> Roads:
    """Convert the tables to one unit, and warn of lengths that the coordinates make unlikely."""
    of_points = KILOMETRE if instance.metric == "haversine" else plane_unit
    measured = [_measure(instance, pairs) for pairs in tables]
    given = _given_unit(tables, options)
    found = [_unit_of(pairs, lines, given, of_points) for pairs, lines in zip(tables, measured)]
    common = _common_unit([stated for stated in found if stated])
    for pairs, lines, stated in zip(tables, measured, found):
        is_guess = not pairs.unit and not given
        if is_guess and stated and of_points and stated.unit != of_points:
            _point_out_guess(pairs, lines, stated.unit, of_points, is_common=stated.unit == common)
    if common is not None:
        tables = [_converted(pairs, stated, common) for pairs, stated in zip(tables, found)]
        if not common.is_length:
            return Roads(tables, common, None)
    scale = _scale(tables, measured, common, of_points)
    for pairs, lines in zip(tables, measured):
        _point_out_odd_roads(pairs, lines, scale or 1, options)
    return Roads(tables, common, scale)


def _common_unit(known: list[Statement]) -> Unit | None:
    """The unit for all tables. Lengths can be converted, but times must agree."""
    if known and all(unit.is_length for unit, _ in known):
        return units.common_length(unit for unit, _ in known)
    agreed = units.agreed(known, "lengths")
    return agreed.unit if agreed else None


def _measure(instance: Instance, pairs: Pairs) -> _Measured:
    if instance.hub_points is None or instance.target_points is None:
        return _Measured(np.zeros(0, int), np.zeros(0), None)
    targets, hubs = pairs.sites.T
    is_hub = (hubs >= 0)[:, None]
    points = np.where(is_hub, instance.hub_points[hubs], instance.target_points[targets])
    # A name that a hub and a target share may stand for either place.
    is_clear = np.where(
        targets >= 0, (points == instance.target_points[targets]).all(axis=1), hubs >= 0
    )
    chosen = np.flatnonzero(is_clear[pairs.origin] & is_clear[pairs.end])
    straight = between(points[pairs.origin[chosen]], points[pairs.end[chosen]], instance.metric)
    return _Measured(chosen, straight, plausibility.median_detour(pairs.value[chosen], straight))


def _given_unit(tables: list[Pairs], options: ReadOptions) -> Unit | None:
    """The unit of --distance-unit, which is for the tables that state none."""
    if options.distance_unit is None:
        return None
    options.use("distance_unit")
    given = units.LENGTHS[options.distance_unit.lower()]
    others = [pairs.unit for pairs in tables if pairs.unit and pairs.unit.unit != given]
    if len(others) == len(tables):
        units.agreed([(given, "--distance-unit"), *others], "lengths")
    return given


def _unit_of(
    pairs: Pairs, lines: _Measured, given: Unit | None, of_points: Unit | None
) -> Statement | None:
    """The unit that the table states, or else the user, or else that the coordinates show."""
    if pairs.unit is not None:
        return pairs.unit
    unit = given
    if unit is None and of_points is not None and lines.detour is not None:
        unit = plausibility.unit_of_roads(lines.detour, of_points)
    return None if unit is None else Statement(unit, pairs.sheet.place)


def _point_out_guess(
    pairs: Pairs, lines: _Measured, unit: Unit, of_points: Unit, *, is_common: bool
) -> None:
    rates = f", and rates are for each {unit.name}" if is_common else ""
    warn(
        f"{pairs.sheet.place}the lengths are {lines.detour:,.4g} times the straight lines in "
        f"{of_points.name}, so they are taken for {unit.name}{rates}; "
        f"if that is right, give --distance-unit {unit.name}"
    )


def _converted(pairs: Pairs, stated: Statement | None, common: Unit) -> Pairs:
    if stated is None:
        warn(f"{pairs.sheet.place}no unit is stated, so it is {common.name} as in the other tables")
        return pairs
    unit, place = stated
    if unit.size == common.size:
        return pairs
    warn(
        f"{place.rstrip(':, ')}: lengths in {unit.name} are converted to {common.name}, "
        f"as in the other tables, and rates are for each {common.name}"
    )
    return dataclasses.replace(pairs, value=pairs.value * unit.size / common.size)


def _scale(
    tables: list[Pairs],
    measured: list[_Measured],
    of_roads: Unit | None,
    of_points: Unit | None,
) -> float | None:
    """What makes a straight line a length in the unit of the roads, if that can be told."""
    if of_roads is not None and of_points is not None:
        return of_points.size / of_roads.size
    pairs, lines = max(zip(tables, measured), key=lambda each: len(each[1].pairs))
    detour = plausibility.median_detour(pairs.value[lines.pairs], lines.straight)
    if detour is None:
        return 1.0
    if of_roads is not None and (unit := plausibility.unit_of_coordinates(detour, of_roads)):
        return unit.size / of_roads.size
    return 1.0 if plausibility.may_be_one_unit(detour) else None


def _point_out_odd_roads(
    pairs: Pairs, lines: _Measured, scale: float, options: ReadOptions
) -> None:
    if not len(lines.pairs):
        return
    roads = pairs.value[lines.pairs]
    straight = scale * lines.straight
    for name, odd, how in (
        ("short-roads", plausibility.short_roads(roads, straight), "far shorter"),
        ("long-roads", plausibility.long_roads(roads, straight), "hundreds of times longer"),
    ):
        if len(odd):
            pair = lines.pairs[odd[0]]
            cause = (
                f"{pairs.between(pair)} is {roads[odd[0]]:g}, {how} than the straight line of "
                f"{straight[odd[0]]:.4g}{and_more(len(odd))}; write forbidden if there is no "
                "road, or check the unit and whether latitude and longitude are swapped"
            )
            options.account.doubt(name, str(pairs.error(pair, "value", cause)))
