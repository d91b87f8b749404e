"""What all heuristics do around their search."""

from collections.abc import Callable
from contextlib import suppress

from heuristics.graphs.searches import Descents, suits_graph_moves
from heuristics.neighbourhood.landscape import Landscape, check_matrices
from heuristics.walk import Reporter
from sts_models.graphs.graph import is_graph_like
from sts_models.optional.reduction import serving_all
from sts_models.parameters import check_seed
from sts_models.problem.assignment.fitting import may_bind
from sts_models.problem.incumbent import Incumbent, reporting_to, run_method
from sts_models.problem.instance import Instance
from sts_models.problem.result import Result
from sts_models.support.arrays import Indices
from sts_models.support.clock import Clock, OutOfTimeError
from sts_models.support.errors import InputError

_OF_THE_CHAPTER = ("ts", "ss", "ss1", "ss2", "ss3", "ss4")
# On a graph, a descent that ignores `max_hubs` comes first if the number of links is in this range.
# With fewer the search itself is quick, and with more the descent is not.
_LINKS_FOR_AN_UNLIMITED_DESCENT = range(2000, 500_000)
# That descent gets this share of the time.
_UNLIMITED_SHARE = 0.1

Heuristic = Callable[[Reporter], object]
InGroup = Callable[[Incumbent, Indices], object]  # searches a feasible group of hubs


def run_heuristic(
    instance: Instance,
    method: str,
    seed: int,
    time_limit: float | None,
    heuristic: Heuristic,
    on_graph: InGroup | None = None,
    under_limits: InGroup | None = None,
) -> Result:
    """Run the search that suits the instance, in each feasible group of hubs.

    Args:
        instance: What to search on.
        method: The name for the result and for errors.
        seed: It is checked and recorded; the searches bring their own random numbers.
        time_limit: Seconds, or None for no limit.
        heuristic: The search on cost matrices.
        on_graph: The search on a sparse graph. Without one, the instance must fit in matrices.
        under_limits: The search under limits. Without one, those are refused.
    """
    check_seed(seed)
    if under_limits is None:
        check_no_limits(instance, method)
    if on_graph is None:
        check_matrices(instance, method)

    def search(incumbent: Incumbent, groups: list[Indices]) -> None:
        if under_limits is not None and may_bind(incumbent.instance):
            search_under_limits(incumbent, groups, under_limits)
        elif on_graph is not None and suits_graph_moves(incumbent.instance):
            for group in groups:
                if incumbent.design is None or not incumbent.clock.expired:
                    on_graph(incumbent, group)
        else:
            search_groups(incumbent, groups, heuristic)

    def suits_matrices(instance: Instance) -> bool:
        return on_graph is None or not suits_graph_moves(instance)

    def search_any(incumbent: Incumbent, groups: list[Indices]) -> None:
        serving_all(search, suits_matrices=suits_matrices)(incumbent, groups)

    return run_method(instance, method, seed, time_limit, search_any)


def check_no_limits(instance: Instance, method: str) -> None:
    if instance.has_limits:
        reason = ", as the chapter has none" if method in _OF_THE_CHAPTER else ""
        raise InputError(
            f"{method} takes no capacities, cover or max_hubs{reason}; "
            "local, hybrid, exact and mip do"
        )


def search_under_limits(incumbent: Incumbent, groups: list[Indices], search: InGroup) -> None:
    instance = incumbent.instance
    incumbent.ensure_early_design(groups[0])
    if instance.max_hubs is not None and is_graph_like(instance):
        links = instance.access_links.count + instance.backbone_links.count
        if links in _LINKS_FOR_AN_UNLIMITED_DESCENT:
            _offer_unlimited_descent(incumbent, groups[0])
    with suppress(OutOfTimeError):
        for group in groups:
            search(incumbent, group)


def _offer_unlimited_descent(incumbent: Incumbent, group: Indices) -> None:
    """Its design may happen to fit, and the search takes long to close so many hubs one by one."""
    instance = incumbent.instance.without_limits()
    with reporting_to(None):
        unlimited = Incumbent(instance, Clock(_UNLIMITED_SHARE * incumbent.clock.remaining))
    Descents(unlimited, group).from_hubs(instance.required)
    if unlimited.design is not None:
        incumbent.offer(set(unlimited.design.hubs))


def search_groups(incumbent: Incumbent, groups: list[Indices], heuristic: Heuristic) -> None:
    """Run the heuristic in each feasible group of hubs, until the clock runs out."""
    incumbent.ensure_early_design(groups[0])
    with suppress(OutOfTimeError):
        for group in groups:
            if len(group) == 1:
                incumbent.offer(group)
            else:
                landscape = Landscape(incumbent.instance, group, incumbent.clock)
                heuristic(Reporter(landscape, incumbent))
    incumbent.ensure_design(groups[0])
