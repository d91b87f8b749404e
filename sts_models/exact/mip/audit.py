"""The last check: a Pyomo model evaluated as its user wrote it, in exact arithmetic.

It shares no code with the reading of a model for a solver. Whole numbers are exact, so that no
tolerance grows with a big M. Any other number carries an allowance for its rounding along.
"""

import math
from collections.abc import Callable, Container, Iterable, Iterator
from fractions import Fraction
from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct, Disjunction

# A fraction in the model may be off by this share of itself, so that 0.1 + 0.2 is at most 0.3.
GIVEN_ROUNDING_SHARE = 1e-14
# A continuous variable's value may be off by this share of itself.
SOLVED_ROUNDING_SHARE = 1e-9
# But it may be off by no more than this, however large it is.
MOST_SOLVED_ROUNDING = 1e-6
# A nonlinear function's value, or one from a nonlinear solver, may be off by this share of itself.
NONLINEAR_ROUNDING_SHARE = 1e-6
# All rounding together may explain at most this share of a row's least term.
MOST_SHARE_OF_A_STEP = 1e-4

_LARGEST_EXACT_FLOAT = 2**53  # a larger whole number may have been rounded

Exact = int | Fraction
# An exact value and its allowance. A plain tuple, as one is made for each term of each row.
Evaluated = tuple[Any, float]


class Fault(NamedTuple):
    name: str  # of the row or the variable that is at fault
    cause: str
    variables: list[Any]  # those whose values play a part

    def __str__(self) -> str:
        return f"{self.name}: {self.cause}"


class Audit:
    """Finds what the variables' values break.

    `value_of` gives a variable's value. `is_rough` allows for the errors of a nonlinear solver.
    """

    def __init__(
        self, value_of: Callable[[Any], Any] = lambda each: each.value, *, is_rough: bool = False
    ) -> None:
        self._value_of = value_of
        self._is_rough = is_rough

    def faults(self, block: Any, but_for: Container[int] = ()) -> Iterator[Fault]:
        """The faults of all that is active in a model or a disjunct.

        Rows are passed over if the ids of their expressions are in `but_for`.
        """
        yield from self.variable_faults(_active(block, pyo.Var))
        rows = (row for row in _active(block, pyo.Constraint) if id(row.expr) not in but_for)
        yield from self.row_faults(rows)
        yield from self._logic_faults(block)
        yield from self._ordered_set_faults(block)
        yield from self._disjunction_faults(block)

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
        value, _ = self._evaluate(expression)
        return value

    def _logic_faults(self, block: Any) -> Iterator[Fault]:
        for flag in _active(block, pyo.BooleanVar):
            binary = flag.get_associated_binary()
            if flag.fixed and binary is not None and self._value_of(binary) != flag.value:
                yield Fault(flag.name, f"it is fixed at {flag.value}", [binary])
        for statement in _active(block, pyo.LogicalConstraint):
            if not pyo.value(statement.expr):
                yield Fault(statement.name, "it is false", [])

    def _ordered_set_faults(self, block: Any) -> Iterator[Fault]:
        """In a special ordered set, only `level` neighbouring variables may be other than 0."""
        for ordered in _active(block, pyo.SOSConstraint):
            by_weight = sorted(ordered.get_items(), key=itemgetter(1))
            variables = [variable for variable, _weight in by_weight]
            used = [place for place, variable in enumerate(variables) if self._value_of(variable)]
            if used and used[-1] - used[0] >= ordered.level:
                yield Fault(ordered.name, "too many of its variables are not 0", variables)

    def _disjunction_faults(self, block: Any) -> Iterator[Fault]:
        for disjunction in _active(block, Disjunction):
            chosen = sum(1 for disjunct in disjunction.disjuncts if disjunct.indicator_var.value)
            if chosen == 0 or (chosen > 1 and disjunction.xor):
                yield Fault(disjunction.name, f"{chosen} of its disjuncts are chosen", [])
        for disjunct in _active(block, Disjunct):
            if disjunct.indicator_var.value:
                yield from self.faults(disjunct)

    def _breach(self, relation: Any) -> str:
        """How the relation is broken, in words, or "" if it holds."""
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
        """A cap on the allowance, which beside a constant of 1e15 would forgive whole targets."""
        if self._is_rough:
            return math.inf
        return MOST_SHARE_OF_A_STEP * min(map(self._least_step, relation.args))

    def _least_step(self, node: Any) -> float:
        """The least by which one variable changes the expression.

        A whole variable changes it by a step of 1, and a continuous one by going to 0.
        """
        if not hasattr(node, "is_variable_type") or not node.is_potentially_variable():
            return math.inf
        if node.is_variable_type():
            if node.is_integer():
                return 1
            return abs(self._value_of(node)) or math.inf
        steps = [self._least_step(argument) for argument in node.args]
        if isinstance(node, nodes.ProductExpression):
            left_step, right_step = steps
            left, right = (abs(float(self.value(factor))) or math.inf for factor in node.args)
            return min(left_step * right, right_step * left)
        if isinstance(node, nodes.DivisionExpression):
            dividend_step, _ = steps
            _, divisor = node.args
            return dividend_step / abs(float(self.value(divisor)))
        return min(steps, default=math.inf)

    def _evaluate(self, node: Any) -> Evaluated:
        """The exact value, and how much of it rounding may explain."""
        if isinstance(node, int | float):
            return _number(node)
        if not hasattr(node, "is_variable_type") or not node.is_potentially_variable():
            return _number(pyo.value(node))
        if node.is_variable_type():
            return self._variable(node)
        if isinstance(node, nodes.SumExpression):
            return _sum(map(self._evaluate, node.args))
        if node.is_named_expression_type():
            return self._evaluate(node.expr)
        parts = [self._evaluate(argument) for argument in node.args]
        if isinstance(node, nodes.NegationExpression):
            value, error = parts[0]
            return -value, error
        if isinstance(node, nodes.ProductExpression):
            (a, a_error), (b, b_error) = parts
            if not b and not b_error:  # most variables are 0, and fractions are slow
                return 0, 0.0
            return a * b, abs(a) * b_error + abs(b) * a_error
        if isinstance(node, nodes.DivisionExpression):
            (a, a_error), (b, b_error) = parts
            return Fraction(a) / b, (a_error + abs(a / b) * b_error) / abs(b)
        return _nonlinear_function(node, parts)

    def _variable(self, variable: Any) -> Evaluated:
        value, error = _number(self._value_of(variable))
        if self._is_rough and variable.is_continuous():
            return value, NONLINEAR_ROUNDING_SHARE * max(1, abs(value))
        if error:
            error += min(SOLVED_ROUNDING_SHARE * abs(value), MOST_SOLVED_ROUNDING)
        # The allowance stays far below the distance to a whole number. Otherwise 1 − 1e-12 could
        # pass for 1 in one row, and set a big M free in another.
        return value, min(error, MOST_SHARE_OF_A_STEP * float(abs(value - round(value))))


def _active(block: Any, kind: type) -> Iterator[Any]:
    return block.component_data_objects(kind, active=True)


def _sum(terms: Iterable[Evaluated]) -> Evaluated:
    total = 0
    error = 0.0
    for term, term_error in terms:
        if term:  # adding 0 to a fraction is slow
            total += term
        error += term_error
    return total, error


def _nonlinear_function(node: Any, arguments: list[Evaluated]) -> Evaluated:
    """Pyomo evaluates the function, in floating point."""
    floats = tuple(float(argument) for argument, _ in arguments)
    result = pyo.value(node.create_node_with_local_data(floats))
    value, error = _number(result)
    if any(argument_error for _, argument_error in arguments):
        error += NONLINEAR_ROUNDING_SHARE * max(1, abs(result))
    return value, error


def _number(value: Any) -> Evaluated:
    if type(value) is int:
        return value, 0.0
    value = float(value)
    if value.is_integer():
        error = GIVEN_ROUNDING_SHARE * abs(value) if abs(value) > _LARGEST_EXACT_FLOAT else 0.0
        return int(value), error
    if math.isinf(value):
        return value, 0.0
    return Fraction(value), GIVEN_ROUNDING_SHARE * abs(value)


def _is_in_domain(value: float, variable: Any) -> bool:
    """A continuous domain is checked by its bounds alone: no solver tells 0 from a tiny real."""
    if variable.is_integer():
        return value == int(value)
    return variable.is_continuous() or value in variable.domain
