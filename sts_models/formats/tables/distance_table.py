"""Distance tables: the lengths of links, as a routing tool gives them. Rates apply to them."""

import numpy as np

from sts_models.arrays import Floats, Indices, Mask
from sts_models.errors import brief, some_of, warn
from sts_models.formats.tables.headings import Headings
from sts_models.formats.tables.link_table import enter
from sts_models.formats.tables.pairs import ACCESS, BACKBONE, EITHER, END_HEADINGS, Pairs
from sts_models.formats.tables.site_names import BothKinds
from sts_models.instance import Instance

_UNITS = ("km", "kilometers", "kilometres", "m", "meters", "metres", "mi", "miles")
_LENGTHS = " ".join(
    f"{word}{unit}"
    for word in ("distance", "dist", "length", "total", "road", "")
    for unit in _UNITS
)
HEADINGS = Headings(
    **END_HEADINGS,
    distance=f"distance | distances dist length totallength totaldistance roaddistance {_LENGTHS} "
    "| totalcost aggcost | cost value",
    # The parts of QGIS's total_cost are known, so that nobody is warned of them.
    **{part: f"{part}cost" for part in ("entry", "network", "exit")},
)


def lengths(instance: Instance, tables: list[Pairs], known: BothKinds) -> dict[str, Floats]:
    """The distance matrices that the tables give. Says what became of any pair that they lack."""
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
        "access": _mean(there, back, "a target and a hub", instance.target_ids, instance, 1),
        "backbone": _mean(between, between.T, "two hubs", instance.hub_ids, instance, 2),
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
    return {kind: matrix for kind, matrix in found.items() if _fill_gaps(instance, kind, matrix)}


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


def _mean(
    there: Floats,
    back: Floats,
    what: str,
    row_ids: tuple[str, ...],
    instance: Instance,
    repeats: int,
) -> Floats:
    """Where only one direction has a length, that one counts."""
    both = np.fmin(there, back)
    differ = np.isfinite(there) & np.isfinite(back) & (there != back)
    if differ.any():
        one, other = there[differ], back[differ]
        both[differ], widest = (one + other) / 2, (np.abs(one - other) / (one + other)).argmax()
        row, column = np.argwhere(differ)[widest]
        warn(
            f"the two directions between {what} differ for {len(one) // repeats:,} of the pairs, "
            f"so their mean is used; most for {brief(row_ids[row])} and "
            f"{brief(instance.hub_ids[column])}: {one[widest]:g} and {other[widest]:g}"
        )
    return both


def _fill_gaps(instance: Instance, kind: str, matrix: Floats) -> bool:
    """Returns whether the matrix is to be used."""
    is_missing, hubs = np.isnan(matrix), instance.num_hubs
    if not is_missing.any():
        return True
    count, total = int(is_missing.sum()), matrix.size
    if kind == "backbone":
        count, total = count // 2, hubs * (hubs - 1) // 2
    row, column = np.argwhere(is_missing)[0]
    origin = (instance.hub_ids if kind == "backbone" else instance.target_ids)[row]
    start = f"{count:,} of the {total:,} {kind} distances are missing"
    if count == total and instance.hub_points is not None and instance.target_points is not None:
        unit = "km" if instance.metric == "haversine" else "the units of the coordinates"
        warn(f"{start}, so straight lines are used for them, in {unit}")
        return False
    warn(
        f"{start}, so those links are forbidden; "
        f"the first is {brief(origin)} to {brief(instance.hub_ids[column])}"
    )
    matrix[is_missing] = np.inf
    return True
