"""Flows in place of cuts: one unit from the root to each terminal.

A terminal's flow on an arc is at most the arc's value, and each hub gets at least the flow that it
passes on or that the terminal draws from it. That says the same as all of the terminal's cuts, and
the dual values of the hubs' rows are its potential. Where a terminal needs dozens of large cuts,
gradient steps settle its flow far sooner than those can be found one by one.

The flows of a tile lie side by side, a *lane* for each terminal, so that one instruction moves
several. Memory sets the pace, so values have single precision.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sts_models.exact.network import Network, heads
from sts_models.exact.search.lagrangian import Potentials
from sts_models.exact.search.tiles import LANES, NOBODY, Tiles, lanes_of, no_tiles, nodes_of
from sts_models.support.arrays import Floats, Indices, runs, starts_of
from sts_models.support.compiled import kernel, step, vector_step

Singles = NDArray[np.float32]
# The floors of the weights (see `gradient`). They are small, as each arc has a row for each flow.
FLOW_WEIGHT = 0.01
DUAL_WEIGHT = 0.1
_ZERO, _TWO = np.float32(0), np.float32(2)
# All that a slot has lies in one block, and likewise for a node. The compiler then sees that the
# parts do not overlap, which it must know to move several lanes at once.
_FLOW, _DUAL, _FIRST_FLOW, _FIRST_DUAL = range(0, 4 * LANES, LANES)
_POTENTIAL, _LACKING, _FIRST_POTENTIAL, _STEP_SIZE = range(0, 4 * LANES, LANES)


class FlowSlots(NamedTuple):
    """A *slot* is an arc into a node of the tiles."""

    start: Indices  # for each node
    arc: Indices
    tail: Indices  # a node; or the number of nodes, for the root and all that is outside the tile


class Flows(NamedTuple):
    """The last index of each array is the lane. Dual values are in multiples of `unit`."""

    tiles: Tiles
    slots: FlowSlots
    unit: float
    potential: Singles  # [node, lane], and a row of zeros for the root
    flow: Singles  # [slot, lane]
    capacity_dual: Singles


class Mix(NamedTuple):
    """The next iterate, as shares of three points."""

    moved: Any
    iterate: Any
    anchor: Any


class Weights(NamedTuple):
    flow: np.float32
    dual: np.float32
    growth: np.float32


class FlowSteps(NamedTuple):
    """What gradient steps on the flows need."""

    slots: FlowSlots
    first_node: Indices  # of each tile
    of_slots: Singles  # [slot, part and lane]
    of_nodes: Singles  # likewise; after the nodes, each thread has its own for the root
    draw_start: Indices  # for each node, into the next two
    draw_lane: Indices
    draw_column: Indices  # what that lane's terminal draws from the node
    unit: float
    weights: Weights
    column_weight: Floats
    charges: Floats  # [thread, column]: what the dual values take off its cost


def no_flows(network: Network) -> Flows:
    nothing = np.zeros(0, np.int64)
    return new_flows(network, no_tiles(), Potentials(nothing, nothing, nothing), 1.0)


def sinks_of(flows: Flows) -> Indices:
    return flows.tiles.sinks[flows.tiles.sinks != NOBODY]


def new_flows(network: Network, tiles: Tiles, start: Potentials, unit: float) -> Flows:
    """No flow yet, and these potentials."""
    potential = np.zeros((len(tiles.hub) + 1, LANES), np.float32)
    tile, lane = (each[start.sink] for each in lanes_of(tiles, len(network.required)))
    node = nodes_of(tiles, tile, start.hub)
    known = node < len(tiles.hub)
    potential[node[known], lane[known]] = start.value[known] / unit
    nothing = np.zeros(0, np.int64)
    no_slots = FlowSlots(np.zeros(len(potential), np.int64), nothing, nothing)
    flows = Flows(tiles, no_slots, unit, potential, potential[:0], potential[:0])
    return carried_over(flows, network, nothing, nothing)


def carried_over(flows: Flows, network: Network, new: Indices, old: Indices) -> Flows:
    """The flows on this network, whose arcs `new` were the arcs `old` before."""
    tiles, degrees = flows.tiles, np.diff(network.start)[flows.tiles.hub]
    arc, node = runs(network.start[tiles.hub], degrees), np.repeat(np.arange(len(degrees)), degrees)
    before = np.full(len(network.cost), -1)
    before[new] = old
    if np.array_equal(before[arc], flows.slots.arc) and np.array_equal(arc, flows.slots.arc):
        return flows
    slots = FlowSlots(starts_of(degrees), arc, nodes_of(tiles, tiles.tile[node], network.tail[arc]))
    flow, dual = np.zeros((2, len(arc), LANES), np.float32)
    stays = np.flatnonzero(before[arc] >= 0)
    first = flows.slots.start[node[stays]]  # the arcs into a node have consecutive numbers
    was = first + before[arc[stays]] - flows.slots.arc[first]
    flow[stays], dual[stays] = flows.flow[was], flows.capacity_dual[was]
    added = np.flatnonzero(before[arc] < 0)
    dual[added] = np.maximum(flows.potential[node[added]] - flows.potential[slots.tail[added]], 0)
    return flows._replace(slots=slots, flow=flow, capacity_dual=dual)


def potentials(flows: Flows) -> Potentials:
    tiles = flows.tiles
    node, lane = np.nonzero((flows.potential[:-1] > 0) & (tiles.sinks != NOBODY)[tiles.tile])
    values = flows.potential[node, lane].astype(float) * flows.unit
    return Potentials(tiles.sinks[tiles.tile[node], lane], tiles.hub[node], values)


def prepare_steps(
    flows: Flows, network: Network, column_weight: Floats, growth: float, threads: int
) -> tuple[FlowSteps, Floats]:
    """Also returns the load that the flows' rows put on each column."""
    slots, nodes, columns = flows.slots, len(flows.tiles.hub), len(column_weight)
    node, lane, column = _draws(flows.tiles, network)
    steps = FlowSteps(
        slots=slots,
        first_node=np.searchsorted(flows.tiles.tile, np.arange(len(flows.tiles.sinks) + 1)),
        of_slots=np.empty((len(slots.arc), 4 * LANES), np.float32),
        of_nodes=np.zeros((nodes + threads, 4 * LANES), np.float32),
        draw_start=np.searchsorted(node, np.arange(nodes + 1)),
        draw_lane=lane,
        draw_column=column,
        unit=flows.unit,
        weights=Weights(*map(np.float32, (FLOW_WEIGHT, DUAL_WEIGHT, growth))),
        column_weight=column_weight,
        charges=np.zeros((threads, columns)),
    )
    _begin(flows, steps)
    rows = LANES * np.bincount(slots.arc, minlength=columns) + np.bincount(
        column, minlength=columns
    )
    return steps, flows.unit * DUAL_WEIGHT * rows + growth * np.abs(steps.charges[0])


def after_steps(flows: Flows, steps: FlowSteps) -> Flows:
    return flows._replace(
        potential=steps.of_nodes[: len(flows.potential), _POTENTIAL : _POTENTIAL + LANES].copy(),
        flow=steps.of_slots[:, _FLOW : _FLOW + LANES].copy(),
        capacity_dual=steps.of_slots[:, _DUAL : _DUAL + LANES].copy(),
    )


def _draws(tiles: Tiles, network: Network) -> tuple[Indices, Indices, Indices]:
    """A target draws its access arcs, and a required hub itself. By node: node, lane and column."""
    hubs, arcs = np.arange(network.root), len(network.cost)
    access = np.arange(network.start[network.root], arcs)
    sink = np.append(hubs, heads(network)[access])
    tile, lane = (each[sink] for each in lanes_of(tiles, len(network.required)))
    has_flow = np.flatnonzero(tile != NOBODY)
    node = nodes_of(tiles, tile[has_flow], np.append(hubs, network.tail[access])[has_flow])
    order = np.argsort(node, kind="stable")[: np.count_nonzero(node < len(tiles.hub))]
    return node[order], lane[has_flow[order]], np.append(arcs + hubs, access)[has_flow[order]]


@kernel
def _begin(flows: Flows, steps: FlowSteps) -> None:
    """Fill the blocks and the charges. A node's step size holds its load until that is complete."""
    slots, nodes = flows.slots, len(flows.slots.start) - 1
    flow_floor, dual_floor, growth = steps.weights
    for node in range(nodes):
        head = steps.of_nodes[node]
        for slot in range(slots.start[node], slots.start[node + 1]):
            own, tail, charge = steps.of_slots[slot], steps.of_nodes[slots.tail[slot]], 0.0
            for lane in range(LANES):
                own[_FLOW + lane] = own[_FIRST_FLOW + lane] = flows.flow[slot, lane]
                own[_DUAL + lane] = own[_FIRST_DUAL + lane] = flows.capacity_dual[slot, lane]
                head[_STEP_SIZE + lane] += flow_floor + own[_FLOW + lane]
                tail[_STEP_SIZE + lane] += flow_floor + own[_FLOW + lane]
                charge += own[_DUAL + lane]
            steps.charges[0, slots.arc[slot]] += flows.unit * charge
    for node in range(nodes):
        own = steps.of_nodes[node]
        for draw in range(steps.draw_start[node], steps.draw_start[node + 1]):
            lane, column = steps.draw_lane[draw], steps.draw_column[draw]
            own[_STEP_SIZE + lane] += steps.column_weight[column]
            steps.charges[0, column] = -flows.unit * flows.potential[node, lane]
        for lane in range(LANES):
            own[_POTENTIAL + lane] = own[_FIRST_POTENTIAL + lane] = flows.potential[node, lane]
            weight = dual_floor + growth * own[_POTENTIAL + lane]
            own[_STEP_SIZE + lane] = weight / (flow_floor + own[_STEP_SIZE + lane])


@step
def take_charges(steps: FlowSteps, column: int) -> float:
    total = 0.0
    for thread in range(len(steps.charges)):
        total += steps.charges[thread, column]
        steps.charges[thread, column] = 0
    return total


@step
def move_tile(steps: FlowSteps, tile: int, columns: Floats, mix: Mix, member: int) -> None:
    """Both halves of a step for its flows and their rows. `columns` are the reflected ones."""
    slots, charges, root = steps.slots, steps.charges[member], len(steps.slots.start) - 1
    first, last = steps.first_node[tile], steps.first_node[tile + 1]
    for node in range(first, last):
        head = steps.of_nodes[node]
        for slot in range(np.uint64(slots.start[node]), np.uint64(slots.start[node + 1])):
            arc, tail = np.uint64(slots.arc[slot]), slots.tail[slot]
            capacity = np.float32(columns[arc]), np.float32(steps.column_weight[arc])
            ends = head, steps.of_nodes[tail + member if tail == root else tail]
            charges[arc] += steps.unit * _move_slot(
                steps.of_slots[slot], ends, capacity, steps.weights, mix
            )
    for node in range(first, last):
        own = steps.of_nodes[node]
        for draw in range(steps.draw_start[node], steps.draw_start[node + 1]):
            own[_LACKING + steps.draw_lane[draw]] += columns[steps.draw_column[draw]]
        _move_potentials(own, mix)
        for draw in range(steps.draw_start[node], steps.draw_start[node + 1]):
            charges[steps.draw_column[draw]] -= steps.unit * own[_POTENTIAL + steps.draw_lane[draw]]


@vector_step
def _move_slot(own: Singles, ends: Any, capacity: Any, weights: Weights, mix: Mix) -> Any:
    """Returns the sum of its dual values."""
    head, tail = ends
    value, value_weight = capacity
    flow_floor, dual_floor, growth = weights
    total = _ZERO
    for lane in range(LANES):
        flow, first_flow = own[_FLOW + lane], own[_FIRST_FLOW + lane]
        dual, first_dual = own[_DUAL + lane], own[_FIRST_DUAL + lane]
        flow_weight = flow_floor + first_flow
        dual_weight = dual_floor + growth * first_dual
        of_ends = head[_FIRST_POTENTIAL + lane] + tail[_FIRST_POTENTIAL + lane]
        flow_load = dual_weight + _TWO * dual_floor + growth * of_ends
        slope = head[_POTENTIAL + lane] - tail[_POTENTIAL + lane] - dual
        moved = max(flow + flow_weight / flow_load * slope, _ZERO)
        reflected = _TWO * moved - flow
        own[_FLOW + lane] = mix.moved * moved + mix.iterate * flow + mix.anchor * first_flow
        moved = max(dual + dual_weight / (flow_weight + value_weight) * (reflected - value), _ZERO)
        mixed = mix.moved * moved + mix.iterate * dual + mix.anchor * first_dual
        own[_DUAL + lane] = mixed
        total += mixed
        tail[_LACKING + lane] += reflected
        head[_LACKING + lane] -= reflected
    return total


@vector_step
def _move_potentials(own: Singles, mix: Mix) -> None:
    for lane in range(LANES):
        potential, first = own[_POTENTIAL + lane], own[_FIRST_POTENTIAL + lane]
        moved = max(potential + own[_STEP_SIZE + lane] * own[_LACKING + lane], _ZERO)
        own[_POTENTIAL + lane] = mix.moved * moved + mix.iterate * potential + mix.anchor * first
        own[_LACKING + lane] = _ZERO
