"""The model's rows on limits, in whole numbers that HiGHS can be trusted with.

Loads that are too fine for that are rounded down, so the bound holds. If a solution then overloads
a hub, or leaves out too much, a cover cut removes it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sts_models.problem.arguments.hub_sets import LEFT_OUT
from sts_models.problem.arguments.limits import TOLERANCE
from sts_models.problem.assignment.fitting import fewest_hubs, meets_cover, overloaded_hubs, room_of
from sts_models.problem.assignment.whole_loads import in_whole_units, unit_for
from sts_models.problem.instance import Instance
from sts_models.support.arrays import Floats, Indices, Mask

# No entry is larger than this. HiGHS takes 1e-6 for 0, and their product must stay below 1.
LARGEST_ENTRY = 2.0**16


class Limited(NamedTuple):
    """Rows of the form "… ≤ limit", whose columns begin with `open`, `serve`, `leave_out`."""

    entries: sparse.csr_array
    limit: Floats


def limit_rows(instance: Instance, access: Indices, columns: int) -> Limited:
    """The rows on all limits. `access` has each `serve` column's target and hub."""
    hubs = instance.num_hubs
    blocks = []
    if instance.capacities is not None:
        loads, room = in_whole_units(instance.loads, room_of(instance))
        reachable = np.bincount(access[:, 1], loads[access[:, 0]], minlength=hubs)
        blocks.append(_loads_fit(loads, room, room < reachable, access, columns))
        unit = unit_for(loads.sum(), LARGEST_ENTRY)
        held = np.ceil(np.minimum(room, reachable) / unit)
        blocks.append(_row(-held, -np.ceil(loads[~instance.is_optional].sum() / unit), columns))
        blocks.append(_row(np.where(reachable > 0, -1.0, 0.0), -fewest_hubs(instance), columns))
    if instance.cover is not None:
        spare_load = np.array([instance.spare_load * (1 + TOLERANCE)])
        loads, (room,) = in_whole_units(instance.loads, spare_load)
        unit = unit_for(room, LARGEST_ENTRY)
        weights = np.minimum(loads[instance.is_optional] // unit, room // unit + 1)
        blocks.append(_row(weights, room // unit, columns, first=hubs + len(access)))
    if instance.max_hubs is not None:
        counted = np.where(instance.junctions, 0.0, 1.0)
        blocks.append(_row(counted, min(instance.max_hubs, hubs), columns))
    return stacked(blocks, columns)


def too_heavy(instance: Instance, access: Indices) -> Indices:
    """The columns of the links whose target alone overloads the hub."""
    is_heavy = instance.loads[access[:, 0]] > room_of(instance)[access[:, 1]]
    return instance.num_hubs + np.flatnonzero(is_heavy)


def cover_cuts(instance: Instance, access: Indices, values: Floats) -> Limited:
    """For each overloaded hub: of its targets and of all heavier ones, it may have fewer.

    If too much load is left out, the same holds for that.
    """
    hubs = instance.num_hubs
    loads = instance.loads
    blocks = []
    is_used = values[hubs : hubs + len(access)] > 0.5
    served_by = np.full(instance.num_targets, LEFT_OUT)
    served_by[access[is_used, 0]] = access[is_used, 1]
    is_left_out = (served_by == LEFT_OUT) & instance.is_optional & (loads > 0)
    if not meets_cover(instance, is_left_out):
        in_cut = (is_left_out | (loads >= loads[is_left_out].max()))[instance.is_optional]
        blocks.append(_row(1.0 * in_cut, is_left_out.sum() - 1, len(values), hubs + len(access)))
    for hub in overloaded_hubs(instance, served_by):
        is_its = access[:, 1] == hub
        link_loads = loads[access[:, 0]]
        in_cover = is_its & is_used & (link_loads > 0)
        links = np.flatnonzero(in_cover | (is_its & (link_loads >= link_loads[in_cover].max())))
        entries = np.zeros((1, len(values)))
        entries[0, hubs + links] = 1
        entries[0, hub] = 1 - np.count_nonzero(in_cover)
        blocks.append(Limited(sparse.csr_array(entries), np.zeros(1)))
    return stacked(blocks, len(values))


def stacked(blocks: list[Limited], columns: int) -> Limited:
    if not blocks:
        return Limited(sparse.csr_array((0, columns)), np.zeros(0))
    entries = sparse.vstack([block.entries for block in blocks], format="csr")
    entries.eliminate_zeros()
    return Limited(entries, np.concatenate([block.limit for block in blocks]))


def by_hub(of_hubs: Floats, of_links: Floats, access: Indices, columns: int) -> sparse.csr_array:
    """A row for each hub, with these entries for its own column and for those of its links."""
    hubs = len(of_hubs)
    rows = np.append(np.arange(hubs), access[:, 1])
    places = (rows, np.arange(len(rows)))
    return sparse.csr_array((np.append(of_hubs, of_links), places), shape=(hubs, columns))


def _loads_fit(
    loads: Floats, room: Floats, may_overload: Mask, access: Indices, columns: int
) -> Limited:
    target, hub = access.T
    unit = np.array([unit_for(each, LARGEST_ENTRY) for each in room.tolist()])
    # A load past the room has its column fixed at 0, and needs no larger entry.
    weights = np.floor(np.minimum(loads[target], room[hub] + 1) / unit[hub])
    entries = by_hub(-np.floor(room / unit), weights, access, columns)[np.flatnonzero(may_overload)]
    return Limited(entries, np.zeros(entries.shape[0]))


def _row(coefficients: Floats, limit: float, columns: int, first: int = 0) -> Limited:
    """The coefficients are those of the columns from `first` on."""
    entries = np.zeros((1, columns))
    entries[0, first : first + len(coefficients)] = coefficients
    return Limited(sparse.csr_array(entries), np.array([limit], float))
