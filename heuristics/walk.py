"""A walk over exactly priced moves: a descent, or a short tabu search that begins as one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from heuristics.neighbourhood.landscape import Costs, Landscape
from heuristics.neighbourhood.moves import (
    Allowed,
    Move,
    State,
    best_move,
    empty_state,
    go_to,
    make_move,
    state_cost,
)
from heuristics.neighbourhood.service import NO_HUB, Service, serve_in_slices
from heuristics.neighbourhood.tree import span_open_hubs
from heuristics.pool import Pool, empty_pool, is_cheaper, offer
from sts_models.problem.incumbent import Incumbent
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.clock import OutOfTimeError
from sts_models.support.compiled import kernel, step

# The clock is looked at after so many basic steps, which take some 20 ms.
WORK_PER_SLICE = 10_000_000
# Far from a local optimum, or with many exact swaps, a move takes this many times the usual work.
DEAR_MOVE_FACTOR = 6
# Apart from its pass over the open hubs, pricing a candidate takes this many basic steps.
WORK_PER_CANDIDATE = 20
# With k hubs open, a move touches two targets in k. Each then takes three passes over the hubs up
# to its second open one, which are two in k. So it takes about this many steps, times mn / k².
WORK_PER_PAIR = 12
# A change of design that takes more slices than this is not made at once, but slice by slice.
MOST_SLICES_AT_ONCE = 10
# A slice has at most this many moves, as their tenures are drawn beforehand.
MOST_MOVES_PER_SLICE = 500
_NO_TENURES = np.zeros((MOST_MOVES_PER_SLICE, 2), np.int64)


class Trail(NamedTuple):
    """What a walk remembers."""

    cost: Floats  # one entry: that of the current design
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

    def slices(self) -> Iterator[int]:
        """Raises `OutOfTimeError` if one more would be too late to report its design."""
        yield from self.incumbent.clock.turns()
        raise OutOfTimeError


def moves_per_slice(service: Service, candidates: int, *, are_dear: bool) -> int:
    """Compiled code sees neither the clock nor Ctrl-C, so it runs in slices."""
    open_hubs = int(np.count_nonzero(service.is_open))
    work = (candidates + 1) * (open_hubs + WORK_PER_CANDIDATE)
    if are_dear:
        work *= DEAR_MOVE_FACTOR
    work = max(work, open_hubs**2 // 2, _serving_work(service, open_hubs) // DEAR_MOVE_FACTOR)
    return max(1, WORK_PER_SLICE // work)


def _serving_work(service: Service, open_hubs: int) -> int:
    """The basic steps in which a move finds the targets that it touches, and serves them anew."""
    targets = len(service.best)
    return WORK_PER_PAIR * (targets + targets * len(service.is_open) // open_hubs**2)


class Walker:
    """Improves designs, and offers each one on the way to `pool`."""

    def __init__(self, reporter: Reporter, seed: int = 0, pool: Pool | None = None) -> None:
        self.reporter = reporter
        self.costs = reporter.landscape.costs
        self.random = np.random.default_rng(seed)
        hubs = len(self.costs.hub)
        self._pool = pool or empty_pool(0, hubs)
        self._state = empty_state(self.costs)
        self._is_large = WORK_PER_PAIR * self.costs.access.size > WORK_PER_SLICE
        self._everywhere = np.ones(hubs, dtype=bool)
        self._trail = Trail(
            cost=np.zeros(1),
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
        slices = self.reporter.slices()
        next(slices)
        if self._is_large and self._is_long_way_to(start):
            serve_in_slices(self.costs, state.service, start, self.reporter.incumbent.clock)
        _begin(self.costs, state, trail, self._pool, start)
        movable = int(candidates.sum())
        finished = False
        while not finished:
            fitting = moves_per_slice(state.service, movable, are_dear=not tenure)
            moves = min(fitting, MOST_MOVES_PER_SLICE)
            tenures = _NO_TENURES[:moves]
            if tenure:
                tenures = self.random.integers(1, tenure + 1, (moves, 2))
            if self._is_large and self._is_long(1, state.service.is_open):
                finished = self._move_in_slices(candidates, patience, tenures[0])
            else:
                finished = _walk(
                    self.costs, state, trail, self._pool, candidates, patience, tenures
                )
            self.reporter.report(trail.best, trail.best_cost[0])
            if not finished:
                next(slices)
        return trail.best.copy(), float(trail.best_cost[0])

    def _is_long_way_to(self, is_open: Mask) -> bool:
        moves = np.count_nonzero(is_open != self._state.service.is_open)
        return self._is_long(int(moves), is_open)

    def _is_long(self, moves: int, is_open: Mask) -> bool:
        work = moves * _serving_work(self._state.service, int(is_open.sum()))
        return work > MOST_SLICES_AT_ONCE * WORK_PER_SLICE

    def _move_in_slices(self, candidates: Mask, patience: int, tenures: Indices) -> bool:
        """As `_walk`, for one move that touches most of a large matrix."""
        state = self._state
        move = _next_move(self.costs, state, self._trail, candidates, patience)
        moved = [hub for hub in (move.opened, move.closed) if hub != NO_HUB]
        if not moved:
            return True
        is_open = state.service.is_open.copy()
        is_open[moved] ^= True
        serve_in_slices(self.costs, state.service, is_open, self.reporter.incumbent.clock)
        _span(self.costs, state)
        _arrive(self.costs, state, self._trail, self._pool, move, tenures)
        return bool(self._trail.fruitless_moves[0] > patience)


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
    for turn in range(len(tenures)):
        move = _next_move(costs, state, trail, candidates, patience)
        if move.opened == NO_HUB and move.closed == NO_HUB:
            return True
        make_move(costs, state, move)
        _arrive(costs, state, trail, pool, move, tenures[turn])
        if trail.fruitless_moves[0] > patience:
            return True
    return False


@kernel
def _next_move(costs: Costs, state: State, trail: Trail, candidates: Mask, patience: int) -> Move:
    for hub in range(len(candidates)):
        trail.is_tabu[hub] = trail.tabu_moves[hub] > 0
        trail.tabu_moves[hub] -= 1
    to_new_best = trail.best_cost[0] - trail.cost[0]
    below = to_new_best if trail.fruitless_moves[0] >= patience else np.inf
    return best_move(costs, state, Allowed(candidates, trail.is_tabu, to_new_best), below)


@kernel
def _span(costs: Costs, state: State) -> None:
    span_open_hubs(state.tree, costs.backbone, state.service.is_open)


@kernel
def _arrive(
    costs: Costs, state: State, trail: Trail, pool: Pool, move: Move, tenures: Indices
) -> None:
    if move.opened != NO_HUB:
        trail.tabu_moves[move.opened] = tenures[0]
    if move.closed != NO_HUB:
        trail.tabu_moves[move.closed] = 2 * tenures[1]  # closed hubs are the many
    _visit(trail, pool, state.service.is_open, state_cost(costs, state))


@step
def _visit(trail: Trail, pool: Pool, is_open: Mask, cost: float) -> None:
    offer(pool, is_open, cost)
    trail.cost[0] = cost
    trail.fruitless_moves[0] += 1
    if is_cheaper(cost, trail.best_cost[0]):
        trail.best_cost[0] = cost
        trail.fruitless_moves[0] = 0
        for hub in range(len(is_open)):
            trail.best[hub] = is_open[hub]
