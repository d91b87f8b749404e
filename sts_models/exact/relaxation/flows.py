"""Flows in place of cuts: one unit from the root to each terminal.

A terminal's flow on an arc is at most the arc's value, and each hub gets at least the flow that it
passes on or that the terminal draws from it. That says the same as all of the terminal's cuts, and
the dual values of the hubs' rows are its potential. Where a terminal needs dozens of large cuts,
gradient steps settle its flow far sooner than those can be found one by one.

The flows of a tile lie side by side, a *lane* for each terminal, so that one instruction moves
several. Memory sets the pace, so values have single precision.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sts_models.exact.relaxation.tiles import LANES, NOBODY, Tiles, copies_of, lanes_of, no_tiles
from sts_models.graphs.network import Network
from sts_models.proofs.dual_values import Potentials
from sts_models.support.arrays import Indices, runs, starts_of

Singles = NDArray[np.float32]


class FlowSlots(NamedTuple):
    """A *slot* is an arc into one tile's copy of a hub."""

    start: Indices  # the slots of copy c are start[c] to start[c + 1]
    arc: Indices
    tail: Indices  # a copy; or the number of copies, for the root and all that is outside the tile


class Flows(NamedTuple):
    """The last index of each array is the lane. Dual values are in multiples of `unit`."""

    tiles: Tiles
    slots: FlowSlots
    unit: float
    potential: Singles  # [copy, lane], and a row of zeros for the root
    flow: Singles  # [slot, lane]
    capacity_dual: Singles  # [slot, lane], of the row "the flow is at most the arc's value"


def no_flows(network: Network) -> Flows:
    nothing = np.zeros(0, np.int64)
    return new_flows(network, no_tiles(), Potentials(nothing, nothing, nothing), 1.0)


def sinks_of(flows: Flows) -> Indices:
    """The terminals that have a flow."""
    return flows.tiles.sinks[flows.tiles.sinks != NOBODY]


def new_flows(network: Network, tiles: Tiles, start: Potentials, unit: float) -> Flows:
    """Flows of 0, with these potentials as far as they lie within the tiles."""
    copies = len(tiles.hub)
    tile, lane = lanes_of(tiles, len(network.required), start.sink)
    copy = copies_of(tiles, tile, start.hub)
    is_inside = copy < copies
    potential = np.zeros((copies + 1, LANES), np.float32)
    potential[copy[is_inside], lane[is_inside]] = start.value[is_inside] / unit

    # Start without slots, and let every arc be a new one.
    nothing = np.zeros(0, np.int64)
    no_slots = FlowSlots(start=np.zeros(copies + 1, np.int64), arc=nothing, tail=nothing)
    no_values = np.zeros((0, LANES), np.float32)
    flows = Flows(tiles, no_slots, unit, potential, flow=no_values, capacity_dual=no_values)
    return carried_over(flows, network, nothing, nothing)


def carried_over(flows: Flows, network: Network, new: Indices, old: Indices) -> Flows:
    """The flows on this network, whose arcs `new` were the arcs `old` before."""
    tiles = flows.tiles
    degrees = np.diff(network.start)[tiles.hub]
    arc = runs(network.start[tiles.hub], degrees)
    old_number = np.full(len(network.cost), -1)
    old_number[new] = old
    old_arc = old_number[arc]
    if np.array_equal(old_arc, flows.slots.arc) and np.array_equal(arc, flows.slots.arc):
        return flows
    head = np.repeat(np.arange(len(degrees)), degrees)
    tail = copies_of(tiles, tiles.tile[head], network.tail[arc])
    flow, dual = np.zeros((2, len(arc), LANES), np.float32)

    # The arcs into a copy have consecutive numbers, so an old arc's number gives its old slot.
    stays = np.flatnonzero(old_arc >= 0)
    first_old_slot = flows.slots.start[head[stays]]
    old_slot = first_old_slot + old_arc[stays] - flows.slots.arc[first_old_slot]
    flow[stays] = flows.flow[old_slot]
    dual[stays] = flows.capacity_dual[old_slot]

    # A new slot gets the least dual value with which no flow gains by using it.
    added = np.flatnonzero(old_arc < 0)
    dual[added] = np.maximum(flows.potential[head[added]] - flows.potential[tail[added]], 0)
    slots = FlowSlots(starts_of(degrees), arc, tail)
    return flows._replace(slots=slots, flow=flow, capacity_dual=dual)


def potentials(flows: Flows) -> Potentials:
    """The flows' potentials, as the Lagrangian bound takes them."""
    tiles = flows.tiles
    has_sink = (tiles.sinks != NOBODY)[tiles.tile]
    copy, lane = np.nonzero((flows.potential[:-1] > 0) & has_sink)
    values = flows.potential[copy, lane].astype(float) * flows.unit
    return Potentials(tiles.sinks[tiles.tile[copy], lane], tiles.hub[copy], values)
