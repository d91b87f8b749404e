"""Handing the complete model to any solver that Pyomo knows, strengthened by our cuts."""

import math
import re
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.opt import SolverStatus
from pyomo.opt import TerminationCondition as End
from scipy import sparse

from sts_models.exact.mip.linear import Form, NotLinearError, Reader
from sts_models.exact.mip.structure import Structure
from sts_models.exact.mip.transforming import quiet_pyomo, variables_in
from sts_models.problem.design import Design, priced
from sts_models.problem.verification import find_faults
from sts_models.support.clock import Clock, OutOfTimeError
from sts_models.support.errors import InputError, brief

# Another solver's bound is lowered by the usual tolerances: this much, and this share of itself.
ABSOLUTE_MARGIN = 1e-6
MARGIN_SHARE = 1e-9
# Its bound is believed only if the sizes of the user's coefficients lie between these two.
LEAST_TRUSTED_COEFFICIENT = 1e-6
MOST_TRUSTED_COEFFICIENT = 1e9
# And one coefficient of a row may exceed another by at most this factor.
MOST_TRUSTED_RATIO = 1e7

# These search globally in any model that they take. A local solver's status proves nothing.
_GLOBAL_SOLVERS = re.compile("baron|cbc|couenne|cplex|glpk|gurobi|highs|maingo|mosek|scip")
_GLOBAL_IF_LINEAR = re.compile("xpress")
# CBC's `increment` and `cutoff`, which may be cut short. It calls optimal what they leave.
_CUTTING_OPTIONS = ("inc", "cuto")
_ENDS_WITH_A_BOUND = (End.optimal, End.globallyOptimal, End.maxTimeLimit, End.feasible)
_INTERRUPTIONS = (End.resourceInterrupt, End.userInterrupt)
_OTHER_STOPS = (*_INTERRUPTIONS, End.unknown, End.maxIterations, End.minFunctionValue)
_one_at_a_time = threading.Lock()  # Pyomo takes over standard output while a solver runs


class Answer(NamedTuple):
    bound: float
    has_solution: bool = False  # which is then in the model's variables
    interrupted: bool = False


def doubt_of_claim(
    solver: Any, options: dict[str, object], bound: float, *, is_linear: bool
) -> str:
    """Why this bound of this solver is no proof, or "". An infinite one means "infeasible"."""
    if bound == -math.inf:
        return ""
    modules = [kind.__module__ for kind in type(solver).__mro__]
    names = " ".join([str(getattr(solver, "name", "")), *modules]).lower()
    if not (_GLOBAL_SOLVERS.search(names) or (is_linear and _GLOBAL_IF_LINEAR.search(names))):
        return "the solver is not known to search globally"
    all_options = [*options, *getattr(solver, "options", ())]
    for option in all_options:
        if "cbc" in names and option.lower().startswith(_CUTTING_OPTIONS):
            return f"the option {option} may cut off the optimum"
    # A solver also says so if it fails, or finds nothing below a cutoff among its options.
    if bound == math.inf and (is_linear or all_options):
        return "it says infeasible, which may be a failure, or the work of an option"
    return ""


def untrusted_part(structure: Structure) -> Any:
    """The first linear row, or else the objective, with numbers too extreme for a solver's bound.

    None if there is no such part.
    """
    reader = Reader()
    for row in structure.added:
        with suppress(NotLinearError):
            if not all(map(_is_trusted_row, reader.inequalities(row))):
                return row
    with suppress(NotLinearError):
        if not _is_trusted_objective(reader.objective(structure.objective), reader.variables):
            return structure.objective
    return None


def _is_trusted_row(form: Form) -> bool:
    sizes = [abs(float(coefficient)) for coefficient in form.terms.values()] or [1]
    least = min(sizes)
    most_trusted = min(MOST_TRUSTED_COEFFICIENT, MOST_TRUSTED_RATIO * least)
    return least >= LEAST_TRUSTED_COEFFICIENT and max(sizes) <= most_trusted


def _is_trusted_objective(form: Form, variables: dict[int, Any]) -> bool:
    """A tiny coefficient may be taken for 0, which matters if its variable can go far."""
    for key, coefficient in form.terms.items():
        size = abs(float(coefficient))
        is_too_small = size < LEAST_TRUSTED_COEFFICIENT and not variables[key].is_binary()
        if is_too_small or size > MOST_TRUSTED_COEFFICIENT:
            return False
    return True


def find_solver(solver: Any) -> Any:
    """Pyomo's solver of this name. A solver that is given as an object is returned as it is."""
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
    model = structure.model
    objective = structure.objective
    block = pyo.Block(concrete=True)
    model.add_component(unique_component_name(model, "strengthened"), block)
    try:
        objective.deactivate()
        block.objective = pyo.Objective(expr=objective.expr - constant)
        block.cuts = pyo.ConstraintList()
        if cuts is not None:
            _add_cuts(block.cuts, cuts, variables)
        yield
    finally:
        objective.activate()
        model.del_component(block)


def _add_cuts(rows: pyo.ConstraintList, cuts: sparse.csr_array, variables: list[Any]) -> None:
    for cut in cuts:
        if cut.nnz:
            terms = zip(cut.data.tolist(), cut.indices, strict=True)
            rows.add(pyo.quicksum(sign * variables[column] for sign, column in terms) >= 0)


def run_solver(
    solver: Any, model: pyo.ConcreteModel, clock: Clock, options: dict[str, object]
) -> Answer:
    limit = {} if math.isinf(clock.limit) else {"timelimit": math.ceil(clock.remaining)}
    with _one_at_a_time, quiet_pyomo():
        clock.check()
        try:
            results = solver.solve(model, load_solutions=False, options=options, **limit)
        except subprocess.TimeoutExpired:  # Pyomo kills a program 1 s after its limit
            raise OutOfTimeError from None
        except Exception as error:  # solvers raise errors of every kind, SCIP a bare `Exception`
            raise InputError(f"the solver cannot take this model: {error}") from error
        end = results.solver.termination_condition
        bound = results.problem.lower_bound
        if end == End.infeasible:
            return Answer(math.inf)
        if end in (End.unbounded, End.infeasibleOrUnbounded):
            raise InputError("the solver says that the model is unbounded, or else infeasible")
        has_solution = len(results.solution) > 0
        if has_solution:  # it is loaded however the solver ended, as it will be checked
            results.solver.status = SolverStatus.ok
            model.solutions.load_from(results)
    return Answer(_safe_bound(solver, end, bound), has_solution, end in _INTERRUPTIONS)


def _safe_bound(solver: Any, end: End, bound: float | None) -> float:
    """The solver's bound less its tolerances, or minus infinity if it is no true bound."""
    # After a stop, Pyomo's older interfaces may give the last solution's value as the bound. The
    # newer ones are those that a `LegacySolverWrapper` wraps.
    is_stopped_with_bound = end in _OTHER_STOPS and isinstance(solver, LegacySolverWrapper)
    has_bound = end in _ENDS_WITH_A_BOUND or is_stopped_with_bound
    if not has_bound or bound is None or not math.isfinite(bound):
        return -math.inf
    return bound - (ABSOLUTE_MARGIN + MARGIN_SHARE * abs(bound))


def design_from_values(model: pyo.ConcreteModel) -> Design | None:
    """The design that a solver left in the model's variables, if they make one.

    Each variable first gets the nearest value that its bounds and its domain allow.
    """
    for variable in variables_in(model):
        variable.set_value(_nearest_allowed(variable), skip_validation=True)
    hubs = _chosen(model.open)
    hub_of = dict(_chosen(model.serve))
    assignment = [hub_of.get(target) for target in model.targets]
    backbone = sorted((min(arc), max(arc)) for arc in _chosen(model.link))
    if find_faults(model.instance, hubs, assignment, backbone):
        return None
    return priced(model.instance, hubs, assignment, backbone)


def _chosen(variables: pyo.Var) -> list[Any]:
    """The indices at which these binary variables are 1."""
    return [index for index, variable in variables.items() if variable.value]


def _nearest_allowed(variable: Any) -> float:
    value = variable.value or 0
    low, high = variable.bounds
    if low is not None:
        value = max(value, low)
    if high is not None:
        value = min(value, high)
    return round(value) if variable.is_integer() else value
