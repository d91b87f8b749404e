"""Where the search gets its designs: from rounding the relaxation, and from a guide."""

import numpy as np

from sts_models.design import Design
from sts_models.exact.network import Network, heads
from sts_models.exact.search.relaxation import Relaxation
from sts_models.exact.search.rounding import shortest_path_tree
from sts_models.incumbent import Guide, Incumbent
from sts_models.support.arrays import Floats, Indices, Mask

PROMISING = 1.003  # a tree within this ratio of the incumbent may beat it once it is relinked
TIE_BREAK = 1e-3  # the share of its cost that a fully used arc still has, for a shortest path
LONGEST_PAUSE = 8  # rounds; the guide is asked ever less often for as long as it does not help
HUBS_A_ROUND_OF_WAITING = 22  # open ones; a guide's move takes time with their square
LONGEST_WAIT_FOR_SIZE = 28  # rounds; by then the relaxation suggests a design that needs few moves
FEW_OPEN_HUBS = 60  # with fewer, the guide may close any of them: its moves are quick
SOME_USE = 0.01  # a hub whose value differs by more from the tree's is one for the guide to try


class DesignFinder:
    def __init__(self, incumbent: Incumbent, groups: list[Indices], guide: Guide | None) -> None:
        self._incumbent, self._groups, self._guide = incumbent, groups, guide
        self._is_guided, self._pause, self._rounds_waited = False, 2, 0
        self._tried: set[bytes] = set()

    def start_guide(self) -> None:
        if self._guide is not None and not self._is_guided:
            self._is_guided = True
            self._guide.start(self._incumbent, self._groups)

    def round(self, node: Relaxation, *, is_last_chance: bool = False) -> None:
        """Try designs near the node's fractional one."""
        core, point, share = node.core_network, node.point, node.hub_values
        of_heads = (core.vertex_cost * (1 + TIE_BREAK - point.vertex))[heads(core)]
        tree = self.follow(core, core.cost * (1 + TIE_BREAK - point.arc) + of_heads)
        suggestion = _hubs_of(core, tree) | node.required_hubs
        self._rounds_waited += 1
        for_size = min((suggestion.sum() / HUBS_A_ROUND_OF_WAITING) ** 2, LONGEST_WAIT_FOR_SIZE)
        is_due = is_last_chance or self._rounds_waited >= self._pause + for_size
        if (
            self._guide
            and self._is_guided
            and is_due
            and suggestion.any()
            and self._is_new(suggestion)
        ):
            before, in_doubt = self._incumbent.cost, np.abs(share - suggestion) > SOME_USE
            self._guide.improve(
                suggestion, in_doubt | (suggestion & (suggestion.sum() < FEW_OPEN_HUBS))
            )
            self._begin_pause(has_helped=self._incumbent.cost < before)

    def _begin_pause(self, *, has_helped: bool) -> None:
        self._pause = 1 if has_helped else min(2 * self._pause, LONGEST_PAUSE)
        self._rounds_waited = 0

    def follow(self, network: Network, length: Floats) -> Mask:
        """Try the tree of shortest paths under these lengths, and return its arcs."""
        arcs, cost = shortest_path_tree(network, np.nan_to_num(length))
        hubs = _hubs_of(network, arcs)
        is_promising = cost < PROMISING * self._incumbent.cost and self._is_new(~hubs)
        if is_promising and self._incumbent.offer(np.flatnonzero(hubs)) and self._incumbent.design:
            self._incumbent.offer(_useful_hubs(self._incumbent.design))
        return arcs

    def _is_new(self, hubs: Mask) -> bool:
        known = len(self._tried)
        self._tried.add(np.packbits(hubs).tobytes())
        return len(self._tried) > known


def _hubs_of(network: Network, arcs: Mask) -> Mask:
    return np.bincount(heads(network)[arcs], minlength=network.root)[: network.root] > 0


def _useful_hubs(design: Design) -> Indices:
    """Without the twigs of the backbone that lead to no target and no required hub."""
    is_needed = design.instance.required.copy()
    is_needed[list(design.assignment)] = True
    links = np.array(design.backbone, np.int64).reshape(-1, 2)
    while True:
        degree = np.bincount(links.ravel(), minlength=len(is_needed))
        is_twig = ((degree == 1) & ~is_needed)[links].any(axis=1)
        if not is_twig.any():
            return np.flatnonzero(is_needed | (degree > 0))
        links = links[~is_twig]
