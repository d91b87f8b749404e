"""Between designs and the columns of a model, and the best solution of the model so far."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from sts_models import gaps
from sts_models.design import Design, evaluate, priced
from sts_models.exact.model.audit import Audit, Fault
from sts_models.exact.model.cut_families import CutFamilies
from sts_models.exact.model.formulation import Root
from sts_models.exact.model.matrix import Matrix
from sts_models.exact.model.objective import Objective
from sts_models.exact.model.row_tightening import tightened
from sts_models.exact.model.structure import Structure
from sts_models.incumbent import Incumbent
from sts_models.support.arrays import Floats, Indices
from sts_models.support.errors import InvalidDesignError
from sts_models.verification import find_faults

NOISE = (1e-9, 1e-14, 0.0)  # a solver's value this near a whole number is tried as that number
NO_DESIGN = "the design"  # the name of a fault that is of no single row


def flows(design: Design, root: Root) -> dict[tuple[int, int], int]:
    """The backbone's links, away from the root, each with the number of hubs beyond it."""
    neighbours: dict[int, list[int]] = {hub: [] for hub in design.hubs}
    for a, b in design.backbone:
        neighbours[a].append(b)
        neighbours[b].append(a)
    first = design.assignment[root.target] if root.target is not None else root.hub
    links = [(-1, first if first in neighbours else design.hubs[0])]
    for parent, hub in links:
        links += [(hub, child) for child in neighbours[hub] if child != parent]
    beyond = dict.fromkeys(design.hubs, 1)
    for parent, hub in reversed(links[1:]):
        beyond[parent] += beyond[hub]
    return {(parent, hub): beyond[hub] for parent, hub in links[1:]}


class Solutions:
    """Offers the incumbent only solutions that pass the check of the user's rows and bounds."""

    def __init__(self, structure: Structure, matrix: Matrix, incumbent: Incumbent) -> None:
        self.structure, self.matrix, self.incumbent = structure, matrix, incumbent
        self.instance = incumbent.instance
        self.best: Floats | None = None
        self.may_relink = True  # whether a solution's hubs are also tried with cheaper links
        self.tight = tightened(matrix.added, matrix.low, matrix.high, matrix.is_integer)
        bounds = self.tight or matrix
        self.objective = Objective(self.instance, matrix, bounds.low, bounds.high)
        incumbent.minimises_cost = self.objective.is_cost

    @cached_property
    def families(self) -> CutFamilies:
        return CutFamilies(self.instance, self.matrix)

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
        hubs, assignment, links = self._parts(values)
        if faults := find_faults(self.instance, hubs, assignment, links):
            fault: Fault | None = Fault(NO_DESIGN, faults[0], [])
        else:
            fault = self._try(priced(self.instance, hubs, assignment, links), values)
        if not self.may_relink:
            return fault
        with suppress(InvalidDesignError):
            cheapest = evaluate(self.instance.without_limits(), hubs)
            self.offer_design(cheapest, values, if_cheaper=True)
            if set(assignment) <= set(hubs):
                relinked = priced(self.instance, hubs, assignment, cheapest.backbone)
                self.offer_design(relinked, values, if_cheaper=True)
        return fault

    def offer_design(
        self, design: Design, others: Floats | None = None, *, if_cheaper: bool = False
    ) -> Fault | None:
        """Try the design, with the user's own variables as they are in `others`."""
        if self.instance.has_limits:  # the design may have been made without them
            parts = (design.hubs, design.assignment, design.backbone)
            if faults := find_faults(self.instance, *parts):
                return Fault(NO_DESIGN, faults[0], [])
            design = priced(self.instance, *parts)
        values = np.clip(0, self.matrix.low, self.matrix.high) if others is None else others.copy()
        values[: self.matrix.first_added] = 0
        values[columns := self.columns_of(design)] = 1
        if self.matrix.has_flow and self.matrix.has_tree:
            arcs = columns[columns >= self.matrix.first_arc]
            values[arcs + len(self.matrix.arcs)] = list(self._flows(design).values())
        if if_cheaper and self.objective.value(design, values) >= self.incumbent.cost:
            return None
        return self._try(design, values)

    def columns_of(self, design: Design) -> Indices:
        hubs = self.instance.num_hubs
        links = list(self._flows(design)) if self.matrix.has_tree else []
        access = np.arange(len(design.assignment)) * hubs + design.assignment
        arcs = np.array(links, np.int64).reshape(-1, 2) @ (hubs, 1)
        return np.concatenate(
            [
                design.hubs,
                hubs + np.searchsorted(self.matrix.access @ (hubs, 1), access),
                self.matrix.first_arc + np.searchsorted(self.matrix.arcs @ (hubs, 1), arcs),
            ]
        )

    def design_in(self, values: Floats) -> Design | None:
        parts = self._parts(values)
        return None if find_faults(self.instance, *parts) else priced(self.instance, *parts)

    def load_best(self) -> None:
        """Give each of the model's variables its value."""
        assert self.best is not None and self.incumbent.design is not None
        value_of = self._nonzero_values(self.incumbent.design, self.best)
        ours = self.structure.model.as_built.variables.values()
        added = self.matrix.variables[self.matrix.first_added :]
        for variable in (*(each for part in ours for each in part.values()), *added):
            variable.set_value(value_of.get(id(variable), 0), skip_validation=True)

    def _parts(self, values: Floats) -> tuple[list[int], list[Any], list[tuple[int, int]]]:
        matrix, is_used = self.matrix, values > 0.5
        hubs = np.flatnonzero(is_used[: self.instance.num_hubs]).tolist()
        served = dict(matrix.access[is_used[self.instance.num_hubs : matrix.first_arc]].tolist())
        assignment = [served.get(target) for target in range(self.instance.num_targets)]
        if not matrix.has_tree:
            return hubs, assignment, [(hubs[0], hub) for hub in hubs[1:]]
        arcs = matrix.arcs[is_used[matrix.first_arc : matrix.first_flow]]
        return hubs, assignment, sorted((min(arc), max(arc)) for arc in arcs.tolist())

    def _flows(self, design: Design) -> dict[tuple[int, int], int]:
        return flows(design, self.matrix.root) if self.matrix.root else {}

    def _try(self, design: Design, given: Floats) -> Fault | None:
        fault = None
        for values in self._without_noise(given):
            if not (fault := self._fault(design, values)):
                self._keep(design, values)
                break
        return fault

    def _without_noise(self, values: Floats) -> Iterator[Floats]:
        matrix, last = self.matrix, None
        bounds = self.tight or matrix
        for noise in NOISE:
            whole = np.where(np.abs(values - np.rint(values)) <= noise, np.rint(values), values)
            tried = np.where(matrix.is_integer, whole, np.clip(whole, bounds.low, bounds.high))
            if last is None or not np.array_equal(tried, last):
                yield (last := tried)

    def _fault(self, design: Design, values: Floats) -> Fault | None:
        """A design meets the rows that we built. So only the user's part is left to check."""
        structure, matrix = self.structure, self.matrix
        if matrix.root and matrix.root.hub is not None and matrix.root.hub not in design.hubs:
            return Fault("root_is_open", "the root is closed", [matrix.variables[matrix.root.hub]])
        variables = [*structure.bounded, *matrix.variables[matrix.first_added :]]
        if not variables and not structure.added:
            return None
        value_of = self._nonzero_values(design, values)
        audit = Audit(lambda variable: value_of.get(id(variable), 0))
        for variable in variables:
            if variable.fixed and variable.value != value_of.get(id(variable), 0):
                return Fault(variable.name, f"it is fixed at {variable.value:g}", [variable])
        rows = structure.added
        if matrix.has_flow and not matrix.is_complete:
            rows = [*rows, *structure.built["open_hub_gets_flow"]]
        return next(audit.variable_faults(variables), None) or next(audit.row_faults(rows), None)

    def _nonzero_values(self, design: Design, values: Floats) -> dict[int, float]:
        """By the variable's id, also for those that the matrix leaves out."""
        used, model = np.flatnonzero(values), self.structure.model
        found = {id(self.matrix.variables[c]): v for c, v in zip(used, values[used].tolist())}
        if not self.matrix.has_flow and "flow" in model.as_built.variables:
            for arc, flow in self._flows(design).items():
                found |= {id(model.link[arc]): 1, id(model.flow[arc]): flow}
        return found

    def _keep(self, design: Design, values: Floats) -> None:
        incumbent = self.incumbent
        is_better = incumbent.accept(design, self.objective.value(design, values))
        if is_better or (design == incumbent.design and self.best is None):
            self.best = values
            if not self.objective.is_cost:
                incumbent.precision = self.objective.tolerance(design, values)
