"""Between designs and the columns of a model, and the best solution of the model so far."""

import math
from contextlib import suppress

import numpy as np

from sts_models import gaps
from sts_models.arrays import Floats, Indices
from sts_models.checker import find_faults
from sts_models.design import Design, evaluate, priced
from sts_models.errors import InvalidDesignError
from sts_models.exact.model.matrix import Matrix
from sts_models.incumbent import Incumbent
from sts_models.instance import Instance

ROW_TOLERANCE = 1e-9  # of a row's size: what rounding may do to a design that we put in ourselves


def design_costs(instance: Instance, matrix: Matrix) -> Floats:
    """What each column adds to the cost of a design."""
    parts = [instance.access_costs[*matrix.access.T], instance.backbone_costs[*matrix.arcs.T]]
    costs = np.concatenate([instance.hub_costs, *parts])
    return np.append(costs, np.zeros(len(matrix.cost) - len(costs)))


def directed_links(design: Design, root_target: int) -> list[tuple[int, int]]:
    """The backbone, away from the hub that serves `root_target`."""
    neighbours: dict[int, list[int]] = {hub: [] for hub in design.hubs}
    for a, b in design.backbone:
        neighbours[a].append(b)
        neighbours[b].append(a)
    links = [(-1, design.assignment[root_target])]
    for parent, hub in links:
        links += [(hub, child) for child in neighbours[hub] if child != parent]
    return links[1:]


class Solutions:
    """Offers the incumbent only designs that meet every row of the model."""

    def __init__(self, matrix: Matrix, root_target: int | None, incumbent: Incumbent) -> None:
        self.matrix, self.root_target, self.incumbent = matrix, root_target, incumbent
        self.instance = instance = incumbent.instance
        self.best: Floats | None = None
        self.first_arc = instance.num_hubs + len(matrix.access)
        self.first_other = self.first_arc + len(matrix.arcs)
        costs, is_fixed = (
            design_costs(instance, matrix),
            np.array([v.fixed for v in matrix.variables]),
        )
        # Pyomo moves the cost of a fixed variable into the constant.
        has_same_terms = np.array_equal(matrix.cost, np.where(is_fixed, 0, costs))
        fixed_cost = math.fsum(costs[is_fixed] * matrix.low[is_fixed])
        is_cost = has_same_terms and math.isclose(matrix.constant, fixed_cost, rel_tol=1e-12)
        incumbent.minimises_cost = is_cost
        self.cost, self.constant = (costs, 0.0) if is_cost else (matrix.cost, matrix.constant)

    @property
    def unit(self) -> float:
        """Two solutions' objectives differ by a multiple of this; 0 if there is no such number."""
        if not self.incumbent.minimises_cost:
            return 0.0
        unit = self.instance.cost_unit
        return unit if self.best is None or gaps.counts_in_units(self.incumbent.cost, unit) else 0.0

    def offer_solution(self, values: Floats) -> bool:
        """Take a solver's whole values. Returns whether they are a design; if not, mend them."""
        values = np.where(self.matrix.is_integer, np.rint(values), values)
        hubs = np.flatnonzero(values[: self.instance.num_hubs] > 0.5).tolist()
        is_used = values[self.instance.num_hubs : self.first_arc] > 0.5
        served = dict(self.matrix.access[is_used].tolist())
        assignment = [served.get(target) for target in range(self.instance.num_targets)]
        arcs = self.matrix.arcs[values[self.first_arc : self.first_other] > 0.5]
        links = sorted((min(arc), max(arc)) for arc in arcs.tolist())
        if not self.matrix.has_tree:
            links = [(hubs[0], hub) for hub in hubs[1:]]
        is_design = not find_faults(self.instance, hubs, assignment, links)
        if is_design:
            self._keep(priced(self.instance, hubs, served.values(), links), values)
        with suppress(InvalidDesignError):
            cheapest = evaluate(self.instance, hubs)
            self.offer_design(cheapest, values)
            if None not in assignment and set(served.values()) <= set(hubs):
                self.offer_design(
                    priced(self.instance, hubs, served.values(), cheapest.backbone), values
                )
        return is_design

    def offer_design(self, design: Design, others: Floats | None = None) -> None:
        """Try the design, with the user's own variables as they are in `others`."""
        matrix = self.matrix
        values = np.clip(0, matrix.low, matrix.high) if others is None else others.copy()
        values[: self.first_other] = 0
        values[self.columns_of(design)] = 1
        sums, slack = matrix.rows @ values, ROW_TOLERANCE * (abs(matrix.rows) @ np.abs(values))
        fits_rows = (matrix.row_low - slack <= sums) & (sums <= matrix.row_high + slack)
        fits = (
            (matrix.low <= values)
            & (values <= matrix.high)
            & ~(matrix.is_integer & (values % 1 > 0))
        )
        if fits_rows.all() and fits.all():
            self._keep(design, values)

    def columns_of(self, design: Design) -> Indices:
        hubs = self.instance.num_hubs
        links = directed_links(design, self.root_target or 0) if self.matrix.has_tree else []
        access = np.arange(len(design.assignment)) * hubs + design.assignment
        arcs = np.array(links, np.int64).reshape(-1, 2) @ (hubs, 1)
        return np.concatenate(
            [
                design.hubs,
                hubs + np.searchsorted(self.matrix.access @ (hubs, 1), access),
                self.first_arc + np.searchsorted(self.matrix.arcs @ (hubs, 1), arcs),
            ]
        )

    def _keep(self, design: Design, values: Floats) -> None:
        used = np.flatnonzero(values)
        objective = math.fsum([self.constant, *(self.cost[used] * values[used])])
        objective = design.cost if self.incumbent.minimises_cost else objective
        if self.incumbent.accept(design, objective) or (
            design == self.incumbent.design and self.best is None
        ):
            self.best = values
