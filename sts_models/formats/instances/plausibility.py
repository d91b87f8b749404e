"""Checks of coordinates against each other, and of roads against straight lines."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sts_models.formats.units import KILOMETRE, LENGTHS, METRE, Unit
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.geometry import between, distances

# A site is far if it is this many times as far from the middle as the farthest ordinary one.
_FAR = 8
# More sites are likelier to be a town, so they need a wider gap: by their count's root, up to this.
_WIDEST_GAP = 30
# Far sites that include hubs and targets look like a town that serves itself.
_GAP_OF_A_TOWN = 100
# Far sites that are at most this share of all are no town, whatever their count.
_STRAY_SHARE = 0.02
# Among fewer sites than this, wide gaps arise by chance, so twice the gap is needed.
_SMALL_SET = 8
# One that is this many times as far as the usual site is out of place, if there is an explanation.
_OUT_OF_PLACE = 20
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


class Oddity(NamedTuple):
    sites: Indices
    cause: str
    has_two_sides: bool = False  # they are whole tables, so the fault may be that of the others


def odd_sites(points: Floats, is_hub: Mask, groups: Indices, metric: str) -> Iterator[Oddity]:
    """Each kind of fault, with the sites that have it. A group is the sites of one table."""
    middle = _middle(points, metric)
    away = between(points, middle, metric)
    usual = float(np.quantile(away, 0.4, method="lower"))
    is_out = away > _OUT_OF_PLACE * usual
    is_on_globe = metric == "haversine"
    is_swapped = is_out & (_OUT_OF_PLACE * between(points[:, ::-1], middle, metric) < away)
    axes = "latitude and longitude" if is_on_globe else "x and y"
    is_lost = (points == 0).all(axis=1)
    if not is_on_globe:  # on a plane, 0, 0 is a place like any other, unless it lies far out
        has_spread = usual > 0
        is_lost &= is_out & has_spread
        is_swapped &= has_spread
    if is_lost.any():
        yield Oddity(np.flatnonzero(is_lost), "lies at 0, 0, as after a failed geocoding")
    is_swapped &= ~is_lost
    is_left = ~is_lost & ~is_swapped
    if is_swapped.any():
        swapped = np.flatnonzero(is_swapped)
        if is_left.any() and not np.isin(groups[swapped], groups[is_left]).any():
            cause = f"one or the other seems to have its {axes} swapped"
            yield Oddity(swapped, cause, has_two_sides=True)
        else:
            yield Oddity(swapped, f"seems to have its {axes} swapped")
    is_apart = is_left & _lie_apart(points, groups, metric)
    if is_apart.any():
        cause = "one or the other may have a wrong sign or another coordinate system"
        yield Oddity(np.flatnonzero(is_apart), cause, has_two_sides=True)
    far = _outliers(points, is_hub, away, np.flatnonzero(is_left & ~is_apart))
    if len(far):
        unit = " km" if is_on_globe else ""
        yield Oddity(far, f"lies far from most others, {away[far[0]]:,.0f}{unit} from their middle")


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
        is_far = between(middle, middles[largest], metric) > _OUT_OF_PLACE * radius
        if is_far and radius > 0 and len(points) >= _FEWEST_SITES:
            is_apart |= groups == group
    return is_apart


def _outliers(points: Floats, is_hub: Mask, away: Floats, sites: Indices) -> Indices:
    """The largest minority that lies beyond a wide gap in the distances from the middle."""
    if len(sites) < _FEWEST_SITES:
        return sites[:0]
    order = sites[np.argsort(away[sites])]
    ranked = away[order]
    is_gap = (ranked[1:] > _FAR * ranked[:-1]) & (ranked[:-1] > 0)
    for first in np.flatnonzero(is_gap) + 1:
        far = order[first:]
        least = _least_gap(points[far], is_hub[far], len(sites))
        if len(far) < first and ranked[first] > least * ranked[first - 1]:
            return np.sort(far)
    return sites[:0]


def _least_gap(far_points: Floats, is_hub: Mask, all_sites: int) -> float:
    """How many times as far from the middle as all others these sites must be, to be odd."""
    if len(far_points) <= _STRAY_SHARE * all_sites:
        return _FAR
    # A failed geocoding puts hubs and targets on one spot.
    if is_hub.any() and not is_hub.all() and len(np.unique(far_points, axis=0)) > 2:
        return _GAP_OF_A_TOWN
    gap = min(_FAR * math.sqrt(len(far_points)), _WIDEST_GAP)
    return 2 * gap if all_sites < _SMALL_SET else gap


def median_detour(roads: Floats, straight: Floats) -> float | None:
    """How many times its straight line the median road is."""
    is_telling = np.flatnonzero((roads > 0) & (roads < np.inf) & (straight > 0))
    some = is_telling[:: 1 + len(is_telling) // 10_000]
    return float(np.median(roads[some] / straight[some])) if len(some) else None


def unit_of_roads(detour: float, of_coordinates: Unit) -> Unit | None:
    """Metres or km, if roads with this median detour are usual in that unit."""
    for unit in (of_coordinates, KILOMETRE, METRE):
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
