"""Connectivity cuts: a vertex can draw no more from a set of hubs than enters that set.

For a set W of hubs, and a sink that is either a target or a hub in W:

    arcs into W from outside  ≥  arcs into the target from W,  or "the hub is open"

Every arborescence meets this for every W, so no choice of sets can make a bound wrong.
"""

import functools
from typing import NamedTuple

import numpy as np

from sts_models.support.arrays import Indices, Mask, runs, starts_of


class Cuts(NamedTuple):
    """A list of cuts, each with a sink and a set of hubs, which are its members."""

    sink: Indices
    start: Indices  # cut c has the hubs member[start[c] : start[c + 1]], at least one
    member: Indices


NO_CUTS = Cuts(np.zeros(0, np.int64), np.zeros(1, np.int64), np.zeros(0, np.uint16))


def hub_type(hubs: int) -> type:
    """The narrowest type that holds each hub's index and the root's: narrow arrays are faster."""
    return np.uint16 if hubs < 2**16 else np.uint32


def selected(cuts: Cuts, chosen: Indices | Mask) -> Cuts:
    sizes = np.diff(cuts.start)[chosen]
    if chosen.dtype == bool:
        places = np.repeat(chosen, np.diff(cuts.start))  # a mask is quicker
    else:
        places = runs(cuts.start[:-1][chosen], sizes)
    return Cuts(cuts.sink[chosen], starts_of(sizes), cuts.member[places])


def joined_cuts(first: Cuts, second: Cuts) -> Cuts:
    return Cuts(
        np.append(first.sink, second.sink),
        np.append(first.start, first.start[-1] + second.start[1:]),
        np.append(first.member, second.member),
    )


def cut_of_members(cuts: Cuts) -> Indices:
    """For each entry of `member`, the cut that it belongs to."""
    return np.repeat(np.arange(len(cuts.sink)), np.diff(cuts.start))


def as_masks(cuts: Cuts, width: int) -> Mask:
    """[cut, vertex]: whether the vertex is in the cut's set."""
    inside = np.zeros((len(cuts.sink), width), bool)
    inside[cut_of_members(cuts), cuts.member] = True
    return inside


def set_keys(cuts: Cuts) -> Indices:
    """A hash of each cut's set. If two sets clash, a cut is lost, but no bound becomes wrong."""
    keys = _random_keys(int(cuts.member.max(initial=0)).bit_length())
    return np.add.reduceat(keys[cuts.member], cuts.start[:-1])


@functools.cache
def _random_keys(bits: int) -> Indices:
    """A random key for each of 2**bits hubs. A hub has the same key whatever `bits` is."""
    return np.random.default_rng(0).integers(2**63, size=2**bits)


def without(cuts: Cuts, known: Cuts) -> Cuts:
    """The cuts that are not known, each once."""
    known = selected(known, np.isin(known.sink, cuts.sink))  # mostly far fewer
    keys = [set_keys(each) + each.sink for each in (known, cuts)]
    _, first_places = np.unique(np.concatenate(keys), return_index=True)
    new = first_places[first_places >= len(known.sink)] - len(known.sink)
    return selected(cuts, np.sort(new))
