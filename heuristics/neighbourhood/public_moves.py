"""`Moves`: exact move evaluation for a heuristic in plain Python."""

import math
import operator
from collections.abc import Iterable

import numpy as np

from heuristics.capacities.targets import Targets
from heuristics.local import local_search
from heuristics.neighbourhood.landscape import Costs, check_matrices, plain_costs
from heuristics.neighbourhood.moves import Move, State, empty_state, go_to, make_move, state_cost
from heuristics.neighbourhood.service import NO_HUB
from heuristics.neighbourhood.tree import costs_with, place_of, span_without, tree_cost
from sts_models.optional.reduction import capped
from sts_models.problem.arguments.hub_sets import as_tuple
from sts_models.problem.design import Design, as_design, cheapest_assignment, evaluate
from sts_models.problem.feasibility import explain_infeasibility, feasible_groups
from sts_models.problem.incumbent import Incumbent, reporting_to
from sts_models.problem.instance import Instance
from sts_models.support.arrays import Indices, Mask
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel, step
from sts_models.support.errors import InvalidDesignError


class Moves:
    """A design that changes by single moves, and the exact change in cost of each.

    A move opens a hub, closes one, or does both. Targets always take their cheapest open hub or
    their penalty, and the backbone is a minimum spanning tree, as in `evaluate`. With k hubs open,
    judging a move takes O(m + k) steps, and up to O(m + k²) if it closes a hub amid the backbone.

    Under capacities or a cover the targets have moves of their own: a shift to another hub, and an
    exchange of two targets' hubs, each judged in O(1). A move of hubs then assigns the targets
    anew: at least cost with equal loads, and otherwise by a short search from where they are.
    Hand in `design` there, as the hubs alone do not give the assignment.

    Args:
        instance: What to search on.
        hubs: The design to start from, or its hubs; by default each target's cheapest hub. If those
            break a limit, all hubs; and if those do, the design of `local`.

    Attributes:
        cost: The cost of the current design.
        is_open: For each hub, whether it is open. It is read-only, and follows the moves.
    """

    cost: float
    is_open: Mask

    def __init__(self, instance: Instance, hubs: Design | Iterable[int] | None = None) -> None:
        check_matrices(instance, "Moves")
        design = _first_design(instance) if hubs is None else as_design(instance, hubs)
        self._instance = instance
        self._costs = plain_costs(capped(instance.without_limits()))
        self._state = empty_state(self._costs)
        start = np.isin(np.arange(instance.num_hubs), design.hubs)
        self.cost = _start(self._costs, self._state, start)
        self.is_open = self._state.service.is_open.view()
        self.is_open.flags.writeable = False
        self._targets = None
        if instance.has_load_limits:
            self._targets = Targets(design)
            self.cost = design.cost

    @property
    def hubs(self) -> list[int]:
        """The open hubs, in ascending order."""
        return self.is_open.nonzero()[0].tolist()

    @property
    def assignment(self) -> list[int | None]:
        """Each target's hub, or None if it is left out."""
        instance = self._instance
        if self._targets is not None:
            hubs = self._targets.assignment.tolist()
            return [None if hub == instance.num_hubs else hub for hub in hubs]
        if instance.penalties is None:
            return self._state.service.best.tolist()
        return list(as_tuple(cheapest_assignment(instance, np.flatnonzero(self.is_open))[0]))

    @property
    def design(self) -> Design:
        """The current design with its links, as the evaluator prices it."""
        return evaluate(self._instance, self.is_open, self.assignment)

    def change(self, open: int | None = None, close: int | None = None) -> float:
        """What the move would add to the cost; infinity if it would leave no design.

        With neither hub, it only assigns the targets anew.

        Args:
            open: A closed hub to open, if any.
            close: An open hub to close, if any.
        """
        opened = self._hub(open, is_open=False)
        closed = self._hub(close, is_open=True)
        if self._instance.has_limits:
            return self._change_under_limits(opened, closed)[0]
        return _change(self._costs, self._state, opened, closed)

    def apply(self, open: int | None = None, close: int | None = None) -> None:
        """Make the move. Raises `InvalidDesignError` if it would leave no design.

        Args:
            open: A closed hub to open, if any.
            close: An open hub to close, if any.
        """
        opened = self._hub(open, is_open=False)
        closed = self._hub(close, is_open=True)
        change, assignment = self._change_under_limits(opened, closed)
        if change == math.inf:
            raise InvalidDesignError(f"opening {open} and closing {close} leaves no design")
        self.cost = _apply(self._costs, self._state, Move(change, opened, closed))
        if self._targets is not None and assignment is not None:
            self._targets.go_to(assignment)
            fixed_cost = self._costs.hub[self.is_open].sum() + tree_cost(self._state.tree)
            self.cost = float(fixed_cost + self._targets.cost)

    def shift_change(self, target: int, hub: int | None) -> float:
        """What it would add to give a target another hub; infinity if that breaks a rule.

        Like all moves of targets, it raises `InvalidDesignError` without capacities or a cover.

        Args:
            target: The target's index.
            hub: An open hub with room for it, or else the answer is infinity. None leaves it out.
        """
        targets = self._targets_with(target)
        if hub is None:
            is_optional = self._instance.is_optional[target]
            return targets.shift_change(target, len(self.is_open)) if is_optional else math.inf
        if not self.is_open.item(_checked_index(hub, "hub", len(self.is_open))):
            return math.inf
        return targets.shift_change(target, hub)

    def shift(self, target: int, hub: int | None) -> None:
        """Make that shift. Raises `InvalidDesignError` if it would leave no design.

        Args:
            target: The target's index.
            hub: Its new hub, or None to leave it out.
        """
        if (change := self.shift_change(target, hub)) == math.inf:
            raise InvalidDesignError(f"shifting target {target} to hub {hub} leaves no design")
        self._targets_with(target).shift(target, len(self.is_open) if hub is None else hub)
        self.cost += change

    def exchange_change(self, target: int, other: int) -> float:
        """What it would add if two targets took each other's hubs; infinity if they cannot.

        Args:
            target: The index of one target.
            other: The index of the other target.
        """
        return self._targets_with(target, other).exchange_change(target, other)

    def exchange(self, target: int, other: int) -> None:
        """Make that exchange. Raises `InvalidDesignError` if it would leave no design.

        Args:
            target: The index of one target.
            other: The index of the other target.
        """
        if (change := self.exchange_change(target, other)) == math.inf:
            raise InvalidDesignError(f"exchanging targets {target} and {other} leaves no design")
        targets = self._targets_with(target, other)
        home, away = targets.assignment.item(target), targets.assignment.item(other)
        targets.shift(target, away)
        targets.shift(other, home)
        self.cost += change

    def _change_under_limits(self, opened: int, closed: int) -> tuple[float, Indices | None]:
        """The change in cost; and the new assignment, if there are capacities."""
        instance = self._instance
        is_open = self.is_open
        if instance.has_limits:
            is_open = is_open.copy()
            is_open[[hub for hub in (opened, closed) if hub != NO_HUB]] ^= True
            if np.count_nonzero(is_open & ~instance.junctions) > (instance.max_hubs or math.inf):
                return math.inf, None
        if self._targets is None:
            return _change(self._costs, self._state, opened, closed), None
        if (change := _fixed_change(self._costs, self._state, opened, closed)) == math.inf:
            return math.inf, None
        access, assignment = self._targets.fitted(is_open)
        return change + (access - self._targets.cost), assignment

    def _targets_with(self, *targets: int) -> Targets:
        if self._targets is None:
            raise InvalidDesignError("without capacities, each target stays with its cheapest hub")
        for target in targets:
            _checked_index(target, "target", len(self._targets.assignment))
        return self._targets

    def _hub(self, given: int | None, *, is_open: bool) -> int:
        if given is None:
            return NO_HUB
        hub = _checked_index(given, "hub", len(self.is_open))
        if self.is_open.item(hub) != is_open:
            raise InvalidDesignError(f"hub {hub} is {'closed' if is_open else 'open'} already")
        return hub


def _checked_index(given: int, kind: str, count: int) -> int:
    if not 0 <= (index := operator.index(given)) < count:
        raise InvalidDesignError(f"{kind} index {index} is not in 0..{count - 1}")
    return index


def _first_design(instance: Instance) -> Design:
    if not (groups := feasible_groups(instance)):
        raise InvalidDesignError(explain_infeasibility(instance))
    with reporting_to(None):
        incumbent = Incumbent(instance, Clock())
        incumbent.ensure_design(groups[0])
        design = incumbent.design or local_search(instance).design
    if design is None:
        raise InvalidDesignError("no design within the limits was found to start from")
    return design


@kernel
def _start(costs: Costs, state: State, is_open: Mask) -> float:
    go_to(costs, state, is_open)
    return state_cost(costs, state)


@kernel
def _apply(costs: Costs, state: State, move: Move) -> float:
    make_move(costs, state, move)
    return state_cost(costs, state)


@kernel
def _change(costs: Costs, state: State, opened: int, closed: int) -> float:
    """The change in cost, summed afresh: forbidden links spoil the running sums of `Service`."""
    service = state.service
    change, backbone_change = _hub_and_backbone_changes(costs, state, opened, closed)
    if change == np.inf:
        return np.inf
    for target in range(len(service.best)):
        loses_its_hub = service.best[target] == closed
        cost = service.second_cost[target] if loses_its_hub else service.best_cost[target]
        if opened != NO_HUB:
            cost = min(cost, costs.access[target, opened])
        change += cost - service.best_cost[target]
    return change + backbone_change


@kernel
def _fixed_change(costs: Costs, state: State, opened: int, closed: int) -> float:
    hub_change, backbone_change = _hub_and_backbone_changes(costs, state, opened, closed)
    return hub_change + backbone_change


@step
def _hub_and_backbone_changes(
    costs: Costs, state: State, opened: int, closed: int
) -> tuple[float, float]:
    tree = state.tree
    change = 0.0
    if closed != NO_HUB:
        if costs.required[closed] or (tree.size[0] == 1 and opened == NO_HUB):
            return np.inf, 0.0
        span_without(tree, costs.backbone, place_of(tree, closed), state.smaller_tree)
        tree = state.smaller_tree
        change = -costs.hub[closed]
    backbone = tree_cost(tree)
    if opened != NO_HUB:
        work = state.workings
        work.partner[0] = opened
        costs_with(tree, costs.backbone, work.partner[:1], work.partner_backbone)
        backbone = work.partner_backbone[0]
        change = change + costs.hub[opened]
    return change, backbone - tree_cost(state.tree)
