"""The junctions that a design needs, for whoever gives only its hubs."""

import numpy as np

from sts_models.exact.solver import solve_exact
from sts_models.problem.gaps import format_cost
from sts_models.problem.instance import Instance
from sts_models.problem.steiner_problem import steiner_problem
from sts_models.support.arrays import Indices
from sts_models.support.errors import warn

# After this time the best backbone so far is taken, with a warning of what it may cost too much.
_MOST_SECONDS_TO_JOIN = 60


def with_junctions(instance: Instance, hubs: Indices) -> Indices:
    """These hubs, and the junctions of the cheapest backbone between them: a Steiner tree."""
    problem = steiner_problem(instance, hubs, instance.junctions)
    result = solve_exact(problem, time_limit=_MOST_SECONDS_TO_JOIN)
    if result.design is None:
        return hubs
    if result.status != "optimal":
        excess = format_cost(result.design.cost - (result.lower_bound or 0))
        warn(f"the backbone that was added to these hubs may cost up to {excess} more than it must")
    return np.array(result.design.hubs)
