"""`exact` under capacities or `max_hubs`: a bound without them, and then branch and bound."""

import math
from collections.abc import Callable
from contextlib import suppress

from sts_models.exact.capacities.backbone import Backbones, Sharing, Solve
from sts_models.exact.capacities.branching import BranchAndBound
from sts_models.exact.mip.size import is_small_model
from sts_models.problem import gaps
from sts_models.problem.assignment.fitting import may_bind
from sts_models.problem.incumbent import Guide, Incumbent, reporting_to
from sts_models.support.arrays import Indices
from sts_models.support.clock import OutOfTimeError, off_the_clock
from sts_models.support.errors import InputError

# Along streets, or with more access links than this, the first bound of the search is slow to come.
MANY_LINKS = 100_000
# Then the optimum without the limits is sought first, for this share of the time and at most so
# many seconds. It is a bound, and may happen to fit.
UNLIMITED_SHARE = 0.3
UNLIMITED_SECONDS = 60
# If no search can follow, that takes this share. In the rest, its hubs get an assignment that fits.
ONLY_UNLIMITED_SHARE = 0.95

# It is told a lower bound, and how many subproblems are waiting.
OnProgress = Callable[[float, int], None]


class SearchUnderLimits:
    """`solve` is `exact` for instances without limits."""

    def __init__(
        self, incumbent: Incumbent, guide: Guide | None, solve: Solve, on_progress: OnProgress
    ) -> None:
        self._incumbent = incumbent
        self._guide = guide
        self._solve = solve
        self._on_progress = on_progress
        self._bound = gaps.simple_bound(incumbent.instance)

    def run(self, groups: list[Indices]) -> float:
        """Returns the lower bound."""
        incumbent = self._incumbent
        instance = incumbent.instance
        clock = incumbent.clock
        incumbent.ensure_early_design(groups[0])
        if not may_bind(instance):
            self._solve_without_limits(clock.remaining)
        elif not is_small_model(instance):
            self._start_guide(groups)
            self._solve_without_limits(ONLY_UNLIMITED_SHARE * clock.remaining)
        else:
            if instance.num_junctions or instance.access_links.count > MANY_LINKS:
                self._solve_without_limits(
                    min(UNLIMITED_SHARE * clock.remaining, UNLIMITED_SECONDS)
                )
            self._start_guide(groups)
            incumbent.ensure_design(groups[0])
            with suppress(OutOfTimeError):
                self._branch()
        if self._bound < math.inf:
            incumbent.ensure_design(groups[0])
        return self._bound

    @property
    def _is_done(self) -> bool:
        return self._bound == math.inf or self._incumbent.is_met_by(self._bound)

    def _raise_bound(self, bound: float, waiting: int = 0) -> None:
        if bound > self._bound:
            self._bound = gaps.rounded_up(bound, self._incumbent.instance.cost_unit)
        self._on_progress(min(self._bound, self._incumbent.cost), waiting)

    def _start_guide(self, groups: list[Indices]) -> None:
        if self._guide is not None and not self._is_done:
            with suppress(InputError):  # too large for the guide, which need not stop the bound
                self._guide.start(self._incumbent, groups)

    def _solve_without_limits(self, seconds: float) -> None:
        """The incumbent is offered its hubs. The guide must start anew after it."""
        incumbent = self._incumbent
        if incumbent.clock.expired and incumbent.design is not None:
            return
        unlimited = incumbent.instance.without_limits()
        with reporting_to(None):
            result = self._solve(
                unlimited,
                incumbent.design,
                seconds,
                guide=self._guide,
                on_progress=lambda now: self._raise_bound(now.lower_bound, now.branches),
            )
        if result.design is not None and (incumbent.design is None or not incumbent.clock.expired):
            incumbent.offer(set(result.design.hubs))
        self._raise_bound(result.lower_bound or 0)

    def _branch(self) -> None:
        """Shares of the backbone are worked out against a design, so one is sought first."""
        incumbent = self._incumbent
        backbones = Backbones(incumbent.instance, incumbent.clock, self._solve)
        if incumbent.design is None:
            BranchAndBound(incumbent, None, backbones, None, self._raise_bound).find_design()
        if not self._is_done:
            sharing = None if incumbent.instance.backbone_links.is_free else self._sharing()
            incumbent.clock.check()
            BranchAndBound(incumbent, self._guide, backbones, sharing, self._raise_bound).run()

    def _sharing(self) -> Sharing:
        with off_the_clock():
            from sts_models.exact.capacities.backbone_shares import DualSharing

        sharing = DualSharing(self._incumbent)
        try:
            sharing.relax()
        finally:
            self._raise_bound(min(sharing.bound, self._incumbent.cost))
        return sharing
