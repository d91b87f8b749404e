"""A search for a cheap assignment of unequal loads, which is NP-hard.

An overloaded hub pays a penalty for each unit too much. Targets shift while that lowers costs and
penalties together, and one that shifts may eject another. Then the penalties of the hubs that are
still overloaded increase; or, if nothing is to be gained that way, all decrease. These are the
ejection chains of Yagiura, Ibaraki and Glover (2004) for the generalised assignment problem.
"""

from typing import NamedTuple

import numpy as np

from sts_models.problem.assignment.choices import Choices
from sts_models.problem.assignment.placement import (
    NONE,
    Placement,
    Progress,
    Region,
    keep,
    pauses,
    take_option,
)
from sts_models.support.arrays import Floats
from sts_models.support.compiled import step

# A gain below this share of the sums in a chain's price may be an error of rounding.
NOISE_SHARE = 1e-12
# A chain tries to push at most so many of a hub's targets. Or else a descent would be quadratic in
# their number.
MOST_PUSHED = 200


class ChainSettings(NamedTuple):
    first_patience: int  # how often the penalties may fall while nothing has been found
    patience: int  # how often in a row they may fall after that
    rounds: int  # the most descents
    penalty_increase: float  # the largest share by which a penalty rises after a descent
    penalty_decrease: float  # the largest share by which one falls
    work: int = 2**62  # the search pauses once it has looked at so many links


@step
def search_chains(
    choices: Choices,
    placement: Placement,
    region: Region,
    penalty: Floats,
    noise: Floats,
    chains: ChainSettings,
    progress: Progress,
) -> None:
    """Search on in the region. Each better assignment is kept, and its cost noted in `progress`."""
    hubs = region.hubs[: region.hub_count[0]]
    while progress.rounds < chains.rounds:
        cost = _descend(choices, placement, region, penalty, progress)
        if progress.is_paused:
            return
        progress.rounds += 1
        penalties = 0.0
        for hub in hubs:
            penalties += _penalised(choices, penalty, hub, placement.used[hub])
        if penalties > 0 and cost + penalties < progress.below:
            for hub in hubs:
                if placement.used[hub] > choices.room[hub]:
                    penalty[hub] *= 1 + chains.penalty_increase * _noise_of(hub, noise, progress)
            continue
        if cost + penalties < progress.below:
            keep(placement, region)
            progress.best = cost
            progress.below = cost * (1 - NOISE_SHARE)
            progress.decreases = 0
        if progress.decreases >= (
            chains.patience if progress.best < np.inf else chains.first_patience
        ):
            return
        progress.decreases += 1
        for hub in hubs:
            penalty[hub] *= 1 - chains.penalty_decrease * _noise_of(hub, noise, progress)


@step
def _noise_of(hub: int, noise: Floats, progress: Progress) -> float:
    return noise[(progress.work + hub) % len(noise)]


@step
def _penalised(choices: Choices, penalty: Floats, hub: int, load: float) -> float:
    return penalty[hub] * max(load - choices.room[hub], 0.0)


@step
def _descend(
    choices: Choices, placement: Placement, region: Region, penalty: Floats, progress: Progress
) -> float:
    """Go round the targets until none starts a chain that gains. Returns what they then pay."""
    count = region.target_count[0]
    while progress.unmoved < count:
        if pauses(progress):
            return np.inf
        target = region.targets[progress.place]
        if _make_best_chain(choices, placement, region, penalty, target, progress):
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
    penalty: Floats,
    target: int,
    progress: Progress,
) -> bool:
    """Make the chain from this target that gains most, and say whether there was one.

    The target shifts, and may push one of its new hub's targets on. Its own leaving must gain.
    """
    home = placement.hub[target]
    load = choices.load[target]
    used = placement.used
    penalty_now = _penalised(choices, penalty, home, used[home])
    relief = penalty_now - _penalised(choices, penalty, home, used[home] - load)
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
        change = leaving + penalty[hub] * (max(excess + load, 0.0) - max(excess, 0.0))
        if change < best:
            best = change
            best_option = option
            best_pushed = NONE
        pushed = placement.first[hub] if excess + load > 0 else NONE
        for _ in range(MOST_PUSHED):
            if pushed == NONE:
                break
            weight = choices.load[pushed]
            exchanged = penalty[hub] * (max(excess + load - weight, 0.0) - max(excess, 0.0))
            so_far = leaving + exchanged - placement.paid[pushed]
            so_far += NOISE_SHARE * (abs(exchanged) + placement.paid[pushed])
            for onward in range(region.start[pushed], region.end[pushed]):
                work += 1
                last = region.option_hub[onward]
                change = so_far + region.option_cost[onward]
                if change >= best:
                    break
                over = used[last] - choices.room[last] - (load if last == home else 0.0)
                change += penalty[last] * (max(over + weight, 0.0) - max(over, 0.0))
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
