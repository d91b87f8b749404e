"""A search on the thinned streets of an instance, kept in step with the run on the whole of it."""

import numpy as np

from sts_models.graphs.graph import arcs_between
from sts_models.graphs.thinning import Thinned
from sts_models.problem.design import Design, ends_of
from sts_models.problem.incumbent import Guide, Incumbent, reporting_to
from sts_models.support.arrays import Indices, Mask


class ThinnedSearch:
    """It is also the guide of that search, and passes suggestions on to the real one.

    Attributes:
        incumbent: That of the thinned instance. It and the whole one get each other's designs.
    """

    def __init__(self, whole: Incumbent, hubs: Indices, guide: Guide | None) -> None:
        self._whole = whole
        self._guide = guide
        self._thinned = Thinned(whole.instance, hubs)
        with reporting_to(self._hand_up):
            self.incumbent = Incumbent(self._thinned.instance(), whole.clock)
        self._hand_down()

    def start(self, incumbent: Incumbent, groups: list[Indices]) -> None:
        """The real guide has been started, on the whole instance."""

    def improve(self, suggestion: Mask, candidates: Mask) -> None:
        if self._guide is None:
            return
        graph = self._thinned.graph
        arcs = np.flatnonzero(suggestion[graph.at] & suggestion[graph.end])
        whole_suggestion, whole_candidates = np.zeros((2, self._whole.instance.num_hubs), bool)
        whole_suggestion[self._thinned.whole_hubs(np.flatnonzero(suggestion), arcs)] = True
        whole_candidates[self._thinned.hubs] = candidates
        self._guide.improve(whole_suggestion, whole_candidates)
        self._hand_down()

    def _hand_up(self, design: Design) -> None:
        if design.cost < self._whole.cost:
            arcs = arcs_between(self._thinned.graph, *ends_of(design.backbone))
            hubs = self._thinned.whole_hubs(np.array(design.hubs), arcs)
            self._whole.offer(set(hubs.tolist()), self._thinned.hubs[design.served_by].tolist())

    def _hand_down(self) -> None:
        design = self._whole.design
        if design is not None and design.cost < self.incumbent.cost:
            number = self._thinned.number
            hubs = set(number[list(design.hubs)].tolist()) - {-1}
            self.incumbent.offer(hubs, number[design.served_by].tolist())
