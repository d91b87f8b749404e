"""`Moves`: exact move evaluation for a heuristic in plain Python."""

import math
import operator
from collections.abc import Iterable

import numpy as np

from heuristics.neighbourhood.landscape import Costs, check_matrices, plain_costs
from heuristics.neighbourhood.moves import Move, State, empty_state, go_to, make_move, state_cost
from heuristics.neighbourhood.service import NO_HUB
from heuristics.neighbourhood.tree import costs_with, span_without, tree_cost
from sts_models.arrays import Mask
from sts_models.compiled import kernel
from sts_models.design import Design, as_design
from sts_models.errors import InvalidDesignError
from sts_models.feasibility import explain_infeasibility, feasible_groups, quick_design
from sts_models.instance import Instance


class Moves:
    """A design that changes by single moves, and the exact change in cost of each.

    A move opens a hub, closes one, or does both. Targets always take their cheapest open hub, and
    the backbone is a minimum spanning tree, as in `evaluate`. With k hubs open, judging a move
    takes O(m + k) steps, and up to O(m + k²) if it closes a hub in the middle of the backbone.

    Args:
        instance: What to search on.
        hubs: The design to start from, or its hubs; by default each target's cheapest hub.

    Attributes:
        cost: That of the current design.
        is_open: For each hub, whether it is open. It is read-only, and follows the moves.
    """

    cost: float
    is_open: Mask

    def __init__(self, instance: Instance, hubs: Design | Iterable[int] | None = None) -> None:
        check_matrices(instance, "Moves")
        if hubs is None:
            if not (groups := feasible_groups(instance)):
                raise InvalidDesignError(explain_infeasibility(instance))
            hubs = quick_design(instance, groups[0])
        self._costs = plain_costs(instance)
        self._state = empty_state(self._costs)
        start = np.isin(np.arange(instance.num_hubs), as_design(instance, hubs).hubs)
        self.cost = _start(self._costs, self._state, start)
        self.is_open = self._state.service.is_open.view()
        self.is_open.flags.writeable = False

    @property
    def hubs(self) -> list[int]:
        """The open hubs, in ascending order."""
        return self.is_open.nonzero()[0].tolist()

    def change(self, open: int | None = None, close: int | None = None) -> float:
        """What the move would add to the cost; infinity if it would leave no design.

        Args:
            open: A closed hub to open, if any.
            close: An open hub to close, if any.
        """
        return _change(self._costs, self._state, self._hub(open, False), self._hub(close, True))

    def apply(self, open: int | None = None, close: int | None = None) -> None:
        """Make the move. Raises `InvalidDesignError` if it would leave no design.

        Args:
            open: A closed hub to open, if any.
            close: An open hub to close, if any.
        """
        if (change := self.change(open, close)) == math.inf:
            raise InvalidDesignError(f"opening {open} and closing {close} leaves no design")
        move = Move(change, self._hub(open, False), self._hub(close, True))
        self.cost = _apply(self._costs, self._state, move)

    def _hub(self, given: int | None, is_open: bool) -> int:
        if given is None:
            return NO_HUB
        if not 0 <= (hub := operator.index(given)) < len(self.is_open):
            raise InvalidDesignError(f"hub index {hub} is not in 0..{len(self.is_open) - 1}")
        if self.is_open.item(hub) != is_open:
            raise InvalidDesignError(f"hub {hub} is {'closed' if is_open else 'open'} already")
        return hub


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
    """Summed afresh: the running sums of `Service` are of no use where links are forbidden."""
    service, tree, change = state.service, state.tree, 0.0
    if closed != NO_HUB:
        if costs.required[closed] or (tree.size[0] == 1 and opened == NO_HUB):
            return np.inf
        place = 0
        while tree.hub[place] != closed:
            place += 1
        span_without(tree, costs.backbone, place, state.smaller_tree)
        tree, change = state.smaller_tree, -costs.hub[closed]
    backbone = tree_cost(tree)
    if opened != NO_HUB:
        work = state.workings
        work.partner[0] = opened
        costs_with(tree, costs.backbone, work.partner[:1], work.partner_backbone)
        backbone, change = work.partner_backbone[0], change + costs.hub[opened]
    for target in range(len(service.best)):
        cost = (
            service.second_cost[target]
            if service.best[target] == closed
            else service.best_cost[target]
        )
        if opened != NO_HUB:
            cost = min(cost, costs.access[target, opened])
        change += cost - service.best_cost[target]
    return change + (backbone - tree_cost(state.tree))
