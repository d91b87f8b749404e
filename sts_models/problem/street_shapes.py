"""What an instance keeps of its streets beyond their lengths, so that a design can be drawn."""

from typing import NamedTuple

import numpy as np

from sts_models.problem.arguments import validation
from sts_models.support.arrays import Floats, Indices, Mask, frozen, runs, starts_of
from sts_models.support.errors import InputError

# The foot of the supply: a last target without a place, which makes one of the hubs open.
NO_FOOT = -1


class Parts(NamedTuple):
    """What links consist of, as one may run through several streets.

    A link without a part is one nameless street.
    """

    links: Indices  # k × 2: the two hubs
    names: tuple[str, ...]
    factors: Floats
    lengths: Floats


NO_PARTS = Parts(np.zeros((0, 2), np.int64), (), np.zeros(0), np.zeros(0))


class Streets(NamedTuple):
    """The streets themselves are the backbone links that have a length.

    Attributes:
        feet: For each target, the junction at which its drop meets the street.
        bent_links: k × 2: the two hubs of each link that is no straight line.
        sizes: For each of those, how many points lie between its ends.
        points: All those points, each link's from its first hub on.
        parts: The names and factors of the streets.
    """

    feet: Indices
    bent_links: Indices
    sizes: Indices
    points: Floats
    parts: Parts = NO_PARTS

    @property
    def sites(self) -> int:
        """How many targets are sites: all but the supply."""
        return len(self.feet) - int(self.feet[-1] == NO_FOOT)


def checked(streets: Streets, junctions: Mask, targets: int, metric: str) -> Streets:
    """A read-only copy, with each link from its lower hub on, and the links in ascending order."""
    if not isinstance(streets, Streets):
        raise InputError("streets must be a Streets, as another instance has it")
    hubs = len(junctions)
    links = len(streets.sizes)
    feet = validation.as_floats(streets.feet, "streets.feet", (targets,)).astype(np.int64)
    sites = streets.sites
    is_junction = junctions[_whole(streets.feet[:sites], "streets.feet", (sites,), hubs)]
    if not is_junction.all():
        target = is_junction.argmin()
        raise InputError(f"the foot of target {target} is hub {feet[target]}, which is no junction")
    ends = _whole(streets.bent_links, "streets.bent_links", (links, 2), hubs)
    sizes = _whole(streets.sizes, "streets.sizes", (links,), len(streets.points) + 1)
    points = validation.as_floats(streets.points, "streets.points", (int(sizes.sum()), 2))
    if len(points):
        validation.check_points(points, metric, lambda point: f"point {point} of the streets")
    order = np.lexsort((ends.max(axis=1), ends.min(axis=1)))
    order = order[sizes[order] > 0]
    places = _places(starts_of(sizes)[order], sizes[order], ends[order, 0] > ends[order, 1])
    parts = streets.parts
    return Streets(
        feet=frozen(feet),
        bent_links=frozen(np.sort(ends[order])),
        sizes=frozen(sizes[order]),
        points=frozen(points[places]),
        parts=Parts(
            frozen(np.sort(parts.links)), parts.names, frozen(parts.factors), frozen(parts.lengths)
        ),
    )


def _whole(values: Indices, name: str, shape: tuple[int, ...], end: int) -> Indices:
    array = validation.as_floats(values, name, shape)
    if not ((array >= 0) & (array < end) & (array == np.floor(array))).all():
        raise InputError(f"{name} must hold whole numbers from 0 to {end - 1}")
    return array.astype(np.int64)


def _places(first: Indices, sizes: Indices, is_backwards: Mask) -> Indices:
    """These runs, one after the other, and each in its direction."""
    places = runs(first, sizes)
    mirrored = np.repeat(2 * first + sizes - 1, sizes) - places
    return np.where(np.repeat(is_backwards, sizes), mirrored, places)


def bends(streets: Streets, one: Indices, other: Indices) -> tuple[Indices, Floats]:
    """How many points lie between each of these pairs of hubs; and those, from `one` on."""
    if not len(streets.sizes):
        return np.zeros(len(one), np.int64), streets.points
    known = _keys(streets.bent_links[:, 0], streets.bent_links[:, 1])
    wanted = _keys(np.minimum(one, other), np.maximum(one, other))
    link = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    sizes = np.where(known[link] == wanted, streets.sizes[link], 0)
    return sizes, streets.points[_places(starts_of(streets.sizes)[link], sizes, one > other)]


def _keys(one: Indices, other: Indices) -> Indices:
    return (one.astype(np.int64) << 32) + other
