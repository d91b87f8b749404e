"""The Pyomo model. Sites are numbered from 0, and a forbidden link has no variable.

The backbone is directed away from its root: a given hub, the one that serves a given target, or
else the first open one.
`core_model` has the variables, the cost and the equations. `add_textbook_rows` completes it by a
single flow; `mip` completes it by cuts instead, which are far stronger.
"""

import itertools
import math
import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from sts_models.exact.mip.size import check_model_size
from sts_models.graphs.network import central_target
from sts_models.problem.assignment.fitting import fewest_hubs
from sts_models.problem.instance import Instance
from sts_models.problem.links import Entries, SparseLinks
from sts_models.support.arrays import Floats
from sts_models.support.clock import Clock
from sts_models.support.errors import InputError, brief, unknown
from sts_models.support.garbage import without_collecting

# The names of our constraints, in the groups that a matrix takes or leaves together.
ACCESS_ROWS = (
    *("target_is_served", "required_hub_is_open", "root_is_open", "some_hub_is_open"),
    *("root_is_counted", "root_comes_first"),
)
TREE_ROWS = ("open_hub_has_one_parent",)
PAIR_ROWS = ("serving_hub_is_open", "linked_hub_is_open")
LIMIT_ROWS = (
    *("load_fits_hub", "hubs_hold_all_load", "enough_hubs_are_open", "few_hubs_are_open"),
    "cover_is_met",
)
FLOW_ROWS = ("open_hub_gets_flow", "flow_needs_link")
# To give the model its rows and to read it takes longer than this for each link.
LEAST_SECONDS_PER_LINK = 2e-6


class Root(NamedTuple):
    """The backbone's root: the hub that serves a given target, or a given hub."""

    target: int | None = None
    hub: int | None = None


# If any target may be left out, and no hub is required, the root is the first open hub.
FIRST_OPEN_HUB = Root()


def root_at(instance: Instance, target: int) -> Root:
    """The hub of this target, if it must be served; or else another that each design has."""
    is_optional = instance.is_optional
    if not is_optional.all():
        return Root(target=int(is_optional.argmin()) if is_optional[target] else target)
    return Root(hub=int(instance.required.argmax())) if instance.required.any() else FIRST_OPEN_HUB


@dataclass
class AsBuilt:
    """A record of our parts of a model, from which a user's changes can be told.

    It is kept on the model, so a clone's record speaks of the clone's parts.
    """

    root: Root | None  # None if there is no backbone
    cost: Any = None  # the objective's expression
    variables: dict[str, Any] = field(default_factory=dict)  # by name
    rows: dict[str, list[Any]] = field(default_factory=dict)  # by name, the rows' expressions

    def row_ids(self, names: Iterable[str]) -> set[int]:
        """The ids of the expressions in those of these constraints that the model has."""
        return {id(relation) for name in names for relation in self.rows.get(name, ())}


def build_model(instance: Instance, root: int | str | None = None) -> pyo.ConcreteModel:
    """The instance as a Pyomo model, to add your own variables, constraints and cost terms to.

    It has the sets `hubs`, `targets`, `access` and `arcs`; the binary variables `open[j]`,
    `serve[i, j]` and `link[j, k]`; and the objective `cost`. Indices count from 0. A backbone link
    is used if `link[j, k]` or `link[k, j]` is 1. The model is complete, so any solver can take it
    as it stands, but `solve_model` is far quicker. The instance's limits are rows of it too. Each
    target of the set `optional` has the variable `leave_out[i]`.

    Args:
        instance: What to model; at most 2,000,000 allowed links.
        root: A hub's index or id. That hub is open, and `link[j, k]` points away from it. Without
            one, the root is whichever hub serves the target `model.root_target`. If all targets are
            optional, it is the first required hub, or else the first open one: see `is_root[j]`.
    """
    if root is None:
        tree_root = root_at(instance, central_target(instance))
    else:
        tree_root = Root(hub=_hub_index(instance, root))
    model = core_model(instance, tree_root, Clock())
    add_textbook_rows(model, Clock())
    return model


@without_collecting()
def core_model(instance: Instance, root: Root | None, clock: Clock) -> pyo.ConcreteModel:
    """Without a `root` there is no backbone. Raises `OutOfTimeError` if `clock` runs out."""
    check_model_size(instance, has_backbone=root is not None)
    access = instance.access_links.entries()
    no_links = SparseLinks.none(instance.backbone_links.shape, is_backbone=True)
    backbone = (no_links if root is None else instance.backbone_links).entries()
    choices = _hubs_by_row(access, instance.num_targets)
    neighbours = _hubs_by_row(backbone, instance.num_hubs)

    # Pyomo cannot be broken off within a set or a variable.
    needed = LEAST_SECONDS_PER_LINK * (len(access.value) + len(backbone.value))
    clock.check(needed)
    m = pyo.ConcreteModel(name="steiner_tree_star")
    m.instance = instance
    m.as_built = AsBuilt(root)
    m.root_target, m.root_hub = root or Root()
    m.targets = pyo.RangeSet(0, instance.num_targets - 1)
    m.hubs = pyo.RangeSet(0, instance.num_hubs - 1)
    m.access = pyo.Set(dimen=2, initialize=[(i, j) for i in m.targets for j in choices[i]])
    clock.check(needed)
    m.arcs = pyo.Set(dimen=2, initialize=[(j, k) for j in m.hubs for k in neighbours[j]])
    clock.check(needed)

    m.open = pyo.Var(m.hubs, domain=pyo.Binary)
    m.serve = pyo.Var(m.access, domain=pyo.Binary)
    clock.check(needed)
    m.link = pyo.Var(m.arcs, domain=pyo.Binary)
    clock.check(needed)
    m.as_built.variables |= {"open": m.open, "serve": m.serve, "link": m.link}
    if instance.penalties is not None:
        _add_optional_targets(m, root, clock)
    is_optional = instance.is_optional

    def is_served(i: int) -> Any:
        instead = [m.leave_out[i]] if is_optional[i] else []
        return _total([*(m.serve[i, j] for j in choices[i]), *instead]) == 1

    def is_open(j: int) -> Any:
        return m.open[j] == 1

    def has_one_parent(j: int) -> Any:
        return _total(m.link[k, j] for k in neighbours[j]) + _is_root(m, j) == m.open[j]

    required = np.flatnonzero(instance.required).tolist()
    _add_rows(m, "target_is_served", m.targets, is_served, clock)
    _add_rows(m, "required_hub_is_open", required, is_open, clock)
    _add_rows(m, "root_is_open", [] if m.root_hub is None else [m.root_hub], is_open, clock)
    _add_rows(m, "open_hub_has_one_parent", m.hubs if root else [], has_one_parent, clock)
    if instance.capacities is not None:
        _add_capacity_rows(m, instance.capacities.tolist(), clock)
    if instance.max_hubs is not None:
        counted = np.flatnonzero(~instance.junctions).tolist()
        _add_row(m, "few_hubs_are_open", _total(m.open[j] for j in counted) <= instance.max_hubs)

    hub_cost = _priced(instance.hub_costs, m.open, clock)
    access_cost = _priced(access.value, m.serve, clock)
    backbone_cost = _priced(backbone.value, m.link, clock)
    cost = hub_cost + access_cost + backbone_cost
    if instance.penalties is not None:
        cost = cost + _priced(instance.penalties[is_optional], m.leave_out, clock)
    m.cost = pyo.Objective(expr=cost)
    m.as_built.cost = m.cost.expr
    return m


def _add_optional_targets(m: pyo.ConcreteModel, root: Root | None, clock: Clock) -> None:
    instance = m.instance
    m.optional = pyo.Set(initialize=np.flatnonzero(instance.is_optional).tolist())
    m.leave_out = pyo.Var(m.optional, domain=pyo.Binary)
    m.as_built.variables["leave_out"] = m.leave_out
    if instance.cover is not None:
        loads = instance.loads.tolist()
        unserved = _total(loads[i] * m.leave_out[i] for i in m.optional)
        _add_row(m, "cover_is_met", unserved <= instance.spare_load)
    if instance.is_optional.all():
        _add_row(m, "some_hub_is_open", _total(m.open.values()) >= 1)
    if root == FIRST_OPEN_HUB:
        _add_first_open_hub(m, clock)


def _add_first_open_hub(m: pyo.ConcreteModel, clock: Clock) -> None:
    """`past_root[j]` is 1 from the root on, and no hub before that is open."""
    m.is_root = pyo.Var(m.hubs, domain=pyo.Binary)
    m.past_root = pyo.Var(m.hubs, domain=pyo.Binary)
    m.as_built.variables |= {"is_root": m.is_root, "past_root": m.past_root}

    def is_counted(j: int) -> Any:
        return m.past_root[j] == m.is_root[j] + (m.past_root[j - 1] if j else 0)

    def comes_first(j: int) -> Any:
        return m.open[j] <= m.past_root[j]

    _add_rows(m, "root_is_counted", m.hubs, is_counted, clock)
    _add_rows(m, "root_comes_first", m.hubs, comes_first, clock)


def _priced(costs: Floats, variables: pyo.Var, clock: Clock) -> Any:
    """The sum of the variables, each times its cost."""
    terms = clock.watching(zip(costs.tolist(), variables.values()))
    return _total(map(MonomialTermExpression, terms))


def _add_capacity_rows(m: pyo.ConcreteModel, capacities: list[float], clock: Clock) -> None:
    """Each hub's load fits. Two more rows follow from that, but strengthen the relaxation much."""
    loads = m.instance.loads.tolist()
    total = math.fsum(loads)
    served: dict[int, list[int]] = {}
    for i, j in m.access:
        served.setdefault(j, []).append(i)
    serving = sorted(served)

    def load_fits(j: int) -> Any:
        return _total(loads[i] * m.serve[i, j] for i in served[j]) <= capacities[j] * m.open[j]

    limited = [j for j in serving if capacities[j] < math.inf]
    _add_rows(m, "load_fits_hub", limited, load_fits, clock)
    room = _total(min(capacities[j], total) * m.open[j] for j in serving)
    needed = math.fsum(m.instance.loads[~m.instance.is_optional].tolist())
    _add_row(m, "hubs_hold_all_load", room >= needed)
    open_hubs = _total(m.open[j] for j in serving)
    _add_row(m, "enough_hubs_are_open", open_hubs >= fewest_hubs(m.instance))


def _hubs_by_row(links: Entries, rows: int) -> list[list[int]]:
    """For each target or hub, the hubs to which it has a link."""
    hubs = links.hub.tolist()
    starts = np.searchsorted(links.row, np.arange(rows + 1)).tolist()
    return [hubs[first:end] for first, end in itertools.pairwise(starts)]


@without_collecting()
def add_textbook_rows(m: pyo.ConcreteModel, clock: Clock) -> None:
    """Only open hubs are used, and the root sends one unit of flow to each of the others."""
    hubs = len(m.hubs)
    neighbours: list[list[int]] = [[] for _ in m.hubs]
    for j, k in m.arcs:
        neighbours[j].append(k)
    m.flow = pyo.Var(m.arcs, domain=pyo.NonNegativeReals)
    m.as_built.variables["flow"] = m.flow

    def serves_if_open(pair: tuple[int, int]) -> Any:
        i, j = pair
        return m.serve[i, j] <= m.open[j]

    def links_if_open(arc: tuple[int, int]) -> Any:
        j, k = arc
        return m.link[j, k] + m.link[k, j] <= m.open[j]

    def gets_flow(j: int) -> Any:
        net_inflow = sum(m.flow[k, j] - m.flow[j, k] for k in neighbours[j])
        return net_inflow >= m.open[j] - hubs * _is_root(m, j)

    def needs_link(arc: tuple[int, int]) -> Any:
        return m.flow[arc] <= (hubs - 1) * m.link[arc]

    _add_rows(m, "serving_hub_is_open", m.access, serves_if_open, clock)
    _add_rows(m, "linked_hub_is_open", m.arcs, links_if_open, clock)
    _add_rows(m, "open_hub_gets_flow", m.hubs if m.as_built.root else [], gets_flow, clock)
    _add_rows(m, "flow_needs_link", m.arcs, needs_link, clock)


def textbook_model(instance: Instance, clock: Clock) -> pyo.ConcreteModel:
    """The complete but weak model, with a single flow from the hub that serves target 0."""
    root = None if instance.backbone_links.is_free else root_at(instance, 0)
    model = core_model(instance, root, clock)
    add_textbook_rows(model, clock)
    return model


def relax_access(model: pyo.ConcreteModel) -> None:
    """Make `serve` continuous in a textbook model, but for the target that decides the root.

    Without capacities or a cover, the cheapest access to given hubs is whole by itself.
    """
    if model.instance.has_load_limits:
        return
    for (target, _), variable in model.serve.items():
        variable.domain = pyo.Binary if target == (model.root_target or 0) else pyo.UnitInterval


def _total(terms: Iterable[Any]) -> Any:
    """The sum of the terms. Python's `sum` would take several times as long."""
    listed = list(terms)
    return LinearExpression(listed) if listed else 0


def _hub_index(instance: Instance, hub: int | str) -> int:
    if isinstance(hub, str):
        if hub not in instance.hub_ids:
            raise unknown("hub", hub, instance.hub_ids)
        return instance.hub_ids.index(hub)
    is_whole = isinstance(hub, numbers.Integral) and not isinstance(hub, bool)
    if not is_whole or not 0 <= hub < instance.num_hubs:
        wanted = f"a hub's id, or an index in 0..{instance.num_hubs - 1}"
        raise InputError(f"the root must be {wanted}, not {brief(hub)}")
    return int(hub)


def _is_root(m: pyo.ConcreteModel, hub: int) -> Any:
    """The variable that is 1 if the hub is the root, or 0 if the hub cannot be."""
    if m.as_built.root == FIRST_OPEN_HUB:
        return m.is_root[hub]
    if hub == m.root_hub:
        return m.open[hub]
    return m.serve[m.root_target, hub] if (m.root_target, hub) in m.access else 0


def _add_row(m: pyo.ConcreteModel, name: str, relation: Any) -> None:
    if relation is not True:  # a relation without variables is a plain bool
        _add_rows(m, name, [0], lambda _: relation, Clock())


def _add_rows(
    m: pyo.ConcreteModel, name: str, index: Any, rule: Callable[[Any], Any], clock: Clock
) -> None:
    """Pyomo gets the finished rows, as a local function would keep a model from being pickled."""
    relations = {}
    for key in index:
        clock.check()
        relation = rule(key)  # a target without any link gives 0 == 1
        relations[key] = pyo.Constraint.Infeasible if relation is False else relation
    rows = pyo.Constraint(index, rule=relations)
    m.add_component(name, rows)
    m.as_built.rows[name] = [row.expr for row in rows.values()]
