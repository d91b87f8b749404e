"""What the search of a graph is given: its settings, a local search, and a branch and bound."""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from sts_models.graphs.dual_ascent import Dual
from sts_models.graphs.graph import HubGraph
from sts_models.graphs.reductions.reducer import REDUCTIONS
from sts_models.graphs.trees import GraphDesign
from sts_models.support.arrays import Mask
from sts_models.support.clock import Clock

Improve = Callable[[HubGraph, GraphDesign, Clock], GraphDesign]
# It searches the marked hubs for a design that is cheaper than the given one.
BestAmong = Callable[[Mask, GraphDesign], GraphDesign]
# From the best design and a new one, it makes one that is no dearer than either.
Combine = Callable[[GraphDesign, GraphDesign], GraphDesign]
# It is told the hubs of a new best design, or None, and a lower bound.
OnProgress = Callable[[Mask | None, float], None]
# It reduces the graph by a dual if that leaves at most the given share, and says whether it did.
ReduceTo = Callable[[float, Dual], bool]


class Activity(NamedTuple):
    """What has just run, and on how large a graph or node."""

    stage: str
    hubs: int
    links: int
    branches: int = 0  # how many branch-and-bound nodes are waiting


class Prover(Protocol):
    """A branch and bound on a reduced graph, as `exact` has one."""

    @property
    def hubs(self) -> Mask: ...

    @property
    def activity(self) -> Activity: ...

    def relax(self, on_progress: OnProgress, reduce_to: ReduceTo) -> bool: ...

    def branch(self, on_progress: OnProgress) -> None: ...


# It gets a graph, a design, a cost to beat and a clock, and the search's ways to better designs.
NewProver = Callable[[HubGraph, GraphDesign, float, Clock, BestAmong, Combine], Prover]


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """What a search may use, and how long it goes on."""

    clock: Clock
    unit: float  # all costs are multiples of it; 0 if there is no such number
    random: np.random.Generator
    improve: Improve  # a local search
    prover: NewProver | None = None  # without one, the search is a heuristic
    patience: int = 2  # the rounds end after this many fruitless ones in a row
    combined: int = 4  # each round searches among the hubs of this many latest designs
    reductions: Collection[str] = REDUCTIONS
    successes: Counter[str] = field(default_factory=Counter)  # of each reduction

    @property
    def is_quick(self) -> bool:
        """A quick search has one dual ascent a round, no extension, and no search within it."""
        return self.combined == 0
