"""Logic, disjunctions and sets of values as ordinary rows, in a copy of the user's model.

Some solvers pass over such parts without a word, so none gets a model that still has any.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.gdp import Disjunct, Disjunction

from sts_models.support.errors import InputError, some_of

MOST_VALUES = 10_000  # in a variable's domain: each takes a binary variable
_EVERYWHERE = (pyo.Block, Disjunct)
_LOGIC = (pyo.LogicalConstraint, Disjunction, Disjunct)
_READABLE = {
    *(pyo.Block, pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Param, pyo.Var, pyo.BooleanVar),
    *(pyo.Expression, pyo.ExternalFunction, pyo.Constraint, pyo.SOSConstraint, pyo.Objective),
    *(pyo.Suffix, pyo.BuildAction, pyo.BuildCheck),
}


class Transformed:
    """`model` is for a solver. It is the user's own, unless that has to be transformed."""

    def __init__(self, original: pyo.ConcreteModel) -> None:
        self.original = self.model = original
        self.names = [each.name for kind in _LOGIC[:2] for each in _active(original, kind)]
        self._copies: dict[int, Any] = {}
        self._listed = [each for each in variables_in(original) if not _is_interval(each)]
        self._rule_of: dict[int, str] = {}  # by the id of a row that stands for it
        fixed = [each for each in _flags(original) if _binds_another_variable(each)]
        if self._listed or fixed or any(_active(original, kind) for kind in _LOGIC):
            self.model = original.clone(self._copies)
            for variable in self._listed:
                with self._making(f"the domain of {variable.name}"):
                    _list_values(self.model, self._copies[id(variable)])
            for flag in fixed:
                with self._making(f"the fixed value of {flag.name}"):
                    binary = self._copies[id(flag)].get_associated_binary()
                    row = pyo.Constraint(expr=binary == int(flag.value))
                    self.model.add_component(unique_component_name(self.model, "fixed"), row)
            with self._making(some_of(self.names).replace("'", "")):
                _transform_logic(self.model, self.names)
            self.names += [f"the fixed value of {flag.name}" for flag in fixed]
        for kind in self.model.collect_ctypes(active=True) - _READABLE:
            for part in _active(self.model, kind):
                raise InputError(f"{part.name} is a {kind.__name__}, which cannot be read")

    def rule_of(self, row: Any) -> str:
        """The name by which the user knows a row."""
        return self._rule_of.get(id(row), row.name)

    def copy_values_back(self) -> None:
        if self.model is self.original:
            return
        for variable in variables_in(self.original):
            variable.set_value(self._copies[id(variable)].value, skip_validation=True)
        for variable in self._listed:
            nearest = min(variable.domain, key=lambda value: abs(value - variable.value))
            variable.set_value(nearest, skip_validation=True)
        for flag in _flags(self.original):
            binary = self._copies[id(flag)].get_associated_binary()
            if binary is not None and not flag.fixed:
                flag.set_value(bool(binary.value))

    @contextmanager
    def _making(self, rule: str) -> Iterator[None]:
        before = set(map(id, _active(self.model, pyo.Constraint)))
        with quiet_pyomo():
            yield
        made = set(map(id, _active(self.model, pyo.Constraint))) - before
        self._rule_of |= dict.fromkeys(made, rule)


def variables_in(model: pyo.ConcreteModel) -> Iterator[Any]:
    return model.component_data_objects(pyo.Var, active=True, descend_into=_EVERYWHERE)


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Pyomo logs to standard output, and what it would say is in our result or our error."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _active(model: pyo.ConcreteModel, kind: type) -> list[Any]:
    return list(model.component_data_objects(kind, active=True))


def _flags(model: pyo.ConcreteModel) -> Iterator[Any]:
    return model.component_data_objects(pyo.BooleanVar, descend_into=_EVERYWHERE)


def _binds_another_variable(flag: Any) -> bool:
    """Pyomo does not pass the fixing of a Boolean variable on to its binary one."""
    binary = flag.get_associated_binary()
    if binary is None or not flag.fixed or flag.value is None:
        return False
    return not (binary.fixed and binary.value == flag.value)


def _is_interval(variable: Any) -> bool:
    return variable.is_integer() or variable.is_continuous() or variable.domain is pyo.Any


def _list_values(model: pyo.ConcreteModel, variable: Any) -> None:
    domain = variable.domain
    is_short = domain.isfinite() and 0 < len(domain) <= MOST_VALUES
    if not is_short or not all(isinstance(value, int | float) for value in domain):
        wanted = f"an interval, whole numbers, or 1 to {MOST_VALUES:,} listed numbers"
        raise InputError(f"the domain of {variable.name} must be {wanted}")
    values, block = list(domain), pyo.Block(concrete=True)
    model.add_component(unique_component_name(model, "values"), block)
    block.takes = pyo.Var(range(len(values)), domain=pyo.Binary)
    block.one = pyo.Constraint(expr=sum(block.takes.values()) == 1)
    block.value = pyo.Constraint(
        expr=variable == sum(v * block.takes[k] for k, v in enumerate(values))
    )
    bounds = variable.bounds
    variable.domain = pyo.Reals
    variable.bounds = bounds


def _transform_logic(model: pyo.ConcreteModel, names: list[str]) -> None:
    for suffix in list(model.component_objects(pyo.Suffix, descend_into=_EVERYWHERE)):
        if suffix.local_name == "BigM":  # one that is too small would cut designs off
            suffix.parent_block().del_component(suffix)
    try:
        # Not core.logical_to_linear, which needs SymPy.
        pyo.TransformationFactory("contrib.logical_to_disjunctive").apply_to(model)
        if _active(model, Disjunction):
            pyo.TransformationFactory("gdp.bigm").apply_to(model)
    except Exception as error:  # Pyomo's transformations raise errors of many kinds
        cause = " ".join(str(error).split())
        raise InputError(
            f"Pyomo cannot transform {some_of(names)}, whose variables need bounds: {cause}"
        ) from None
