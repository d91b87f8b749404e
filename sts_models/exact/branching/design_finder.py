"""Where the search gets its designs: from rounding the relaxation, and from a guide."""

import numpy as np

from sts_models.exact.branching.rounding import shortest_path_tree
from sts_models.exact.relaxation.relaxation import Relaxation
from sts_models.graphs.network import Network, heads
from sts_models.problem.design import Design
from sts_models.problem.incumbent import Guide, Incumbent
from sts_models.support.arrays import Floats, Indices, Mask

# The guide is first asked after a pause of this many rounds.
FIRST_PAUSE_ROUNDS = 2
# The pause doubles each time that the guide does not help, up to this many rounds.
LONGEST_PAUSE_ROUNDS = 8
# A suggestion with this many open hubs waits one round more. The wait grows with the square of
# their number, as the time of the guide's moves does.
HUBS_FOR_ONE_ROUND_OF_WAITING = 22
# That wait is at most this many rounds. By then the suggestion needs only a few moves.
LONGEST_WAIT_ROUNDS = 28

# The guide may open or close a hub whose value differs from the suggestion by more than this.
DOUBTFUL_DISTANCE = 0.01


class DesignFinder:
    """Rounds fractional designs to trees, and now and then has the guide improve one."""

    def __init__(self, incumbent: Incumbent, groups: list[Indices], guide: Guide | None) -> None:
        self._incumbent = incumbent
        self._groups = groups
        self._guide = guide
        self._is_guide_started = False
        self._pause = FIRST_PAUSE_ROUNDS
        self._rounds_waited = 0
        # The suggestions so far, and the trees' hubs. The trees' are inverted, so that a tree that
        # has been priced can still be suggested to the guide.
        self._tried: set[bytes] = set()

    def start_guide(self) -> None:
        """Have the guide offer its own first design, unless it has done so already."""
        if self._incumbent.clock.expired:
            return
        if self._guide is not None and not self._is_guide_started:
            self._is_guide_started = True
            self._guide.start(self._incumbent, self._groups)

    def round(self, node: Relaxation, *, is_last_chance: bool = False) -> None:
        """Try designs near the node's fractional one. At a last chance the guide does not wait."""
        core = node.core_network
        # An arc or a hub costs less, the more the fractional design uses it.
        arc_lengths = core.cost * (1 - node.point.arc)
        vertex_lengths = core.vertex_cost * (1 - node.point.vertex)
        tree = self.follow(core, arc_lengths + vertex_lengths[heads(core)])
        suggestion = _hubs_of(core, tree) | node.required_hubs
        self._rounds_waited += 1
        if is_last_chance or self._has_waited_for(suggestion):
            self._ask_guide(suggestion, node.hub_values)

    def follow(self, network: Network, length: Floats) -> Mask:
        """Try the tree of shortest paths under these lengths, and return its arcs."""
        incumbent = self._incumbent
        arcs, cost = shortest_path_tree(network, np.nan_to_num(length))
        hubs = _hubs_of(network, arcs)
        if cost < incumbent.cost and self._add_if_new(~hubs):
            is_better = incumbent.offer(np.flatnonzero(hubs))
            if is_better and incumbent.design is not None:
                incumbent.offer(_useful_hubs(incumbent.design))
        return arcs

    def _has_waited_for(self, suggestion: Mask) -> bool:
        wait = min((suggestion.sum() / HUBS_FOR_ONE_ROUND_OF_WAITING) ** 2, LONGEST_WAIT_ROUNDS)
        return bool(self._rounds_waited >= self._pause + wait)

    def _ask_guide(self, suggestion: Mask, hub_values: Floats) -> None:
        if self._guide is None or not self._is_guide_started or not suggestion.any():
            return
        if not self._add_if_new(suggestion):
            return
        candidates = np.abs(hub_values - suggestion) > DOUBTFUL_DISTANCE
        before = self._incumbent.cost
        self._guide.improve(suggestion, candidates)
        self._begin_pause(has_helped=self._incumbent.cost < before)

    def _begin_pause(self, *, has_helped: bool) -> None:
        self._pause = 1 if has_helped else min(2 * self._pause, LONGEST_PAUSE_ROUNDS)
        self._rounds_waited = 0

    def _add_if_new(self, hubs: Mask) -> bool:
        """Note this set of hubs as tried, and return whether it was new."""
        key = np.packbits(hubs).tobytes()
        if key in self._tried:
            return False
        self._tried.add(key)
        return True


def _hubs_of(network: Network, arcs: Mask) -> Mask:
    """For each hub, whether one of these arcs leads into it."""
    return np.bincount(heads(network)[arcs], minlength=network.root)[: network.root] > 0


def _useful_hubs(design: Design) -> Indices:
    """The design's hubs, less the twigs of its backbone that lead to no target or required hub."""
    is_needed = design.instance.required.copy()
    is_needed[design.served_by] = True
    links = np.array(design.backbone, np.int64).reshape(-1, 2)
    degree = np.bincount(links.ravel(), minlength=len(is_needed))
    neighbours = np.zeros_like(degree)  # their sum, which at a leaf is the one neighbour
    np.add.at(neighbours, links, links[:, ::-1])
    for leaf in np.flatnonzero((degree == 1) & ~is_needed).tolist():
        while degree[leaf] == 1 and not is_needed[leaf]:
            parent = neighbours[leaf]
            degree[[leaf, parent]] -= 1
            neighbours[parent] -= leaf
            leaf = parent
    return np.flatnonzero(is_needed | (degree > 0))
