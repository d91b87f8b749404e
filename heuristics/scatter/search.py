"""The chapter's scatter search, `ss`, and its variants `ss1` to `ss4`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from heuristics.pool import empty_pool, ranked
from heuristics.running import run_heuristic
from heuristics.scatter import combination
from heuristics.walk import Reporter, Walker
from sts_models.parameters import Parameters, ranged
from sts_models.problem.instance import Instance
from sts_models.problem.result import Result
from sts_models.support.arrays import Mask
from sts_models.support.errors import unknown


@dataclass(frozen=True, kw_only=True)
class PairScatterParameters(Parameters):
    """What `ss1` to `ss4` take. The defaults are the chapter's.

    Args:
        diversification_step: h*: the widest step with which the seed's places are flipped.
        reference_size: Designs in the reference set.
        iterations: How often the search starts again from the best design, at most.
        random_start: Whether the first seed is a random half of the hubs, instead of all.
    """

    diversification_step: int = ranged(5, 1)
    reference_size: int = ranged(30, 2, 1000)
    iterations: int = ranged(10, 1)
    random_start: bool = False


@dataclass(frozen=True, kw_only=True)
class ScatterParameters(PairScatterParameters):
    """What `ss` takes. The defaults are the chapter's.

    Args:
        diversification_step: h*: the widest step with which the seed's places are flipped.
        reference_size: Designs in the reference set.
        iterations: How often the search starts again from the best design, at most.
        random_start: Whether the first seed is a random half of the hubs, instead of all.
        subset_types: Which of the types 1 to 4 of subsets are combined.
        threshold: u: where a combination is rounded to 1.
        votes: t of the t-of-r rule; 0 combines linearly.
    """

    subset_types: tuple[int, ...] = ranged((1, 4), 1, 4)
    threshold: float = ranged(0.75, 0, 1)
    votes: int = ranged(0, 0)


def scatter_search(
    instance: Instance,
    seed: int = 0,
    time_limit: float | None = None,
    parameters: ScatterParameters | None = None,
) -> Result:
    """Scatter search with linear combination (Xu, Chiu and Glover, 2000).

    Args:
        instance: What to search on.
        seed: Used only for a `random_start`.
        time_limit: Seconds, or None for no limit.
        parameters: The settings, or None for the defaults.
    """
    settings = parameters or ScatterParameters()
    combine: Callable[[Mask], Mask] = partial(combination.linear, threshold=settings.threshold)
    if settings.votes:
        combine = partial(combination.vote, votes=settings.votes)
    search = partial(_search, settings, seed, settings.subset_types, combine)
    return run_heuristic(instance, "ss", seed, time_limit, search)


def pair_scatter_search(
    instance: Instance,
    seed: int = 0,
    time_limit: float | None = None,
    parameters: PairScatterParameters | None = None,
    *,
    variant: str = "ss1",
) -> Result:
    """Scatter search that combines pairs by the set operation of `ss1` to `ss4`.

    Args:
        instance: What to search on.
        seed: Used only for a `random_start`.
        time_limit: Seconds, or None for no limit.
        parameters: The settings, or None for the defaults.
        variant: "ss1" (intersection), "ss2" or "ss3" (a difference), or "ss4" (all three).
    """
    if variant not in combination.PAIR_RULES:
        raise unknown("variant", variant, combination.PAIR_RULES)
    settings = parameters or PairScatterParameters()
    search = partial(_search, settings, seed, (1,), combination.PAIR_RULES[variant])
    return run_heuristic(instance, variant, seed, time_limit, search)


def _search(
    settings: PairScatterParameters,
    seed: int,
    subset_types: tuple[int, ...],
    combine: Callable[[Mask], Mask],
    reporter: Reporter,
) -> None:
    required = reporter.landscape.costs.required
    reference = empty_pool(settings.reference_size, len(required))
    walker = Walker(reporter, pool=reference)  # [R] every design on a descent is offered
    tried: set[bytes] = set()

    def improve(trials: Iterable[Mask]) -> None:
        for trial in trials:
            key = np.packbits(trial | required).tobytes()
            if key not in tried:
                tried.add(key)
                walker.improve(trial)

    seed_design = np.ones(len(required), dtype=bool)
    if settings.random_start:
        seed_design = reporter.landscape.random_hubs(seed)
    for _ in range(settings.iterations):
        improve(combination.diversify(seed_design, settings.diversification_step))
        while reference.is_new.any():
            order = ranked(reference)
            members = reference.designs[order]
            is_new = reference.is_new[order]
            reference.is_new[:] = False
            for ranks in combination.subsets(is_new, subset_types):
                improve(combine(members[list(ranks)]))
        best = reference.designs[ranked(reference)[0]].copy()
        if np.array_equal(best, seed_design):
            break  # the same seed would give only vectors already tried
        seed_design = best
