"""`mip`: the Pyomo model in HiGHS. Without limits, it uses no bound or reduction of `exact`."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from sts_models.exact.mip.size import check_model_size
from sts_models.parameters import Parameters, ranged
from sts_models.problem import gaps
from sts_models.problem.assignment.fitting import Leftovers, may_bind
from sts_models.problem.design import Design, as_design
from sts_models.problem.feasibility import quick_design
from sts_models.problem.incumbent import Guide, Incumbent, run_method
from sts_models.problem.instance import Instance
from sts_models.problem.result import Result
from sts_models.support.arrays import Indices
from sts_models.support.clock import OutOfTimeError, off_the_clock

if TYPE_CHECKING:
    from sts_models.exact.mip.matrix import Matrix
    from sts_models.exact.mip.solutions import Solutions
    from sts_models.exact.mip.structure import Structure

# Under limits, the model is slow to bound along streets, or with more access links than this.
MANY_LINKS = 100_000
# Then `exact` first runs without them, for this share of the time and at most so many seconds.
UNLIMITED_SHARE = 0.3
UNLIMITED_SECONDS = 60
# Probing may take this share of the time that is left. HiGHS then gets the columns that remain.
PROBING_SHARE = 0.85


@dataclass(frozen=True, kw_only=True)
class MipParameters(Parameters):
    """The settings of `mip`.

    Args:
        cuts: False solves the textbook model instead, with its single flow and without a start.
        probes: Under limits, the most hubs and links that are tried both ways with the Lagrangian
            bound, to fix columns. 0 leaves all the work to HiGHS.
    """

    cuts: bool = True
    probes: int = ranged(200_000, 0)


def solve_mip(
    instance: Instance,
    time_limit: float | None = None,
    parameters: MipParameters | None = None,
    *,
    start: Design | Iterable[int] | None = None,
    guide: Guide | None = None,
) -> Result:
    """Build the Pyomo model and solve it. When time runs out there is still a design and a bound.

    Args:
        instance: What to solve; at most 2,000,000 allowed links.
        time_limit: Seconds, or None for no limit.
        parameters: The settings, or None for the defaults.
        start: A design, or its hubs, to start from. It affects only the speed.
        guide: A heuristic that supplies a starting design. It affects only the speed.
    """
    check_model_size(instance, has_backbone=not instance.backbone_links.is_free)
    settings = parameters or MipParameters()

    def search(incumbent: Incumbent, groups: list[Indices]) -> float:
        if start is not None:
            design = as_design(instance, start)
            incumbent.accept(design, design.cost)
        run = _Run(incumbent, groups[0], settings, guide)
        run.raise_bound(gaps.simple_bound(instance))
        if instance.has_limits:
            incumbent.ensure_early_design(groups[0])
        if run.probes and (instance.num_junctions or instance.access_links.count > MANY_LINKS):
            run.solve_without_limits()
        if settings.cuts and guide is not None and not run.is_proven:
            guide.start(incumbent, groups)
        if not run.is_proven:
            with suppress(OutOfTimeError):
                run.solve()
        if run.bound < math.inf:
            incumbent.ensure_design(groups[0])
        return run.bound

    return run_method(instance, "mip", None, time_limit, search)


@dataclass
class _Run:
    """The stages of one solve, and its bound so far.

    Pyomo and HiGHS are imported only when a stage needs them. That takes long, and probing without
    a backbone may need neither.
    """

    incumbent: Incumbent
    group: Indices
    settings: MipParameters
    guide: Guide | None
    bound: float = 0.0

    @property
    def probes(self) -> bool:
        """Whether it is under limits, and may use other bounds than those of HiGHS."""
        return self.settings.cuts and self.settings.probes > 0 and may_bind(self.incumbent.instance)

    @property
    def is_proven(self) -> bool:
        return self.incumbent.is_met_by(self.bound)

    def solve_without_limits(self) -> None:
        """Run `exact` without the limits: its optimum is a bound, and may happen to fit."""
        with off_the_clock():
            from sts_models.exact.capacities.search import unlimited_bound
            from sts_models.exact.solver import solve_exact

        seconds = min(UNLIMITED_SHARE * self.incumbent.clock.remaining, UNLIMITED_SECONDS)
        self.raise_bound(unlimited_bound(self.incumbent, seconds, self.guide, solve_exact))

    def solve(self) -> None:
        """Probe, and give HiGHS what is left. After an `OutOfTimeError`, `bound` still holds."""
        incumbent = self.incumbent
        instance = self.incumbent.instance
        leftovers = None
        if self.probes:
            incumbent.ensure_design(self.group)
            # Probing decides each hub in turn; with many junctions, HiGHS does better.
            if incumbent.design is not None and not instance.num_junctions:
                leftovers = self._probe()
                if self.is_proven:
                    return
        with off_the_clock():
            from sts_models.exact.mip.checked_solving import solve_with_highs

        matrix = self._matrix if leftovers is None else self._matrix.restricted_to(leftovers)
        solutions = self._solutions(matrix)
        incumbent.clock.check()
        first = incumbent.design or quick_design(instance, self.group)
        solutions.offer_design(first)
        incumbent.clock.check()
        bound = solve_with_highs(solutions, first, {}).bound
        # The leftovers need not hold the incumbent itself.
        self.raise_bound(bound if leftovers is None else min(bound, incumbent.cost))

    def _probe(self) -> Leftovers | None:
        with off_the_clock():
            from sts_models.exact.capacities.branching import Probing

        incumbent = self.incumbent
        sharing = None
        if not incumbent.instance.backbone_links.is_free:
            with off_the_clock():
                from sts_models.exact.capacities.backbone_shares import DualSharing

            sharing = DualSharing(self._solutions(self._matrix))
            try:
                sharing.relax()
            finally:
                self.raise_bound(sharing.bound)
        incumbent.clock.check()
        probing = Probing(incumbent, self.guide, sharing)
        try:
            probing.run(self.settings.probes, PROBING_SHARE * incumbent.clock.remaining)
        finally:
            self.raise_bound(probing.bound)
        return None if self.is_proven else probing.leftovers()

    def raise_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = gaps.rounded_up(bound, self.incumbent.instance.cost_unit)

    @cached_property
    def _structure(self) -> "Structure":
        with off_the_clock():
            from sts_models.exact.mip import formulation
            from sts_models.exact.mip.structure import as_it_was_built
            from sts_models.graphs.network import central_target

        instance = self.incumbent.instance
        clock = self.incumbent.clock
        if not self.settings.cuts:
            model = formulation.textbook_model(instance, clock)
            formulation.relax_access(model)
        elif not instance.backbone_links.is_free:
            root = formulation.Root(target=central_target(instance))
            model = formulation.core_model(instance, root, clock)
        else:
            model = formulation.core_model(instance, None, clock)
        return as_it_was_built(model)

    @cached_property
    def _matrix(self) -> "Matrix":
        from sts_models.exact.mip.matrix import as_matrix

        return as_matrix(self._structure, self.incumbent.clock, textbook=not self.settings.cuts)

    def _solutions(self, matrix: "Matrix") -> "Solutions":
        from sts_models.exact.mip.solutions import Solutions

        return Solutions(self._structure, matrix, self.incumbent)
