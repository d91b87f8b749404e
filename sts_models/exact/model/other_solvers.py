"""Handing the complete model to any solver that Pyomo knows, strengthened by our cuts."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.opt import TerminationCondition as End
from scipy import sparse

from sts_models.clock import Clock
from sts_models.errors import InputError, brief

ABSOLUTE_MARGIN, RELATIVE_MARGIN = 1e-6, 1e-9  # the usual tolerances of a solver's bound
_ENDS_WITH_A_BOUND = (End.optimal, End.globallyOptimal, End.maxTimeLimit, End.feasible)
_one_at_a_time = threading.Lock()  # Pyomo takes over standard output while a solver runs


def find_solver(solver: Any) -> Any:
    if not isinstance(solver, str):
        return solver
    with _one_at_a_time, _quiet_pyomo():
        found = pyo.SolverFactory(solver)
        if not found.available(exception_flag=False):
            raise InputError(f"Pyomo finds no solver {brief(solver)}; is it installed?")
    return found


@contextmanager
def with_cuts(
    model: pyo.ConcreteModel, variables: list[Any], cuts: sparse.csr_array | None
) -> Iterator[None]:
    if cuts is None:
        yield
        return
    rows = pyo.ConstraintList()
    model.add_component(unique_component_name(model, "cuts"), rows)
    try:
        for first, last in zip(cuts.indptr, cuts.indptr[1:]):
            terms = zip(cuts.data[first:last].tolist(), cuts.indices[first:last])
            if first < last:
                rows.add(pyo.quicksum(sign * variables[column] for sign, column in terms) >= 0)
        yield
    finally:
        model.del_component(rows)


def run_solver(
    solver: Any, model: pyo.ConcreteModel, clock: Clock, options: dict[str, object]
) -> tuple[float, bool]:
    """Returns a lower bound, and whether a solution was loaded into the model."""
    limit = {} if math.isinf(clock.limit) else {"timelimit": math.ceil(clock.remaining)}
    with _one_at_a_time, _quiet_pyomo():
        clock.check()
        results = solver.solve(model, load_solutions=False, options=options, **limit)
        end, bound = results.solver.termination_condition, results.problem.lower_bound
        if end == End.infeasible:
            return math.inf, False
        if end in (End.unbounded, End.infeasibleOrUnbounded):
            raise InputError("the solver says that the model is unbounded, or else infeasible")
        if has_solution := len(results.solution) > 0 and end in _ENDS_WITH_A_BOUND:
            model.solutions.load_from(results)
    if end not in _ENDS_WITH_A_BOUND or bound is None or not math.isfinite(bound):
        return -math.inf, has_solution
    return bound - ABSOLUTE_MARGIN - RELATIVE_MARGIN * abs(bound), has_solution


@contextmanager
def _quiet_pyomo() -> Iterator[None]:
    """Pyomo logs to standard output, and what it would say is in our result."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
