"""Plain local search: the improvement step of scatter search, on its own."""

from dataclasses import dataclass

import numpy as np

from heuristics.capacities.search import LimitedSearch
from heuristics.graphs.searches import Descents
from heuristics.running import run_heuristic
from heuristics.walk import Reporter, Walker
from sts_models.parameters import Parameters
from sts_models.problem.incumbent import Incumbent
from sts_models.problem.instance import Instance
from sts_models.problem.result import Result
from sts_models.support.arrays import Indices


@dataclass(frozen=True, kw_only=True)
class LocalParameters(Parameters):
    """The settings of `local`.

    Args:
        random_start: Whether to start from a random half of the hubs, drawn with the seed.
    """

    random_start: bool = False


def local_search(
    instance: Instance,
    seed: int = 0,
    time_limit: float | None = None,
    parameters: LocalParameters | None = None,
) -> Result:
    """From each target's cheapest hub, make the best add, drop or swap until none improves.

    A move costs O(nk) with k hubs open. On a sparse graph it starts from a tree of shortest paths,
    and moves key paths and hubs: a pass over all moves takes O(L log n), for L links. Under
    capacities or `max_hubs` it makes the first move that improves, with the targets around it
    assigned anew.

    Args:
        instance: What to search on.
        seed: Used only for a `random_start`.
        time_limit: Seconds, or None for no limit.
        parameters: The settings, or None for the defaults.
    """
    settings = parameters or LocalParameters()

    def descend(reporter: Reporter) -> None:
        start = reporter.landscape.cheapest_hubs()
        if settings.random_start:
            start = reporter.landscape.random_hubs(seed)
        Walker(reporter).improve(start)

    def on_graph(incumbent: Incumbent, group: Indices) -> None:
        if settings.random_start:
            Descents(incumbent, group).from_anywhere(seed)
        else:
            Descents(incumbent, group).from_hubs(incumbent.instance.required)

    def under_limits(incumbent: Incumbent, group: Indices) -> None:
        if settings.random_start:
            search = LimitedSearch(incumbent, group, seed)
            search.descend(np.random.default_rng(seed).random(len(search.searched.hubs)) < 0.5)
        else:
            LimitedSearch(incumbent, group, 0).descend()

    return run_heuristic(instance, "local", seed, time_limit, descend, on_graph, under_limits)
