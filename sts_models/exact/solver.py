"""`exact`: reductions on the graph where those help, and branch and bound."""

import dataclasses
import os
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import cache, partial

import numpy as np

from sts_models.exact.branching.branch_and_bound import BranchAndBound, Progress
from sts_models.exact.branching.design_finder import DesignFinder
from sts_models.exact.branching.remainder import Remainder
from sts_models.exact.capacities.search import SearchUnderLimits
from sts_models.exact.parameters import ExactParameters
from sts_models.graphs.graph import is_graph_like, suits_full_rows
from sts_models.graphs.groups import search_group
from sts_models.graphs.search import GraphSearch
from sts_models.graphs.search_settings import NewProver, SearchSettings
from sts_models.optional.reduction import serving_all
from sts_models.problem import gaps
from sts_models.problem.assignment.fitting import may_bind
from sts_models.problem.design import Design, as_design
from sts_models.problem.incumbent import Guide, Incumbent, run_method
from sts_models.problem.instance import Instance
from sts_models.problem.result import NO_PROOF_FILE, Result
from sts_models.proofs.writing import Proof
from sts_models.support.arrays import Indices
from sts_models.support.cores import usable_cores
from sts_models.support.output import StrPath
from sts_models.support.replacing import check_replaceable
from sts_models.support.team import Team


def solve_exact(
    instance: Instance,
    start: Design | Iterable[int] | None = None,
    time_limit: float | None = None,
    parameters: ExactParameters | None = None,
    *,
    guide: Guide | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    threads: int = 1,
    proof: StrPath | None = None,
) -> Result:
    """Prove an optimum, or return the best design and a valid bound when time runs out.

    Args:
        instance: What to solve.
        start: A design, or its hubs, to start from. It affects only the speed.
        time_limit: Seconds, or None for no limit.
        parameters: The settings, or None for the defaults.
        guide: A heuristic that supplies designs, such as `heuristics.HybridGuide()`. It affects
            only the speed.
        on_progress: Called after each round.
        threads: How many to use; at most one a core. The optimum does not depend on it.
        proof: A file in which to write the proof of the result, for `check_proof`. It switches
            off the reductions on the graph. Under limits there may be no such proof; then the
            file is left alone, and the result's message says why.
    """
    threads = usable_cores(threads, "threads")
    if proof is not None:
        check_replaceable(proof, "proof")
    record = Proof(is_kept=proof is not None)
    settings = parameters or ExactParameters()

    def search(incumbent: Incumbent, groups: list[Indices]) -> float | None:
        if start is not None:
            design = as_design(instance, start)
            incumbent.accept(design, design.cost)
        search_any = serving_all(
            search_all, suits_matrices=suits_full_rows, needs_hub=record.is_kept
        )
        return search_any(incumbent, groups)

    def search_all(incumbent: Incumbent, groups: list[Indices]) -> float:
        record.start_again()
        is_aside = getattr(incumbent, "real", incumbent).instance is not instance
        report = None if is_aside else _without_constant(on_progress, incumbent.constant)
        may_reduce = settings.reductions and proof is None and len(groups) == 1
        with closing(Team(threads)) as team:
            if may_bind(incumbent.instance):
                solve = partial(solve_exact, parameters=settings, threads=threads)
                limited = SearchUnderLimits(incumbent, settings, guide, record, report, team, solve)
                return limited.run(groups)
            if may_reduce and is_graph_like(incumbent.instance):
                prover = partial(Remainder, settings=settings, team=team)
                return _solve_graph(incumbent, groups, prover, guide, report)
            incumbent.ensure_design(groups[0])
            designs = DesignFinder(incumbent, groups, guide)
            return BranchAndBound(incumbent, settings, designs, record, report).search(team)

    result = run_method(instance, "exact", None, time_limit, search)
    if proof is not None and (reason := record.write(result, proof)):
        if os.path.exists(proof):
            reason += f"; {proof} is from an earlier run"
        message = "; ".join(filter(None, [result.message, f"{NO_PROOF_FILE}: {reason}"]))
        return dataclasses.replace(result, message=message)
    return result


def _without_constant(
    on_progress: Callable[[Progress], None] | None, constant: float
) -> Callable[[Progress], None] | None:
    if on_progress is None or not constant:
        return on_progress
    return lambda now: on_progress(
        now._replace(lower_bound=max(now.lower_bound - constant, 0), cost=now.cost - constant)
    )


def _solve_graph(
    incumbent: Incumbent,
    groups: list[Indices],
    prover: NewProver,
    guide: Guide | None,
    on_progress: Callable[[Progress], None] | None,
) -> float:
    """Solve a sparse graph with the reductions, and return the lower bound.

    A guide that has no moves on graphs gives only a first design.
    """
    instance = incumbent.instance
    clock = incumbent.clock
    (group,) = groups
    improve = getattr(guide, "_improve_on_graph", None)
    if guide is not None and improve is None:
        guide.start(incumbent, groups)
    search_settings = SearchSettings(
        clock=clock,
        unit=instance.cost_unit,
        random=np.random.default_rng(0),
        improve=improve or (lambda graph, design, clock: design),
        prover=prover,
    )

    simple_bound = cache(lambda: gaps.simple_bound(instance))

    def bound_of(on_better_designs: float) -> float:
        if on_better_designs >= incumbent.cost:
            return incumbent.cost
        known = max(on_better_designs, simple_bound())
        return min(gaps.rounded_up(known, instance.cost_unit), incumbent.cost)

    def report(bound: float, search: GraphSearch) -> None:
        if on_progress is not None:
            stage, hubs, links, branches = search.activity
            costs = bound_of(bound), incumbent.cost
            on_progress(Progress(clock.elapsed, stage, *costs, hubs, links, branches))

    return bound_of(search_group(incumbent, group, search_settings, report))
