"""Handing the complete model to any solver that Pyomo knows, strengthened by our cuts."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.opt import SolverStatus
from pyomo.opt import TerminationCondition as End
from scipy import sparse

from sts_models.exact.model.linear import Form
from sts_models.exact.model.structure import Structure
from sts_models.exact.model.transforming import quiet_pyomo
from sts_models.support.clock import Clock
from sts_models.support.errors import InputError, brief

ABSOLUTE_MARGIN, RELATIVE_MARGIN = 1e-6, 1e-9  # the usual tolerances of a solver's bound
TRUSTED = (1e-6, 1e9)  # the sizes of coefficients with which another solver's bound is believed
TRUSTED_SPREAD = 1e7  # and the most by which one in a row may exceed another
_ENDS_WITH_A_BOUND = (End.optimal, End.globallyOptimal, End.maxTimeLimit, End.feasible)
_INTERRUPTIONS = (End.resourceInterrupt, End.userInterrupt)
_OTHER_STOPS = (*_INTERRUPTIONS, End.unknown, End.maxIterations, End.minFunctionValue)
_one_at_a_time = threading.Lock()  # Pyomo takes over standard output while a solver runs


class Answer(NamedTuple):
    bound: float
    has_solution: bool = False  # which is then in the model's variables
    interrupted: bool = False


def is_trusted(form: Form) -> bool:
    sizes = [abs(float(coefficient)) for coefficient in form.terms.values()] or [1]
    least, greatest = min(sizes), max(sizes)
    return TRUSTED[0] <= least and greatest <= min(TRUSTED[1], TRUSTED_SPREAD * least)


def is_trusted_objective(form: Form, variables: dict[int, Any]) -> bool:
    """A tiny coefficient may be taken for 0, which matters if its variable can go far."""
    sizes = {key: abs(float(term)) for key, term in form.terms.items()}
    return all(
        size <= TRUSTED[1] and (size >= TRUSTED[0] or variables[key].is_binary())
        for key, size in sizes.items()
    )


def find_solver(solver: Any) -> Any:
    if not isinstance(solver, str):
        return solver
    with _one_at_a_time, quiet_pyomo():
        found = pyo.SolverFactory(solver)
        if not found.available(exception_flag=False):
            raise InputError(f"Pyomo finds no solver {brief(solver)}; is it installed?")
    return found


@contextmanager
def strengthened(
    structure: Structure, constant: float, variables: list[Any], cuts: sparse.csr_array | None
) -> Iterator[None]:
    """Inside, the model has the cuts, and its objective is without the constant."""
    model, objective = structure.model, structure.objective
    block = pyo.Block(concrete=True)
    model.add_component(unique_component_name(model, "strengthened"), block)
    try:
        objective.deactivate()
        block.objective = pyo.Objective(expr=objective.expr - constant)
        block.cuts = pyo.ConstraintList()
        for cut in () if cuts is None else cuts:
            terms = zip(cut.data.tolist(), cut.indices, strict=True)
            if cut.nnz:
                block.cuts.add(pyo.quicksum(sign * variables[c] for sign, c in terms) >= 0)
        yield
    finally:
        objective.activate()
        model.del_component(block)


def run_solver(
    solver: Any, model: pyo.ConcreteModel, clock: Clock, options: dict[str, object]
) -> Answer:
    limit = {} if math.isinf(clock.limit) else {"timelimit": math.ceil(clock.remaining)}
    with _one_at_a_time, quiet_pyomo():
        clock.check()
        try:
            results = solver.solve(model, load_solutions=False, options=options, **limit)
        except Exception as error:  # solvers raise errors of every kind, SCIP a bare `Exception`
            raise InputError(f"the solver cannot take this model: {error}") from error
        end, bound = results.solver.termination_condition, results.problem.lower_bound
        if end == End.infeasible:
            return Answer(math.inf)
        if end in (End.unbounded, End.infeasibleOrUnbounded):
            raise InputError("the solver says that the model is unbounded, or else infeasible")
        if has_solution := len(results.solution) > 0:  # however it ended: the solution is checked
            results.solver.status = SolverStatus.ok
            model.solutions.load_from(results)
    # Pyomo's older interfaces may give the last solution's value in the place of a bound.
    is_stopped = end in _OTHER_STOPS and isinstance(solver, LegacySolverWrapper)
    if not (end in _ENDS_WITH_A_BOUND or is_stopped) or bound is None or not math.isfinite(bound):
        return Answer(-math.inf, has_solution, end in _INTERRUPTIONS)
    bound -= ABSOLUTE_MARGIN + RELATIVE_MARGIN * abs(bound)
    return Answer(bound, has_solution, end in _INTERRUPTIONS)
