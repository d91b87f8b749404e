"""What an instance keeps of its streets beyond their lengths, so that a design can be drawn."""

from typing import NamedTuple

import numpy as np

from sts_models.arguments import validation
from sts_models.support.arrays import Floats, Indices, Mask, frozen, runs, starts_of
from sts_models.support.errors import InputError

# The foot of the supply: a last target without a place, which makes one of the hubs open.
NO_FOOT = -1


class Streets(NamedTuple):
    """The streets themselves are the backbone links that have a length.

    Attributes:
        feet: For each target, the junction at which its drop meets the street.
        links: k × 2: the two hubs of each link that is bent, or has a name.
        sizes: For each of those, how many points lie between its ends.
        points: All those points, each link's from its first hub on.
        names: For each of those links, that of its street, or "".
    """

    feet: Indices
    links: Indices
    sizes: Indices
    points: Floats
    names: tuple[str, ...]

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
    ends = _whole(streets.links, "streets.links", (links, 2), hubs)
    sizes = _whole(streets.sizes, "streets.sizes", (links,), len(streets.points) + 1)
    points = validation.as_floats(streets.points, "streets.points", (int(sizes.sum()), 2))
    if len(points):
        validation.check_points(points, metric, lambda point: f"point {point} of the streets")
    order = np.lexsort((ends.max(axis=1), ends.min(axis=1)))
    order = order[((sizes > 0) | np.array(list(map(bool, streets.names)), bool))[order]]
    places = _places(starts_of(sizes)[order], sizes[order], ends[order, 0] > ends[order, 1])
    return Streets(
        feet=frozen(feet),
        links=frozen(np.sort(ends[order])),
        sizes=frozen(sizes[order]),
        points=frozen(points[places]),
        names=tuple(streets.names[link] for link in order.tolist()),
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
    link = _listed(streets, one, other)
    sizes = np.append(streets.sizes, 0)[link]
    return sizes, streets.points[_places(starts_of(streets.sizes)[link], sizes, one > other)]


def names_between(streets: Streets, one: Indices, other: Indices) -> list[str]:
    """The name of the street between each of these pairs of hubs, or ""."""
    names = (*streets.names, "")
    return [names[link] for link in _listed(streets, one, other).tolist()]


def _listed(streets: Streets, one: Indices, other: Indices) -> Indices:
    """The place of each pair among the listed links, or -1."""
    known = _keys(streets.links[:, 0], streets.links[:, 1])
    wanted = _keys(np.minimum(one, other), np.maximum(one, other))
    link = np.searchsorted(known, wanted)
    return np.where(np.append(known, -1)[link] == wanted, link, -1)


def _keys(one: Indices, other: Indices) -> Indices:
    return (one.astype(np.int64) << 32) + other
