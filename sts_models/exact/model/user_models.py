"""`solve_model`: from a Pyomo model, with whatever its user added, to a `Result`."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sts_models import gaps
from sts_models.design import Design, priced
from sts_models.exact.highs import ClockedHighs
from sts_models.exact.model import other_solvers
from sts_models.exact.model.audit import Audit
from sts_models.exact.model.checked_solving import complete, solve_with_highs
from sts_models.exact.model.formulation import LIMIT_ROWS
from sts_models.exact.model.highs_rounds import HighsRounds
from sts_models.exact.model.linear import NotLinearError, Reader
from sts_models.exact.model.matrix import as_matrix
from sts_models.exact.model.scaling import scaled
from sts_models.exact.model.solutions import Solutions
from sts_models.exact.model.structure import structure_of
from sts_models.exact.model.transforming import Transformed, variables_in
from sts_models.feasibility import quick_design
from sts_models.incumbent import Incumbent, run_method
from sts_models.result import Result
from sts_models.support.arrays import Indices
from sts_models.support.clock import Clock, OutOfTimeError
from sts_models.support.errors import InputError, VerificationError
from sts_models.verification import find_faults

CUT_TIME_SHARE = 0.5  # of the time limit, for finding cuts before another solver starts
# HiGHS sees scaled costs and some of the columns, so these would not mean what they say.
_NOT_FOR_USERS = ("objective_bound", "objective_target", "solve_relaxation")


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
    its value, and the bound and the gap speak of that. The model's variables get their values too,
    at which all its constraints, bounds and domains are checked; a later solve starts from them.

    Args:
        model: It must keep its own constraints, and minimise.
        time_limit: Seconds, or None for no limit. If they run out, there may be no design.
        solver: "highs", or another solver of Pyomo's `SolverFactory`, by name or as an object.
            Another gets the complete model, and the cuts that HiGHS found for its relaxation.
        options: The solver's own options, by its names.
    """
    options = dict(options or {})
    other = None if solver == "highs" else other_solvers.find_solver(solver)
    if other is None:
        time_limit = _checked_limit(time_limit, options)
    solving = _Solving(model, other, options)
    return solving.described(run_method(model.instance, "mip", None, time_limit, solving.search))


def _checked_limit(time_limit: float | None, options: dict[str, object]) -> float | None:
    """HiGHS runs many times, so its own time limit becomes that of the whole solve."""
    ClockedHighs(Clock(), **options)  # refuses a wrong option before any work
    for name in options.keys() & _NOT_FOR_USERS:
        raise InputError(f"HiGHS's option {name} cannot be used, as its bound would not hold")
    if (own := options.pop("time_limit", None)) is None:
        return time_limit
    assert isinstance(own, numbers.Real | str)
    return min(float(own), math.inf if time_limit is None else time_limit)


class _Solving:
    def __init__(self, model: pyo.ConcreteModel, other: Any, options: dict[str, object]) -> None:
        self.written = structure_of(model)
        self.transformed = Transformed(model)
        is_copy = self.transformed.model is not model
        self.structure = structure_of(self.transformed.model) if is_copy else self.written
        self.other, self.options = other, options
        self.solutions: Solutions | None = None  # None if the model is not linear
        self.notes: list[str] = []
        self.interrupted = False

    def search(self, incumbent: Incumbent, groups: list[Indices]) -> float | None:
        instance, root = incumbent.instance, self.structure.model.root_hub
        if root is not None and not (groups := [group for group in groups if root in group]):
            self.notes.append(f"the root {instance.hub_ids[root]} can be in no design")
            return math.inf
        self.incumbent = incumbent
        self.start = quick_design(instance, groups[0])
        bound = -math.inf
        with suppress(OutOfTimeError):
            bound = self._with_highs(self.options) if self.other is None else self._with_other()
        self._check_last()
        if incumbent.minimises_cost and incumbent.design is not None and bound < math.inf:
            if not self.structure.edited:
                bound = max(bound, gaps.simple_bound(instance))
            return gaps.rounded_up(bound, instance.cost_unit)
        return None if bound == -math.inf else bound

    def described(self, result: Result) -> Result:
        """With the objective's constant put back, and a message."""
        if names := [*self.written.added_names, *self.transformed.names]:
            if result.status != "infeasible":
                self.notes.insert(0, f"under the model's added constraints: {', '.join(names)}")
            elif result.message.startswith("no design meets"):
                limits = "the limits and " if result.instance.has_limits else ""
                unmet = f"no design meets {limits}the model's added constraints"
                result = dataclasses.replace(result, message=f"{unmet}: {', '.join(names)}")
        message = "; ".join(filter(None, [result.message, *self.notes]))
        interrupted = result.interrupted or self.interrupted
        result = dataclasses.replace(result, message=message, interrupted=interrupted)
        objective = self.solutions.objective if self.solutions else None
        if objective is None or (objective.is_cost and not objective.offset):
            return result
        bound = result.lower_bound
        return dataclasses.replace(
            result,
            objective=objective.in_full(self.incumbent.cost) if result.design else None,
            lower_bound=None if bound is None else objective.in_full(bound),
            trace=tuple((seconds, objective.in_full(value)) for seconds, value in result.trace),
        )

    def _with_highs(self, options: dict[str, object]) -> float:
        """Bounds on the flow are mostly idle, so the flow joins only if they turn out not to be."""
        solutions = self.solutions or self._read()
        bound, blame = solve_with_highs(solutions, self.start, options)
        flow = self.structure.model.flow
        is_bounded = any(each.parent_component() is flow for each in self.structure.bounded)
        if is_bounded and not (solutions.matrix.has_flow or solutions.is_closed_by(bound)):
            with suppress(OutOfTimeError):
                with_flow, blame = solve_with_highs(self._read(with_flow=True), self.start, options)
                bound = max(bound, with_flow)
        is_open = self.incumbent.design is not None and not self.incumbent.is_met_by(bound)
        if is_open and not (blame or options or self.incumbent.minimises_cost):
            blame = "the terms of the objective are too far apart in size for HiGHS"
        if blame and not self.incumbent.clock.expired:
            advice = "bound its variables, or bring its coefficients closer together"
            if self.incumbent.design is None:
                raise InputError(f"{blame}; {advice}")
            self.notes.append(f"there is no proof, since {blame}; {advice}")
        return bound

    def _read(self, *, with_flow: bool = False) -> Solutions:
        """Read the model, and try the values that its variables have."""
        if self.solutions is not None and self.solutions.best is not None:
            self.solutions.load_best()
        matrix = as_matrix(self.structure, self.incumbent.clock, with_flow=with_flow)
        self.solutions = solutions = Solutions(self.structure, matrix, self.incumbent)
        self._offer_values(solutions)
        solutions.offer_design(self.start, if_cheaper=True)
        return solutions

    def _offer_values(self, solutions: Solutions) -> str:
        """Returns what is wrong with the values that the model's variables have."""
        matrix = solutions.matrix
        values = np.nan_to_num(np.array([each.value for each in matrix.variables], float))
        if (design := solutions.design_in(values)) is None:
            return "they make no design"
        self.start = design
        fault = solutions.offer_solution(values)
        if fault and len(values) > matrix.first_flow:
            complete(solutions, design)
        return f"they break {fault}" if fault else ""

    def _with_other(self) -> float:
        structure, clock = self.structure, self.incumbent.clock
        try:
            solutions = self._read()
        except NotLinearError:
            return self._nonlinear()
        matrix, objective = solutions.matrix, solutions.objective
        constant = float(matrix.objective.constant) if matrix.objective else 0.0
        with other_solvers.strengthened(
            structure, constant, matrix.variables, self._cuts(solutions)
        ):
            answer = other_solvers.run_solver(self.other, structure.model, clock, self.options)
        self.interrupted = answer.interrupted
        bound = max(answer.bound + float(constant - objective.offset), objective.floor)
        doubt = self._untrusted()
        if answer.has_solution and (fault := self._offer_values(solutions)):
            doubt = doubt or ("" if solutions.is_closed_by(bound) else f"its values fail: {fault}")
        if bound > self.incumbent.cost + self.incumbent.precision:
            doubt = doubt or "a solution lies below it"
        if not doubt:
            return bound
        if answer.interrupted:
            return -math.inf
        self.notes.append(f"solved again in HiGHS, as the solver's bound is in doubt: {doubt}")
        return self._with_highs({})

    def _cuts(self, solutions: Solutions) -> Any:
        """Those with which the linear relaxation ends, over all columns."""
        if solutions.tight is None or solutions.matrix.is_complete:
            return None
        start = solutions.columns_of(self.start)
        typical = np.abs(solutions.objective.coefficients[start]).sum() or 1.0
        solve = HighsRounds(solutions, scaled(solutions.matrix, solutions.tight), typical, {})
        solve.clock = Clock(CUT_TIME_SHARE * self.incumbent.clock.remaining)
        with suppress(OutOfTimeError):
            rows = solve.relax(start)[1]
            return solve.families.entries(rows.only(rows.column < 0), np.arange(len(solve.cost)))
        return None

    def _untrusted(self) -> str:
        """A linear row, or the objective, with numbers that a solver's tolerances may not bear."""
        reader, objective = Reader(), self.structure.objective
        for part in [*self.structure.added, objective]:
            with suppress(NotLinearError):
                if part is not objective:
                    is_trusted = all(map(other_solvers.is_trusted, reader.inequalities(part)))
                else:
                    form = reader.form(part, (part.expr, 1))
                    is_trusted = other_solvers.is_trusted_objective(form, reader.variables)
                if not is_trusted:
                    return f"the coefficients of {self.transformed.rule_of(part)} are extreme"
        return ""

    def _nonlinear(self) -> float:
        model, incumbent = self.structure.model, self.incumbent
        incumbent.minimises_cost = not self.structure.has_own_objective
        answer = other_solvers.run_solver(self.other, model, incumbent.clock, self.options)
        self.interrupted = answer.interrupted
        if answer.has_solution:
            for variable in variables_in(model):
                variable.set_value(_nearest_allowed(variable), skip_validation=True)
            if design := _design_in(model):
                value = float(Audit().value(self.structure.objective.expr))
                size = min(abs(value), design.cost) if design.cost else abs(value)
                incumbent.precision = (
                    gaps.RELATIVE_TOLERANCE * size + 2 * other_solvers.ABSOLUTE_MARGIN
                )
                incumbent.accept(design, design.cost if incumbent.minimises_cost else value)
            else:
                self.notes.append("the solver's values make no design")
        if doubt := self._untrusted():
            self.notes.append(f"the solver's bound is not believed, as {doubt}")
            return -math.inf
        return answer.bound

    def _check_last(self) -> None:
        """Evaluate the model as its user wrote it. A design that fails is withdrawn."""
        incumbent, solutions = self.incumbent, self.solutions
        if incumbent.design is None:
            return
        if solutions is not None:
            solutions.load_best()
        self.transformed.copy_values_back()
        audit = Audit(is_rough=solutions is None)
        # The checker holds the design to the limits, with the tolerance that an instance has.
        built = self.written.model.as_built.rows
        of_limits = {id(row) for name in LIMIT_ROWS for row in built.get(name, ())}
        if fault := next(audit.faults(self.written.model, of_limits), None):
            self.notes.append(f"the solver's design is withdrawn, as it breaks {fault}")
            incumbent.design, incumbent.cost, incumbent.trace = None, math.inf, []
        elif solutions is not None and self.written.has_own_objective:
            value = float(audit.value(self.written.objective.expr) - solutions.objective.offset)
            if not math.isclose(value, incumbent.cost, abs_tol=incumbent.precision):
                raise VerificationError(
                    f"the objective is {value}, but was read as {incumbent.cost}"
                )


def _nearest_allowed(variable: Any) -> float:
    value = variable.value or 0
    low, high = variable.bounds
    value = value if low is None else max(value, low)
    value = value if high is None else min(value, high)
    return round(value) if variable.is_integer() else value


def _design_in(model: pyo.ConcreteModel) -> Design | None:
    hubs, access, arcs = (
        [index for index, variable in variables.items() if variable.value]
        for variables in (model.open, model.serve, model.link)
    )
    served, links = dict(access), sorted((min(arc), max(arc)) for arc in arcs)
    if find_faults(model.instance, hubs, [served.get(target) for target in model.targets], links):
        return None
    return priced(model.instance, hubs, served.values(), links)
