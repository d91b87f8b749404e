"""A walk over exactly priced moves: a descent, or a short tabu search that begins as one."""

from typing import NamedTuple

import numpy as np

from heuristics.neighbourhood.landscape import Costs, Landscape
from heuristics.neighbourhood.moves import (
    Allowed,
    State,
    best_move,
    empty_state,
    go_to,
    make_move,
    state_cost,
)
from heuristics.neighbourhood.service import NO_HUB
from heuristics.pool import Pool, empty_pool, is_cheaper, offer
from sts_models.incumbent import Incumbent
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import kernel, step

# The clock is looked at after so many basic steps, which take some 20 ms.
WORK_PER_SLICE = 10_000_000
# Far from a local optimum, or with many exact swaps, a move takes this many times the usual work.
DEAR_MOVE_FACTOR = 6
# Apart from its pass over the open hubs, pricing a candidate takes this many basic steps.
WORK_PER_CANDIDATE = 20
# A slice has at most this many moves, as their tenures are drawn beforehand.
MOST_MOVES_PER_SLICE = 500
_NO_TENURES = np.zeros((MOST_MOVES_PER_SLICE, 2), np.int64)


class Trail(NamedTuple):
    """What a walk remembers."""

    best: Mask
    best_cost: Floats  # one entry
    fruitless_moves: Indices  # one entry
    tabu_moves: Indices  # for how many more moves each hub is tabu
    is_tabu: Mask


class Reporter:
    """Hands each new best design of a landscape to the incumbent."""

    def __init__(self, landscape: Landscape, incumbent: Incumbent) -> None:
        self.landscape = landscape
        self.incumbent = incumbent
        self._best_cost = np.inf

    def report(self, is_open: Mask, cost: float) -> None:
        """Raises `OutOfTimeError` once the clock has run out."""
        if cost < self._best_cost:
            self._best_cost = cost
            self.incumbent.offer(self.landscape.real_hubs(is_open))
        self.incumbent.clock.check()


def moves_per_slice(is_open: Mask, candidates: int, *, are_dear: bool) -> int:
    """Compiled code sees neither the clock nor Ctrl-C, so it runs in slices."""
    work = (candidates + 1) * (int(is_open.sum()) + WORK_PER_CANDIDATE)
    if are_dear:
        work *= DEAR_MOVE_FACTOR
    return max(1, WORK_PER_SLICE // work)


class Walker:
    """Improves designs, and offers each one on the way to `pool`."""

    def __init__(self, reporter: Reporter, seed: int = 0, pool: Pool | None = None) -> None:
        self.reporter = reporter
        self.costs = reporter.landscape.costs
        self.random = np.random.default_rng(seed)
        hubs = len(self.costs.hub)
        self._pool = pool or empty_pool(0, hubs)
        self._state = empty_state(self.costs)
        self._everywhere = np.ones(hubs, dtype=bool)
        self._trail = Trail(
            best=np.zeros(hubs, bool),
            best_cost=np.zeros(1),
            fruitless_moves=np.zeros(1, np.int64),
            tabu_moves=np.zeros(hubs, np.int64),
            is_tabu=np.zeros(hubs, bool),
        )

    def improve(
        self, start: Mask, candidates: Mask | None = None, patience: int = 0, tenure: int = 0
    ) -> tuple[Mask, float]:
        """The best design on a walk from `start` that moves only `candidates`, and its cost.

        The walk ends after `patience` moves in a row without a new best: 0 makes it a plain
        descent. A moved hub is tabu for 1 to `tenure` moves.
        """
        trail = self._trail
        state = self._state
        start = start | self.costs.required
        if not start.any():
            start[self.reporter.landscape.best_single_hub()] = True
        candidates = self._everywhere if candidates is None else candidates
        _begin(self.costs, state, trail, self._pool, start)
        movable = int(candidates.sum())
        finished = False
        while not finished:
            fitting = moves_per_slice(state.service.is_open, movable, are_dear=not tenure)
            moves = min(fitting, MOST_MOVES_PER_SLICE)
            tenures = _NO_TENURES[:moves]
            if tenure:
                tenures = self.random.integers(1, tenure + 1, (moves, 2))
            finished = _walk(self.costs, state, trail, self._pool, candidates, patience, tenures)
            self.reporter.report(trail.best, trail.best_cost[0])
        return trail.best.copy(), float(trail.best_cost[0])


@kernel
def _begin(costs: Costs, state: State, trail: Trail, pool: Pool, start: Mask) -> None:
    go_to(costs, state, start)
    for hub in range(len(start)):
        trail.tabu_moves[hub] = 0
    trail.best_cost[0] = np.inf
    _visit(trail, pool, start, state_cost(costs, state))


@kernel
def _walk(
    costs: Costs,
    state: State,
    trail: Trail,
    pool: Pool,
    candidates: Mask,
    patience: int,
    tenures: Indices,
) -> bool:
    """Make a move for each row of `tenures`, and say whether the walk has ended."""
    cost = state_cost(costs, state)
    for turn in range(len(tenures)):
        for hub in range(len(candidates)):
            trail.is_tabu[hub] = trail.tabu_moves[hub] > 0
            trail.tabu_moves[hub] -= 1
        to_new_best = trail.best_cost[0] - cost
        below = to_new_best if trail.fruitless_moves[0] >= patience else np.inf
        move = best_move(costs, state, Allowed(candidates, trail.is_tabu, to_new_best), below)
        if move.opened == NO_HUB and move.closed == NO_HUB:
            return True
        make_move(costs, state, move)
        if move.opened != NO_HUB:
            trail.tabu_moves[move.opened] = tenures[turn, 0]
        if move.closed != NO_HUB:
            trail.tabu_moves[move.closed] = 2 * tenures[turn, 1]  # closed hubs are the many
        cost = state_cost(costs, state)
        _visit(trail, pool, state.service.is_open, cost)
        if trail.fruitless_moves[0] > patience:
            return True
    return False


@step
def _visit(trail: Trail, pool: Pool, is_open: Mask, cost: float) -> None:
    offer(pool, is_open, cost)
    trail.fruitless_moves[0] += 1
    if is_cheaper(cost, trail.best_cost[0]):
        trail.best_cost[0] = cost
        trail.fruitless_moves[0] = 0
        for hub in range(len(is_open)):
            trail.best[hub] = is_open[hub]
