"""A search for a cheap assignment of unequal loads, which is NP-hard.

An overloaded hub pays a fine for each unit too much. Targets shift while that lowers costs and
fines together, and one that shifts may push another on. Then the fines of the hubs that are still
overloaded rise; or, if nothing is to be gained that way, all fines fall. The idea is that of
Yagiura, Ibaraki and Glover's ejection chains for the generalised assignment problem.
"""

from typing import NamedTuple

import numpy as np

from sts_models.capacities.chance import chance
from sts_models.capacities.choices import Choices
from sts_models.capacities.placement import (
    NONE,
    Placement,
    Progress,
    Region,
    keep,
    pauses,
    take_option,
)
from sts_models.support.arrays import Floats, Indices
from sts_models.support.compiled import step

# A gain below this share of the sums in a chain's price may be an error of rounding.
NOISE_SHARE = 1e-12
# A chain tries to push at most so many of a hub's targets. Or else a descent would be quadratic in
# their number.
MOST_PUSHED = 200


class ChainEffort(NamedTuple):
    hope: int  # how often the fines may fall while nothing has been found
    patience: int  # how often in a row they may fall after that
    rounds: int  # the most descents
    rise: float  # the largest share by which a fine rises after a descent
    fall: float  # the largest share by which one falls
    work: int = 2**62  # the search pauses once it has looked at so many links


@step
def search_chains(
    choices: Choices,
    placement: Placement,
    region: Region,
    fine: Floats,
    random: Indices,
    effort: ChainEffort,
    progress: Progress,
) -> None:
    """Search on in the region. Each better assignment is kept, and its cost noted in `progress`."""
    hubs = region.hubs[: region.hub_count[0]]
    while progress.rounds < effort.rounds:
        cost = _descend(choices, placement, region, fine, progress)
        if progress.is_paused:
            return
        progress.rounds += 1
        fines = 0.0
        for hub in hubs:
            fines += _fined(choices, fine, hub, placement.used[hub])
        if fines > 0 and cost + fines < progress.below:
            for hub in hubs:
                if placement.used[hub] > choices.room[hub]:
                    fine[hub] *= 1 + effort.rise * chance(random)
            continue
        if cost + fines < progress.below:
            keep(placement, region)
            progress.best = cost
            progress.below = cost * (1 - NOISE_SHARE)
            progress.falls = 0
        if progress.falls >= (effort.patience if progress.best < np.inf else effort.hope):
            return
        progress.falls += 1
        for hub in hubs:
            fine[hub] *= 1 - effort.fall * chance(random)


@step
def _fined(choices: Choices, fine: Floats, hub: int, load: float) -> float:
    return fine[hub] * max(load - choices.room[hub], 0.0)


@step
def _descend(
    choices: Choices, placement: Placement, region: Region, fine: Floats, progress: Progress
) -> float:
    """Go round the targets until none starts a chain that gains. Returns what they then pay."""
    count = region.target_count[0]
    while progress.unmoved < count:
        if pauses(progress):
            return np.inf
        target = region.targets[progress.place]
        if _make_best_chain(choices, placement, region, fine, target, progress):
            progress.unmoved = 0
            progress.paid = 0.0
        else:
            progress.unmoved += 1
            progress.paid += placement.paid[target]
        progress.place = progress.place + 1 if progress.place + 1 < count else 0
    cost = progress.paid
    progress.place = progress.unmoved = 0
    progress.paid = 0.0
    return cost


@step
def _make_best_chain(
    choices: Choices,
    placement: Placement,
    region: Region,
    fine: Floats,
    target: int,
    progress: Progress,
) -> bool:
    """Make the chain from this target that gains most, and say whether there was one.

    The target shifts, and may push one of its new hub's targets on. Its own leaving must gain.
    """
    home = placement.hub[target]
    load = choices.load[target]
    used = placement.used
    fine_now = _fined(choices, fine, home, used[home])
    relief = fine_now - _fined(choices, fine, home, used[home] - load)
    saved = placement.paid[target] + relief
    best = -NOISE_SHARE * saved
    best_option = NONE
    best_pushed = NONE
    best_onward = NONE
    work = 0
    for option in range(region.start[target], region.end[target]):
        work += 1
        hub = region.option_hub[option]
        leaving = region.option_cost[option] - saved
        if leaving >= best:
            break
        if hub == home:
            continue
        excess = used[hub] - choices.room[hub]
        change = leaving + fine[hub] * (max(excess + load, 0.0) - max(excess, 0.0))
        if change < best:
            best = change
            best_option = option
            best_pushed = NONE
        pushed = placement.first[hub] if excess + load > 0 else NONE
        for _ in range(MOST_PUSHED):
            if pushed == NONE:
                break
            weight = choices.load[pushed]
            exchanged = fine[hub] * (max(excess + load - weight, 0.0) - max(excess, 0.0))
            so_far = leaving + exchanged - placement.paid[pushed]
            so_far += NOISE_SHARE * (abs(exchanged) + placement.paid[pushed])
            for onward in range(region.start[pushed], region.end[pushed]):
                work += 1
                last = region.option_hub[onward]
                change = so_far + region.option_cost[onward]
                if change >= best:
                    break
                over = used[last] - choices.room[last] - (load if last == home else 0.0)
                change += fine[last] * (max(over + weight, 0.0) - max(over, 0.0))
                if change < best and last != hub:
                    best = change
                    best_option = option
                    best_pushed = pushed
                    best_onward = onward
            pushed = placement.following[pushed]
    progress.work += work
    if best_option == NONE:
        return False
    take_option(choices, placement, region, target, best_option)
    if best_pushed != NONE:
        take_option(choices, placement, region, best_pushed, best_onward)
    return True
