"""The choices at a node: which cuts to seek, when to use flows, and when to stop and branch.

They change only the speed of the search, never what it proves.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sts_models.exact.branching.history import History
from sts_models.exact.relaxation.relaxation import Relaxation
from sts_models.graphs.cuts import Cuts

# A fractional design is nearly whole if each hub's value is within this distance of 0 or 1. Then
# the simplex method helps more than branching.
NEARLY_WHOLE_DISTANCE = 0.02
# A hub counts as fractional if its value is further than this from both 0 and 1.
FRACTIONAL_DISTANCE = 0.05
# With more fractional hubs than this, branching will not come to an end.
MOST_FRACTIONAL_HUBS = 600
# A town goes to the simplex method with at most this many arcs. It has so many cuts that a larger
# one takes minutes.
MOST_TOWN_ARCS_FOR_SIMPLEX = 2000

# Flows are quicker than cuts once the cuts in use have this many members for each terminal.
MEMBERS_PER_TERMINAL_FOR_FLOWS = 200
# With more flows than this, each of one terminal on one arc, waiting for memory undoes the gain.
MOST_FLOWS = 2_000_000
# Flows start from nothing, so they come too late once the gap is below this share of the cutoff.
LEAST_GAP_SHARE_FOR_FLOWS = 0.005

Separate = Callable[[float], Cuts]  # finds new cuts that are violated by at least so much


@dataclass(frozen=True, kw_only=True)
class SearchPolicy:
    """Lets a node's bound settle before the node is branched.

    Attributes:
        gross_violation: Cuts that are violated by this much are sought first. Gradient steps leave
            many slighter violations, which would go away by themselves.
        slight_violation: Cuts that are violated by this much are sought if gross ones are few.
        few_cuts: A round that finds fewer cuts has hardly changed the relaxation.
        least_sink_value: A hub whose value is above this gets cuts of its own. In the search for
            cuts, the flows of its targets can then end at that hub.
        steps_ratio: A round takes this many times the usual steps.
        damping_below_root: A branch changes few dual values, and full steps would unsettle the
            others. So there their steps are shorter by this factor.
        reduces_between_rounds: Whether to reduce as the gap shrinks, or only before branching.
        rounds_before_designs: So many rounds of the root node seek no design, if time is ample.
        rounds_before_flows: Flows are tried once cuts have had this many rounds.
        most_open_hubs_for_flows: A flow advances by one arc a step, so with more its paths take
            too long.
        tries_places: Whether to try a hub of each fractional place before branching.
    """

    gross_violation: float
    slight_violation: float
    few_cuts: int
    least_sink_value: float = 0.9
    steps_ratio: int = 1
    damping_below_root: float = 1.0
    reduces_between_rounds: bool = True
    rounds_before_designs: int = 0
    rounds_before_flows: int = 15
    most_open_hubs_for_flows: int = 80
    tries_places: bool = False

    def find_cuts(self, relaxation: Relaxation, separate: Separate) -> Cuts:
        cuts = separate(self.gross_violation)
        if len(cuts.sink) < self.few_cuts and self.slight_violation < self.gross_violation:
            return separate(self.slight_violation)
        return cuts

    def expects_closing(self, estimate: float, cutoff: float, *, is_root: bool) -> bool:
        """Whether steps alone should close the node, so that this round seeks no cut or design."""
        return False

    def ends_rounds(self, relaxation: Relaxation, history: History) -> bool:
        """Whether further rounds of gradient steps are not worth their time."""
        return history.has_stalled()

    def wants_last_design(self, relaxation: Relaxation, *, is_root: bool) -> bool:
        """Whether to try once more for a better design, when the rounds have ended."""
        return is_root

    def prefers_simplex(self, relaxation: Relaxation) -> bool:
        """Whether the simplex method should come before branching, when the rounds have ended."""
        return _is_nearly_whole(relaxation)

    def suits_flows(self, relaxation: Relaxation, cutoff: float, rounds: int) -> bool:
        """Whether flows should replace the root node's cuts, after so many rounds."""
        network = relaxation.network
        terminals = np.count_nonzero(network.required)
        if relaxation.has_flows or not network.one_root_arc or not terminals:
            return False
        members = np.diff(relaxation.cuts.start)[relaxation.point.cut_dual > 0].sum()
        has_large_cuts = members > MEMBERS_PER_TERMINAL_FOR_FLOWS * terminals
        are_cuts_slow = has_large_cuts or rounds >= self.rounds_before_flows
        has_short_paths = relaxation.hub_values.sum() <= self.most_open_hubs_for_flows
        has_wide_gap = relaxation.bound < (1 - LEAST_GAP_SHARE_FOR_FLOWS) * cutoff
        arcs_into_hubs = np.searchsorted(relaxation.core, network.start[network.root])
        is_small = arcs_into_hubs * terminals <= MOST_FLOWS
        return bool(are_cuts_slow and has_short_paths and has_wide_gap and is_small)


class GraphPolicy(SearchPolicy):
    """Below the root node, it branches early and lets the bound catch up in the branches."""

    def expects_closing(self, estimate: float, cutoff: float, *, is_root: bool) -> bool:
        """The bound will follow the estimate past the cutoff. New cuts would only unsettle it."""
        return not is_root and estimate > cutoff

    def ends_rounds(self, relaxation: Relaxation, history: History) -> bool:
        return history.has_stalled() or (not history.is_root and history.stands_still())


class TownPolicy(GraphPolicy):
    """Branches early at the root node too, as a town's rounds take long."""

    def find_cuts(self, relaxation: Relaxation, separate: Separate) -> Cuts:
        """After a start with flows few cuts are missing, so one search a round has to do.

        Gross violations are found far sooner, but a proof needs the slight ones too.
        """
        if _is_proof_in_sight(relaxation):
            return separate(self.slight_violation)
        return separate(self.gross_violation)

    def ends_rounds(self, relaxation: Relaxation, history: History) -> bool:
        """With no proof in sight, only the bound counts, so then it is left to settle."""
        return history.has_stalled() or (history.stands_still() and _is_proof_in_sight(relaxation))

    def wants_last_design(self, relaxation: Relaxation, *, is_root: bool) -> bool:
        return is_root or _is_nearly_whole(relaxation)

    def prefers_simplex(self, relaxation: Relaxation) -> bool:
        is_small = len(relaxation.network.cost) <= MOST_TOWN_ARCS_FOR_SIMPLEX
        return is_small and _is_nearly_whole(relaxation)


# A violation is the share of a unit of flow that a cut lacks. On matrices, a few cuts decide much.
USUAL_POLICY = SearchPolicy(gross_violation=0.2, slight_violation=0.01, few_cuts=10)
# On a sparse graph, the bound hangs on many small cuts that have little to do with each other.
SPARSE_POLICY = GraphPolicy(
    gross_violation=0.05,
    slight_violation=0.001,
    few_cuts=50,
    steps_ratio=2,
    damping_below_root=4,
    tries_places=True,
)
# On a dense one, slight cuts never run out, and gain far less than a branch.
DENSE_POLICY = GraphPolicy(gross_violation=0.2, slight_violation=0.2, few_cuts=50, steps_ratio=2)
# A few targets with a choice, far apart on a graph, need many large cuts each.
CHOICE_POLICY = GraphPolicy(
    gross_violation=0.2,
    slight_violation=0.01,
    few_cuts=10,
    steps_ratio=2,
    rounds_before_flows=3,
    most_open_hubs_for_flows=600,
)
# A town seeks one kind of cut in a round, however few it finds.
LIMITED_TOWN_POLICY = TownPolicy(gross_violation=0.2, slight_violation=0.02, few_cuts=0)
# Without limits, a branch stays local. A reduction would set the bound back by two rounds, and an
# early design is soon outdone.
TOWN_POLICY = replace(
    LIMITED_TOWN_POLICY,
    least_sink_value=0,
    damping_below_root=2.5,
    reduces_between_rounds=False,
    rounds_before_designs=10,
)


def _is_nearly_whole(relaxation: Relaxation) -> bool:
    return bool(relaxation.fractionality.max() < NEARLY_WHOLE_DISTANCE)


def _is_proof_in_sight(relaxation: Relaxation) -> bool:
    fractional_hubs = np.count_nonzero(relaxation.fractionality > FRACTIONAL_DISTANCE)
    return bool(fractional_hubs <= MOST_FRACTIONAL_HUBS)
