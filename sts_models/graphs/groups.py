"""The search of a graph, for a feasible group of an instance's hubs."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sts_models.graphs.graph import graph_of_instance
from sts_models.graphs.leaves import with_leaves_as_targets
from sts_models.graphs.roots import Part, parts_of
from sts_models.graphs.search import GraphOutcome, GraphSearch
from sts_models.graphs.search_settings import SearchSettings
from sts_models.problem import gaps
from sts_models.problem.incumbent import Incumbent
from sts_models.support.arrays import Indices
from sts_models.support.clock import Clock
from sts_models.support.errors import VerificationError

# It is told a lower bound on the designs that are better than the incumbent.
OnRound = Callable[[float, GraphSearch], None]


def search_group(
    incumbent: Incumbent,
    group: Indices,
    settings: SearchSettings,
    on_round: OnRound = lambda bound, search: None,
) -> float:
    """Offer the incumbent each better design. Returns a lower bound on any that is better still."""
    graph = graph_of_instance(incumbent.instance, group)
    proves = settings.prover is not None

    def cutoff() -> float:
        return gaps.cutoff(incumbent.cost, settings.unit)

    bound = math.inf  # on the designs of the parts that were left open
    for part in parts_of(graph, incumbent.constant, cutoff, settings.clock, proves=proves):
        before = incumbent.cost
        if "leaves" in settings.reductions and not incumbent.constant:
            part = with_leaves_as_targets(part)
            settings.successes["leaves"] += len(part.leaves) > 0
        bound = _search_part(incumbent, group, part, bound, settings, on_round)
        if settings.clock.expired or (not proves and incumbent.cost == before):
            return min(bound, part.bound_of_rest)
    return bound


def _search_part(
    incumbent: Incumbent,
    group: Indices,
    part: Part,
    earlier_bound: float,
    settings: SearchSettings,
    on_round: OnRound,
) -> float:
    """Returns the bound over this part and the earlier ones."""
    hubs = group[part.hubs]
    offered = ceiling = incumbent.cost - part.constant

    if part.time_share < 1:
        settings = replace(settings, clock=Clock(part.time_share * settings.clock.remaining))

    def bound_of(best: GraphOutcome) -> float:
        return min(
            earlier_bound, best.bound + part.constant if best.bound < best.cost else math.inf
        )

    def offer(search: GraphSearch) -> None:
        nonlocal offered
        if search.best.cost < offered:
            offered = search.best.cost
            incumbent.offer(np.append(hubs[search.best.hubs], group[part.leaves]))
            if not incumbent.cost <= (offered + part.constant) * (1 + gaps.FRACTIONAL_IMPROVEMENT):
                raise VerificationError(f"a reduced design costs {offered}, but not when undone")

    def offer_and_report(search: GraphSearch) -> None:
        offer(search)
        on_round(min(bound_of(search.best), part.bound_of_rest), search)

    def offer_if_timed(search: GraphSearch) -> None:
        """Pricing takes time, but under a limit the round may end too late."""
        if settings.clock.limit < math.inf:
            offer(search)

    start = None if incumbent.design is None else np.isin(hubs, incumbent.design.hubs)
    search = GraphSearch(part.graph, settings, start, offer_and_report, offer_if_timed, ceiling)
    search.run()
    offer_and_report(search)
    return bound_of(search.best)
