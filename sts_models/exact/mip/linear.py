"""Reading a user's expression as a linear form, in exact arithmetic.

In floating point, 0.001 + 1e15 × (1 − y) would lose its 0.001, and with it designs.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import is_fixed

from sts_models.support.errors import InputError

Exact = int | Fraction


class NotLinearError(InputError):
    """A model that HiGHS cannot take, though another solver may."""


class Form(NamedTuple):
    """Σ coefficient × variable + constant. A fixed variable counts as a constant."""

    terms: dict[int, Exact]  # by the variable's id
    constant: Exact


class Reader:
    """Reads rows and objectives, and remembers each free variable that it meets in them."""

    def __init__(self) -> None:
        self.variables: dict[int, Any] = {}  # by id

    def objective(self, objective: Any) -> Form:
        return self._form(objective, (objective.expr, 1))

    def inequalities(self, row: Any) -> Iterator[Form]:
        """A constraint as forms that must be at most 0."""
        sides = [side for side in row.expr.args if side is not None]
        if isinstance(row.expr, nodes.EqualityExpression):
            sides.append(sides[0])  # a = b is a ≤ b ≤ a
        for lower, upper in pairwise(sides):
            always_holds = _is_number(lower, -math.inf) or _is_number(upper, math.inf)
            if not always_holds:
                yield self._form(row, (lower, 1), (upper, -1))

    def _form(self, owner: Any, *parts: tuple[Any, int]) -> Form:
        """The sum of some expressions, each times its factor. An error names their `owner`."""
        terms: dict[int, Exact] = {}
        try:
            constant = sum(self._add(part, factor, terms) for part, factor in parts)
        except NotLinearError:
            cause = "is not linear, as HiGHS needs; only solve_model takes another solver="
            raise NotLinearError(f"{owner.name} {cause}") from None
        except (ArithmeticError, ValueError, TypeError):
            cause = "a coefficient that is not a finite number, or a constant without a value"
            raise InputError(f"{owner.name} has {cause}") from None
        return Form({key: value for key, value in terms.items() if value}, constant)

    def _add(self, node: Any, factor: Exact, terms: dict[int, Exact]) -> Exact:
        """Add factor × node to the terms, and return the constant part of that product."""
        if isinstance(node, nodes.SumExpression):
            constants = (self._add(part, factor, terms) for part in node.args)
            return sum(filter(None, constants))  # adding 0 to a fraction is slow
        if _is_constant(node):
            return factor * exact(pyo.value(node, exception=False))
        if node.is_variable_type():
            if node.fixed:
                return factor * exact(node.value)
            key = id(node)
            self.variables[key] = node
            terms[key] = terms[key] + factor if key in terms else factor
            return 0
        if node.is_named_expression_type():
            return self._add(node.expr, factor, terms)
        if isinstance(node, nodes.NegationExpression):
            return self._add(node.args[0], -factor, terms)
        if isinstance(node, nodes.ProductExpression):
            for fixed, other in (node.args, node.args[::-1]):
                if _is_constant(fixed) or fixed.is_fixed():
                    coefficient = self._add(fixed, factor, {})
                    return self._add(other, coefficient, terms) if coefficient else 0
        if isinstance(node, nodes.DivisionExpression) and is_fixed(node.args[1]):
            dividend, divisor = node.args
            return self._add(dividend, Fraction(factor) / self._add(divisor, 1, {}), terms)
        if isinstance(node, nodes.PowExpression) and _is_number(node.args[1], 1):
            return self._add(node.args[0], factor, terms)
        if node.is_fixed():
            return factor * exact(pyo.value(node))
        raise NotLinearError


def exact(number: Any) -> Exact:
    """The number as a fraction; or if it is whole as an `int`, which is far quicker."""
    if isinstance(number, int):
        return number
    return int(number) if float(number).is_integer() else Fraction(float(number))


def _is_constant(node: Any) -> bool:
    return not (hasattr(node, "is_potentially_variable") and node.is_potentially_variable())


def _is_number(node: Any, number: float) -> bool:
    return _is_constant(node) and pyo.value(node, exception=False) == number
