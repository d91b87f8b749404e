"""The primal-dual hybrid gradient method (PDHG) on the linear program and its flows.

This is the method of Chambolle and Pock (2011) with diagonal step sizes, reflected and pulled
towards its start (Halpern 1967; Lu and Yang 2024). A step costs two passes over the matrix and
needs no basis, so arcs and cuts can come and go between calls.

Each column and row has a *weight*, about how far it may move. Its step size is that weight over
its *load*. A column's load is the total weight of the rows that it stands in, and a row's load is
that of the columns that it holds. Weights grow with the values, which lets large and small costs
converge together.
"""

from typing import NamedTuple

import numpy as np

from sts_models.exact.relaxation.flow_steps import (
    FlowSteps,
    Mix,
    after_steps,
    move_tile,
    prepare_steps,
    take_charges,
)
from sts_models.exact.relaxation.flows import Flows
from sts_models.exact.relaxation.linear_program import LinearProgram, Point
from sts_models.exact.relaxation.sign_matrix import PLUS, SignMatrix, loads, multiply, signed
from sts_models.exact.relaxation.tiles import tile_starts
from sts_models.graphs.network import Network
from sts_models.graphs.paths import Graph
from sts_models.support.arrays import Floats, Indices
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel, step
from sts_models.support.team import Team, wait_for

# A column's weight is this, plus its value.
LEAST_COLUMN_WEIGHT = 0.1
# A row's weight is the dual scale, plus this share of its dual value.
DUAL_GROWTH_SHARE = 0.2
# Each thread gets at least this many entries of the matrix, or flows. With fewer, waiting for each
# other costs more than sharing the work saves.
LEAST_ENTRIES_PER_THREAD = 10_000
# The clock is looked at after steps over so many entries or flows, which take some 30 ms.
ENTRIES_PER_SLICE = 20_000_000


class _Side(NamedTuple):
    """The primal side holds the columns' values, and the dual side the rows' dual values."""

    lines: SignMatrix
    limits: Graph  # the lines' other entries
    offset: Floats  # a line's slope is this, less the line's product with the other side
    iterate: Floats
    anchor: Floats  # the iterate before the first step
    shown: Floats  # for each thread, the signed vector with which the other side multiplies
    shows_reflection: bool  # the primal side shows its reflection, and the dual side its iterate
    products: Floats  # of the lines; `_move` then uses the array for its own results
    low: Floats
    high: float
    step_size: Floats
    share_start: Indices  # thread t moves the lines share_start[t] to share_start[t + 1]


def iterate(
    network: Network,
    program: LinearProgram,
    point: Point,
    flows: Flows,
    dual_scale: float,
    steps: int,
    team: Team,
    clock: Clock,
    damping: float = 1.0,
) -> tuple[Point, Flows]:
    """The point and the flows after so many steps, or as many as there is time for.

    `dual_scale` is the weight of a row whose dual value is 0. All rows' weights are divided by
    `damping`, so the dual values take that much shorter steps, and the columns longer ones.
    """
    work = len(program.columns.entry) + flows.flow.size
    threads = int(np.clip(work // LEAST_ENTRIES_PER_THREAD, 1, team.size))
    values = point.column_values()
    duals = point.row_duals()
    column_weight = LEAST_COLUMN_WEIGHT + values
    row_weight = (dual_scale + DUAL_GROWTH_SHARE * np.abs(duals)) / damping
    column_load = _loads(program.columns, program.limit_columns, row_weight, dual_scale / damping)
    row_load = _loads(program.rows, program.limit_rows, column_weight, LEAST_COLUMN_WEIGHT)
    flow_steps = None
    if len(flows.tiles.sinks):
        flow_steps, load = prepare_steps(flows, network, column_weight, DUAL_GROWTH_SHARE, threads)
        column_load += load

    primal = _primal_side(program, values, column_weight / column_load, threads)
    dual = _dual_side(program, duals, row_weight / row_load, threads)
    tile_shares = _shares(tile_starts(flows.tiles), threads)

    def take(numbers: range) -> None:
        arrivals = np.zeros(1, np.int64)
        turns = (numbers.start, numbers.stop, steps)

        def take_share(member: int) -> None:
            if member < threads:
                _iterate(primal, dual, flow_steps, tile_shares, turns, member, arrivals)

        team.run(take_share)

    in_slice = max(1, ENTRIES_PER_SLICE // max(1, work))
    for first in range(0, steps, in_slice):
        if clock.expired:
            take(range(steps - 1, steps))  # only the last step ends within the bounds
            break
        take(range(first, min(first + in_slice, steps)))
    if flow_steps is not None:
        flows = after_steps(flows, flow_steps)
    return point.moved_to(primal.iterate, dual.iterate), flows


def _loads(lines: SignMatrix, limits: Graph, weights: Floats, least: float) -> Floats:
    sums = loads(lines, weights)
    if len(limits.end):
        sizes = limits._replace(length=np.abs(limits.length))
        _add_products(sizes, signed(weights), sums, 0, len(sums))
    return np.maximum(sums, least)


def _primal_side(program: LinearProgram, values: Floats, step_size: Floats, threads: int) -> _Side:
    return _Side(
        lines=program.columns,
        limits=program.limit_columns,
        offset=program.cost,
        iterate=values.copy(),
        anchor=values,
        shown=np.tile(signed(values), (threads, 1)),
        shows_reflection=True,
        products=np.empty_like(values),
        low=program.lowest,
        high=1.0,
        step_size=-step_size,  # the columns go down their slopes
        share_start=_shares(program.columns.start, threads),
    )


def _dual_side(program: LinearProgram, duals: Floats, step_size: Floats, threads: int) -> _Side:
    is_equation = np.arange(len(duals)) < program.equations
    return _Side(
        lines=program.rows,
        limits=program.limit_rows,
        offset=np.zeros(len(duals)),
        iterate=duals.copy(),
        anchor=duals,
        shown=np.tile(signed(duals), (threads, 1)),
        shows_reflection=False,
        products=np.empty_like(duals),
        low=np.where(is_equation, -np.inf, 0.0),
        high=np.inf,
        step_size=step_size,
        share_start=_shares(program.rows.start, threads),
    )


def _shares(work_before: Indices, threads: int) -> Indices:
    """Split items evenly among threads: where each thread's items start, and where the last end.

    `work_before` has the work that lies before each item, and lastly the total.
    """
    starts = np.searchsorted(work_before, np.arange(threads) * work_before[-1] // threads)
    return np.append(starts, len(work_before) - 1)


@kernel
def _iterate(
    primal: _Side,
    dual: _Side,
    flows: FlowSteps | None,
    tile_shares: Indices,
    turns: tuple[int, int, int],
    member: int,
    arrivals: Indices,
) -> None:
    """Take one thread's share of each step. The threads wait for each other after each side.

    `turns` has the first step to take, the one to stop before, and the number of all.
    """
    first_step, end_step, steps = turns
    threads = len(tile_shares) - 1
    values = primal.shown[member]
    duals = dual.shown[member]
    expected = 0
    for done in range(first_step, end_step):
        # The last step is a plain one, so that its result lies within the bounds.
        pull = 1 / (done + 2)
        mix = Mix(2 * (1 - pull), pull - 1, pull) if done < steps - 1 else Mix(1.0, 0.0, 0.0)

        first = primal.share_start[member]
        last = primal.share_start[member + 1]
        multiply(primal.lines, duals, primal.products, first, last)
        _add_products(primal.limits, duals, primal.products, first, last)
        if flows is not None:
            for column in range(np.uint64(first), np.uint64(last)):
                primal.products[column] += take_charges(flows, column)
        _move(primal, mix, first, last)
        expected = wait_for(arrivals, expected + threads)
        _show(primal.products, values)

        first = dual.share_start[member]
        last = dual.share_start[member + 1]
        multiply(dual.lines, values, dual.products, first, last)
        _add_products(dual.limits, values, dual.products, first, last)
        _move(dual, mix, first, last)
        if flows is not None:
            single = Mix(np.float32(mix.moved), np.float32(mix.iterate), np.float32(mix.anchor))
            for tile in range(tile_shares[member], tile_shares[member + 1]):
                move_tile(flows, tile, values[PLUS::2], single, member)
        expected = wait_for(arrivals, expected + threads)
        _show(dual.products, duals)


@kernel
def _add_products(lines: Graph, vector: Floats, out: Floats, first: int, last: int) -> None:
    """Add to `out[first:last]` the products of those lines with a `signed` vector."""
    start, place, value = lines
    if len(place) == 0 or start[first] == start[last]:
        return
    entry = np.uint64(start[first])
    for line in range(np.uint64(first), np.uint64(last)):
        end = np.uint64(start[line + np.uint64(1)])
        if entry < end:
            total = out[line]
            while entry < end:
                total += value[entry] * vector[np.uint64(2 * place[entry] + PLUS)]
                entry += np.uint64(1)
            out[line] = total


@step
def _move(side: _Side, mix: Mix, first: int, last: int) -> None:
    """Step along the slopes, mix the next iterate, and leave what is to be shown in `products`.

    Those are two loops, as the compiler can move several numbers at once only in simple ones.
    """
    for i in range(np.uint64(first), np.uint64(last)):
        moved = side.iterate[i] + side.step_size[i] * (side.offset[i] - side.products[i])
        side.products[i] = min(max(moved, side.low[i]), side.high)
    for i in range(np.uint64(first), np.uint64(last)):
        moved = side.products[i]
        before = side.iterate[i]
        mixed = mix.moved * moved + mix.iterate * before + mix.anchor * side.anchor[i]
        to_show = 2 * moved - before if side.shows_reflection else mixed
        side.iterate[i] = mixed
        side.products[i] = to_show


@step
def _show(values: Floats, own_copy: Floats) -> None:
    """Fill a thread's own signed vector.

    Products read it at random, which is slow for what another core has just written. Reading that
    in order is quick.
    """
    shown = own_copy[PLUS:]
    for i in range(len(values)):
        value = values[i]
        shown[2 * i] = value
        shown[2 * i + 1] = -value
