"""The settings of tabu search."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from sts_models.parameters import Parameters, dependent, ranged
from sts_models.support.errors import ConflictError

# The designs of the chapter's Table 4.4 cost about this much for each target.
CHAPTER_COST_PER_TARGET = 120
# With `exact_moves`, these are the defaults. They were chosen on other draws than the suites'.
SUITED_TO_EXACT_MOVES = {"swap_candidates": 100, "scale_penalties": True}


@dataclass(frozen=True, kw_only=True)
class TabuParameters(Parameters):
    """The settings of `ts`. The defaults are the chapter's; docs/heuristics.md has the rules.

    Args:
        iterations: How many; 0 means min(20000, max(3000, n²) / 2).
        correction_moves: Moves after which the current design's backbone is made exact.
        queue_interval: Iterations between corrections of the queue of best designs.
        queue_size: Designs in that queue.
        add_tenure_min: The fewest iterations for which an opened hub is tabu.
        add_tenure_max: The most.
        drop_tenure_min: The fewest for a closed hub.
        drop_tenure_max: The most.
        swap_tenure_min: The fewest for each half of a swap.
        swap_tenure_max: The most.
        swap_interval: Swaps run every so many iterations.
        stall_iterations: After so many without a new best, swaps run several times in a row.
        stall_swaps: How many times.
        swap_candidates: So many of the best moves of each kind are paired into swaps.
        penalty_start: The iteration from which frequent moves pay a penalty.
        move_penalty: The penalty on the most frequent move.
        swap_penalty: The same for each half of a swap.
        scale_penalties: Whether to scale both to the instance's cost a target.
        selection_size: Among how many of the best moves one is drawn.
        selection_probability: p, in the chance p^(r − offset) of taking a move.
        selection_offset: That offset; r is the move's cost over the best cost.
        elite_size: How many elite designs are recovered.
        recovery_iterations: For how many iterations each.
        recovery_start: The iteration of the first recovery.
        exact_moves: Whether moves are priced exactly, so that nothing is left to correct.
    """

    iterations: int = ranged(0, 0)
    correction_moves: int = ranged(3, 1)
    queue_interval: int = ranged(200, 1)
    queue_size: int = ranged(20, 0, 1000)
    add_tenure_min: int = ranged(1, 0)
    add_tenure_max: int = ranged(3, 0)
    drop_tenure_min: int = ranged(2, 0)
    drop_tenure_max: int = ranged(5, 0)
    swap_tenure_min: int = ranged(1, 0)
    swap_tenure_max: int = ranged(3, 0)
    swap_interval: int = ranged(7, 1)
    stall_iterations: int = ranged(200, 1)
    stall_swaps: int = ranged(5, 0)
    swap_candidates: int = dependent(10, 1, 1000)
    penalty_start: int = ranged(500, 0)
    move_penalty: float = ranged(300.0, 0, 1e18)
    swap_penalty: float = ranged(150.0, 0, 1e18)
    scale_penalties: bool = dependent(False)
    selection_size: int = ranged(10, 1, 1000)
    selection_probability: float = ranged(0.3, 0, 1)
    selection_offset: float = ranged(0.15, 0, 1)
    elite_size: int = ranged(40, 0, 1000)
    recovery_iterations: int = ranged(30, 1)
    recovery_start: int = ranged(1200, 1)
    exact_moves: bool = False

    def __post_init__(self) -> None:
        if self.exact_moves:
            for name, value in SUITED_TO_EXACT_MOVES.items():
                if getattr(self, name) is None:
                    object.__setattr__(self, name, value)
        super().__post_init__()
        for move in ("add", "drop", "swap"):
            if getattr(self, f"{move}_tenure_min") > getattr(self, f"{move}_tenure_max"):
                raise ConflictError(f"parameter {move}_tenure_min is above {move}_tenure_max")

    def updated(self, settings: Mapping[str, object]) -> Self:
        """A copy with `settings` applied. Switching `exact_moves` brings its defaults along.

        Args:
            settings: Values by name. They may be text, as typed on a command line.
        """
        changed = super().updated(settings)
        if changed.exact_moves == self.exact_moves:
            return changed
        return super().updated({**dict.fromkeys(SUITED_TO_EXACT_MOVES), **settings})

    def iteration_limit(self, hubs: int) -> int:
        """How many iterations a run has.

        Args:
            hubs: How many the instance has.
        """
        return self.iterations or min(20000, max(3000, hubs**2) // 2)

    def as_record(self) -> Any:
        """The same fields as a NumPy record, which compiled code can read."""
        values = asdict(self)
        layout = np.dtype([(name, type(value)) for name, value in values.items()], align=True)
        return np.rec.array([tuple(values.values())], dtype=layout)[0]
