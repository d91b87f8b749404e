"""Bringing tables of lengths to one unit, and holding them against the coordinates."""

import dataclasses
from typing import NamedTuple

import numpy as np

from sts_models.formats import units
from sts_models.formats.instances import plausibility
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables.bookkeeping import and_more
from sts_models.formats.tables.pairs import Pairs
from sts_models.formats.units import KILOMETRE, METRE, Statement, Unit
from sts_models.problem.instance import Instance
from sts_models.support.arrays import Floats, Indices
from sts_models.support.errors import InputError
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
    """Convert the tables to one unit, and ask about lengths that cannot be true."""
    of_points = KILOMETRE if instance.metric == "haversine" else plane_unit
    measured = [_measure(instance, pairs) for pairs in tables]
    given = _given_unit(tables, options)

    def assumed(pairs: Pairs, lines: _Measured) -> Statement | None:
        """For a table that states no unit: the user's, or that of the coordinates if it fits."""
        unit = given or unit_by_detour(lines.detour, of_points, pairs.sheet.place, options)
        return None if unit is None else Statement(unit, pairs.sheet.place)

    found = [pairs.unit or assumed(pairs, lines) for pairs, lines in zip(tables, measured)]
    common = _common_unit([stated for stated in found if stated])
    if common is not None:
        tables = [_converted(each, stated, common, options) for each, stated in zip(tables, found)]
    is_time = common is not None and not common.is_length
    scale = None if is_time else _scale(tables, measured, common, of_points)
    for pairs, lines in zip(tables, measured):
        _check_roads(pairs, None if is_time else lines, scale or 1, options)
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


def own_detour(instance: Instance) -> float | None:
    """The median ratio of the instance's own access lengths to their straight lines."""
    lengths = instance.given_lengths("access")
    if lengths is None or instance.hub_points is None or instance.target_points is None:
        return None
    targets, hubs, roads = lengths.entries()
    straight = between(instance.target_points[targets], instance.hub_points[hubs], instance.metric)
    return plausibility.median_detour(roads, straight)


def _given_unit(tables: list[Pairs], options: ReadOptions) -> Unit | None:
    """The unit of --distance-unit, which is for the tables that state none."""
    if options.distance_unit is None:
        return None
    given = units.LENGTHS[options.distance_unit.lower()]
    others = [pairs.unit for pairs in tables if pairs.unit and pairs.unit.unit != given]
    if len(others) == len(tables):
        units.agreed([(given, "--distance-unit"), *others], "lengths")
    return given


def unit_by_detour(
    detour: float | None, of_points: Unit | None, place: str, options: ReadOptions
) -> Unit | None:
    """The unit of the coordinates, if the roads fit it. Asks if they are in another."""
    if of_points is None or detour is None:
        return None
    likeliest = plausibility.unit_of_roads(detour, of_points)
    if likeliest == of_points or (likeliest is None and plausibility.may_be_one_unit(detour)):
        return likeliest
    unit = likeliest or METRE
    advice = f"give --distance-unit, such as --distance-unit {unit.name}"
    bare = [amount for amount in options.rates.values() if amount.unit is None]
    if bare and unit != KILOMETRE:
        advice += f", and rates with their unit, such as {bare[0].typed_in(KILOMETRE)}"
    raise InputError(
        f"{place}the lengths have no unit, and are {detour:,.4g} times the straight lines in "
        f"{of_points.name}; {advice}",
        names_its_file=bool(place),
    )


def _converted(pairs: Pairs, stated: Statement | None, common: Unit, options: ReadOptions) -> Pairs:
    if stated is None:
        raise pairs.sheet.error(
            f"the lengths have no unit, but other tables have; give --distance-unit, such as "
            f"--distance-unit {common.name}"
        )
    unit = stated.unit
    if unit.size == common.size:
        return pairs
    options.account.note("converted", f"{pairs.sheet.title} from {unit.name} to {common.name}")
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


def _check_roads(pairs: Pairs, lines: _Measured | None, scale: float, options: ReadOptions) -> None:
    """Hold the lengths against the straight lines, and against each other."""

    def ask(check: str, odd: Indices, fault: str) -> None:
        if len(odd):
            cause = (
                f"{pairs.between(odd[0])} is {pairs.value[odd[0]]:.10g}, {fault}"
                f"{and_more(len(odd))}; write forbidden if there is no road"
            )
            options.account.ask(check, str(pairs.error(odd[0], "value", cause)))

    if lines is not None and len(lines.pairs):
        roads = pairs.value[lines.pairs]
        straight = scale * lines.straight
        for check, odd, how in (
            ("short-roads", plausibility.short_roads(roads, straight), "far shorter"),
            ("long-roads", plausibility.long_roads(roads, straight), "hundreds of times longer"),
        ):
            if len(odd):
                ask(
                    check,
                    lines.pairs[odd],
                    f"{how} than the straight line of {straight[odd[0]]:.4g}",
                )
    elif not (pairs.sites.min(axis=1) >= 0).any():  # each id is of one site
        zeros = plausibility.false_zeros(pairs.value, pairs.origin, pairs.end)
        ask("short-roads", zeros, "though other lengths show them to be two places")
    ask("long-roads", plausibility.stand_in_for_infinity(pairs.value), "far beyond all others")
