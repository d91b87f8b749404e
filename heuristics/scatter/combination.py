"""Scatter search's rules for making trial vectors. A design is a 0/1 vector over the hubs.

[C] marks a rule stated in the chapter, [R] our reading. Parents come cheapest first, a row each.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from sts_models.support.arrays import Mask

# [R] A pair x, y gives the trial points x + w(y − x) for these w: two between them, and two beyond.
PAIR_WEIGHTS = np.array([-1 / 3, 1 / 3, 2 / 3, 4 / 3])
# [R] The subsets of type 4 are the best i designs, for each i from this up.
SMALLEST_TYPE_4_SUBSET = 5


def diversify(seed: Mask, largest_step: int) -> Iterator[Mask]:
    """[R] For each step h and offset q, flip places q, q + h, …; that vector and its complement."""
    for step in range(1, min(largest_step, len(seed)) + 1):
        for offset in range(step):
            vector = seed.copy()
            vector[offset::step] ^= True
            yield vector
            yield ~vector


def subsets(is_new: Mask, types: tuple[int, ...]) -> list[tuple[int, ...]]:
    """[R] The subsets of these types that have a new member, as ranks in the reference set."""
    size = len(is_new)
    of_type: dict[int, list[tuple[int, ...]]] = {1: list(combinations(range(size), 2))}
    for kind in (2, 3):
        smaller = of_type[kind - 1] if size > kind and {kind, 3} & set(types) else []
        of_type[kind] = list(dict.fromkeys(map(_with_best_outsider, smaller)))
    of_type[4] = [tuple(range(count)) for count in range(SMALLEST_TYPE_4_SUBSET, size + 1)]
    new = set(np.flatnonzero(is_new).tolist())
    return [ranks for kind in sorted(set(types)) for ranks in of_type[kind] if new & set(ranks)]


def _with_best_outsider(ranks: tuple[int, ...]) -> tuple[int, ...]:
    outsider = min(set(range(len(ranks) + 1)) - set(ranks))
    return tuple(sorted((*ranks, outsider)))


def linear(parents: Mask, threshold: float) -> Mask:
    """[C] Points x + w(y − x), rounded at `threshold`; [R] the choice of x, y and w."""
    members = parents.astype(float)
    if len(members) == 2:
        points = members[0] + PAIR_WEIGHTS[:, None] * (members[1] - members[0])
    else:
        others = (members.sum(axis=0) - members) / (len(members) - 1)
        half_way = (others - members) / 2
        points = np.vstack([members.mean(axis=0), members + half_way, members - half_way])
    return points >= threshold - 1e-9


def vote(parents: Mask, votes: int) -> Mask:
    """[C] The t-of-r rule: open a hub that at least `votes` of the parents have."""
    return np.atleast_2d(parents.sum(axis=0) >= votes)


def intersection(parents: Mask) -> Mask:
    return parents[:1] & parents[1:]


def first_minus_second(parents: Mask) -> Mask:
    return parents[:1] & ~parents[1:]


def second_minus_first(parents: Mask) -> Mask:
    return parents[1:] & ~parents[:1]


def all_three(parents: Mask) -> Mask:
    rules = (intersection, first_minus_second, second_minus_first)
    return np.vstack([rule(parents) for rule in rules])


PAIR_RULES = {
    "ss1": intersection,
    "ss2": first_minus_second,
    "ss3": second_minus_first,
    "ss4": all_three,
}
