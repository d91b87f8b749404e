"""What tabu search remembers, and the rules that follow from memory alone.

[C] marks a rule stated in the chapter, [R] our reading.
"""

from typing import Any, NamedTuple

import numpy as np

from heuristics.neighbourhood.service import NO_HUB
from heuristics.pool import Pool, empty_pool
from heuristics.tabu.parameters import CHAPTER_COST_PER_TARGET, TabuParameters
from sts_models.support.arrays import Indices, Mask
from sts_models.support.compiled import step

OPENING = 0
CLOSING = 1
_PROGRESS = [
    ("iteration", np.int64),
    ("last_best", np.int64),  # the iteration of the last new best
    ("uncorrected_moves", np.int64),
    ("top_frequency", np.int64),
    ("cost", np.float64),  # of the current design, with its estimated backbone
    ("best_cost", np.float64),
]


class Memory(NamedTuple):
    now: Any  # a record with the fields of _PROGRESS
    tabu_until: Indices  # the last iteration in which each hub may not move
    frequency: Indices  # [OPENING or CLOSING, hub]
    best: Mask
    queue: Pool  # the designs that wait for error correction
    elite: Pool  # `is_new` marks those not recovered yet


def empty_memory(hubs: int, settings: TabuParameters) -> Memory:
    now = np.rec.array([(0, 0, 0, 1, np.inf, np.inf)], dtype=_PROGRESS)[0]
    return Memory(
        now,
        np.zeros(hubs, np.int64),
        np.zeros((2, hubs), np.int64),
        np.zeros(hubs, bool),
        empty_pool(settings.queue_size, hubs),
        empty_pool(settings.elite_size, hubs),
    )


@step
def remember_move(
    memory: Memory, settings: TabuParameters, opened: int, closed: int, random: np.random.Generator
) -> None:
    """[C] Draw the tenure of each moved hub, and count its move."""
    for kind in (OPENING, CLOSING):
        hub = opened if kind == OPENING else closed
        if hub == NO_HUB:
            continue
        if opened != NO_HUB and closed != NO_HUB:
            low, high = settings.swap_tenure_min, settings.swap_tenure_max
        elif kind == OPENING:
            low, high = settings.add_tenure_min, settings.add_tenure_max
        else:
            low, high = settings.drop_tenure_min, settings.drop_tenure_max
        tenure = low + int(random.random() * (high - low + 1))
        memory.tabu_until[hub] = memory.now.iteration + tenure
        memory.frequency[kind, hub] += 1
        memory.now.top_frequency = max(memory.now.top_frequency, memory.frequency[kind, hub])


@step
def is_tabu(now: Any, tabu_until: Indices, opened: int, closed: int) -> bool:
    """[R] A move is tabu if it undoes a recent one."""
    if opened != NO_HUB and tabu_until[opened] >= now.iteration:
        return True
    return bool(closed != NO_HUB and tabu_until[closed] >= now.iteration)


@step
def penalty(
    now: Any, frequency: Indices, settings: TabuParameters, opened: int, closed: int, targets: int
) -> float:
    """[C] Long-term memory: a move pays for how often it was made."""
    if now.iteration < settings.penalty_start:
        return 0.0
    count = frequency[OPENING, opened] if opened != NO_HUB else 0
    count += frequency[CLOSING, closed] if closed != NO_HUB else 0
    is_swap = opened != NO_HUB and closed != NO_HUB
    weight = settings.swap_penalty if is_swap else settings.move_penalty
    if settings.scale_penalties:
        weight *= now.best_cost / targets / CHAPTER_COST_PER_TARGET
    return float(weight * count / now.top_frequency)


@step
def is_swap_iteration(now: Any, settings: TabuParameters) -> bool:
    """[C] Swaps run at a fixed interval, and in a burst whenever the search has stalled."""
    fruitless = now.iteration - now.last_best - 1
    in_burst = fruitless % settings.stall_iterations < settings.stall_swaps
    stalled = fruitless >= settings.stall_iterations and in_burst
    return bool(stalled or now.iteration % settings.swap_interval == 0)


@step
def elite_to_recover(memory: Memory, settings: TabuParameters) -> int:
    """[C] The slot of the elite design that is due now, or -1. [R] The worst comes first."""
    since = memory.now.iteration - settings.recovery_start
    length = settings.recovery_iterations
    elite = memory.elite
    slot = -1
    if 0 <= since < settings.elite_size * length and since % length == 0:
        for other in range(len(elite.cost)):
            if elite.is_new[other] and (slot < 0 or elite.cost[other] > elite.cost[slot]):
                slot = other
    return slot
