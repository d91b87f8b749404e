"""The Lagrangian dual: maximise L(λ) by subgradient steps, then by Shor's r-algorithm.

A subgradient g has, for each target, 1 less the number of hubs that pack it. The first steps go
along a running mean d of those, as in the volume algorithm (Barahona and Anbil 2000):

    λ ← λ + t (estimate − L) / ‖g‖² d

where `estimate` is a guess at the maximum (Polyak 1969). Where hubs are full, such steps zigzag
across a narrow ridge of L. The r-algorithm (Shor 1985) then dilates the space along the difference
of successive subgradients. Its *metric* is the matrix that holds those dilations.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sts_models.exact.knapsacks.relaxation import (
    Relaxation,
    first_multipliers,
    price_scale,
    solve_knapsacks,
)
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel, step, vector_step

# In the shares, each solution counts this many times as much as the one before.
MEMORY_GROWTH = 1.03
# Steps come in slices of at most so many links, between which the clock is looked at.
LINKS_PER_SLICE = 5_000_000

# A subgradient step goes in a direction of which this share is the latest subgradient.
NEWEST_SHARE = 0.2
# Its length is a share of the way to the estimate. It grows after a step that raised the bound, and
# decays after any other.
FIRST_LENGTH = 1.0
LENGTH_GROWTH = 1.1
LENGTH_DECAY = 0.975
LARGEST_LENGTH = 2.0

# The r-algorithm's time and memory grow with the square of the targets, so it takes only so many.
MOST_TARGETS_TO_DILATE = 600
# At each turn, the space is dilated by this factor.
DILATION = 3.0
# Its first step is this share of the way to the estimate. Steps shorten when a single one crosses
# the ridge, and grow when a long run of them does not.
FIRST_R_LENGTH = 0.5
R_LENGTH_DECAY = 0.98
R_LENGTH_GROWTH = 1.1
LONG_RUN = 3
# An inherited metric gets this share of the first one, which lets it unlearn old ridges.
PLAIN_SHARE = 0.01

# From the start there are so many subgradient steps, and then so many of the r-algorithm.
WARM_UP_STEPS = 50
FIRST_STEPS = 400
# The warm-up aims at this many times the cost of a known design.
FIRST_ESTIMATE_FACTOR = 1.005
# After the warm-up, the bound seldom rises by more than this share of that cost.
LIKELY_RISE_SHARE = 0.02


class DualState(NamedTuple):
    """The state of the steps. Its last five arrays have one entry each, for kernels to change."""

    best: Floats  # the multipliers that give `bound`
    trial: Floats
    subgradient: Floats  # at the trial: for each target, 1 less the number of hubs that pack it
    direction: Floats
    share_open: Floats  # by hub: the weight of the solutions in which it was open
    share_used: Floats  # by link: the weight of those in which it was used
    total_weight: Floats
    weight: Floats  # of the latest solution
    bound: Floats
    length: Floats  # of the next step
    steps: Indices  # in the present direction


class DilatedSpace(NamedTuple):
    """The space in which the r-algorithm takes its steps."""

    metric: Floats  # a symmetric matrix, which turns a subgradient into a direction
    last_subgradient: Floats
    turned: Floats  # the metric times the last subgradient
    across: Floats  # scratch space


def new_dual(relaxed: Relaxation, multipliers: Floats) -> DualState:
    return DualState(
        best=multipliers.copy(),
        trial=multipliers.copy(),
        subgradient=np.zeros(len(multipliers)),
        direction=np.zeros(len(multipliers)),
        share_open=np.zeros(len(relaxed.profit)),
        share_used=np.zeros(len(relaxed.link_target)),
        total_weight=np.zeros(1),
        weight=np.ones(1),
        bound=np.full(1, -np.inf),
        length=np.full(1, FIRST_LENGTH),
        steps=np.zeros(1, np.int64),
    )


def first_metric(relaxed: Relaxation) -> Floats:
    """A metric in which heavier targets take longer steps, as their multipliers have further to go.

    It is empty if there are too many targets for the r-algorithm.
    """
    loads = relaxed.choices.load
    if len(loads) > MOST_TARGETS_TO_DILATE:
        return np.zeros((0, 0))
    return np.diag(np.append((loads + 1) / (loads.mean() + 1), 1.0))


def refreshed(metric: Floats, first: Floats) -> Floats:
    """A copy of a used metric, to start with on a similar problem."""
    size = metric.trace()
    if not size > 0:
        return first.copy()
    return np.asarray(metric * (len(metric) / size) + PLAIN_SHARE * first)


def mostly_open(dual: DualState) -> Mask:
    return np.asarray(dual.share_open > dual.total_weight[0] / 2)


def most_used_links(relaxed: Relaxation, dual: DualState) -> Indices:
    """For each target, the link that the solutions so far have used most."""
    return np.lexsort((-dual.share_used, relaxed.link_target))[relaxed.choices.start[:-1]]


def solved(relaxed: Relaxation, state: Indices, cost: float, clock: Clock) -> DualState:
    """The best multipliers that are found. `cost` is a design's. Raises `OutOfTimeError`."""
    dual = new_dual(relaxed, first_multipliers(relaxed))
    maximise_from_start(relaxed, state, dual, first_metric(relaxed), cost, cost, clock)
    return dual


def maximise_from_start(
    relaxed: Relaxation,
    state: Indices,
    dual: DualState,
    metric: Floats,
    cost: float,
    enough: float,
    clock: Clock,
) -> None:
    """Maximise, at most past `enough`. `cost` is a design's. Raises `OutOfTimeError`."""

    def warm_up(steps: int) -> bool:
        return _subgradient_steps(relaxed, state, dual, steps, FIRST_ESTIMATE_FACTOR * cost, enough)

    if _in_slices(warm_up, relaxed, WARM_UP_STEPS, clock):
        estimate = min(FIRST_ESTIMATE_FACTOR * cost, dual.bound[0] + LIKELY_RISE_SHARE * cost)
        maximise(relaxed, state, dual, metric, FIRST_STEPS, estimate, enough, clock)


def maximise(
    relaxed: Relaxation,
    state: Indices,
    dual: DualState,
    metric: Floats,
    steps: int,
    estimate: float,
    enough: float,
    clock: Clock,
) -> None:
    """Go on by the r-algorithm, which changes the metric; or by subgradients, if that is empty."""
    space = DilatedSpace(metric, *np.zeros((3, len(dual.best))))
    dual.trial[:] = dual.best
    dual.length[0] = 0.0 if metric.size else FIRST_LENGTH

    def take_steps(steps: int) -> bool:
        if metric.size:
            return _r_algorithm_steps(relaxed, state, dual, space, steps, estimate, enough)
        return _subgradient_steps(relaxed, state, dual, steps, estimate, enough)

    _in_slices(take_steps, relaxed, steps, clock)


def _in_slices(
    take_steps: Callable[[int], bool], relaxed: Relaxation, steps: int, clock: Clock
) -> bool:
    """Take the steps, with looks at the clock. Returns whether there is reason to go on."""
    in_slice = max(1, LINKS_PER_SLICE // len(relaxed.link_target))
    for done in range(0, steps, in_slice):
        clock.check()
        if not take_steps(min(in_slice, steps - done)):
            return False
    return True


@kernel
def _subgradient_steps(
    relaxed: Relaxation, state: Indices, dual: DualState, steps: int, estimate: float, enough: float
) -> bool:
    """Take subgradient steps. Returns whether there is reason to go on."""
    for _ in range(steps):
        before = dual.bound[0]
        if not _evaluate_trial(relaxed, state, dual, enough):
            return False
        newest = NEWEST_SHARE if before > -np.inf else 1.0
        for entry in range(len(dual.subgradient)):
            dual.direction[entry] += newest * (dual.subgradient[entry] - dual.direction[entry])
        if dual.bound[0] == before:
            dual.length[0] *= LENGTH_DECAY
        elif _dot(dual.direction, dual.subgradient) >= 0:
            dual.length[0] = min(dual.length[0] * LENGTH_GROWTH, LARGEST_LENGTH)
        length = (
            dual.length[0] * (estimate - dual.bound[0]) / _dot(dual.subgradient, dual.subgradient)
        )
        _add(dual.trial, length, dual.direction)
        dual.trial[-1] = max(dual.trial[-1], 0.0)
    return True


@kernel
def _r_algorithm_steps(
    relaxed: Relaxation,
    state: Indices,
    dual: DualState,
    space: DilatedSpace,
    steps: int,
    estimate: float,
    enough: float,
) -> bool:
    """Go on in a direction until the bound falls; then turn. Returns whether to go on."""
    for _ in range(steps):
        if not _evaluate_trial(relaxed, state, dual, enough):
            return False
        is_first = dual.length[0] == 0
        if is_first or _dot(dual.direction, dual.subgradient) <= 0:
            norm = _dilate(dual, space, is_first)
            if not norm > 0:  # the space has shrunk to nothing
                return False
            if is_first:
                dual.length[0] = FIRST_R_LENGTH * (estimate - dual.bound[0]) / norm
            elif dual.steps[0] == 1:
                dual.length[0] *= R_LENGTH_DECAY
            dual.steps[0] = 0
        elif dual.steps[0] % LONG_RUN == 0:
            dual.length[0] *= R_LENGTH_GROWTH
        _add(dual.trial, dual.length[0], dual.direction)
        dual.steps[0] += 1
    return True


@step
def _dilate(dual: DualState, space: DilatedSpace, is_first: bool) -> float:
    """Dilate along the change in subgradient, and return its norm in the new space."""
    across = space.across
    turned = space.turned
    for entry in range(len(across)):
        across[entry] = -turned[entry]
        turned[entry] = 0.0
    for entry in range(len(across)):
        if dual.subgradient[entry] != 0:
            _add(turned, dual.subgradient[entry], space.metric[entry])
    _add(across, 1.0, turned)
    width = _dot(across, dual.subgradient) - _dot(across, space.last_subgradient)
    if not is_first and width > 0:
        shrinking = (1 - 1 / DILATION**2) / width
        for entry in range(len(across)):
            if across[entry] != 0:
                _add(space.metric[entry], -shrinking * across[entry], across)
        _add(turned, -shrinking * _dot(across, dual.subgradient), across)
    norm = math.sqrt(max(_dot(turned, dual.subgradient), 0.0))
    for entry in range(len(across)):
        space.last_subgradient[entry] = dual.subgradient[entry]
        dual.direction[entry] = turned[entry] / norm
    return norm


@step
def _evaluate_trial(relaxed: Relaxation, state: Indices, dual: DualState, enough: float) -> bool:
    """Solve at the trial, and keep it if it is the best. Returns whether to go on."""
    bound = solve_knapsacks(relaxed, state, dual.trial)
    if bound > dual.bound[0]:
        dual.bound[0] = bound
        for entry in range(len(dual.best)):
            dual.best[entry] = dual.trial[entry]
    _find_subgradient(relaxed, dual)
    if _dot(dual.subgradient, dual.subgradient) > 0:
        return bool(dual.bound[0] <= enough)
    _forget_shares(dual)  # each target has one hub, and this solution alone is of interest
    _find_subgradient(relaxed, dual)
    return False


@step
def _find_subgradient(relaxed: Relaxation, dual: DualState) -> None:
    """Work out the subgradient of the latest solution, and add that solution to the shares."""
    for target in range(len(dual.subgradient)):
        dual.subgradient[target] = 1.0
    dual.weight[0] *= MEMORY_GROWTH
    dual.total_weight[0] += dual.weight[0]
    excess = -relaxed.hubs.most
    for hub in range(len(relaxed.is_open)):
        if not relaxed.is_open[hub]:
            continue
        dual.share_open[hub] += dual.weight[0]
        excess += relaxed.hubs.is_counted[hub]
        for item in range(relaxed.start[hub], relaxed.end[hub]):
            link = relaxed.item_link[item]
            is_packed = relaxed.items.is_packed[item]
            dual.subgradient[relaxed.link_target[link]] -= is_packed
            dual.share_used[link] += is_packed * dual.weight[0]
    is_idle = excess <= 0 and dual.trial[-1] <= 0
    dual.subgradient[-1] = 0.0 if is_idle else excess * price_scale(relaxed)


@step
def _forget_shares(dual: DualState) -> None:
    dual.total_weight[0] = 0.0
    for hub in range(len(dual.share_open)):
        dual.share_open[hub] = 0.0
    for link in range(len(dual.share_used)):
        dual.share_used[link] = 0.0


@vector_step
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for entry in range(len(one)):
        total += one[entry] * other[entry]
    return total


@vector_step
def _add(total: Floats, factor: float, other: Floats) -> None:
    for entry in range(len(total)):
        total[entry] += factor * other[entry]
