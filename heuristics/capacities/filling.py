"""From any set of hubs to an assignment that fits, opening more hubs if it must."""

import numpy as np

from sts_models.problem.assignment.assigner import Assigner, assign_all, fit_from_random_starts
from sts_models.problem.assignment.choices import Choices
from sts_models.problem.assignment.ejection_chains import ChainSettings
from sts_models.problem.assignment.placement import NONE
from sts_models.support.arrays import Indices, Mask
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel

# A first assignment only has to fit, so its search ends soon after one does.
FIRST_FIT = ChainSettings(
    first_patience=0, patience=1, rounds=150, penalty_increase=1.0, penalty_decrease=0.6
)
# A move of hubs is judged often, so the search for its assignment is short.
AFTER_A_MOVE = ChainSettings(
    first_patience=0, patience=2, rounds=60, penalty_increase=1.0, penalty_decrease=0.6
)
# Once no hub is left to open, the search gets so many rounds. In more, a penalty might overflow.
LAST_FIT_ROUNDS = 1000


def fit(assigner: Assigner, is_open: Mask, clock: Clock, rounds: int, below: float) -> float:
    """The access cost of a new assignment to just these hubs; infinite if none is `below`."""
    assigner.penalty[:] = assigner.least_penalty
    return assign_all(assigner, is_open, FIRST_FIT._replace(rounds=rounds), below, clock)


def fill(assigner: Assigner, is_open: Mask, clock: Clock) -> bool:
    """Whether the targets could be assigned. `is_open` gains the hubs that this took."""
    choices = assigner.choices
    links = np.empty(len(choices.load), np.int64)
    _find_first_links(choices, is_open, np.arange(len(links)), links)
    is_open[choices.hub[choices.start[:-1][links == NONE]]] = True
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
    crowded = np.flatnonzero((placement.used > choices.room)[placement.hub])
    links = np.empty(len(crowded), np.int64)
    _find_first_links(choices, ~is_open, crowded, links)
    target = crowded[links != NONE]
    links = links[links != NONE]
    if not len(links):
        opened_before = np.count_nonzero(is_open)
        is_open[choices.hub] = True
        return bool(np.count_nonzero(is_open) > opened_before)
    order = np.argsort(choices.cost[links] - placement.paid[target], kind="stable")
    firsts = np.unique(placement.hub[target[order]], return_index=True)[1]
    is_open[choices.hub[links[order[firsts]]]] = True
    return True


@kernel
def _find_first_links(choices: Choices, is_wanted: Mask, targets: Indices, links: Indices) -> None:
    """For each of the targets, its cheapest link to a wanted hub, or NONE."""
    for place, target in enumerate(targets):
        links[place] = NONE
        for link in range(choices.start[target], choices.start[target + 1]):
            if is_wanted[choices.hub[link]]:
                links[place] = link
                break
