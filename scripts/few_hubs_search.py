"""A rule, and a heuristic that keeps to it:

sts compare --rules scripts/few_hubs_search.py:few_hubs --methods scripts/few_hubs_search.py:swap
"""

import random
from collections.abc import Iterator

import pyomo.environ as pyo

from heuristics import Moves
from sts_models import Instance

MOST_HUBS = 4


def few_hubs(model: pyo.ConcreteModel) -> None:
    model.few_hubs = pyo.Constraint(expr=sum(model.open.values()) <= MOST_HUBS)


def swap(instance: Instance, seed: int, time_limit: float | None) -> Iterator[list[int]]:
    """From one random hub, make the best move within the rule until none improves."""
    design = Moves(instance, [random.Random(seed).randrange(instance.num_hubs)])
    while True:
        yield design.hubs
        closed = [hub for hub in range(instance.num_hubs) if not design.is_open[hub]]
        moves: list[tuple[int | None, int | None]] = [(None, hub) for hub in design.hubs]
        moves += [(new, old) for new in closed for old in design.hubs]
        if len(design.hubs) < MOST_HUBS:
            moves += [(new, None) for new in closed]
        best = min(moves, key=lambda move: design.change(*move))
        if design.change(*best) >= 0:
            return
        design.apply(*best)
