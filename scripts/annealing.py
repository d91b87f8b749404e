"""Simulated annealing on the public moves. Copy it, change it, and compare:

sts compare --methods ts,scripts/annealing.py:anneal:t0=20
"""

import math
import random
from collections.abc import Iterator

from heuristics import Moves
from sts_models import Instance


def anneal(
    instance: Instance, seed: int, time_limit: float | None, t0: float = 50.0, steps: int = 20_000
) -> Iterator[list[int]]:
    """Cool from `t0` to a hundredth of it. The toolkit stops us at the time limit."""
    draw = random.Random(seed)
    design = Moves(instance)
    best = design.cost
    yield design.hubs
    for step in range(steps):
        temperature = t0 * 0.01 ** (step / steps)
        hub = draw.randrange(instance.num_hubs)
        move: tuple[int | None, int | None]
        if design.is_open[hub]:
            move = (None, hub)
        else:  # open it, half of the time in place of another
            move = (hub, draw.choice(design.hubs) if draw.random() < 0.5 else None)
        if design.change(*move) < -temperature * math.log(1 - draw.random()):
            design.apply(*move)
            if design.cost < best:
                best = design.cost
                yield design.hubs
