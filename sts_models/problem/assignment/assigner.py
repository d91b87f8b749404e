"""Assigning targets to given hubs: optimally with equal loads, and otherwise by a search."""

from typing import NamedTuple

import numpy as np

from sts_models.problem.assignment.choices import Choices, choices_among
from sts_models.problem.assignment.ejection_chains import ChainSettings, search_chains
from sts_models.problem.assignment.first_fit import first_fit
from sts_models.problem.assignment.placement import (
    Placement,
    Progress,
    Region,
    cover_all,
    empty_placement,
    empty_region,
    list_options,
    no_progress,
    shift,
    take_cheapest,
)
from sts_models.problem.assignment.transport import Paths, empty_paths, start_transport, transport
from sts_models.problem.instance import Instance
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.clock import Clock, OutOfTimeError
from sts_models.support.compiled import kernel, step

# The clock is looked at after so many links, which take some 20 ms.
LINKS_PER_SLICE = 5_000_000
# A search that only tries an idea is given up after so many, so that it needs no clock.
LINKS_PER_TRIAL = 40_000_000
# This is how long the evaluator searches when it has to fit unequal loads.
QUICK_RULE = ChainSettings(
    first_patience=20, patience=20, rounds=1000, penalty_increase=0.6, penalty_decrease=0.6
)
# The search from each random start is short, as another start is as likely to help.
RANDOM_START = ChainSettings(
    first_patience=0, patience=5, rounds=50, penalty_increase=1.0, penalty_decrease=0.6
)
# Random starts have penalties this many times as high, or costs would draw all to one assignment.
STRICT_PENALTY_FACTOR = 1e12
# All random starts together have at most so many links, so that they need no clock.
LINKS_OF_RANDOM_STARTS = 5_000
# The first penalty is low, so that the first descents stay close to the cheapest assignment.
FIRST_PENALTY_SHARE = 0.05
# A start that nearly fits has penalties this many times as high, as low ones would undo it.
NEAR_FIT_PENALTY_FACTOR = 40.0
# The changes of the penalties go round so many random numbers, a prime.
NOISE_DRAWS = 1021


class Assigner(NamedTuple):
    choices: Choices
    placement: Placement
    region: Region
    paths: Paths
    penalty: Floats  # by hub
    least_penalty: float
    noise: Floats  # random numbers in [0, 1), as a generator in a tuple slows each call down
    progress: Progress  # in an array of one: numba is slow to pass a record itself


def new_assigner(choices: Choices, seed: int = 0) -> Assigner:
    hubs = len(choices.room)
    penalty = first_penalty(choices)
    return Assigner(
        choices=choices,
        placement=empty_placement(choices),
        region=empty_region(choices),
        paths=empty_paths(hubs),
        penalty=np.full(hubs, penalty),
        least_penalty=penalty,
        noise=np.random.default_rng(seed).random(NOISE_DRAWS),
        progress=no_progress(),
    )


def first_penalty(choices: Choices) -> float:
    """On a unit of overload: a share of what a typical target's second hub costs more."""
    firsts = choices.start[:-1][np.diff(choices.start) > 1]
    steps = choices.cost[firsts + 1] - choices.cost[firsts]
    typical_step = choices.cost.max(initial=0) or 1
    if steps.any():
        typical_step = np.median(steps[steps > 0])
    return float(FIRST_PENALTY_SHARE * typical_step / (choices.load.mean() or 1))


def assign(instance: Instance, hubs: Indices, clock: Clock) -> tuple[Indices | None, bool]:
    """Each target's hub, or None; and whether that answer is exact. Out of time, it is not."""
    try:
        assigner = new_assigner(choices_among(instance, hubs, clock))
        is_open = np.ones(len(hubs), bool)
        cost = assign_all(assigner, is_open, QUICK_RULE, np.inf, clock)
    except OutOfTimeError:
        return first_fit(instance, hubs), False
    is_exact = assigner.choices.has_equal_loads
    if cost == np.inf:
        cost = fit_from_random_starts(assigner, is_open)
    return hubs[assigner.placement.kept_hub] if cost < np.inf else None, is_exact


def fit_from_random_starts(assigner: Assigner, is_open: Mask) -> float:
    """The last resort where loads must fit all but exactly. The more targets, the fewer starts."""
    choices = assigner.choices
    random = np.random.default_rng(0)
    if choices.has_equal_loads:
        return np.inf
    strict = assigner._replace(least_penalty=STRICT_PENALTY_FACTOR * assigner.least_penalty)
    for _ in range(LINKS_OF_RANDOM_STARTS // len(choices.hub)):
        links = random.integers(choices.start[:-1], choices.start[1:])
        if (cost := assign_from(strict, is_open, links, RANDOM_START, np.inf)) < np.inf:
            return cost
    return np.inf


def assign_all(
    assigner: Assigner, is_open: Mask, chains: ChainSettings, below: float, clock: Clock
) -> float:
    """As `reassign`, for all targets and in slices. Each starts at its cheapest hub.

    Raises `OutOfTimeError` if time is up before any assignment fits.
    """
    if not _start_at_cheapest(assigner, is_open, below):
        return np.inf
    chains = chains._replace(work=LINKS_PER_SLICE)
    cost = _search_on(assigner, chains)
    while assigner.progress["is_paused"][0] and not clock.expired:
        cost = _search_on(assigner, chains)
    if assigner.progress["is_paused"][0] and cost == np.inf:
        raise OutOfTimeError
    return cost


@kernel
def _start_at_cheapest(assigner: Assigner, is_open: Mask, below: float) -> bool:
    """Returns whether an assignment may be `below`."""
    choices = assigner.choices
    region = assigner.region
    cover_all(region, is_open)
    if list_options(choices, region, is_open) >= below:
        return False
    for target in range(len(choices.load)):
        take_cheapest(choices, assigner.placement, region, target)
    _start_search(assigner, below)
    return True


@kernel
def assign_from(
    assigner: Assigner, is_open: Mask, links: Indices, chains: ChainSettings, below: float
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
        assigner.penalty[hub] = NEAR_FIT_PENALTY_FACTOR * assigner.least_penalty
    return reassign(assigner, chains, below)


@step
def reassign(assigner: Assigner, chains: ChainSettings, below: float) -> float:
    """The access cost of the region's new assignment, which is kept; infinite if not `below`."""
    _start_search(assigner, below)
    return _search_on(assigner, chains)


@step
def _start_search(assigner: Assigner, below: float) -> None:
    choices, placement, region = assigner[:3]
    progress = assigner.progress[0]
    progress.rounds = progress.decreases = progress.place = progress.unmoved = 0
    progress.paid = 0.0
    progress.best = np.inf
    progress.below = below
    if choices.has_equal_loads:
        start_transport(choices, placement, region, assigner.paths, progress)


@kernel
def _search_on(assigner: Assigner, chains: ChainSettings) -> float:
    """Search to the end, or to a pause. Returns the least access cost so far."""
    choices, placement, region = assigner[:3]
    progress = assigner.progress[0]
    progress.pause_at = progress.work + chains.work
    progress.is_paused = False
    if choices.has_equal_loads:
        transport(choices, placement, region, assigner.paths, progress)
    else:
        search_chains(
            choices, placement, region, assigner.penalty, assigner.noise, chains, progress
        )
    return progress.best
