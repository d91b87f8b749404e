"""Checks of coordinates against each other, and of roads against straight lines."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sts_models.formats.units import KILOMETRE, LENGTHS, METRE, Unit
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.errors import InputError
from sts_models.support.geometry import between, distances

# A site is remote if it is this many times as far from the middle as the farthest ordinary one.
_FAR = 8
# One that is this many times as far as the usual site is out of place, if there is an explanation.
_OUT_OF_PLACE = 20
# Nearer than this, sites may well mirror each other in a meridian or the equator.
_ABROAD_KM = 200
# A table that lies this many times its own size away is in another coordinate system.
_OTHER_SYSTEM = 1000
# Among fewer sites than this, none can be called ordinary.
_FEWEST_SITES = 5
# The middle is chosen from a sample of at most this many sites, as all pairs are measured.
_SITES_FOR_THE_MIDDLE = 200
# A road may be this much of the straight line, less a slack for routing from the nearest street.
_SHORTEST_ROAD = 0.85
_SLACK = 0.02
# A road that is this many times its straight line is suspect.
_LONGEST_ROAD = 100
# The median road is usually between these multiples of its straight line.
_USUAL_DETOURS = (0.9, 5)
_ROUND_NUMBER = re.compile("9{3,}|10{3,}")
_ZEROS_TO_TRY = 20


class Oddity(NamedTuple):
    sites: Indices
    cause: str
    has_two_sides: bool = False  # they are whole tables, so the fault may be that of the others
    is_only_unusual: bool = False


def odd_sites(points: Floats, groups: Indices, metric: str) -> Iterator[Oddity]:
    """Each kind of fault, with the sites that have it. A group is the sites of one table."""
    middle = _middle(points, metric)
    away = between(points, middle, metric)
    usual = float(np.quantile(away, 0.4, method="lower"))
    is_on_globe = metric == "haversine"
    # A map's grid has its origin far away. On any other plane, no place is an odd one.
    is_map = is_on_globe or 0 < _OUT_OF_PLACE * usual < np.abs(middle).min()
    is_out = (away > _OUT_OF_PLACE * usual) & is_map
    is_odd = (points == 0).all(axis=1) & (is_out | is_on_globe)
    if is_odd.any():
        yield Oddity(np.flatnonzero(is_odd), "lies at 0, 0, as after a failed geocoding")
    axes = "latitude and longitude" if is_on_globe else "x and y"
    is_abroad = is_out & is_on_globe & (away > _ABROAD_KM)
    for fault, suspects, mended in (
        (f"its {axes} swapped", is_out, points[:, ::-1]),
        ("a wrong sign", is_abroad, points * (-1, 1)),
        ("a wrong sign", is_abroad, points * (1, -1)),
    ):
        has_fault = suspects & ~is_odd & (_OUT_OF_PLACE * between(mended, middle, metric) < away)
        is_odd |= has_fault
        if len(sites := np.flatnonzero(has_fault)):
            are_tables = not is_odd.all() and not np.isin(groups[sites], groups[~is_odd]).any()
            who = "one or the other " if are_tables else ""
            yield Oddity(sites, f"{who}seems to have {fault}", has_two_sides=are_tables)
    if (is_apart := ~is_odd & _lie_apart(points, groups, metric)).any():
        cause = "one or the other may have its axes swapped, or another coordinate system"
        yield Oddity(np.flatnonzero(is_apart), cause, has_two_sides=True)
    if len(far := _remote(away, np.flatnonzero(~is_odd & ~is_apart))):
        distance = f"{away[far[0]]:,.0f}{' km' if is_on_globe else ''}"
        yield Oddity(far, f"lies {distance} from the middle of the others", is_only_unusual=True)


def look_like_degrees(points: Floats) -> bool:
    """Within the globe, mostly with two decimals or more, and not a square that begins near 0."""
    is_within = (np.abs(points) <= (180, 90)).all() or (np.abs(points) <= (90, 180)).all()
    is_fine = np.abs(points - points.round(1)) > 1e-9
    lowest = points.min(axis=0)
    begins_near_zero = ((lowest >= 0) & (lowest < np.ptp(points, axis=0))).all()
    is_past_unit_square = np.abs(points).max() > 1
    return bool(
        is_within and is_past_unit_square and is_fine.mean() >= 0.5 and not begins_near_zero
    )


def check_not_degrees(points: Floats, place: str) -> None:
    if look_like_degrees(points):
        raise InputError(
            f"{place}x and y look like degrees; give --metric haversine if they are longitude "
            "and latitude, or else --metric euclidean",
            names_its_file=True,
        )


def _middle(points: Floats, metric: str) -> Floats:
    """The site that is nearest to all others, which no few stray ones can move."""
    some = points[:: 1 + len(points) // _SITES_FOR_THE_MIDDLE]
    return some[distances(some, some, metric, "none").sum(axis=1).argmin()]


def _lie_apart(points: Floats, groups: Indices, metric: str) -> Mask:
    """The sites of each table that is far from the largest, as in another coordinate system."""
    sizes = np.bincount(groups)
    is_apart = np.zeros(len(points), bool)
    middles = [_middle(points[groups == group], metric) for group in range(len(sizes))]
    radii = [
        np.median(between(points[groups == group], middle, metric))
        for group, middle in enumerate(middles)
    ]
    largest = int(sizes.argmax())
    for group, middle in enumerate(middles):
        radius = max(radii[group], radii[largest])
        is_far = between(middle, middles[largest], metric) > _OTHER_SYSTEM * radius
        if is_far and radius > 0 and len(points) >= _FEWEST_SITES:
            is_apart |= groups == group
    return is_apart


def _remote(away: Floats, sites: Indices) -> Indices:
    """The largest minority that lies beyond a wide gap in the distances from the middle."""
    order = sites[np.argsort(away[sites])]
    ranked = away[order]
    gaps = np.flatnonzero((ranked[1:] > _FAR * ranked[:-1]) & (ranked[:-1] > 0)) + 1
    gaps = gaps[2 * gaps > len(sites)]
    return np.sort(order[gaps[0] :]) if len(gaps) and len(sites) >= _FEWEST_SITES else sites[:0]


def median_detour(roads: Floats, straight: Floats) -> float | None:
    """How many times its straight line the median road is."""
    is_telling = np.flatnonzero((roads > 0) & (roads < np.inf) & (straight > 0))
    some = is_telling[:: 1 + len(is_telling) // 10_000]
    return float(np.median(roads[some] / straight[some])) if len(some) else None


def unit_of_roads(detour: float, of_coordinates: Unit) -> Unit | None:
    """The likeliest unit in which roads with this median detour are usual."""
    for unit in (of_coordinates, KILOMETRE, METRE, LENGTHS["mi"]):
        if _is_usual(detour * unit.size / of_coordinates.size):
            return unit
    return None


def unit_of_coordinates(detour: float, of_roads: Unit) -> Unit | None:
    """The unit of a plane in which these roads are usual."""
    for unit in (of_roads, METRE, KILOMETRE, LENGTHS["ft"]):
        if _is_usual(detour * of_roads.size / unit.size):
            return unit
    return None


def may_be_one_unit(detour: float) -> bool:
    """Whether roads and straight lines can stand side by side, however odd the roads."""
    return 1 / _FAR < detour < _OUT_OF_PLACE


def _is_usual(detour: float) -> bool:
    return _USUAL_DETOURS[0] <= detour <= _USUAL_DETOURS[1]


def short_roads(roads: Floats, straight: Floats) -> Indices:
    """The roads that are clearly shorter than their straight lines."""
    slack = _SLACK * straight.mean()
    short = np.flatnonzero(roads < _SHORTEST_ROAD * straight - slack)
    if len(short) and (roads == np.floor(roads))[np.isfinite(roads)].all():  # they were rounded
        return short[roads[short] + 0.5 < _SHORTEST_ROAD * straight[short] - slack]
    return short


def long_roads(roads: Floats, straight: Floats) -> Indices:
    """The roads that are many times their straight lines, and many times the whole area's size."""
    least = np.maximum(_LONGEST_ROAD * straight, _FAR * straight.max())
    return np.flatnonzero((roads > least) & (roads < np.inf) & (least > 0))


def stand_in_for_infinity(roads: Floats, *, only_nines: bool = False) -> Indices:
    """The longest roads, if their length is such as 9999 and lies beyond a wide gap."""
    longest = roads.max(initial=0, where=roads < np.inf)
    following = roads.max(initial=0, where=roads < longest)
    if only_nines and not re.fullmatch("9{5,}", f"{longest:.0f}"):  # costs may be far apart
        return np.zeros(0, int)
    is_round = _ROUND_NUMBER.fullmatch(f"{longest:.0f}") is not None
    is_beyond = 0 < following * (_FAR if is_round else _OTHER_SYSTEM) < longest
    return np.flatnonzero((roads == longest) & is_beyond)


def false_zeros(roads: Floats, origins: Indices, ends: Indices) -> Indices:
    """A road of length 0 between two sites, if they are not equally far from some third one."""
    is_known = (roads > 0) & (roads < np.inf)
    zeros = np.flatnonzero((roads == 0) & (origins != ends))
    if not len(zeros) or not is_known.any():
        return zeros[:0]
    slack = 1 + np.median(roads[is_known]) / 4  # for rounding, and for one-way streets

    def lengths_from(site: int) -> Floats:
        lengths = np.full(max(origins.max(), ends.max()) + 1, np.nan)
        for one, other in ((origins, ends), (ends, origins)):
            own = is_known & (one == site)
            lengths[other[own]] = roads[own]
        return lengths

    for zero in zeros[:: 1 + len(zeros) // _ZEROS_TO_TRY]:
        one = lengths_from(origins[zero])
        has_way_back = one[ends[zero]] > 0  # which then counts
        if not has_way_back and (np.abs(one - lengths_from(ends[zero])) > slack).any():
            return np.array([zero])
    return zeros[:0]
