"""The Pyomo model. Sites are numbered from 0, and a forbidden link has no variable.

The backbone is directed away from its root, the hub that serves one target. `core_model` has the
variables, the cost and the equations. `add_textbook_rows` completes it by a single flow; `mip`
completes it by cuts instead, which are far stronger.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from sts_models.clock import Clock
from sts_models.errors import InputError
from sts_models.exact.network import central_target
from sts_models.feasibility import explain_infeasibility, feasible_groups
from sts_models.formats.options import StrPath
from sts_models.formats.output import MODEL_SUFFIXES, atomically, output_format
from sts_models.instance import Instance
from sts_models.memory import without_collecting

MAX_LINKS = 2_000_000  # Pyomo needs some 3 kB for each
ACCESS_ROWS = ("target_is_served", "required_hub_is_open")
TREE_ROWS = ("open_hub_has_one_parent",)
TEXTBOOK_ROWS = (
    "serving_hub_is_open",
    "linked_hub_is_open",
    "open_hub_gets_flow",
    "flow_needs_link",
)


def build_model(instance: Instance) -> pyo.ConcreteModel:
    """The instance as a Pyomo model, to add your own variables, constraints and cost terms to.

    It has the sets `hubs`, `targets`, `access` and `arcs`; the binary variables `open[j]`,
    `serve[i, j]` and `link[j, k]`; and the objective `cost`. Indices count from 0. A backbone link
    is used if `link[j, k]` or `link[k, j]` is 1. The model is complete, so any solver can take it
    as it stands, but `solve_model` is far quicker.

    Args:
        instance: What to model; at most 2,000,000 allowed links.
    """
    model = core_model(instance, central_target(instance), Clock())
    add_textbook_rows(model, Clock())
    return model


def check_links(instance: Instance, *, has_backbone: bool) -> None:
    links = np.isfinite(instance.access_costs).sum()
    links += (np.isfinite(instance.backbone_costs).sum() - instance.num_hubs) * has_backbone
    if links > MAX_LINKS:
        raise InputError(f"the Pyomo model takes at most {MAX_LINKS:,} links; use exact")


@without_collecting()
def core_model(instance: Instance, root: int | None, clock: Clock) -> pyo.ConcreteModel:
    """Without a `root` target there is no backbone. Raises `OutOfTimeError` if `clock` runs out."""
    may_serve = np.isfinite(instance.access_costs)
    may_join = np.isfinite(instance.backbone_costs) & (root is not None)
    np.fill_diagonal(may_join, False)
    check_links(instance, has_backbone=root is not None)
    choices = [np.flatnonzero(row).tolist() for row in may_serve]
    neighbours = [np.flatnonzero(row).tolist() for row in may_join]

    m = pyo.ConcreteModel(name="steiner_tree_star")
    m.instance, m.root_target = instance, root
    m.targets = pyo.RangeSet(0, instance.num_targets - 1)
    m.hubs = pyo.RangeSet(0, instance.num_hubs - 1)
    m.access = pyo.Set(dimen=2, initialize=[(i, j) for i in m.targets for j in choices[i]])
    m.arcs = pyo.Set(dimen=2, initialize=[(j, k) for j in m.hubs for k in neighbours[j]])
    clock.check()

    m.open = pyo.Var(m.hubs, domain=pyo.Binary)
    m.serve = pyo.Var(m.access, domain=pyo.Binary)
    clock.check()
    m.link = pyo.Var(m.arcs, domain=pyo.Binary)

    m.target_is_served = _rows(
        m.targets, clock, lambda i: _total(m.serve[i, j] for j in choices[i]) == 1
    )
    m.required_hub_is_open = _rows(
        np.flatnonzero(instance.required).tolist(), clock, lambda j: m.open[j] == 1
    )
    m.open_hub_has_one_parent = _rows(
        m.hubs if root is not None else [],
        clock,
        lambda j: _total(m.link[k, j] for k in neighbours[j]) + _is_root(m, j) == m.open[j],
    )

    def priced(costs: Any, variables: Any) -> Any:
        clock.check()
        return _total(map(MonomialTermExpression, zip(costs.tolist(), variables.values())))

    m.cost = pyo.Objective(
        expr=priced(instance.hub_costs, m.open)
        + priced(instance.access_costs[may_serve], m.serve)
        + priced(instance.backbone_costs[may_join], m.link)
    )
    return m


@without_collecting()
def add_textbook_rows(m: pyo.ConcreteModel, clock: Clock) -> None:
    """Only open hubs are used, and the root sends one unit of flow to each of the others."""
    hubs = len(m.hubs)
    neighbours: list[list[int]] = [[] for _ in m.hubs]
    for j, k in m.arcs:
        neighbours[j].append(k)
    m.flow = pyo.Var(m.arcs, domain=pyo.NonNegativeReals)

    def net_inflow(j: int) -> Any:
        return sum(m.flow[k, j] - m.flow[j, k] for k in neighbours[j])

    m.serving_hub_is_open = _rows(m.access, clock, lambda i, j: m.serve[i, j] <= m.open[j])
    m.linked_hub_is_open = _rows(
        m.arcs, clock, lambda j, k: m.link[j, k] + m.link[k, j] <= m.open[j]
    )
    m.open_hub_gets_flow = _rows(
        m.open_hub_has_one_parent.index_set(),
        clock,
        lambda j: net_inflow(j) >= m.open[j] - hubs * _is_root(m, j),
    )
    m.flow_needs_link = _rows(m.arcs, clock, lambda j, k: m.flow[j, k] <= (hubs - 1) * m.link[j, k])
    clock.check()


def textbook_model(instance: Instance, clock: Clock) -> pyo.ConcreteModel:
    """The baseline. The cheapest access is whole by itself, so only the root's has to be."""
    model = core_model(instance, 0 if instance.backbone_costs.any() else None, clock)
    add_textbook_rows(model, clock)
    for (target, _), variable in model.serve.items():
        variable.domain = pyo.UnitInterval if target else pyo.Binary
    return model


def write_model(instance: Instance, path: StrPath, format: str | None = None) -> None:
    """Write the textbook model as an LP or MPS file, for any solver."""
    format = output_format(path, format, MODEL_SUFFIXES)
    if not feasible_groups(instance):
        raise InputError(f"an infeasible instance has no model: {explain_infeasibility(instance)}")
    model = textbook_model(instance, Clock())
    with atomically(path, MODEL_SUFFIXES[format]) as temporary:
        model.write(str(temporary), io_options={"symbolic_solver_labels": True})


def _total(terms: Iterable[Any]) -> Any:
    """As `sum`, which takes several times as long."""
    return LinearExpression(listed) if (listed := list(terms)) else 0


def _is_root(m: pyo.ConcreteModel, hub: int) -> Any:
    return m.serve[m.root_target, hub] if (m.root_target, hub) in m.access else 0


def _rows(index: Any, clock: Clock, rule: Callable[..., Any]) -> pyo.Constraint:
    clock.check()  # not in the rule: Pyomo prints what a rule raises on standard output

    def row(_: Any, *key: int) -> Any:
        relation = pyo.Constraint.Skip if clock.expired else rule(*key)
        # A target without any link gives 0 == 1.
        return pyo.Constraint.Infeasible if relation is False else relation

    return pyo.Constraint(index, rule=row)
