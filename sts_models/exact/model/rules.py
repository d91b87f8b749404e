"""A user's rules, which are a function that adds to the model: solving and judging under them."""

import dataclasses
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from sts_models.design import Design
from sts_models.exact.model.audit import Audit
from sts_models.exact.model.checked_solving import complete
from sts_models.exact.model.formulation import build_model
from sts_models.exact.model.matrix import as_matrix
from sts_models.exact.model.solutions import Solutions
from sts_models.exact.model.structure import structure_of
from sts_models.exact.model.transforming import Transformed, quiet_pyomo
from sts_models.exact.model.user_models import solve_model
from sts_models.incumbent import Incumbent
from sts_models.instance import Instance
from sts_models.result import Result
from sts_models.support.clock import Clock
from sts_models.support.errors import (
    InputError,
    InvalidDesignError,
    brief,
    describe_exception,
    warn,
)

Rules = Callable[[Any], object]


def ruled_model(instance: Instance, rules: Rules) -> pyo.ConcreteModel:
    """The function adds to the model that it gets, or returns another of the same instance."""
    model = build_model(instance)
    try:
        with quiet_pyomo():
            returned = rules(model)
    except (Exception, SystemExit) as error:
        raise InputError(f"{instance.name}: the rules {describe_exception(error)}") from None
    if isinstance(returned, pyo.ConcreteModel) and hasattr(returned, "as_built"):
        if returned.instance.fingerprint != instance.fingerprint:
            raise InputError(f"{instance.name}: the rules returned a model of another instance")
        return returned
    is_attached = hasattr(returned, "model") and returned.model() is model
    if returned is not None and not is_attached:
        advice = "add each constraint to the model, as in model.name = pyo.Constraint(...)"
        raise InputError(f"the rules returned {brief(returned)}, which is not used; {advice}")
    return model


def solve_under_rules(instance: Instance, rules: Rules, time_limit: float | None) -> Result:
    """As `solve_model`, with the building of the model inside the time."""
    clock = Clock(time_limit)
    model = ruled_model(instance, rules)
    building = clock.elapsed
    result = solve_model(model, clock.remaining)
    if result.design and not result.message and result.objective is None and model.root_hub is None:
        warn(f"{instance.name}: the rules changed nothing; if they build a model, return it")
    trace = tuple((building + seconds, value) for seconds, value in result.trace)
    return dataclasses.replace(result, seconds=building + result.seconds, trace=trace)


class Judge:
    """Holds designs against the model with the rules. `model` keeps the values of the last."""

    def __init__(self, instance: Instance, rules: Rules) -> None:
        self.model = ruled_model(instance, rules)
        self._built = {id(row) for rows in self.model.as_built.rows.values() for row in rows}
        self._transformed = Transformed(self.model)
        structure = structure_of(self._transformed.model)
        flow = structure.model.flow
        with_flow = any(each.parent_component() is flow for each in structure.bounded)
        matrix = as_matrix(structure, Clock(), with_flow=with_flow)
        self._solutions = Solutions(structure, matrix, Incumbent(instance, Clock()))
        self._solutions.may_relink = False
        objective = self._solutions.objective
        self.minimises_cost = objective.is_cost and not objective.offset

    def value(self, design: Design) -> float:
        """The objective, with the best values of the user's further variables.

        Raises `InvalidDesignError`, with the rule's name, if the design breaks one.
        """
        solutions = self._solutions
        solutions.forget()
        fault = solutions.offer_design(design)
        if len(solutions.matrix.variables) > solutions.matrix.first_flow:
            bound, blame = complete(solutions, design)
            if not solutions.is_closed_by(bound):
                cause = blame or "the terms of the objective are too far apart in size for HiGHS"
                raise InputError(f"{design.instance.name}: a design cannot be judged: {cause}")
            if solutions.best is None:
                raise InvalidDesignError(f"breaks the rule {self._blamed(design) or fault}")
        elif fault:
            raise InvalidDesignError(f"breaks the rule {fault}")
        if self._transformed.model is not self.model:  # or it has been checked as it was written
            self.load_values()
            if fault := next(Audit().faults(self.model, but_for=self._built), None):
                raise InvalidDesignError(f"breaks the rule {fault}")
        return solutions.objective.in_full(solutions.incumbent.cost)

    def load_values(self) -> None:
        """Give the model's variables the values of the last design."""
        self._solutions.load_best()
        self._transformed.copy_values_back()

    def _blamed(self, design: Design) -> str:
        """The first constraint that no values of the further variables fit, beside those before."""
        rows = self._solutions.matrix.added
        if not self._fits(design, []):
            return ""
        sources = list({id(row.source): row.source for row in rows}.values())
        fitting, failing = 0, len(sources)
        while failing - fitting > 1:
            middle = (fitting + failing) // 2
            if self._fits(design, sources[:middle]):
                fitting = middle
            else:
                failing = middle
        source, matrix = sources[failing - 1], self._solutions.matrix
        name = self._transformed.rule_of(source)
        columns = [column for row in rows if row.source is source for column in row.terms]
        if max(columns, default=0) < matrix.first_flow:
            return name
        return f"{name}, whatever values the further variables take"

    def _fits(self, design: Design, constraints: list[Any]) -> bool:
        """Whether the design meets these constraints of the user's, without the others."""
        whole, kept = self._solutions, set(map(id, constraints))
        rows = [row for row in whole.matrix.added if id(row.source) in kept]
        matrix = dataclasses.replace(whole.matrix, added=rows, objective=None)
        structure = dataclasses.replace(whole.structure, added=constraints)
        solutions = Solutions(structure, matrix, Incumbent(whole.instance, Clock()))
        solutions.may_relink = False
        complete(solutions, design)
        return solutions.best is not None
