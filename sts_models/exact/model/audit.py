"""The last check: a Pyomo model evaluated as its user wrote it, in exact arithmetic.

It shares no code with the reading of a model for a solver. Whole numbers are exact, so that no
tolerance grows with a big M. Any other number carries an allowance for its rounding along.
"""

import math
from collections.abc import Callable, Container, Iterable, Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct, Disjunction

GIVEN_ROUNDING = 1e-14  # of a fraction in the model, so that 0.1 + 0.2 is at most 0.3
SOLVED_ROUNDING = 1e-9  # of a continuous variable's value
MOST_SOLVED_ROUNDING = 1e-6  # however large the value; and what a nonlinear solver may be off by
MOST_OF_A_STEP = 1e-4  # the share of a row's least term that any rounding may explain

Exact = int | Fraction


class Fault(NamedTuple):
    name: str
    cause: str
    variables: list[Any]

    def __str__(self) -> str:
        return f"{self.name}: {self.cause}"


class Audit:
    """`value_of` gives a variable's value. `is_rough` is for those of a nonlinear solver."""

    def __init__(
        self, value_of: Callable[[Any], Any] = lambda each: each.value, *, is_rough: bool = False
    ) -> None:
        self._value_of = value_of
        self._is_rough = is_rough

    def faults(self, block: Any, but_for: Container[int] = ()) -> Iterator[Fault]:
        """Of all that is active in a model, except the rows whose expressions have these ids."""

        def active(kind: type) -> Iterator[Any]:
            return block.component_data_objects(kind, active=True)

        yield from self.variable_faults(active(pyo.Var))
        yield from self.row_faults(r for r in active(pyo.Constraint) if id(r.expr) not in but_for)
        for flag in active(pyo.BooleanVar):
            binary = flag.get_associated_binary()
            if flag.fixed and binary is not None and self._value_of(binary) != flag.value:
                yield Fault(flag.name, f"it is fixed at {flag.value}", [binary])
        for statement in active(pyo.LogicalConstraint):
            if not pyo.value(statement.expr):
                yield Fault(statement.name, "it is false", [])
        for ordered in active(pyo.SOSConstraint):
            variables = [
                variable for variable, _ in sorted(ordered.get_items(), key=lambda i: i[1])
            ]
            used = [place for place, each in enumerate(variables) if self._value_of(each)]
            if used and used[-1] - used[0] >= ordered.level:
                yield Fault(ordered.name, "too many of its variables are not 0", variables)
        for disjunction in active(Disjunction):
            chosen = sum(bool(each.indicator_var.value) for each in disjunction.disjuncts)
            if chosen == 0 or (chosen > 1 and disjunction.xor):
                yield Fault(disjunction.name, f"{chosen} of its disjuncts are chosen", [])
        for disjunct in active(Disjunct):
            if disjunct.indicator_var.value:
                yield from self.faults(disjunct)

    def variable_faults(self, variables: Iterable[Any]) -> Iterator[Fault]:
        for variable in variables:
            value = self._value_of(variable)
            if value is None or not math.isfinite(value):
                yield Fault(variable.name, "it has no value", [variable])
                continue
            low, high = variable.bounds
            if (low is not None and value < low) or (high is not None and value > high):
                limits = f"its bounds are {low} and {high}"
                yield Fault(variable.name, f"it is {value:.15g}, but {limits}", [variable])
            elif not _is_in_domain(value, variable):
                cause = f"it is {value:.15g}, which is not in its domain"
                yield Fault(variable.name, cause, [variable])

    def row_faults(self, rows: Iterable[Any]) -> Iterator[Fault]:
        for row in rows:
            try:
                cause = self._breach(row.expr)
            except (ArithmeticError, ValueError, TypeError) as error:
                cause = f"it cannot be evaluated ({error})"
            if cause:
                yield Fault(row.name, cause, list(identify_variables(row.expr)))

    def value(self, expression: Any) -> Exact:
        return self._evaluate(expression)[0]

    def _breach(self, relation: Any) -> str:
        is_equation = isinstance(relation, nodes.EqualityExpression)
        sides = [self._evaluate(side) for side in relation.args if side is not None]
        for (left, left_error), (right, right_error) in pairwise(sides):
            if left == right or (left < right and not is_equation):
                continue
            excess = abs(left - right)
            if excess > left_error + right_error or excess > self._most_rounding(relation):
                wanted = "equal" if is_equation else "be at most"
                return f"{float(left):.15g} should {wanted} {float(right):.15g}"
        return ""

    def _most_rounding(self, relation: Any) -> float:
        """Beside a constant of 1e15, rounding would otherwise explain whole targets."""
        if self._is_rough:
            return math.inf
        return MOST_OF_A_STEP * min(map(self._least_step, relation.args))

    def _least_step(self, node: Any) -> float:
        """By how much a whole variable's step changes it, or a continuous one's going to 0."""
        if not hasattr(node, "is_variable_type") or not node.is_potentially_variable():
            return math.inf
        if node.is_variable_type():
            return 1 if node.is_integer() else abs(self._value_of(node)) or math.inf
        steps = [self._least_step(argument) for argument in node.args]
        if isinstance(node, nodes.ProductExpression):
            factors = (abs(float(self.value(other))) or math.inf for other in reversed(node.args))
            steps = [step * factor for step, factor in zip(steps, factors, strict=True)]
        if isinstance(node, nodes.DivisionExpression):
            return steps[0] / abs(float(self.value(node.args[1])))
        return min(steps, default=math.inf)

    def _evaluate(self, node: Any) -> tuple[Any, float]:
        """The exact value, and how much of it rounding may explain."""
        if isinstance(node, int | float):
            return _number(node)
        if not hasattr(node, "is_variable_type") or not node.is_potentially_variable():
            return _number(pyo.value(node))
        if node.is_variable_type():
            return self._variable(node)
        if isinstance(node, nodes.SumExpression):
            total, error = 0, 0.0
            for term, term_error in map(self._evaluate, node.args):
                if term:
                    total += term
                error += term_error
            return total, error
        if node.is_named_expression_type():
            return self._evaluate(node.expr)
        parts = [self._evaluate(argument) for argument in node.args]
        if isinstance(node, nodes.NegationExpression):
            return -parts[0][0], parts[0][1]
        if isinstance(node, nodes.ProductExpression):
            (a, a_error), (b, b_error) = parts
            if not b and not b_error:
                return 0, 0.0
            return a * b, abs(a) * b_error + abs(b) * a_error
        if isinstance(node, nodes.DivisionExpression):
            (a, a_error), (b, b_error) = parts
            return Fraction(a) / b, (a_error + abs(a / b) * b_error) / abs(b)
        value = pyo.value(node.create_node_with_local_data(tuple(float(v) for v, _ in parts)))
        exact, error = _number(value)
        if any(part_error for _, part_error in parts):
            error += MOST_SOLVED_ROUNDING * max(1, abs(value))
        return exact, error

    def _variable(self, variable: Any) -> tuple[Exact, float]:
        value, error = _number(self._value_of(variable))
        if self._is_rough and variable.is_continuous():
            return value, MOST_SOLVED_ROUNDING * max(1, abs(value))
        if error:
            error += min(SOLVED_ROUNDING * abs(value), MOST_SOLVED_ROUNDING)
        # Or 1 − 1e-12 could pass for 1 in one row, and set a big M free in another.
        return value, min(error, MOST_OF_A_STEP * float(abs(value - round(value))))


def _number(value: Any) -> tuple[Any, float]:
    if type(value) is int:
        return value, 0.0
    value = float(value)
    if value.is_integer():
        return int(value), GIVEN_ROUNDING * abs(value) if abs(value) > 2**53 else 0.0
    if math.isinf(value):
        return value, 0.0
    return Fraction(value), GIVEN_ROUNDING * abs(value)


def _is_in_domain(value: float, variable: Any) -> bool:
    """A continuous domain is its bounds: no solver tells 0 from a positive real."""
    if variable.is_integer():
        return value == int(value)
    return variable.is_continuous() or value in variable.domain
