"""`solve_model`: from a Pyomo model, with whatever its user added, to a `Result`."""

import dataclasses
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo

from sts_models import gaps
from sts_models.arrays import Indices
from sts_models.checker import find_faults
from sts_models.clock import Clock, OutOfTimeError
from sts_models.design import Design, priced
from sts_models.exact.model import other_solvers
from sts_models.exact.model.branch_and_cut import binding_cuts, solve_with_highs
from sts_models.exact.model.formulation import ACCESS_ROWS, TEXTBOOK_ROWS, TREE_ROWS
from sts_models.exact.model.matrix import NotLinearError, as_matrix, check_structure, objective_of
from sts_models.exact.model.solutions import Solutions, directed_links
from sts_models.feasibility import quick_design
from sts_models.incumbent import Incumbent, run_method
from sts_models.result import Result

CUT_TIME_SHARE = 0.5  # of the time limit, for finding cuts before another solver starts


def solve_model(
    model: pyo.ConcreteModel,
    time_limit: float | None = None,
    *,
    solver: Any = "highs",
    options: Mapping[str, object] | None = None,
) -> Result:
    """Solve a model of `build_model`, with whatever you added to it.

    The result's design has the links that the model chose, verified and priced one by one. Its
    status and lower bound speak of the model. If you changed the objective, `result.objective` is
    its value, and the bound and the gap speak of that. The model's variables get their values too.

    Args:
        model: It must keep its own constraints, and minimise.
        time_limit: Seconds, or None for no limit. If they run out, there may be no design.
        solver: "highs", or another solver of Pyomo's `SolverFactory`, by name or as an object.
            Another gets the complete model, and the cuts that HiGHS found for its relaxation.
        options: The solver's own options, by its names.
    """
    check_structure(model)
    other = None if solver == "highs" else other_solvers.find_solver(solver)

    def search(incumbent: Incumbent, groups: list[Indices]) -> float | None:
        start, bound = quick_design(model.instance, groups[0]), -math.inf
        with suppress(OutOfTimeError):
            if other is not None:
                bound = _solve_with_other(model, incumbent, start, other, dict(options or {}))
            else:
                solutions = Solutions(
                    as_matrix(model, incumbent.clock), model.root_target, incumbent
                )
                solutions.offer_design(start)
                bound = solve_with_highs(solutions, start, dict(options or {}))
                _load(model, solutions)
        if incumbent.minimises_cost and incumbent.design is not None and bound < math.inf:
            return gaps.rounded_up(
                max(bound, gaps.simple_bound(model.instance)), model.instance.cost_unit
            )
        return None if bound == -math.inf else bound

    result = run_method(model.instance, "mip", None, time_limit, search)
    if result.message or not (added := _added_constraints(model)):
        return result
    return dataclasses.replace(result, message=f"under the model's added constraints: {added}")


def _added_constraints(model: pyo.ConcreteModel) -> str:
    blocks = model.component_objects(pyo.Constraint, active=True)
    own = {*ACCESS_ROWS, *TREE_ROWS, *TEXTBOOK_ROWS}
    names = [block.name for block in blocks if block.name not in own]
    names += [
        f"fixed values of {variables.name}"
        for variables in (model.open, model.serve, model.link)
        if any(each.fixed or each.bounds != (0, 1) for each in variables.values())
    ]
    return ", ".join(names)


def _load(model: pyo.ConcreteModel, solutions: Solutions) -> None:
    if solutions.best is None or (design := solutions.incumbent.design) is None:
        return
    for variable, value in zip(solutions.matrix.variables, solutions.best.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    if not solutions.matrix.has_tree:
        links = set(directed_links(design, model.root_target))
        model.link.set_values({arc: int(arc in links) for arc in model.arcs})


def _solve_with_other(
    model: pyo.ConcreteModel,
    incumbent: Incumbent,
    start: Design,
    solver: Any,
    options: dict[str, object],
) -> float:
    variables, cuts, clock = [], None, incumbent.clock
    incumbent.minimises_cost = False
    with suppress(NotLinearError, OutOfTimeError):
        trial = Incumbent(model.instance, Clock(CUT_TIME_SHARE * clock.remaining))
        solutions = Solutions(as_matrix(model, trial.clock), model.root_target, trial)
        incumbent.minimises_cost = trial.minimises_cost
        variables, cuts = solutions.matrix.variables, binding_cuts(solutions, start)
    with other_solvers.with_cuts(model, variables, cuts):
        bound, has_solution = other_solvers.run_solver(solver, model, clock, options)
    incumbent.precision = 2 * other_solvers.ABSOLUTE_MARGIN
    if has_solution and (design := _design_in(model)) is not None:
        objective = design.cost if incumbent.minimises_cost else pyo.value(objective_of(model))
        incumbent.accept(design, objective)
    return bound


def _design_in(model: pyo.ConcreteModel) -> Design | None:
    hubs, access, arcs = (
        [index for index, variable in variables.items() if (variable.value or 0) > 0.5]
        for variables in (model.open, model.serve, model.link)
    )
    served, links = dict(access), sorted((min(arc), max(arc)) for arc in arcs)
    if find_faults(model.instance, hubs, [served.get(target) for target in model.targets], links):
        return None
    return priced(model.instance, hubs, served.values(), links)
