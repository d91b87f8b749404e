"""The search of a graph, for a feasible group of an instance's hubs."""

import math
from collections.abc import Callable

import numpy as np

from sts_models.graphs.graph import graph_of_instance
from sts_models.graphs.roots import Part, RootChoice, lacks_root
from sts_models.graphs.search import GraphOutcome, GraphSearch, SearchSettings
from sts_models.problem import gaps
from sts_models.problem.incumbent import Incumbent
from sts_models.support.arrays import Indices
from sts_models.support.errors import VerificationError

OnRound = Callable[[GraphOutcome, GraphSearch], None]


def search_group(
    incumbent: Incumbent,
    group: Indices,
    settings: SearchSettings,
    on_round: OnRound = lambda best, search: None,
) -> GraphOutcome:
    """Search the group, and offer the incumbent each better design."""
    graph = graph_of_instance(incumbent.instance, group)
    if not incumbent.constant or not lacks_root(graph):
        whole = Part(graph, np.arange(len(group)), constant=0.0)
        return _search_part(incumbent, group, whole, math.inf, settings, on_round)
    roots = RootChoice(graph, incumbent.constant, settings.clock)
    bound = math.inf
    while part := roots.next_part(gaps.cutoff(incumbent.cost, settings.unit)):
        before = incumbent.cost
        best = _search_part(incumbent, group, part, min(bound, roots.bound), settings, on_round)
        if best.bound < best.cost:
            bound = min(bound, best.bound)
        if settings.clock.expired or (settings.prover is None and incumbent.cost == before):
            bound = min(bound, roots.bound)
            break
    return GraphOutcome(np.zeros(0, bool), incumbent.cost, min(bound, incumbent.cost))


def _search_part(
    incumbent: Incumbent,
    group: Indices,
    part: Part,
    bound_elsewhere: float,
    settings: SearchSettings,
    on_round: OnRound,
) -> GraphOutcome:
    """The outcome is in the costs of the instance."""
    hubs = group[part.hubs]
    offered = ceiling = incumbent.cost - part.constant

    def outcome(search: GraphSearch) -> GraphOutcome:
        found, cost, bound = search.best
        return GraphOutcome(found, cost + part.constant, bound + part.constant)

    def offer(search: GraphSearch) -> None:
        nonlocal offered
        if search.best.cost < offered:
            offered = search.best.cost
            incumbent.offer(hubs[search.best.hubs])
            if not incumbent.cost <= (offered + part.constant) * (1 + gaps.FRACTIONAL_IMPROVEMENT):
                raise VerificationError(f"a reduced design costs {offered}, but not when undone")

    def offer_and_report(search: GraphSearch) -> None:
        offer(search)
        best = outcome(search)
        on_round(best._replace(bound=min(best.bound, bound_elsewhere)), search)

    def offer_if_timed(search: GraphSearch) -> None:
        """Pricing takes time, but under a limit the round may end too late."""
        if settings.clock.limit < math.inf:
            offer(search)

    start = None if incumbent.design is None else np.isin(hubs, incumbent.design.hubs)
    search = GraphSearch(part.graph, settings, start, offer_and_report, offer_if_timed, ceiling)
    search.run()
    offer_and_report(search)
    return outcome(search)
