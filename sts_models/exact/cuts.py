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
    sink: Indices
    start: Indices  # cut c has the hubs member[start[c] : start[c + 1]], at least one
    member: Indices


NO_CUTS = Cuts(np.zeros(0, np.int64), np.zeros(1, np.int64), np.zeros(0, np.uint16))


def hub_type(hubs: int) -> type:
    """For large arrays of hubs and the root. No wider than needed, for speed."""
    return np.uint16 if hubs < 2**16 else np.uint32


def selected(cuts: Cuts, chosen: Indices | Mask) -> Cuts:
    sizes = np.diff(cuts.start)[chosen]
    members = cuts.member[runs(cuts.start[:-1][chosen], sizes)]
    return Cuts(cuts.sink[chosen], starts_of(sizes), members)


def joined(first: Cuts, second: Cuts) -> Cuts:
    return Cuts(
        np.append(first.sink, second.sink),
        np.append(first.start, first.start[-1] + second.start[1:]),
        np.append(first.member, second.member),
    )


def as_masks(cuts: Cuts, width: int) -> Mask:
    """[cut, vertex]: whether the vertex is in the cut's set."""
    inside = np.zeros((len(cuts.sink), width), bool)
    inside[np.repeat(np.arange(len(cuts.sink)), np.diff(cuts.start)), cuts.member] = True
    return inside


def set_keys(cuts: Cuts) -> Indices:
    """A number for each cut's set. A clash could only cost us a cut."""
    keys = _random_keys(int(cuts.member.max(initial=0)).bit_length())
    return np.add.reduceat(keys[cuts.member], cuts.start[:-1])


@functools.cache
def _random_keys(bits: int) -> Indices:
    """A longer list begins with the shorter ones."""
    return np.random.default_rng(0).integers(2**63, size=2**bits)


def without(cuts: Cuts, known: Cuts) -> Cuts:
    """The cuts that are not known, each once."""
    keys = [set_keys(each) + each.sink for each in (known, cuts)]
    firsts = np.unique(np.concatenate(keys), return_index=True)[1] - len(known.sink)
    return selected(cuts, np.sort(firsts[firsts >= 0]))
