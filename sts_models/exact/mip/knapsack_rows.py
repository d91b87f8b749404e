"""Knapsack bounds as rows of the model, which its linear relaxation lacks.

For any profits p, the targets of an open hub j are worth no more than the best that fit into it:

    Σ_i p[i,j] x[i,j] ≤ knapsack(p[·,j], C[j]) z[j]

With p[i,j] = λ[i] − c[i,j] for good Lagrange multipliers λ, these Fenchel cuts lift the relaxation
to the Lagrangian bound (Boyd 1994). The right side is worked out here, in whole numbers, so the
rows are valid whatever the multipliers.
"""

import numpy as np

from sts_models.exact.knapsacks import lagrangian_dual, relaxation
from sts_models.exact.mip.limit_rows import LARGEST_ENTRY, Limited, by_hub
from sts_models.problem.assignment.choices import choices_among
from sts_models.problem.assignment.fitting import room_of
from sts_models.problem.assignment.whole_loads import in_whole_units, unit_for
from sts_models.problem.design import Design
from sts_models.problem.left_out_hub import with_left_out_hub
from sts_models.support.arrays import Floats, Indices
from sts_models.support.clock import Clock

# A knapsack's table has at most so many amounts of room. Finer loads are rounded down.
MOST_AMOUNTS = 2.0**12


def knapsack_rows(good: Design, access: Indices, columns: int, clock: Clock) -> Limited:
    """`access` has each `serve` column's target and hub. Raises `OutOfTimeError`."""
    instance = good.instance
    target, hub = access.T
    gains = _multipliers(good, clock)[target] - instance.access_links.at(target, hub)
    loads, room = in_whole_units(instance.loads, room_of(instance))
    profits = np.zeros(len(access))
    most = np.zeros(instance.num_hubs)
    paying = np.flatnonzero(gains > 0)
    paying = paying[np.argsort(hub[paying], kind="stable")]
    for links in np.split(paying, np.flatnonzero(np.diff(hub[paying])) + 1):
        clock.check()
        if len(links) and loads[target[links]].sum() > room[own := hub[links[0]]]:
            whole = np.floor(LARGEST_ENTRY * gains[links] / gains[links].sum())
            profits[links] = whole
            most[own] = _knapsack(whole, loads[target[links]], room[own])
    entries = by_hub(-most, profits, access, columns)[np.flatnonzero(most)]
    entries.eliminate_zeros()
    return Limited(entries, np.zeros(entries.shape[0]))


def _multipliers(good: Design, clock: Clock) -> Floats:
    """Those of the problem without a backbone, in which each hub pays for a typical link."""
    instance = good.instance
    if instance.penalties is not None:
        instance = with_left_out_hub(instance)
    choices = choices_among(instance, np.arange(instance.num_hubs), clock)
    hub_costs = instance.hub_costs + good.backbone_cost / len(good.hubs)
    relaxed = relaxation.relaxation(choices, hub_costs, ~instance.junctions, instance.max_hubs)
    state = relaxation.first_state(instance.required)
    return lagrangian_dual.solved(relaxed, state, good.cost, clock).best


def _knapsack(profits: Floats, loads: Floats, room: float) -> float:
    """The most profit that fits, by dynamic programming over the room (Bellman 1957)."""
    unit = unit_for(room, MOST_AMOUNTS)
    best = np.zeros(int(room / unit) + 1)
    for profit, load in zip(profits.tolist(), (loads // unit).astype(int).tolist()):
        if load < len(best):
            best[load:] = np.maximum(best[load:], best[: len(best) - load] + profit)
    return float(best[-1])
