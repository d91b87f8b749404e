"""A Pyomo model as the arrays of a linear model. Its user's rows stay apart, and exact."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from sts_models.capacities.fitting import Leftovers
from sts_models.exact.model.formulation import ACCESS_ROWS, FLOW_ROWS, PAIR_ROWS, TREE_ROWS, Root
from sts_models.exact.model.limit_rows import Limited, limit_rows, too_heavy
from sts_models.exact.model.linear import Exact, Form, NotLinearError, Reader
from sts_models.exact.model.structure import Structure
from sts_models.support.arrays import Floats, Indices, Mask, starts_of
from sts_models.support.clock import Clock
from sts_models.support.errors import InputError
from sts_models.support.garbage import without_collecting


class AddedRow(NamedTuple):
    """Σ coefficient × column ≤ limit."""

    terms: dict[int, Exact]
    limit: Exact
    source: Any  # the constraint


@dataclass(frozen=True, kw_only=True)
class Matrix:
    """The columns are `open`, `serve`, then `link` and `flow` if it has them, then the user's."""

    variables: list[Any]
    low: Floats
    high: Floats
    is_integer: Mask
    rows: sparse.csr_array
    row_low: Floats
    row_high: Floats
    access: Indices  # [column, (target, hub)]
    arcs: Indices  # [column, (from, to)]
    root: Root | None
    has_tree: bool
    has_flow: bool
    is_complete: bool  # whether it holds all the textbook rows, and so needs no cuts
    added: list[AddedRow] = field(default_factory=list)
    objective: Form | None = None  # by column; None while it is the cost as we built it

    @property
    def first_arc(self) -> int:
        return len(self.variables[0].parent_component()) + len(self.access)

    @property
    def first_flow(self) -> int:
        return self.first_arc + len(self.arcs)

    @property
    def first_added(self) -> int:
        return self.first_flow + len(self.arcs) * self.has_flow

    def restricted_to(self, left: Leftovers) -> "Matrix":
        hubs = len(left.may_open)
        is_left = np.isin(self.access @ (hubs, 1), left.link_target * hubs + left.link_hub)
        low, high = self.low.copy(), self.high.copy()
        low[:hubs] = left.must_open
        high[: self.first_arc] *= np.append(left.may_open, is_left)
        return dataclasses.replace(self, low=low, high=high)

    def with_rows(self, more: Limited) -> "Matrix":
        return dataclasses.replace(
            self,
            rows=sparse.vstack([self.rows, more.entries], format="csr"),
            row_low=np.append(self.row_low, np.full(len(more.limit), -np.inf)),
            row_high=np.append(self.row_high, more.limit),
        )


@without_collecting()
def as_matrix(
    structure: Structure, clock: Clock, *, with_flow: bool = False, textbook: bool = False
) -> Matrix:
    """Leaves out the flow, and a backbone that costs nothing, unless the user speaks of them."""
    model, reader = structure.model, Reader()
    for ordered in model.component_objects(pyo.SOSConstraint, active=True):
        raise NotLinearError(f"HiGHS takes no SOSConstraint like {ordered.name}; give solver=")
    forms = []
    for row in structure.added:
        clock.check()
        forms += [(form, row) for form in reader.inequalities(row)]
    objective = None
    if structure.has_own_objective:
        objective = reader.form(structure.objective, (structure.objective.expr, 1))

    spoken_of = {id(variable.parent_component()) for variable in reader.variables.values()}
    is_complete = textbook or bool(structure.edited)
    has_flow = is_complete or with_flow or id(model.component("flow")) in spoken_of
    has_tree = model.as_built.root is not None and (
        has_flow
        or not model.instance.backbone_links.is_free
        or id(model.link) in spoken_of
        or any(each.parent_component() is model.link for each in structure.bounded)
    )
    variables = [*model.open.values(), *model.serve.values()]
    names = [*ACCESS_ROWS]
    if has_tree:
        variables += model.link.values()
        names += TREE_ROWS
    if has_flow:
        variables += model.flow.values()
        names += FLOW_ROWS
    if is_complete:
        names += PAIR_ROWS
    variables += _users_variables(model, reader)
    clock.check()
    column = {id(variable): place for place, variable in enumerate(variables)}

    def by_column(form: Form) -> dict[int, Exact]:
        return {column[key]: coefficient for key, coefficient in form.terms.items()}

    clock.check()
    rows, row_low, row_high = _built_rows(
        (r for n in names for r in structure.built[n]), column, clock
    )
    low, high = _limits(map(_range_of, clock.watching(variables)))
    if has_tree and model.as_built.root.hub is not None:
        low[model.as_built.root.hub] = 1
    clock.check()
    access = np.column_stack(model.instance.access_links.entries()[:2])
    matrix = Matrix(
        variables=variables,
        low=low,
        high=high,
        is_integer=np.array([variable.is_integer() for variable in clock.watching(variables)]),
        rows=rows,
        row_low=row_low,
        row_high=row_high,
        access=access,
        arcs=np.array(list(model.arcs) if has_tree else [], np.int64).reshape(-1, 2),
        root=model.as_built.root,
        has_tree=has_tree,
        has_flow=has_flow,
        is_complete=is_complete,
        added=[AddedRow(by_column(form), -form.constant, row) for form, row in forms],
        objective=objective and Form(by_column(objective), objective.constant),
    )
    if not model.instance.has_limits:
        return matrix
    matrix.high[too_heavy(model.instance, access)] = 0
    return matrix.with_rows(limit_rows(model.instance, access, len(variables)))


def _users_variables(model: pyo.ConcreteModel, reader: Reader) -> list[Any]:
    """Also those of an inactive block, or of another model, if a row speaks of them."""
    ours = set(map(id, model.as_built.variables.values()))
    declared = (
        each for each in model.component_objects(pyo.Var, active=True) if id(each) not in ours
    )
    found = {id(each): each for variables in declared for each in variables.values()}
    found |= reader.variables
    return [each for each in found.values() if id(each.parent_component()) not in ours]


def _built_rows(
    rows: Iterable[Any], column: dict[int, int], clock: Clock
) -> tuple[sparse.csr_array, Floats, Floats]:
    """Ours have small whole coefficients, so Pyomo's quicker reading is exact."""
    forms, limits = [], []
    for row in rows:
        clock.check()
        forms.append(generate_standard_repn(row.body, quadratic=False))
        limits.append((row.lb, row.ub))
    entries = [column[id(variable)] for form in forms for variable in form.linear_vars]
    values = np.array([value for form in forms for value in form.linear_coefs], float)
    start = starts_of(np.array([len(form.linear_vars) for form in forms], int))
    constants = np.array([form.constant for form in forms], float)
    low, high = _limits(limits)
    matrix = sparse.csr_array((values, entries, start), shape=(len(forms), len(column)))
    return matrix, low - constants, high - constants


def _range_of(variable: Any) -> tuple[Any, Any]:
    if not variable.fixed:
        return variable.bounds
    if (value := variable.value) is None or not np.isfinite(value):
        raise InputError(f"{variable.name} is fixed, but not at a finite number")
    low, high = variable.bounds
    return value if low is None else max(low, value), value if high is None else min(high, value)


def _limits(pairs: Iterable[tuple[Any, Any]]) -> tuple[Floats, Floats]:
    low, high = np.array(list(pairs), float).reshape(-1, 2).T  # None becomes NaN
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
