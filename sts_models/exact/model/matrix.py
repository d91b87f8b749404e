"""A Pyomo model as the arrays of a linear model, with whatever its user added."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from sts_models.arrays import Floats, Indices, Mask, starts_of
from sts_models.clock import Clock
from sts_models.errors import InputError
from sts_models.exact.model.formulation import ACCESS_ROWS, TEXTBOOK_ROWS, TREE_ROWS
from sts_models.memory import without_collecting

_UNDERSTOOD = {
    *(pyo.Block, pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Param, pyo.Var, pyo.Expression),
    *(pyo.Constraint, pyo.Objective, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck),
}


class NotLinearError(InputError):
    """A model that HiGHS cannot take, though another solver may."""


@dataclass(frozen=True)
class Matrix:
    """The columns are `open`, then `serve`, then `link` if there is a tree, then all others."""

    variables: list[Any]
    cost: Floats
    constant: float
    low: Floats
    high: Floats
    is_integer: Mask
    rows: sparse.csr_array
    row_low: Floats
    row_high: Floats
    access: Indices  # [column, (target, hub)]
    arcs: Indices  # [column, (from, to)]
    has_tree: bool
    is_complete: bool  # whether it holds the textbook rows, and so needs no cuts


def check_structure(model: Any) -> None:
    """Refuse a model whose solutions need not be designs."""
    if not isinstance(model, pyo.ConcreteModel) or not hasattr(model, "root_target"):
        raise InputError("solve_model takes a model that build_model made")
    for name in (*ACCESS_ROWS, *TREE_ROWS, *TEXTBOOK_ROWS):
        rows = getattr(model, name, None)
        if (
            rows is None
            or len(rows) < len(rows.index_set())
            or not all(r.active for r in rows.values())
        ):
            raise InputError(f"the constraint {name} is part of what a design is, so it must stay")
    for variables in (model.open, model.serve, model.link):
        if not all(
            each.is_integer() and each.lb is not None and each.lb >= 0
            for each in variables.values()
        ):
            raise InputError(f"a design needs the variables {variables.name} to stay binary")
    objective_of(model)


def objective_of(model: pyo.ConcreteModel) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"a model needs one active objective; this has {len(objectives)}")
    if objectives[0].sense != pyo.minimize:
        raise InputError(f"the objective {objectives[0].name} must be minimised: negate it")
    return objectives[0]


@without_collecting()
def as_matrix(model: pyo.ConcreteModel, clock: Clock, *, textbook: bool = False) -> Matrix:
    """Leaves out the textbook rows, and a backbone that costs nothing, unless they are wanted.

    They are if the user's own rows, bounds or objective speak of their variables.
    """
    for kind in model.collect_ctypes(active=True) - _UNDERSTOOD:
        raise NotLinearError(f"HiGHS takes no {kind.__name__}; transform it, or give solver=")
    own = {*ACCESS_ROWS, *TREE_ROWS, *TEXTBOOK_ROWS}
    blocks = model.component_objects(pyo.Constraint, active=True)
    rows = list(_linear_rows([block for block in blocks if block.name not in own], clock))
    objective = _linear(objective_of(model), objective_of(model).expr)

    def is_spoken_of(variables: Any, bounds: tuple[int, int | None]) -> bool:
        forms = (objective, *(form for _, form in rows))
        used = any(v.parent_component() is variables for form in forms for v in form.linear_vars)
        return used or any(each.fixed or each.bounds != bounds for each in variables.values())

    textbook = textbook or (hasattr(model, "flow") and is_spoken_of(model.flow, (0, None)))
    has_tree = model.root_target is not None and (
        textbook or bool(model.instance.backbone_costs.any()) or is_spoken_of(model.link, (0, 1))
    )
    names = (*ACCESS_ROWS, *TREE_ROWS * has_tree, *TEXTBOOK_ROWS * textbook)
    rows += _linear_rows([getattr(model, name) for name in names], clock)
    variables = [*model.open.values(), *model.serve.values(), *list(model.link.values()) * has_tree]
    column = {id(variable): place for place, variable in enumerate(variables)}

    def columns_of(form: Any) -> list[int]:
        for variable in form.linear_vars:
            if id(variable) not in column:
                column[id(variable)] = len(variables)
                variables.append(variable)
        return [column[id(variable)] for variable in form.linear_vars]

    clock.check()
    entries, priced = (
        [place for _, form in rows for place in columns_of(form)],
        columns_of(objective),
    )
    values = np.array([value for _, form in rows for value in form.linear_coefs], float)
    start = starts_of(np.array([len(form.linear_vars) for _, form in rows]))
    clock.check()
    low, high = _limits([(v.value, v.value) if v.fixed else v.bounds for v in variables])
    row_low, row_high = _limits([(row.lb, row.ub) for row, _ in rows])
    constants = np.array([form.constant for _, form in rows], float)
    clock.check()
    return Matrix(
        variables=variables,
        cost=np.bincount(np.array(priced, int), objective.linear_coefs, len(variables)).astype(
            float
        ),
        constant=float(objective.constant),
        low=low,
        high=high,
        is_integer=np.array([variable.is_integer() for variable in variables]),
        rows=sparse.csr_array((values, entries, start), shape=(len(rows), len(variables))),
        row_low=row_low - constants,
        row_high=row_high - constants,
        access=np.argwhere(np.isfinite(model.instance.access_costs)),
        arcs=np.array(list(model.arcs) * has_tree, np.int64).reshape(-1, 2),
        has_tree=has_tree,
        is_complete=textbook,
    )


def _linear_rows(blocks: list[Any], clock: Clock) -> Iterator[tuple[Any, Any]]:
    for block in blocks:
        for row in block.values():
            clock.check()
            if row.active:
                yield row, _linear(row, row.body)


def _linear(owner: Any, expression: Any) -> Any:
    form = generate_standard_repn(expression, quadratic=False)
    if form.nonlinear_expr is not None:
        raise NotLinearError(f"{owner.name} is not linear, as HiGHS needs; give another solver=")
    if not np.isfinite([form.constant, *form.linear_coefs]).all():
        raise InputError(f"{owner.name} has a coefficient that is not a finite number")
    return form


def _limits(pairs: list[tuple[Any, Any]]) -> tuple[Floats, Floats]:
    low, high = np.array(pairs, float).reshape(-1, 2).T  # None becomes NaN
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
