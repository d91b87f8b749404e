"""From any set of hubs to an assignment that fits, opening more hubs if it must."""

import numpy as np

from sts_models.capacities.assigner import Assigner, assign_all, fit_from_random_starts
from sts_models.capacities.chains import ChainEffort
from sts_models.support.arrays import Mask
from sts_models.support.clock import Clock

# A first assignment only has to fit, so its search ends soon after one does.
FIRST_FIT = ChainEffort(hope=0, patience=1, rounds=150, rise=1.0, fall=0.6)
# A move of hubs is judged often, so the search for its assignment is short.
AFTER_A_MOVE = ChainEffort(hope=0, patience=2, rounds=60, rise=1.0, fall=0.6)
# Rounds come in slices of about so many links, between which the clock is looked at.
LINKS_PER_SLICE = 5_000_000
# A round looks at about so many links for each target.
LINKS_PER_TARGET_AND_ROUND = 50
# Once no hub is left to open, the search gets so many rounds. In more, a fine might overflow.
LAST_FIT_ROUNDS = 1000


def fit(assigner: Assigner, is_open: Mask, clock: Clock, rounds: int, below: float) -> float:
    """The access cost of a new assignment to just these hubs; infinite if none is `below`."""
    assigner.fine[:] = assigner.least_fine
    in_slice = max(1, LINKS_PER_SLICE // (LINKS_PER_TARGET_AND_ROUND * len(assigner.choices.load)))
    for done in range(0, rounds, in_slice):
        effort = FIRST_FIT._replace(rounds=min(in_slice, rounds - done))
        cost = assign_all(assigner, is_open, effort, below, done == 0)
        if cost < np.inf or assigner.choices.has_equal_loads:
            return cost
        clock.check()
    return np.inf


def fill(assigner: Assigner, is_open: Mask, clock: Clock) -> bool:
    """Whether the targets could be assigned. `is_open` gains the hubs that this took."""
    choices = assigner.choices
    is_served = np.logical_or.reduceat(is_open[choices.hub], choices.start[:-1])
    is_open[choices.hub[choices.start[:-1][~is_served]]] = True
    while True:
        # Without room for all, one round is enough to show which hubs are overloaded.
        rounds = FIRST_FIT.rounds if _has_room(assigner, is_open) else 1
        if fit(assigner, is_open, clock, rounds, np.inf) < np.inf:
            return True
        clock.check()
        if not _open_more(assigner, is_open):
            break
    if fit(assigner, is_open, clock, LAST_FIT_ROUNDS, np.inf) < np.inf:
        return True
    return fit_from_random_starts(assigner, is_open) < np.inf


def _has_room(assigner: Assigner, is_open: Mask) -> bool:
    return bool(assigner.choices.room[is_open].sum() >= assigner.choices.load.sum())


def _open_more(assigner: Assigner, is_open: Mask) -> bool:
    """For each overloaded hub, open the one to which a target of it can go most cheaply.

    If there is none, open all. Returns whether any hub was still closed.
    """
    choices = assigner.choices
    placement = assigner.placement
    target = np.repeat(np.arange(len(choices.load)), np.diff(choices.start))
    is_to_closed = ~is_open[choices.hub]
    home = placement.hub[target]
    links = np.flatnonzero(is_to_closed & (placement.used > choices.room)[home])
    if not len(links):
        is_open[choices.hub] = True
        return bool(is_to_closed.any())
    links = links[np.argsort(choices.cost[links] - placement.paid[target[links]], kind="stable")]
    firsts = np.unique(home[links], return_index=True)[1]
    is_open[choices.hub[links[firsts]]] = True
    return True
