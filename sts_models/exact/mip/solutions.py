"""The best solution of a model so far, and the way between a design and its columns' values."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sts_models.exact.mip.audit import Audit, Fault
from sts_models.exact.mip.cut_families import CutFamilies
from sts_models.exact.mip.formulation import Root
from sts_models.exact.mip.matrix import Matrix
from sts_models.exact.mip.objective import Objective
from sts_models.exact.mip.row_tightening import tightened
from sts_models.exact.mip.structure import Structure
from sts_models.problem import gaps
from sts_models.problem.design import Design, evaluate, priced
from sts_models.problem.incumbent import Incumbent
from sts_models.problem.verification import find_faults
from sts_models.support.arrays import Floats, Indices
from sts_models.support.errors import InvalidDesignError

# A solver's value this near a whole number is taken for that number.
WHOLE_TOLERANCE = 1e-9
# If a solution fails the check with such values rounded, it is tried with ever fewer rounded.
ROUNDING_TOLERANCES = (WHOLE_TOLERANCE, 1e-14, 0.0)

NO_DESIGN = "the design"  # the name of the fault that a solution is no design at all


class _Choices(NamedTuple):
    """What the values of the columns choose, which need not make a design."""

    hubs: list[int]
    assignment: list[Any]  # None for a target that no hub serves
    backbone: list[tuple[int, int]]


def _flows_from(root: Root, design: Design) -> dict[tuple[int, int], int]:
    """The backbone's links, away from the root, each with the number of hubs beyond it."""
    neighbours: dict[int, list[int]] = {hub: [] for hub in design.hubs}
    for one, other in design.backbone:
        neighbours[one].append(other)
        neighbours[other].append(one)
    top = root.hub if root.target is None else design.assignment[root.target]
    if top is None or top not in neighbours:  # there is no root hub, or the design closes it
        top = min(design.hubs)
    links = [(top, child) for child in neighbours[top]]
    for parent, hub in links:  # the list grows, in breadth-first order
        links += [(hub, child) for child in neighbours[hub] if child != parent]
    beyond = dict.fromkeys(design.hubs, 1)
    for parent, hub in reversed(links):
        beyond[parent] += beyond[hub]
    return {(parent, hub): beyond[hub] for parent, hub in links}


class Solutions:
    """Offers the incumbent only solutions that pass the check of the user's rows and bounds."""

    def __init__(self, structure: Structure, matrix: Matrix, incumbent: Incumbent) -> None:
        self.structure = structure
        self.matrix = matrix
        self.incumbent = incumbent
        self.instance = incumbent.instance
        self.best: Floats | None = None  # the columns' values in the incumbent's solution
        self.may_relink = True  # whether a solution's hubs are also tried with cheaper links
        self.tight = tightened(matrix.added, matrix.low, matrix.high, matrix.is_integer)
        bounds = self.tight or matrix
        self.objective = Objective(self.instance, matrix, bounds.low, bounds.high)
        incumbent.minimises_cost = self.objective.is_cost

    @cached_property
    def families(self) -> CutFamilies:
        return CutFamilies(self.instance, self.matrix, self.incumbent.clock)

    @property
    def unit(self) -> float:
        """Two solutions' objectives differ by a multiple of this; 0 if there is no such number."""
        if not self.objective.is_cost:
            return 0.0
        unit = self.instance.cost_unit
        return unit if self.best is None or gaps.counts_in_units(self.incumbent.cost, unit) else 0.0

    def forget(self) -> None:
        """Begin again without a solution."""
        self.best = None
        self.incumbent = Incumbent(self.instance, self.incumbent.clock)
        self.incumbent.minimises_cost = self.objective.is_cost

    def is_closed_by(self, bound: float) -> bool:
        """Whether no better solution is left in a part of the search with this bound."""
        return bound >= self.incumbent.cost or self.incumbent.is_met_by(bound)

    def offer_solution(self, values: Floats) -> Fault | None:
        """Take a solver's values, and also try to improve them. Returns what is wrong with them."""
        values = np.where(self.matrix.is_integer, np.rint(values), values)
        choices = self._choices_in(values)
        fault = self._design_fault(*choices)
        if fault is None:
            fault = self._try(priced(self.instance, *choices), values)
        if self.may_relink:
            with suppress(InvalidDesignError):
                self._offer_relinked(choices, values)
        return fault

    def offer_design(
        self, design: Design, others: Floats | None = None, *, if_cheaper: bool = False
    ) -> Fault | None:
        """Try the design, with the user's own variables as they are in `others`, or else near 0."""
        matrix = self.matrix
        if self.instance.has_limits:  # the design may have been made without them
            if fault := self._design_fault(design.hubs, design.assignment, design.backbone):
                return fault
            design = priced(self.instance, design.hubs, design.assignment, design.backbone)
        columns = self.columns_of(design)
        values = np.clip(0, matrix.low, matrix.high) if others is None else others.copy()
        values[: matrix.first_added] = 0
        values[columns] = 1
        if matrix.has_flow and matrix.has_tree:
            flow_columns = columns[columns >= matrix.first_arc] + len(matrix.arcs)
            values[flow_columns] = list(self._flows(design).values())
        if if_cheaper and self.objective.value(design, values) >= self.incumbent.cost:
            return None
        return self._try(design, values)

    def columns_of(self, design: Design) -> Indices:
        """The columns of our binary variables that are 1 in the design."""
        matrix = self.matrix
        links = list(self._flows(design)) if matrix.has_tree else []
        tails, heads = np.array(links, np.int64).reshape(-1, 2).T
        of_targets = matrix.target_columns(design.served_by)
        of_root = matrix.root_columns(min(design.hubs))
        return np.concatenate([design.hubs, of_targets, of_root, matrix.link_columns(tails, heads)])

    def design_in(self, values: Floats) -> Design | None:
        """The design that the columns' values make, if they make one."""
        choices = self._choices_in(values)
        return None if self._design_fault(*choices) else priced(self.instance, *choices)

    def load_best(self) -> None:
        """Give each of the model's variables its value in the best solution."""
        assert self.best is not None and self.incumbent.design is not None
        value_of = self._nonzero_values(self.incumbent.design, self.best)
        components = self.structure.model.as_built.variables.values()
        ours = [variable for component in components for variable in component.values()]
        added = self.matrix.variables[self.matrix.first_added :]
        for variable in ours + added:
            variable.set_value(value_of.get(id(variable), 0), skip_validation=True)

    def _offer_relinked(self, choices: _Choices, values: Floats) -> None:
        """Try the same hubs with all the cheapest links, and with the cheapest backbone alone."""
        cheapest = evaluate(self.instance.without_limits(), choices.hubs)
        self.offer_design(cheapest, values, if_cheaper=True)
        if not self._design_fault(choices.hubs, choices.assignment, cheapest.backbone):
            relinked = priced(self.instance, choices.hubs, choices.assignment, cheapest.backbone)
            self.offer_design(relinked, values, if_cheaper=True)

    def _choices_in(self, values: Floats) -> _Choices:
        matrix = self.matrix
        is_used = values > 0.5
        hubs = np.flatnonzero(is_used[: matrix.first_serve]).tolist()
        hub_of = dict(matrix.access[is_used[matrix.first_serve : matrix.first_leave_out]].tolist())
        assignment = [hub_of.get(target) for target in range(self.instance.num_targets)]
        if not matrix.has_tree:  # the backbone costs nothing, so a star will do
            return _Choices(hubs, assignment, [(hubs[0], hub) for hub in hubs[1:]])
        arcs = matrix.arcs[is_used[matrix.first_arc : matrix.first_flow]]
        return _Choices(hubs, assignment, sorted((min(arc), max(arc)) for arc in arcs.tolist()))

    def _flows(self, design: Design) -> dict[tuple[int, int], int]:
        return _flows_from(self.matrix.root, design) if self.matrix.root else {}

    def _try(self, design: Design, given: Floats) -> Fault | None:
        """Keep the solution if some rounding of it passes the check. Else return the last fault."""
        fault = None
        for values in self._roundings(given):
            fault = self._fault(design, values)
            if fault is None:
                self._keep(design, values)
                break
        return fault

    def _roundings(self, values: Floats) -> Iterator[Floats]:
        """The values within their bounds, rounded with each tolerance that makes a difference."""
        bounds = self.tight or self.matrix
        whole = np.rint(values)
        last = None
        for tolerance in ROUNDING_TOLERANCES:
            rounded = np.where(np.abs(values - whole) <= tolerance, whole, values)
            clipped = np.clip(rounded, bounds.low, bounds.high)
            tried = np.where(self.matrix.is_integer, rounded, clipped)
            if last is None or not np.array_equal(tried, last):
                last = tried
                yield tried

    def _design_fault(
        self, hubs: Sequence[int], assignment: Sequence[Any], backbone: Sequence[tuple[int, int]]
    ) -> Fault | None:
        faults = find_faults(self.instance, hubs, assignment, backbone)
        return Fault(NO_DESIGN, faults[0], []) if faults else None

    def _fault(self, design: Design, values: Floats) -> Fault | None:
        """The first fault in the user's part. A design meets the rows that we built."""
        structure = self.structure
        matrix = self.matrix
        root_hub = matrix.root.hub if matrix.root else None
        if root_hub is not None and root_hub not in design.hubs:
            return Fault("root_is_open", "the root is closed", [matrix.variables[root_hub]])
        variables = [*structure.bounded, *matrix.variables[matrix.first_added :]]
        if not variables and not structure.added:
            return None
        value_of = self._nonzero_values(design, values)
        audit = Audit(lambda variable: value_of.get(id(variable), 0))
        for variable in variables:
            if variable.fixed and variable.value != value_of.get(id(variable), 0):
                return Fault(variable.name, f"it is fixed at {variable.value:g}", [variable])
        rows = structure.added
        if matrix.has_flow and not matrix.is_complete:  # a design says nothing of the flow's values
            rows = [*rows, *structure.built["open_hub_gets_flow"]]
        return next(audit.variable_faults(variables), None) or next(audit.row_faults(rows), None)

    def _nonzero_values(self, design: Design, values: Floats) -> dict[int, float]:
        """By its id, the value of each variable that is not 0, even if it has no column."""
        model = self.structure.model
        used = np.flatnonzero(values)
        variables = self.matrix.variables
        found = {id(variables[column]): value for column, value in zip(used, values[used].tolist())}
        if not self.matrix.has_flow and "flow" in model.as_built.variables:
            for arc, flow in self._flows(design).items():
                found[id(model.link[arc])] = 1
                found[id(model.flow[arc])] = flow
        return found

    def _keep(self, design: Design, values: Floats) -> None:
        incumbent = self.incumbent
        is_better = incumbent.accept(design, self.objective.value(design, values))
        if is_better or (design == incumbent.design and self.best is None):
            self.best = values
            if not self.objective.is_cost:
                incumbent.precision = self.objective.tolerance(design, values)
