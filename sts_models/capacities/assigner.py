"""Assigning targets to given hubs: optimally with equal loads, and otherwise by a search."""

from typing import NamedTuple

import numpy as np

from sts_models.capacities.chains import ChainEffort, search_chains
from sts_models.capacities.chance import seeded
from sts_models.capacities.choices import Choices, choices_among
from sts_models.capacities.placement import (
    Placement,
    Region,
    cover_all,
    empty_placement,
    empty_region,
    list_options,
    shift,
    take_cheapest,
)
from sts_models.capacities.transport import Paths, empty_paths, transport
from sts_models.instance import Instance
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import kernel, step

# This is how long the evaluator searches when it has to fit unequal loads.
QUICK_RULE = ChainEffort(hope=20, patience=20, rounds=1000, rise=0.6, fall=0.6)
# The search from each random start is short, as another start is as likely to help.
RANDOM_START = ChainEffort(hope=0, patience=5, rounds=50, rise=1.0, fall=0.6)
# Random starts have fines this many times as high, so that costs do not draw all to one assignment.
STRICT_FINE_FACTOR = 1e12
# All random starts together have at most so many links, so that they need no clock.
LINKS_OF_RANDOM_STARTS = 5_000
# The first fine is low, so that the first descents stay close to the cheapest assignment.
FIRST_FINE_SHARE = 0.05
# A start that nearly fits has fines this many times as high, as low ones would undo it.
NEAR_FIT_FINE_FACTOR = 40.0


class Assigner(NamedTuple):
    choices: Choices
    placement: Placement
    region: Region
    paths: Paths
    fine: Floats  # by hub
    least_fine: float
    random: Indices


def new_assigner(choices: Choices, seed: int = 0) -> Assigner:
    hubs = len(choices.room)
    fine = first_fine(choices)
    return Assigner(
        choices=choices,
        placement=empty_placement(choices),
        region=empty_region(choices),
        paths=empty_paths(hubs),
        fine=np.full(hubs, fine),
        least_fine=fine,
        random=seeded(seed),
    )


def first_fine(choices: Choices) -> float:
    """The fine on a unit of overload: a share of what a typical target's second hub costs more."""
    firsts = choices.start[:-1][np.diff(choices.start) > 1]
    steps = choices.cost[firsts + 1] - choices.cost[firsts]
    typical_step = choices.cost.max(initial=0) or 1
    if steps.any():
        typical_step = np.median(steps[steps > 0])
    return float(FIRST_FINE_SHARE * typical_step / (choices.load.mean() or 1))


def assign(instance: Instance, hubs: Indices) -> tuple[Indices | None, bool]:
    """Each target's hub, or None; and whether that answer is exact."""
    assigner = new_assigner(choices_among(instance, hubs))
    is_open = np.ones(len(hubs), bool)
    cost = assign_all(assigner, is_open, QUICK_RULE, np.inf, True)
    if cost == np.inf:
        cost = fit_from_random_starts(assigner, is_open)
    assignment = hubs[assigner.placement.kept_hub] if cost < np.inf else None
    return assignment, assigner.choices.has_equal_loads


def fit_from_random_starts(assigner: Assigner, is_open: Mask) -> float:
    """The last resort where loads must fit all but exactly. The more targets, the fewer starts."""
    choices = assigner.choices
    random = np.random.default_rng(0)
    if choices.has_equal_loads:
        return np.inf
    strict = assigner._replace(least_fine=STRICT_FINE_FACTOR * assigner.least_fine)
    for _ in range(LINKS_OF_RANDOM_STARTS // len(choices.hub)):
        links = random.integers(choices.start[:-1], choices.start[1:])
        if (cost := assign_from(strict, is_open, links, RANDOM_START, np.inf)) < np.inf:
            return cost
    return np.inf


@kernel
def assign_all(
    assigner: Assigner, is_open: Mask, effort: ChainEffort, below: float, is_fresh: bool
) -> float:
    """As `reassign`, for all targets. If `is_fresh`, each starts at its cheapest hub."""
    choices = assigner.choices
    placement = assigner.placement
    region = assigner.region
    cover_all(region, is_open)
    if list_options(choices, region, is_open) >= below:
        return np.inf
    for target in range(len(choices.load)):
        if is_fresh or not is_open[placement.hub[target]]:
            take_cheapest(choices, placement, region, target)
    return reassign(assigner, effort, below)


@kernel
def assign_from(
    assigner: Assigner, is_open: Mask, links: Indices, effort: ChainEffort, below: float
) -> float:
    """As `reassign`, for all targets. Each starts on its entry of `links`, if that is open."""
    choices = assigner.choices
    placement = assigner.placement
    region = assigner.region
    cover_all(region, is_open)
    if list_options(choices, region, is_open) >= below:
        return np.inf
    for target, link in enumerate(links):
        if is_open[choices.hub[link]]:
            shift(choices, placement, target, choices.hub[link], choices.cost[link])
        else:
            take_cheapest(choices, placement, region, target)
    for hub in range(len(is_open)):
        assigner.fine[hub] = NEAR_FIT_FINE_FACTOR * assigner.least_fine
    return reassign(assigner, effort, below)


@step
def reassign(assigner: Assigner, effort: ChainEffort, below: float) -> float:
    """The access cost of the region's new assignment, which is kept; infinite if not `below`."""
    choices = assigner.choices
    placement = assigner.placement
    region = assigner.region
    if choices.has_equal_loads:
        return transport(choices, placement, region, assigner.paths, below)
    return search_chains(choices, placement, region, assigner.fine, assigner.random, effort, below)
