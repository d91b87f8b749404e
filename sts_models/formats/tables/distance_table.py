"""Distance tables: the lengths of links, as a routing tool gives them. Rates apply to them."""

import numpy as np

from sts_models.arrays import Floats, Indices, Mask
from sts_models.errors import InputError, brief, some_of, warn
from sts_models.formats.tables.link_table import enter
from sts_models.formats.tables.pairs import ACCESS, BACKBONE, EITHER, Pairs
from sts_models.formats.tables.road_units import Roads
from sts_models.formats.tables.site_names import BothKinds
from sts_models.geometry import distances
from sts_models.instance import Instance


def lengths(
    instance: Instance, roads: Roads, known: BothKinds
) -> tuple[dict[str, Floats], tuple[str, ...]]:
    """The distance matrices that the tables give, and the kinds of link that they leave out.

    Says what became of any pair that they lack.
    """
    tables = roads.tables
    targets, hubs = instance.num_targets, instance.num_hubs
    there, back, between = (np.full((rows, hubs), np.nan) for rows in (targets, targets, hubs))
    for pairs in tables:
        from_target, from_hub, to_target, to_hub = pairs.ends()
        may_join = _may_join_hubs(instance, pairs)
        is_given = ~np.isnan(pairs.value)
        for matrix, row, column, is_possible in (
            (there, from_target, to_hub, pairs.kind != BACKBONE),
            (
                back,
                to_target,
                from_hub,
                (pairs.kind != BACKBONE) & (may_join | (from_target < 0) | (to_hub < 0)),
            ),
            (between, from_hub, to_hub, may_join & (from_hub != to_hub)),
        ):
            chosen = np.flatnonzero(is_possible & is_given & (row >= 0) & (column >= 0))
            enter(pairs, matrix, chosen, row[chosen], column[chosen], "length")
    found = {
        "access": _both_ways(there, back, "access", instance),
        "backbone": _both_ways(between, between.T, "backbone", instance),
    }
    for target, hub in _shared_ids(instance, known):
        if np.isnan(found["access"][target, hub]) and _is_one_place(instance, target, hub):
            found["access"][target, hub] = 0
    np.fill_diagonal(found["backbone"], 0)
    has_gaps = any(np.isnan(matrix).any() for matrix in found.values())
    for error in filter(None, (pairs.unknown_site(known) for pairs in tables)):
        if has_gaps:  # it may be a misspelling of what is missing
            raise error
        warn(f"distances of sites that are not in the instance are passed over, such as {error}")
    left_out = tuple(kind for kind, matrix in found.items() if _is_left_out(instance, kind, matrix))
    for kind in ("access", "backbone"):
        if kind not in left_out:
            _forbid_gaps(instance, kind, found[kind])
        elif (straight := _straight_lines(instance, kind, roads)) is not None:
            found[kind] = straight
        else:
            del found[kind]
    return found, left_out


def _shared_ids(instance: Instance, known: BothKinds) -> list[tuple[int, int]]:
    return [known.find(name) for name in sorted(set(instance.hub_ids) & set(instance.target_ids))]


def _is_one_place(instance: Instance, target: int | Indices, hub: int | Indices) -> bool:
    targets, hubs = instance.target_points, instance.hub_points
    return targets is None or hubs is None or np.array_equal(targets[target], hubs[hub])


def _may_join_hubs(instance: Instance, pairs: Pairs) -> Mask:
    """A name that a target and a hub share is one place, unless coordinates say otherwise."""
    is_shared, may_join = pairs.sites.min(axis=1, initial=0) >= 0, pairs.kind != ACCESS
    in_doubt = (is_shared[pairs.origin] | is_shared[pairs.end]) & (pairs.kind == EITHER)
    if not in_doubt.any():
        return may_join
    names = some_of([name for name, shared in zip(pairs.names, is_shared) if shared], 3)
    if _is_one_place(instance, *pairs.sites[is_shared].T):
        if instance.hub_points is None:
            warn(f"a target and a hub with the same id are taken for one place: {names}")
        return may_join
    from_target, _, _, to_hub = pairs.ends()
    for pair in np.flatnonzero(in_doubt & ((from_target < 0) | (to_hub < 0)))[:1]:
        cause = "could be access or backbone, as ids stand for both; say which in a type column"
        raise pairs.error(pair, "from", f"{pairs.between(pair)} {cause}")
    warn(f"some ids are both a target's and a hub's ({names}); each pair is read as target to hub")
    return may_join & ~in_doubt


def _is_length(values: Floats) -> Mask:
    return (values > 0) & (values < np.inf)


def _both_ways(there: Floats, back: Floats, kind: str, instance: Instance) -> Floats:
    """One length for each link. Where only one direction has a length, that one counts."""
    both = np.fmax(there, back)
    differ = (there != back) & ~np.isnan(there) & ~np.isnan(back)
    if not differ.any():
        return both
    rows, columns = np.nonzero(np.triu(differ) if kind == "backbone" else differ)
    low, high = np.minimum(there, back)[rows, columns], both[rows, columns]
    ends = "two hubs" if kind == "backbone" else "a target and a hub"
    is_mean = (low > 0) & (high < np.inf)
    spread = np.divide(high, low, out=np.zeros(len(low)), where=is_mean)
    for chosen, rule, example in (
        (is_mean, "their mean is used", "most for"),
        (high == np.inf, "a link that is forbidden one way is forbidden", "the first is"),
        ((low == 0) & (high < np.inf), "a 0 gives way to the other", "the first is"),
    ):
        if chosen.any():
            shown = np.flatnonzero(chosen)[spread[chosen].argmax()]
            row, column = rows[shown], columns[shown]
            warn(
                f"the two directions between {ends} differ for {chosen.sum():,} of the pairs, so "
                f"{rule}; {example} {_pair(instance, kind, row, column)}: "
                f"{there[row, column]:g} and {back[row, column]:g}"
            )
    is_mean = differ & _is_length(there) & _is_length(back)
    both[is_mean] = (there[is_mean] + back[is_mean]) / 2
    return both


def _pair(instance: Instance, kind: str, row: int, column: int) -> str:
    origin = (instance.hub_ids if kind == "backbone" else instance.target_ids)[row]
    return f"{brief(origin)} to {brief(instance.hub_ids[column])}"


def _missing(kind: str, matrix: Floats) -> tuple[int, int]:
    """How many pairs have no length, and how many there are."""
    count = int(np.isnan(matrix).sum())
    if kind == "backbone":
        return count // 2, len(matrix) * (len(matrix) - 1) // 2
    return count, matrix.size


def _is_left_out(instance: Instance, kind: str, matrix: Floats) -> bool:
    count, total = _missing(kind, matrix)
    has_points = instance.hub_points is not None and instance.target_points is not None
    return 0 < count == total and has_points


def _straight_lines(instance: Instance, kind: str, roads: Roads) -> Floats | None:
    """In the unit of the roads; None if the coordinates give them as they are."""
    hubs = instance.num_hubs
    count = hubs * (hubs - 1) // 2 if kind == "backbone" else hubs * instance.num_targets
    start = f"{count:,} of the {count:,} {kind} distances are missing"
    if roads.scale is None:
        raise InputError(
            f"{start}, and straight lines cannot stand in, as the others are in another unit; "
            "add them, or give --distance-unit"
        )
    unit = roads.unit.name if roads.unit else "the units of the coordinates"
    if roads.unit is None and instance.metric == "haversine":
        unit = "km"
    warn(f"{start}, so straight lines are used for them, in {unit}")
    origins = instance.hub_points if kind == "backbone" else instance.target_points
    if roads.scale == 1 or origins is None or instance.hub_points is None:
        return None
    return roads.scale * distances(origins, instance.hub_points, instance.metric, "none")


def _forbid_gaps(instance: Instance, kind: str, matrix: Floats) -> None:
    count, total = _missing(kind, matrix)
    if count:
        row, column = np.argwhere(np.isnan(matrix))[0]
        warn(
            f"{count:,} of the {total:,} {kind} distances are missing, so those links are "
            f"forbidden; the first is {_pair(instance, kind, row, column)}"
        )
        matrix[np.isnan(matrix)] = np.inf
