"""The primal-dual hybrid gradient method (PDHG) on the linear program and its flows.

This is the method of Chambolle and Pock with diagonal step sizes, reflected and pulled towards
its start (Halpern's iteration). A step costs two passes over the matrix and needs no basis, so
arcs and cuts can come and go between calls.

Each column and row has a *weight*, about how far it may move. Its step size is that weight over
its *load*: the weight of the rows that it stands in, or of the columns that it holds. Weights grow
with the values, which lets large and small costs converge together.
"""

from typing import NamedTuple

import numpy as np

from sts_models.exact.network import Network
from sts_models.exact.search.flows import (
    Flows,
    FlowSteps,
    Mix,
    after_steps,
    move_tile,
    prepare_steps,
    take_charges,
)
from sts_models.exact.search.linear_program import (
    LinearProgram,
    Point,
    Signs,
    loads,
    multiply,
    point_of,
    signed,
)
from sts_models.exact.team import Team, wait_for
from sts_models.support.arrays import Floats, Indices, starts_of
from sts_models.support.compiled import kernel, step

COLUMN_WEIGHT = 0.1  # of a column at 0; its value comes on top
DUAL_GROWTH = 0.2  # the share of a dual value that comes on top of its row's weight
WORK_PER_THREAD = 10_000  # in matrix entries; with less, waiting costs more than sharing saves
LINE_WORK = 8  # a row or a column takes as long as this many entries, on top of its own


class _Side(NamedTuple):
    """The columns' values, or the rows' dual values."""

    lines: Signs
    offset: Floats  # the slope is this, less the lines times the other side
    iterate: Floats
    anchor: Floats
    shown: Floats  # to the other side, signed: the columns' reflection, or the rows' iterate
    shows_reflection: bool
    products: Floats
    low: Floats
    high: float
    step_size: Floats
    share_start: Indices  # the lines of each thread


def iterate(
    network: Network,
    program: LinearProgram,
    point: Point,
    flows: Flows,
    dual_scale: float,
    steps: int,
    team: Team,
) -> tuple[Point, Flows]:
    """Both after `steps` steps. `dual_scale` is the weight of a row whose dual value is 0."""
    work = len(program.columns.entry) + flows.flow.size // 2
    threads = int(np.clip(work // WORK_PER_THREAD, 1, team.size))
    values, duals = np.concatenate(point[:2]), np.concatenate(point[2:])
    column_weight, row_weight = COLUMN_WEIGHT + values, dual_scale + DUAL_GROWTH * np.abs(duals)
    column_load = np.maximum(loads(program.columns, row_weight), dual_scale)
    row_load = np.maximum(loads(program.rows, column_weight), COLUMN_WEIGHT)
    flow_steps = None
    if len(flows.tiles.sinks):
        flow_steps, more = prepare_steps(flows, network, column_weight, DUAL_GROWTH, threads)
        column_load += more

    def side(lines: Signs, start: Floats, **rest: Floats | float) -> _Side:
        return _Side(
            lines=lines,
            iterate=start.copy(),
            anchor=start,
            shown=signed(start),
            products=np.empty_like(start),
            share_start=_shares(lines.start + LINE_WORK * np.arange(len(start) + 1), threads),
            **rest,  # type: ignore[arg-type]
        )

    primal = side(
        program.columns,
        values,
        offset=program.cost,
        low=program.lowest,
        high=1.0,
        shows_reflection=True,
        step_size=-column_weight / column_load,
    )
    dual = side(
        program.rows,
        duals,
        offset=np.zeros(len(duals)),
        low=np.where(np.arange(len(duals)) < program.equations, -np.inf, 0.0),
        high=np.inf,
        shows_reflection=False,
        step_size=row_weight / row_load,
    )
    tile_shares = _shares(starts_of(np.bincount(flows.tiles.tile)), threads)
    arrivals = np.zeros(1, np.int64)

    def take_share(member: int) -> None:
        if member < threads:
            _iterate(primal, dual, flow_steps, tile_shares, steps, member, arrivals)

    team.run(take_share)
    if flow_steps is not None:
        flows = after_steps(flows, flow_steps)
    return point_of(network, primal.iterate, dual.iterate), flows


def _shares(work_before: Indices, threads: int) -> Indices:
    """Where each thread's items start, and the last one's end."""
    starts = np.searchsorted(work_before, np.arange(threads) * work_before[-1] // threads)
    return np.append(starts, len(work_before) - 1)


@kernel
def _iterate(
    primal: _Side,
    dual: _Side,
    flows: FlowSteps | None,
    tile_shares: Indices,
    steps: int,
    member: int,
    arrivals: Indices,
) -> None:
    threads, expected = len(tile_shares) - 1, 0
    for done in range(steps):
        pull = 1 / (done + 2)
        mix = Mix(2 * (1 - pull), pull - 1, pull) if done < steps - 1 else Mix(1.0, 0.0, 0.0)
        first, last = primal.share_start[member], primal.share_start[member + 1]
        multiply(primal.lines, dual.shown, primal.products, first, last)
        if flows is not None:
            for column in range(np.uint64(first), np.uint64(last)):
                primal.products[column] += take_charges(flows, column)
        _move(primal, mix, first, last)
        expected = wait_for(arrivals, expected + threads)
        first, last = dual.share_start[member], dual.share_start[member + 1]
        multiply(dual.lines, primal.shown, dual.products, first, last)
        _move(dual, mix, first, last)
        if flows is not None:
            single = Mix(np.float32(mix.moved), np.float32(mix.iterate), np.float32(mix.anchor))
            for tile in range(tile_shares[member], tile_shares[member + 1]):
                move_tile(flows, tile, primal.shown[2::2], single, member)
        expected = wait_for(arrivals, expected + threads)


@step
def _move(side: _Side, mix: Mix, first: int, last: int) -> None:
    for i in range(np.uint64(first), np.uint64(last)):
        moved = side.iterate[i] + side.step_size[i] * (side.offset[i] - side.products[i])
        side.products[i] = min(max(moved, side.low[i]), side.high)
    for i in range(np.uint64(first), np.uint64(last)):
        moved, before = side.products[i], side.iterate[i]
        mixed = mix.moved * moved + mix.iterate * before + mix.anchor * side.anchor[i]
        side.iterate[i], side.products[i] = (
            mixed,
            2 * moved - before if side.shows_reflection else mixed,
        )
    shown, values = side.shown[2 * first + 2 :], side.products[first:last]
    for i in range(len(values)):
        shown[2 * i], shown[2 * i + 1] = values[i], -values[i]
