"""Distance tables: the lengths of links, as a routing tool gives them. Rates apply to them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sts_models.formats.account import Account
from sts_models.formats.tables.pairs import ACCESS, BACKBONE, EITHER, Pairs, first_true
from sts_models.formats.tables.road_units import Roads
from sts_models.formats.tables.slots import Named, Slots, enter
from sts_models.problem.instance import Instance
from sts_models.problem.links import LINK_KINDS, Entries, Links, SparseLinks
from sts_models.problem.site_names import BothKinds
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.errors import InputError, brief, some_of
from sts_models.support.geometry import distances

# With fewer gaps than this share, a table was likelier meant to be complete than to be sparse.
_SHARE_OF_A_SPARSE_TABLE = 0.1
_TOPIC = "pairs"


class _Trips(NamedTuple):
    """A link runs from its target, or its lower hub. A trip along it may run back."""

    kind: str
    links: Named
    is_back: Mask | bool


class _Lengths(NamedTuple):
    """The lengths that are given for the links of one kind. They may be infinite."""

    keys: Indices  # ascending
    values: Floats


def lengths(
    instance: Instance, roads: Roads, known: BothKinds, account: Account
) -> tuple[dict[str, Links | Floats], tuple[str, ...]]:
    """The distances that the tables give, and the kinds of link that they leave out.

    Says what became of any pair that they lack.
    """
    given = _given_lengths(instance, roads.tables, known, account)
    has_gaps = any(len(given[kind].keys) < _pair_count(instance, kind) for kind in LINK_KINDS)
    for pairs in roads.tables:
        if error := pairs.unknown_site(known):
            if has_gaps:  # it may be a misspelling of what is missing
                raise error
            names = [name for name, sites in zip(pairs.names, pairs.sites) if sites.max() < 0]
            account.note(_TOPIC, f"those of unknown sites are passed over: {some_of(names)}")
    left_out = tuple(kind for kind in LINK_KINDS if _is_left_out(instance, kind, given[kind]))
    found: dict[str, Links | Floats] = {}
    for kind in LINK_KINDS:
        if kind not in left_out:
            _check_gaps(instance, kind, given[kind].keys, roads, account)
            found[kind] = _as_links(instance, kind, given[kind])
        elif (straight := _straight_lines(instance, kind, roads)) is not None:
            found[kind] = straight
    return found, left_out


def _given_lengths(
    instance: Instance, tables: list[Pairs], known: BothKinds, account: Account
) -> dict[str, _Lengths]:
    trips = [each for pairs in tables for each in _trips(instance, pairs, account)]
    at_their_hubs = _links_within_one_place(instance, known)
    named = {"access": [at_their_hubs], "backbone": []}
    for kind, links, _ in trips:
        named[kind].append(links.keys)
    slots = {kind: Slots(named[kind], instance.links(kind).shape) for kind in LINK_KINDS}
    # The ways there, and then the ways back.
    directed = {kind: np.full(2 * len(slots[kind]), np.nan) for kind in LINK_KINDS}
    for kind, (pairs, chosen, keys), is_back in trips:
        places = slots[kind].of(keys) + np.where(is_back, len(slots[kind]), 0)
        enter(pairs, chosen, directed[kind], places, "length", tables)
    given = {}
    for kind in LINK_KINDS:
        there, back = np.split(directed[kind], 2)
        values = _both_ways(there, back, slots[kind].keys, kind, instance, account)
        if kind == "access":
            places = slots[kind].of(at_their_hubs)
            values[places[np.isnan(values[places])]] = 0
        is_given = ~np.isnan(values)
        given[kind] = _Lengths(slots[kind].keys[is_given], values[is_given])
    return given


def _trips(instance: Instance, pairs: Pairs, account: Account) -> Iterator[_Trips]:
    from_target, from_hub, to_target, to_hub = pairs.ends()
    may_join = _may_join_hubs(instance, pairs, account)
    is_given = ~np.isnan(pairs.value)
    may_serve = is_given & (pairs.kind != BACKBONE)
    is_there = (from_target >= 0) & (to_hub >= 0)
    is_back = (to_target >= 0) & (from_hub >= 0) & (may_join | ~is_there)

    def named(chosen: Indices, rows: Indices, hubs: Indices) -> Named:
        return Named(pairs, chosen, rows * instance.num_hubs + hubs)

    chosen = np.flatnonzero(may_serve & is_there)
    yield _Trips("access", named(chosen, from_target[chosen], to_hub[chosen]), is_back=False)
    chosen = np.flatnonzero(may_serve & is_back)
    yield _Trips("access", named(chosen, to_target[chosen], from_hub[chosen]), is_back=True)
    joins_hubs = (from_hub >= 0) & (to_hub >= 0) & (from_hub != to_hub)
    chosen = np.flatnonzero(is_given & may_join & joins_hubs)
    origins = from_hub[chosen]
    ends = to_hub[chosen]
    links = named(chosen, np.minimum(origins, ends), np.maximum(origins, ends))
    yield _Trips("backbone", links, is_back=origins > ends)


def _links_within_one_place(instance: Instance, known: BothKinds) -> Indices:
    """The keys of the links from a target to a hub with the same id and place."""
    shared = map(known.find, sorted(set(instance.hub_ids) & set(instance.target_ids)))
    keys = [
        target * instance.num_hubs + hub
        for target, hub in shared
        if _is_one_place(instance, target, hub)
    ]
    return np.array(keys, np.int64)


def _is_one_place(instance: Instance, target: int | Indices, hub: int | Indices) -> bool:
    targets = instance.target_points
    hubs = instance.hub_points
    return targets is None or hubs is None or np.array_equal(targets[target], hubs[hub])


def _may_join_hubs(instance: Instance, pairs: Pairs, account: Account) -> Mask:
    """Which pairs may be backbone links.

    A name that a target and a hub share is one place, unless coordinates say otherwise.
    """
    is_shared = pairs.sites.min(axis=1, initial=0) >= 0
    may_join = pairs.kind != ACCESS
    in_doubt = (is_shared[pairs.origin] | is_shared[pairs.end]) & (pairs.kind == EITHER)
    if not in_doubt.any():
        return may_join
    shared = [name for name, is_both in zip(pairs.names, is_shared) if is_both]
    ids = f"ids of both a target and a hub ({some_of(shared, 3)})"
    doubt = f"{pairs.sheet.place}it has {ids}; give them different ids, or add a type column"
    if _is_one_place(instance, *pairs.sites[is_shared].T):
        if instance.hub_points is None:
            to_itself = pairs.value[in_doubt & (pairs.origin == pairs.end)]
            are_just_counted = all(map(str.isdigit, shared)) and not (to_itself == 0).any()
            if are_just_counted or ((to_itself > 0) & (to_itself < np.inf)).any():
                account.ask("shared-ids", doubt)
            account.note(_TOPIC, f"{ids} are one place each")
        return may_join
    from_target, from_hub, to_target, to_hub = pairs.ends()
    if (pair := first_true(in_doubt & ((from_target < 0) | (to_hub < 0)))) is not None:
        cause = "could be access or backbone, as ids stand for both; say which in a type column"
        raise pairs.error(pair, "from", f"{pairs.between(pair)} {cause}")
    if ((from_hub >= 0) & (to_target >= 0))[pairs.kind == EITHER].all():  # they could run back
        account.ask("shared-ids", doubt)
    account.note(_TOPIC, f"with {ids}, each runs from a target to a hub")
    return may_join & ~in_doubt


def _both_ways(
    there: Floats, back: Floats, keys: Indices, kind: str, instance: Instance, account: Account
) -> Floats:
    """One length for each link. Where only one direction has a length, that one counts."""
    both = np.fmax(there, back)
    differing = np.flatnonzero((there < back) | (there > back))
    low = np.minimum(there[differing], back[differing])
    high = both[differing]
    ends = "two hubs" if kind == "backbone" else "a target and a hub"
    is_mean = (low > 0) & (high < np.inf)
    spread = np.divide(high, low, out=np.zeros(len(low)), where=is_mean)
    for chosen, rule, example in (
        (is_mean, "their mean is used", "most for"),
        (high == np.inf, "a link that is forbidden one way is forbidden", "the first is"),
        ((low == 0) & (high < np.inf), "a 0 gives way to the other", "the first is"),
    ):
        if chosen.any():
            shown = differing[chosen][spread[chosen].argmax()]
            account.note(
                _TOPIC,
                f"the two directions between {ends} differ for {chosen.sum():,}, so "
                f"{rule}; {example} {_ends_in_words(instance, kind, keys[shown])}: "
                f"{there[shown]:g} and {back[shown]:g}",
            )
    both[differing[is_mean]] = (low[is_mean] + high[is_mean]) / 2
    return both


def _ends_in_words(instance: Instance, kind: str, key: int) -> str:
    row, hub = divmod(key, instance.num_hubs)
    origin = (instance.hub_ids if kind == "backbone" else instance.target_ids)[row]
    return f"{brief(origin)} to {brief(instance.hub_ids[hub])}"


def _pair_count(instance: Instance, kind: str) -> int:
    hubs = instance.num_hubs
    return hubs * (hubs - 1) // 2 if kind == "backbone" else hubs * instance.num_targets


def _is_left_out(instance: Instance, kind: str, given: _Lengths) -> bool:
    """Whether straight lines are to stand in."""
    has_points = instance.hub_points is not None and instance.target_points is not None
    lacks_all = not len(given.keys) and _pair_count(instance, kind) > 0
    return lacks_all and has_points and instance.fits_matrices


def _straight_lines(instance: Instance, kind: str, roads: Roads) -> Floats | None:
    """Straight lines in the unit of the roads; None if the coordinates have that unit already."""
    count = _pair_count(instance, kind)
    start = f"{count:,} of the {count:,} {kind} distances are missing"
    if roads.scale is None:
        raise InputError(
            f"{start}, and straight lines cannot stand in, as the others are in another unit; "
            "add them, or give --distance-unit"
        )
    origins = instance.hub_points if kind == "backbone" else instance.target_points
    if roads.scale == 1 or origins is None or instance.hub_points is None:
        return None
    return roads.scale * distances(origins, instance.hub_points, instance.metric, "none")


def _check_gaps(
    instance: Instance, kind: str, keys: Indices, roads: Roads, account: Account
) -> None:
    total = _pair_count(instance, kind)
    is_expected = len(keys) > 0 and not instance.fits_matrices  # no table could hold all pairs
    if len(keys) == total or is_expected:
        return
    first = _ends_in_words(instance, kind, _first_gap(instance, kind, keys))
    gaps = f"{total - len(keys):,} of the {total:,} {kind} distances are missing, such as {first}"
    if total - len(keys) < _SHARE_OF_A_SPARSE_TABLE * total:
        advice = "add each length, or write forbidden"
        account.ask("missing-pairs", f"{roads.tables[0].sheet.place}{gaps}; {advice}")
    account.note(_TOPIC, f"{gaps}, so those links are forbidden")


def _first_gap(instance: Instance, kind: str, keys: Indices) -> int:
    """The lowest key of a link that is not among `keys`."""
    rows, hubs = instance.links(kind).shape
    first_hub = np.arange(rows) + 1 if kind == "backbone" else np.zeros(rows, np.int64)
    starts = np.searchsorted(keys, np.arange(rows + 1) * hubs)
    row = int(np.argmax(np.diff(starts) < hubs - first_hub))
    every = row * hubs + np.arange(first_hub[row], hubs)
    return int(np.setdiff1d(every, keys[starts[row] : starts[row + 1]])[0])


def _as_links(instance: Instance, kind: str, given: _Lengths) -> Links:
    shape = instance.links(kind).shape
    if kind == "backbone":
        entries = Entries(*np.divmod(given.keys, instance.num_hubs), given.values)
        links = SparseLinks.of(shape, entries, is_backbone=True)
    else:  # they are in order already
        is_allowed = given.values < np.inf
        values = given.values[is_allowed] + 0.0  # without -0.0
        links = SparseLinks(shape, given.keys[is_allowed], values, is_backbone=False)
    return links.compact(may_be_dense=instance.fits_matrices)
