"""Which parts of a model are still as `build_model` made them, and which are its user's."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from sts_models.support.errors import InputError


@dataclass(frozen=True)
class Structure:
    model: pyo.ConcreteModel
    objective: Any
    built: dict[str, list[Any]]  # by name, our rows that are unchanged
    added: list[Any]  # all other active rows
    edited: list[str]  # our parts that were changed, so that a solution need not be a design
    bounded: list[Any]  # our variables that were fixed, or have other bounds

    @property
    def has_own_objective(self) -> bool:
        return self.objective.expr is not self.model.as_built.cost

    @property
    def added_names(self) -> list[str]:
        rows = (row.parent_component().name for row in self.added)
        variables = (
            f"{'fixed values' if each.fixed else 'bounds'} of {each.parent_component().name}"
            for each in self.bounded
        )
        return list(dict.fromkeys([*rows, *variables]))


def as_it_was_built(model: pyo.ConcreteModel) -> Structure:
    """For a model that no user has had."""
    built = {name: list(model.component(name).values()) for name in model.as_built.rows}
    return Structure(model, model.cost, built, added=[], edited=[], bounded=[])


def structure_of(model: Any) -> Structure:
    """Refuses a model that lacks part of what a design is."""
    if not isinstance(model, pyo.ConcreteModel) or not hasattr(model, "as_built"):
        raise InputError("solve_model takes a model that build_model made")
    made = model.as_built
    name_of = {id(expr): name for name, listed in made.rows.items() for expr in listed}
    built: dict[str, list[Any]] = {name: [] for name in made.rows}
    added = []
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if name := name_of.pop(id(row.expr), None):
            built[name].append(row)
        else:
            added.append(row)
    edited = list(dict.fromkeys(name_of.values()))
    for name in edited:
        rows = model.component(name)
        is_whole = rows is not None and rows.ctype is pyo.Constraint and len(rows) > 0
        if (
            not is_whole
            or len(rows) < len(rows.index_set())
            or not all(r.active for r in rows.values())
        ):
            raise InputError(f"the constraint {name} is part of what a design is, so it must stay")
    bounded = list(_bounded(model))
    if any(each.lb is None or each.lb < 0 for each in bounded):
        edited.append("the bounds of flow")
    return Structure(model, _objective(model), built, added, edited, bounded)


def _bounded(model: pyo.ConcreteModel) -> Iterator[Any]:
    for name, variables in model.as_built.variables.items():
        if model.component(name) is not variables:
            raise InputError(
                f"the variables {name} are part of what a design is, so they must stay"
            )
        domain = pyo.NonNegativeReals if name == "flow" else pyo.Binary
        usual = domain.bounds()
        for each in variables.values():
            if each.domain is domain and not each.fixed and each.bounds == usual:
                continue
            low, high = each.bounds
            is_binary = each.is_integer() and None not in (low, high) and low >= 0 and high <= 1
            if name != "flow" and not is_binary:
                raise InputError(f"a design needs the variables {name} to stay binary")
            yield each


def _objective(model: pyo.ConcreteModel) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"a model needs one active objective; this has {len(objectives)}")
    if objectives[0].sense != pyo.minimize:
        raise InputError(f"the objective {objectives[0].name} must be minimised: negate it")
    return objectives[0]
