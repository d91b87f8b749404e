"""A Pyomo model as the arrays of a linear model. Its user's rows stay apart, and exact."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from sts_models.exact.mip import formulation
from sts_models.exact.mip.formulation import (
    ACCESS_ROWS,
    FIRST_OPEN_HUB,
    FLOW_ROWS,
    PAIR_ROWS,
    TREE_ROWS,
    Root,
    root_at,
)
from sts_models.exact.mip.limit_rows import Limited, limit_rows, too_heavy
from sts_models.exact.mip.linear import Exact, Form, NotLinearError, Reader
from sts_models.exact.mip.structure import Structure, as_it_was_built
from sts_models.graphs.network import central_target
from sts_models.problem.arguments.hub_sets import LEFT_OUT
from sts_models.problem.instance import Instance
from sts_models.support.arrays import Floats, Indices, Mask, starts_of
from sts_models.support.clock import Clock
from sts_models.support.errors import InputError
from sts_models.support.garbage import without_collecting


class AddedRow(NamedTuple):
    """A row of the user's: Σ coefficient × column ≤ limit."""

    terms: dict[int, Exact]  # by column
    limit: Exact
    source: Any  # the constraint


@dataclass(frozen=True, kw_only=True)
class Matrix:
    """The columns are `open` and `serve`, then those of our other variables that it has.

    Their order is `leave_out`, `is_root`, `past_root`, `link` and `flow`. The user's come last.
    """

    variables: list[Any]  # Pyomo's, one for each column
    first_serve: int  # the number of hubs
    low: Floats
    high: Floats
    is_integer: Mask
    rows: sparse.csr_array  # ours; the user's are in `added`
    row_low: Floats
    row_high: Floats
    access: Indices  # [column of `serve`, (target, hub)]
    optional: Indices  # the target of each column of `leave_out`
    arcs: Indices  # [column of `link`, (from, to)]
    root: Root | None
    has_tree: bool  # whether it has the columns of `link`
    has_flow: bool
    is_complete: bool  # whether it holds all the textbook rows, and so needs no cuts
    added: list[AddedRow] = field(default_factory=list)
    objective: Form | None = None  # by column; None while it is the cost as we built it

    @property
    def first_leave_out(self) -> int:
        return self.first_serve + len(self.access)

    @property
    def first_root(self) -> int:
        return self.first_leave_out + len(self.optional)

    @property
    def first_arc(self) -> int:
        return self.first_root + (2 * self.first_serve if self.root == FIRST_OPEN_HUB else 0)

    @property
    def first_flow(self) -> int:
        return self.first_arc + len(self.arcs)

    @property
    def first_added(self) -> int:
        return self.first_flow + len(self.arcs) if self.has_flow else self.first_flow

    @property
    def has_undecided_columns(self) -> bool:
        """Whether it has columns whose values no design decides: the flow, or the user's."""
        return len(self.variables) > self.first_flow

    def costs_in(self, instance: Instance) -> Floats:
        """What each column costs. The flow and the user's variables cost nothing."""
        costs = np.zeros(len(self.variables))
        costs[: self.first_serve] = instance.hub_costs
        costs[self.first_serve : self.first_leave_out] = instance.access_links.at(*self.access.T)
        if instance.penalties is not None:
            costs[self.first_leave_out : self.first_root] = instance.penalties[self.optional]
        costs[self.first_arc : self.first_flow] = instance.backbone_links.at(*self.arcs.T)
        return costs

    def target_columns(self, served_by: Indices) -> Indices:
        """For each target, the column of its access link, or that of leaving it out."""
        targets = np.arange(len(served_by))
        links = np.searchsorted(self._keys(*self.access.T), self._keys(targets, served_by))
        instead = np.searchsorted(self.optional, targets)
        return self.first_serve + np.where(served_by == LEFT_OUT, len(self.access) + instead, links)

    def root_columns(self, first_open_hub: int) -> Indices:
        """The columns of `is_root` and `past_root` that are 1, if it has those."""
        if self.root != FIRST_OPEN_HUB:
            return np.zeros(0, np.int64)
        own = self.first_root + first_open_hub
        return np.append(own, np.arange(own + self.first_serve, self.first_arc))

    def link_columns(self, tails: Indices, heads: Indices) -> Indices:
        """The columns of the backbone links from these hubs to those."""
        places = np.searchsorted(self._keys(*self.arcs.T), self._keys(tails, heads))
        return self.first_arc + places

    def with_rows(self, more: Limited) -> "Matrix":
        return dataclasses.replace(
            self,
            rows=sparse.vstack([self.rows, more.entries], format="csr"),
            row_low=np.append(self.row_low, np.full(len(more.limit), -np.inf)),
            row_high=np.append(self.row_high, more.limit),
        )

    def _keys(self, sites: Indices, hubs: Indices) -> Indices:
        """One number for each link from a site to a hub. The numbers sort as the columns do."""
        return np.asarray(sites, np.int64) * self.first_serve + hubs


class _Parts(NamedTuple):
    """Which parts of our model a matrix holds. `Matrix` has the same fields."""

    has_tree: bool
    has_flow: bool
    is_complete: bool


def our_matrix(instance: Instance, clock: Clock, *, textbook: bool) -> tuple[Structure, Matrix]:
    """Build the model, and read it. Unless it is the textbook's, cuts must complete it."""
    if textbook:
        model = formulation.textbook_model(instance, clock)
        formulation.relax_access(model)
    else:
        root = (
            None if instance.backbone_links.is_free else root_at(instance, central_target(instance))
        )
        model = formulation.core_model(instance, root, clock)
    structure = as_it_was_built(model)
    return structure, as_matrix(structure, clock, textbook=textbook)


@without_collecting()
def as_matrix(
    structure: Structure, clock: Clock, *, with_flow: bool = False, textbook: bool = False
) -> Matrix:
    """Read a linear model. Raises `NotLinearError` for any other.

    The flow is left out, and so is a backbone that costs nothing, unless the user speaks of them.
    `with_flow` keeps the flow in any case, and `textbook` keeps all the textbook rows.
    """
    model = structure.model
    reader = Reader()
    forms = _read_added_rows(structure, reader, clock)
    objective = reader.objective(structure.objective) if structure.has_own_objective else None

    parts = _needed_parts(structure, reader, with_flow=with_flow, textbook=textbook)
    variables = [*_our_variables(model, parts), *_users_variables(model, reader)]
    clock.check()
    column_of = {id(variable): column for column, variable in enumerate(clock.watching(variables))}

    def by_column(form: Form) -> dict[int, Exact]:
        return {column_of[key]: coefficient for key, coefficient in form.terms.items()}

    clock.check()
    rows, row_low, row_high = _read_our_rows(_our_rows(structure, parts), column_of, clock)
    low, high = _as_arrays(map(_range_of, clock.watching(variables)))
    root = model.as_built.root
    if parts.has_tree and root.hub is not None:
        low[root.hub] = 1
    clock.check()
    links = model.instance.access_links.entries()
    access = np.column_stack([links.row, links.hub])
    matrix = Matrix(
        variables=variables,
        first_serve=model.instance.num_hubs,
        low=low,
        high=high,
        is_integer=np.array([variable.is_integer() for variable in clock.watching(variables)]),
        rows=rows,
        row_low=row_low,
        row_high=row_high,
        access=access,
        optional=np.flatnonzero(model.instance.is_optional),
        arcs=np.array(list(model.arcs) if parts.has_tree else [], np.int64).reshape(-1, 2),
        root=root,
        has_tree=parts.has_tree,
        has_flow=parts.has_flow,
        is_complete=parts.is_complete,
        added=[AddedRow(by_column(form), -form.constant, row) for form, row in forms],
        objective=Form(by_column(objective), objective.constant) if objective else None,
    )
    if not model.instance.has_limits:
        return matrix
    matrix.high[too_heavy(model.instance, access)] = 0
    return matrix.with_rows(limit_rows(model.instance, access, len(variables)))


def _read_added_rows(structure: Structure, reader: Reader, clock: Clock) -> list[tuple[Form, Any]]:
    """The user's rows as forms that must be at most 0, each with the row that it comes from."""
    for ordered in structure.model.component_objects(pyo.SOSConstraint, active=True):
        raise NotLinearError(f"HiGHS takes no SOSConstraint like {ordered.name}; give solver=")
    forms = []
    for row in structure.added:
        clock.check()
        forms += [(form, row) for form in reader.inequalities(row)]
    return forms


def _needed_parts(
    structure: Structure, reader: Reader, *, with_flow: bool, textbook: bool
) -> _Parts:
    """The reader must have read the user's rows and objective."""
    model = structure.model
    spoken_of = {id(variable.parent_component()) for variable in reader.variables.values()}
    is_complete = textbook or bool(structure.edited)
    has_flow = is_complete or with_flow or id(model.component("flow")) in spoken_of
    has_tree = model.as_built.root is not None and (
        has_flow
        or not model.instance.backbone_links.is_free
        or id(model.link) in spoken_of
        or structure.has_bounds_on(model.link)
    )
    return _Parts(has_tree, has_flow, is_complete)


def _our_variables(model: pyo.ConcreteModel, parts: _Parts) -> list[Any]:
    variables = []
    for name in ("open", "serve", "leave_out", "is_root", "past_root"):
        variables += model.as_built.variables.get(name, {}).values()
    if parts.has_tree:
        variables += model.link.values()
    if parts.has_flow:
        variables += model.flow.values()
    return variables


def _our_rows(structure: Structure, parts: _Parts) -> list[Any]:
    names = [*ACCESS_ROWS]
    if parts.has_tree:
        names += TREE_ROWS
    if parts.has_flow:
        names += FLOW_ROWS
    if parts.is_complete:
        names += PAIR_ROWS
    return [row for name in names for row in structure.built.get(name, ())]


def _users_variables(model: pyo.ConcreteModel, reader: Reader) -> list[Any]:
    """The variables that the user declared, and any others that the user's rows speak of.

    Those others may belong to an inactive block, or to another model.
    """
    ours = set(map(id, model.as_built.variables.values()))
    found: dict[int, Any] = {}
    for declared in model.component_objects(pyo.Var, active=True):
        if id(declared) not in ours:
            found |= {id(variable): variable for variable in declared.values()}
    found |= reader.variables
    return [variable for variable in found.values() if id(variable.parent_component()) not in ours]


def _read_our_rows(
    rows: list[Any], column_of: dict[int, int], clock: Clock
) -> tuple[sparse.csr_array, Floats, Floats]:
    """The rows' entries, lower limits and upper limits.

    Our rows have small whole coefficients, so Pyomo's quicker reading is exact for them.
    """
    forms = []
    limits = []
    for row in rows:
        clock.check()
        forms.append(generate_standard_repn(row.body, quadratic=False))
        limits.append((row.lb, row.ub))
    columns = [
        column_of[id(variable)] for form in clock.watching(forms) for variable in form.linear_vars
    ]
    clock.check()
    values = np.array([value for form in forms for value in form.linear_coefs], float)
    starts = starts_of(np.array([len(form.linear_vars) for form in forms], int))
    constants = np.array([form.constant for form in forms], float)
    low, high = _as_arrays(limits)
    entries = sparse.csr_array((values, columns, starts), shape=(len(forms), len(column_of)))
    return entries, low - constants, high - constants


def _range_of(variable: Any) -> tuple[Any, Any]:
    """The variable's bounds. They cross if it is fixed at a value outside those that it had."""
    if not variable.fixed:
        return variable.bounds
    value = variable.value
    if value is None or not np.isfinite(value):
        raise InputError(f"{variable.name} is fixed, but not at a finite number")
    low, high = variable.bounds
    low = value if low is None else max(low, value)
    high = value if high is None else min(high, value)
    return low, high


def _as_arrays(ranges: Iterable[tuple[Any, Any]]) -> tuple[Floats, Floats]:
    """The lower and the upper ends of the ranges, with an infinite end for Pyomo's None."""
    low, high = np.array(list(ranges), float).reshape(-1, 2).T  # None becomes NaN
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
