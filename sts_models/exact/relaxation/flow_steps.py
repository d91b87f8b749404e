"""Gradient steps on the flows and on their rows. `gradient` explains the method and the weights.

Each lane has two kinds of rows. A slot's *capacity row* says that the flow is at most the arc's
value. A copy's *conservation row* says that the hub gets at least the flow that it gives out, and
the dual value of that row is the potential.
"""

from typing import Any, NamedTuple

import numpy as np

from sts_models.exact.relaxation.flows import Flows, FlowSlots, Singles
from sts_models.exact.relaxation.tiles import LANES, NOBODY, Tiles, copies_of, lanes_of, tile_starts
from sts_models.graphs.network import Network, heads
from sts_models.support.arrays import Floats, Indices
from sts_models.support.compiled import kernel, step, vector_step

# The weight of a flow of 0, in units of flow, and that of a row whose dual value is 0, in multiples
# of `Flows.unit`. Both are small, because each arc has a flow and a row for each terminal.
LEAST_FLOW_WEIGHT = 0.01
LEAST_DUAL_WEIGHT = 0.1

_ZERO = np.float32(0)
_TWO = np.float32(2)
# All numbers of one slot lie in one block of four parts, each with an entry for each lane, and so
# do those of one copy. The compiler then sees that the parts do not overlap, which it must know to
# move several lanes at once. These are the parts' offsets. An anchor is a value at the first step.
_BLOCK = 4 * LANES
_FLOW, _DUAL, _ANCHOR_FLOW, _ANCHOR_DUAL = range(0, _BLOCK, LANES)
_POTENTIAL, _LACKING, _ANCHOR_POTENTIAL, _STEP_SIZE = range(0, _BLOCK, LANES)


class Mix(NamedTuple):
    """The next iterate, as shares of three points."""

    moved: Any  # where the gradient step leads
    iterate: Any  # where this step started
    anchor: Any  # where the first step started


class _Weights(NamedTuple):
    least_flow: np.float32
    least_dual: np.float32
    growth: np.float32  # the share of a dual value that is added to its row's weight


class _Draws(NamedTuple):
    """Where flow leaves for its terminal: over a target's access arcs, or at a required hub."""

    start: Indices  # the draws from copy c are start[c] to start[c + 1]
    lane: Indices
    column: Indices  # of the linear program; its value is the amount drawn


class FlowSteps(NamedTuple):
    """The flows during a series of gradient steps."""

    slots: FlowSlots
    first_copy: Indices  # of each tile
    slot_blocks: Singles
    copy_blocks: Singles  # after the copies, each thread has a block of its own for the root
    draws: _Draws
    unit: float
    weights: _Weights
    column_weight: Floats
    charges: Floats  # [thread, column]: what the dual values take off the column's cost


def prepare_steps(
    flows: Flows, network: Network, column_weight: Floats, growth: float, threads: int
) -> tuple[FlowSteps, Floats]:
    """Lay the flows out for steps. Also returns the load that their rows put on each column."""
    slots = flows.slots
    columns = len(column_weight)
    steps = FlowSteps(
        slots=slots,
        first_copy=tile_starts(flows.tiles),
        slot_blocks=np.empty((len(slots.arc), _BLOCK), np.float32),
        copy_blocks=np.zeros((len(flows.tiles.hub) + threads, _BLOCK), np.float32),
        draws=_draws(flows.tiles, network),
        unit=flows.unit,
        weights=_Weights(*map(np.float32, (LEAST_FLOW_WEIGHT, LEAST_DUAL_WEIGHT, growth))),
        column_weight=column_weight,
        charges=np.zeros((threads, columns)),
    )
    _fill_blocks(flows, steps)
    capacity_rows = LANES * np.bincount(slots.arc, minlength=columns)
    conservation_rows = np.bincount(steps.draws.column, minlength=columns)
    least_load = flows.unit * LEAST_DUAL_WEIGHT * (capacity_rows + conservation_rows)
    return steps, least_load + growth * np.abs(steps.charges[0])


def after_steps(flows: Flows, steps: FlowSteps) -> Flows:
    """The flows with the values that the steps have reached."""
    return flows._replace(
        potential=steps.copy_blocks[: len(flows.potential), _POTENTIAL : _POTENTIAL + LANES].copy(),
        flow=steps.slot_blocks[:, _FLOW : _FLOW + LANES].copy(),
        capacity_dual=steps.slot_blocks[:, _DUAL : _DUAL + LANES].copy(),
    )


def _draws(tiles: Tiles, network: Network) -> _Draws:
    arcs = len(network.cost)
    copies = len(tiles.hub)
    # Each hub may draw its own column from itself, and each target an access arc from its tail.
    hubs = np.arange(network.root)
    access = np.arange(network.start[network.root], arcs)
    sink = np.append(hubs, heads(network)[access])
    hub = np.append(hubs, network.tail[access])
    column = np.append(arcs + hubs, access)

    tile, lane = lanes_of(tiles, len(network.required), sink)
    has_flow = np.flatnonzero(tile != NOBODY)
    copy = copies_of(tiles, tile[has_flow], hub[has_flow])
    inside_by_copy = np.argsort(copy, kind="stable")[: np.count_nonzero(copy < copies)]
    chosen = has_flow[inside_by_copy]
    start = np.searchsorted(copy[inside_by_copy], np.arange(copies + 1))
    return _Draws(start, lane[chosen], column[chosen])


@kernel
def _fill_blocks(flows: Flows, steps: FlowSteps) -> None:
    """Fill the blocks and the charges. A copy's load is summed up in place of its step size."""
    slots = flows.slots
    draws = steps.draws
    copies = len(slots.start) - 1
    least_flow, least_dual, growth = steps.weights
    for copy in range(copies):
        head = steps.copy_blocks[copy]
        for slot in range(slots.start[copy], slots.start[copy + 1]):
            own = steps.slot_blocks[slot]
            tail = steps.copy_blocks[slots.tail[slot]]
            charge = 0.0
            for lane in range(LANES):
                own[_FLOW + lane] = own[_ANCHOR_FLOW + lane] = flows.flow[slot, lane]
                own[_DUAL + lane] = own[_ANCHOR_DUAL + lane] = flows.capacity_dual[slot, lane]
                head[_STEP_SIZE + lane] += least_flow + own[_FLOW + lane]
                tail[_STEP_SIZE + lane] += least_flow + own[_FLOW + lane]
                charge += own[_DUAL + lane]
            steps.charges[0, slots.arc[slot]] += flows.unit * charge
    for copy in range(copies):
        own = steps.copy_blocks[copy]
        for draw in range(draws.start[copy], draws.start[copy + 1]):
            lane = draws.lane[draw]
            column = draws.column[draw]
            own[_STEP_SIZE + lane] += steps.column_weight[column]
            steps.charges[0, column] = -flows.unit * flows.potential[copy, lane]
        for lane in range(LANES):
            own[_POTENTIAL + lane] = own[_ANCHOR_POTENTIAL + lane] = flows.potential[copy, lane]
            weight = least_dual + growth * own[_POTENTIAL + lane]
            own[_STEP_SIZE + lane] = weight / (least_flow + own[_STEP_SIZE + lane])


@step
def take_charges(steps: FlowSteps, column: int) -> float:
    """Return the sum of all threads' charges on the column, and clear them for the next step."""
    total = 0.0
    for thread in range(len(steps.charges)):
        total += steps.charges[thread, column]
        steps.charges[thread, column] = 0
    return total


@step
def move_tile(steps: FlowSteps, tile: int, columns: Floats, mix: Mix, member: int) -> None:
    """Take one step on a tile's flows and rows. `columns` has the columns' reflected values."""
    slots = steps.slots
    draws = steps.draws
    charges = steps.charges[member]
    root = len(slots.start) - 1
    first = steps.first_copy[tile]
    last = steps.first_copy[tile + 1]
    for copy in range(first, last):
        head = steps.copy_blocks[copy]
        for slot in range(np.uint64(slots.start[copy]), np.uint64(slots.start[copy + 1])):
            arc = np.uint64(slots.arc[slot])
            tail_copy = slots.tail[slot]
            capacity = np.float32(columns[arc])
            capacity_weight = np.float32(steps.column_weight[arc])
            tail = steps.copy_blocks[root + member if tail_copy == root else tail_copy]
            own = steps.slot_blocks[slot]
            dual_sum = _move_slot(own, head, tail, capacity, capacity_weight, steps.weights, mix)
            charges[arc] += steps.unit * dual_sum
    for copy in range(first, last):
        own = steps.copy_blocks[copy]
        for draw in range(draws.start[copy], draws.start[copy + 1]):
            own[_LACKING + draws.lane[draw]] += columns[draws.column[draw]]
        _move_potentials(own, mix)
        for draw in range(draws.start[copy], draws.start[copy + 1]):
            charges[draws.column[draw]] -= steps.unit * own[_POTENTIAL + draws.lane[draw]]


@vector_step
def _move_slot(
    own: Singles,
    head: Singles,
    tail: Singles,
    capacity: Any,
    capacity_weight: Any,
    weights: _Weights,
    mix: Mix,
) -> Any:
    """Move a slot's flows, then its capacity rows' dual values, and return the sum of those."""
    least_flow, least_dual, growth = weights
    total = _ZERO
    for lane in range(LANES):
        flow = own[_FLOW + lane]
        anchor_flow = own[_ANCHOR_FLOW + lane]
        dual = own[_DUAL + lane]
        anchor_dual = own[_ANCHOR_DUAL + lane]
        flow_weight = least_flow + anchor_flow
        dual_weight = least_dual + growth * anchor_dual

        # A flow stands in three rows: its capacity row, and the conservation rows of both ends.
        anchor_potentials = head[_ANCHOR_POTENTIAL + lane] + tail[_ANCHOR_POTENTIAL + lane]
        flow_load = dual_weight + _TWO * least_dual + growth * anchor_potentials
        slope = head[_POTENTIAL + lane] - tail[_POTENTIAL + lane] - dual
        moved = max(flow + flow_weight / flow_load * slope, _ZERO)
        reflected = _TWO * moved - flow
        own[_FLOW + lane] = mix.moved * moved + mix.iterate * flow + mix.anchor * anchor_flow

        step_size = dual_weight / (flow_weight + capacity_weight)
        moved = max(dual + step_size * (reflected - capacity), _ZERO)
        mixed = mix.moved * moved + mix.iterate * dual + mix.anchor * anchor_dual
        own[_DUAL + lane] = mixed
        total += mixed

        tail[_LACKING + lane] += reflected
        head[_LACKING + lane] -= reflected
    return total


@vector_step
def _move_potentials(own: Singles, mix: Mix) -> None:
    """A copy's potential rises where it lacks flow, and falls where it has too much."""
    for lane in range(LANES):
        potential = own[_POTENTIAL + lane]
        anchor = own[_ANCHOR_POTENTIAL + lane]
        moved = max(potential + own[_STEP_SIZE + lane] * own[_LACKING + lane], _ZERO)
        own[_POTENTIAL + lane] = mix.moved * moved + mix.iterate * potential + mix.anchor * anchor
        own[_LACKING + lane] = _ZERO
