"""A hub costs nothing if the backbone only passes through it, as in connected facility location.

The design has such a hub among its open ones, and the objective leaves its cost out.

sts compare small --rules scripts/pass_through.py:pass_through \
    --methods scripts/pass_through.py:change_roles
"""

import math
import random
import time
from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo

from sts_models import Design, Instance, InvalidDesignError, evaluate

CLOSED, PASSED, SERVING = range(3)


def pass_through(model: pyo.ConcreteModel) -> None:
    """A row for each access link, and not one for each hub, keeps the relaxation strong."""
    model.passed = pyo.Var(model.hubs, domain=pyo.Binary)  # open, but it serves no target
    model.cost.expr -= sum(model.instance.hub_costs[j] * model.passed[j] for j in model.hubs)

    def is_open(model: pyo.ConcreteModel, j: int) -> object:
        return model.passed[j] <= model.open[j]

    def serves_none(model: pyo.ConcreteModel, i: int, j: int) -> object:
        return model.serve[i, j] <= model.open[j] - model.passed[j]

    model.passed_hub_is_open = pyo.Constraint(model.hubs, rule=is_open)
    model.passed_hub_serves_none = pyo.Constraint(model.access, rule=serves_none)


def change_roles(
    instance: Instance, seed: int, time_limit: float | None, steps: int = 1500, most: int = 2
) -> Iterator[Design]:
    """Give up to `most` hubs random roles, keep that unless it costs more, and so on."""
    # It stops a little early, to hand in its design within the limit.
    deadline = math.inf if time_limit is None else time.perf_counter() + 0.9 * time_limit
    chance = random.Random(seed)
    roles = np.full(instance.num_hubs, SERVING)
    best, cost = priced(instance, roles)
    for _ in range(steps):
        if time.perf_counter() > deadline:
            break
        changed = roles.copy()
        for _ in range(chance.randint(1, most)):
            is_near = roles.any() and chance.random() < 0.5
            hub = chance.choice(np.flatnonzero(roles) if is_near else range(len(roles)))
            changed[hub] = chance.choice([CLOSED, PASSED, SERVING])
        design, new_cost = priced(instance, changed)
        if new_cost <= cost:
            roles, best, cost = changed, design, new_cost
    if best is not None:
        yield best


def priced(instance: Instance, roles: np.ndarray) -> tuple[Design | None, float]:
    """Each target takes its cheapest hub among those that may serve."""
    assignment = np.where(roles == SERVING, instance.access_costs, math.inf).argmin(axis=1)
    try:
        design = evaluate(instance, roles != CLOSED, assignment)
    except InvalidDesignError:
        return None, math.inf
    hub_cost = instance.hub_costs[np.unique(assignment)].sum()
    return design, hub_cost + design.backbone_cost + design.access_cost
