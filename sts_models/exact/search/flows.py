"""Flows in place of cuts: one unit from the root to each terminal.

A terminal's flow on an arc is at most the arc's value, and each hub gets at least the flow that it
passes on or that the terminal draws from it. That says the same as all of the terminal's cuts, and
the dual values of the hubs' rows are its potential. Where a terminal needs dozens of large cuts,
gradient steps settle its flow far sooner than those can be found one by one.

Memory sets the pace here, so values have single precision.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sts_models.arrays import Floats, Indices
from sts_models.compiled import kernel, step, vector_step
from sts_models.exact.network import Network, heads
from sts_models.exact.search.lagrangian import Potentials

Singles = NDArray[np.float32]
# The floors of the weights (see `gradient`). They are small, as each arc has a row for each flow.
FLOW_WEIGHT = 0.01
DUAL_WEIGHT = 0.1
_ZERO, _TWO = np.float32(0), np.float32(2)


class Flows(NamedTuple):
    """The last index of each array is the terminal's. Dual values are in multiples of `unit`."""

    sinks: Indices
    unit: float
    potential: Singles  # [hub, terminal], and a row of zeros for the root
    flow: Singles  # [arc, terminal], for the arcs into hubs
    capacity_dual: Singles


class Mix(NamedTuple):
    """The next iterate, as shares of three points."""

    moved: Any
    iterate: Any
    anchor: Any


class FlowSteps(NamedTuple):
    """What gradient steps on the flows need."""

    now: Flows
    anchor: Flows
    start: Indices
    tail: Indices
    draw_start: Indices  # for each hub, into the next two
    draw_terminal: Indices
    draw_column: Indices  # what the terminal draws from that hub
    growth: np.float32
    column_weight: Floats
    potential_step: Singles
    lacking: Singles  # [thread, hub, terminal]: what a hub passes on beyond what it gets
    spare: Singles  # [thread, terminal]
    charges: Floats  # what the dual values take off each column's cost


def no_flows(network: Network) -> Flows:
    return new_flows(network, np.zeros(0, np.int64), Potentials(*np.zeros((3, 0), np.int64)), 1.0)


def new_flows(network: Network, sinks: Indices, start: Potentials, unit: float) -> Flows:
    """No flow yet, and these potentials. `sinks` are in ascending order."""
    potential = np.zeros((network.root + 1, len(sinks)), np.float32)
    known = np.isin(start.sink, sinks)
    potential[start.hub[known], np.searchsorted(sinks, start.sink[known])] = (
        start.value[known] / unit
    )
    nothing = np.zeros(0, np.int64)
    return carried_over(
        Flows(sinks, unit, potential, potential, potential), network, nothing, nothing
    )


def carried_over(flows: Flows, network: Network, new: Indices, old: Indices) -> Flows:
    """The flows on this network, whose arcs `new` were the arcs `old` before."""
    arcs = network.start[network.root] if len(flows.sinks) else 0
    flow, dual = np.zeros((2, arcs, len(flows.sinks)), np.float32)
    new, old = new[new < arcs], old[new < arcs]
    flow[new], dual[new] = flows.flow[old], flows.capacity_dual[old]
    if len(added := np.delete(np.arange(arcs), new)):
        rise = flows.potential[heads(network)[added]] - flows.potential[network.tail[added]]
        dual[added] = np.maximum(rise, 0)
    return flows._replace(flow=flow, capacity_dual=dual)


def potentials(flows: Flows) -> Potentials:
    hub, terminal = np.nonzero(flows.potential > 0)
    values = flows.potential[hub, terminal].astype(float) * flows.unit
    return Potentials(flows.sinks[terminal], hub, values)


def prepare_steps(
    flows: Flows, network: Network, column_weight: Floats, growth: float, threads: int
) -> tuple[FlowSteps, Floats]:
    """Also returns the load that the flows' rows put on each column."""
    hubs, (arcs, count) = network.root, flows.flow.shape
    terminal_of = np.full(len(network.required), -1)
    terminal_of[flows.sinks] = np.arange(count)
    # A target draws its access arcs, and a required hub draws itself.
    access = np.arange(network.start[hubs], len(network.cost))
    terminal = np.append(terminal_of[:hubs], terminal_of[heads(network)[access]])
    hub = np.append(np.arange(hubs), network.tail[access])
    drawn = np.flatnonzero(terminal >= 0)
    drawn = drawn[np.argsort(hub[drawn], kind="stable")]
    hub, terminal = hub[drawn], terminal[drawn]
    column = np.append(len(network.cost) + np.arange(hubs), access)[drawn]
    potential_weight = DUAL_WEIGHT + growth * flows.potential
    charges, column_load = np.zeros((2, len(column_weight)))
    charges[:arcs] = flows.capacity_dual.sum(axis=1)
    column_load[:arcs] = count * DUAL_WEIGHT + growth * charges[:arcs]
    charges[column], column_load[column] = (
        -flows.potential[hub, terminal],
        potential_weight[hub, terminal],
    )
    load = np.full_like(flows.potential, FLOW_WEIGHT)
    load[hub, terminal] += column_weight[column]
    _add_loads(flows.flow, heads(network)[:arcs], network.tail, np.float32(FLOW_WEIGHT), load)
    steps = FlowSteps(
        now=flows._replace(**{name: getattr(flows, name).copy() for name in Flows._fields[2:]}),
        anchor=flows,
        start=network.start,
        tail=network.tail,
        draw_start=np.searchsorted(hub, np.arange(hubs + 1)),
        draw_terminal=terminal,
        draw_column=column,
        growth=np.float32(growth),
        column_weight=column_weight,
        potential_step=(potential_weight / load).astype(np.float32),
        lacking=np.zeros((threads, *load.shape), np.float32),
        spare=np.zeros((threads, count + 16), np.float32),  # a cache line apart
        charges=charges * flows.unit,
    )
    return steps, column_load * flows.unit


@kernel
def _add_loads(
    flow: Singles, head: Indices, tail: Indices, floor: np.float32, load: Singles
) -> None:
    for arc in range(len(flow)):
        for end in (head[arc], np.int64(tail[arc])):
            for terminal in range(flow.shape[1]):
                load[end, terminal] += floor + flow[arc, terminal]


@step
def move_flows(steps: FlowSteps, hub: int, columns: Floats, mix: Mix, member: int) -> None:
    """Both halves of a step for the flows into a hub and their capacity rows, in one pass."""
    now, anchor, lacking = steps.now, steps.anchor, steps.lacking[member]
    reflected = steps.spare[member]
    for arc in range(steps.start[hub], steps.start[hub + 1]):
        tail = steps.tail[arc]
        ends = (
            now.potential[hub],
            now.potential[tail],
            anchor.potential[hub],
            anchor.potential[tail],
        )
        rows = (now.flow[arc], now.capacity_dual[arc], anchor.flow[arc], anchor.capacity_dual[arc])
        _move_flow(rows, ends, steps.growth, mix, reflected)
        capacity = np.float32(columns[arc]), np.float32(steps.column_weight[arc])
        steps.charges[arc] = now.unit * _move_dual(rows, capacity, steps.growth, mix, reflected)
        _pass_on(reflected, lacking[tail], lacking[hub])


@vector_step
def _move_flow(rows: Any, ends: Any, growth: np.float32, mix: Mix, reflected: Singles) -> None:
    flow, dual, first_flow, first_dual = rows
    head, tail, first_head, first_tail = ends
    for i in range(len(flow)):
        load = np.float32(3 * DUAL_WEIGHT) + growth * (
            first_dual[i] + first_head[i] + first_tail[i]
        )
        size = (np.float32(FLOW_WEIGHT) + first_flow[i]) / load
        reflected[i] = max(flow[i] + size * (head[i] - tail[i] - dual[i]), _ZERO)
    for i in range(len(flow)):
        moved, before = reflected[i], flow[i]
        flow[i] = mix.moved * moved + mix.iterate * before + mix.anchor * first_flow[i]
        reflected[i] = _TWO * moved - before


@vector_step
def _move_dual(rows: Any, capacity: Any, growth: np.float32, mix: Mix, reflected: Singles) -> Any:
    _, dual, first_flow, first_dual = rows
    (value, weight), total = capacity, _ZERO
    for i in range(len(dual)):
        load = np.float32(FLOW_WEIGHT) + first_flow[i] + weight
        size = (np.float32(DUAL_WEIGHT) + growth * first_dual[i]) / load
        moved = max(dual[i] + size * (reflected[i] - value), _ZERO)
        mixed = mix.moved * moved + mix.iterate * dual[i] + mix.anchor * first_dual[i]
        dual[i] = mixed
        total += mixed
    return total


@vector_step
def _pass_on(flow: Singles, at_tail: Singles, at_head: Singles) -> None:
    for i in range(len(at_tail)):
        at_tail[i] += flow[i]
        at_head[i] -= flow[i]


@vector_step
def move_potentials(steps: FlowSteps, hub: int, columns: Floats, mix: Mix) -> None:
    potential, first, size = (
        steps.now.potential[hub],
        steps.anchor.potential[hub],
        steps.potential_step[hub],
    )
    lacking = steps.lacking[0, hub]
    for thread in range(1, len(steps.lacking)):
        more = steps.lacking[thread, hub]
        for i in range(len(lacking)):
            lacking[i] += more[i]
            more[i] = _ZERO
    for draw in range(steps.draw_start[hub], steps.draw_start[hub + 1]):
        lacking[steps.draw_terminal[draw]] += columns[steps.draw_column[draw]]
    for i in range(len(lacking)):
        moved = max(potential[i] + size[i] * lacking[i], _ZERO)
        potential[i] = mix.moved * moved + mix.iterate * potential[i] + mix.anchor * first[i]
        lacking[i] = _ZERO
    for draw in range(steps.draw_start[hub], steps.draw_start[hub + 1]):
        steps.charges[steps.draw_column[draw]] = (
            -steps.now.unit * potential[steps.draw_terminal[draw]]
        )
