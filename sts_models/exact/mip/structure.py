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
        """What the user added, as a message names it."""
        names = [row.parent_component().name for row in self.added]
        for variable in self.bounded:
            change = "fixed values" if variable.fixed else "bounds"
            names.append(f"{change} of {variable.parent_component().name}")
        return list(dict.fromkeys(names))

    def has_bounds_on(self, variables: pyo.Var) -> bool:
        """Whether the user fixed or bounded any of these variables of ours."""
        return any(variable.parent_component() is variables for variable in self.bounded)


def is_our_model(model: Any) -> bool:
    """Whether `build_model` made it, whatever was added since."""
    return isinstance(model, pyo.ConcreteModel) and hasattr(model, "as_built")


def as_it_was_built(model: pyo.ConcreteModel) -> Structure:
    """The structure of a model that no user has had, without a search for changes."""
    built = {name: list(model.component(name).values()) for name in model.as_built.rows}
    return Structure(model, model.cost, built, added=[], edited=[], bounded=[])


def structure_of(model: Any) -> Structure:
    """Tell our parts from the user's. Refuses a model that lacks part of what a design is."""
    if not is_our_model(model):
        raise InputError("solve_model takes a model that build_model made")
    our_rows = model.as_built.rows
    # By the id of its expression, the name of each row of ours that has not been met yet.
    unmet = {id(relation): name for name, relations in our_rows.items() for relation in relations}
    built: dict[str, list[Any]] = {name: [] for name in our_rows}
    added = []
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if name := unmet.pop(id(row.expr), None):
            built[name].append(row)
        else:
            added.append(row)
    edited = list(dict.fromkeys(unmet.values()))
    for name in edited:
        if not _has_all_rows(model.component(name)):
            raise InputError(f"the constraint {name} is part of what a design is, so it must stay")
    bounded = list(_bounded_variables(model))
    if any(variable.lb is None or variable.lb < 0 for variable in bounded):  # only a flow's can be
        edited.append("the bounds of flow")
    return Structure(model, _objective(model), built, added, edited, bounded)


def _has_all_rows(component: Any) -> bool:
    """Whether it is a constraint with an active row for each index."""
    if component is None or component.ctype is not pyo.Constraint or len(component) == 0:
        return False
    if len(component) < len(component.index_set()):
        return False
    return all(row.active for row in component.values())


def _bounded_variables(model: pyo.ConcreteModel) -> Iterator[Any]:
    """Our variables that the user fixed or gave other bounds. Refuses any that were relaxed."""
    for name, variables in model.as_built.variables.items():
        if model.component(name) is not variables:
            raise InputError(
                f"the variables {name} are part of what a design is, so they must stay"
            )
        domain = pyo.NonNegativeReals if name == "flow" else pyo.Binary
        usual_bounds = domain.bounds()
        for variable in variables.values():
            if variable.domain is domain and not variable.fixed and variable.bounds == usual_bounds:
                continue
            if name != "flow" and not _is_binary(variable):
                raise InputError(f"a design needs the variables {name} to stay binary")
            yield variable


def _is_binary(variable: Any) -> bool:
    low, high = variable.bounds
    return variable.is_integer() and None not in (low, high) and low >= 0 and high <= 1


def _objective(model: pyo.ConcreteModel) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"a model needs one active objective; this has {len(objectives)}")
    if objectives[0].sense != pyo.minimize:
        raise InputError(f"the objective {objectives[0].name} must be minimised: negate it")
    return objectives[0]
