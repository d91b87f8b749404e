"""`mip`: the Pyomo model as it is, in HiGHS. It uses no bound or reduction of `exact`."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from sts_models import gaps
from sts_models.arrays import Indices
from sts_models.clock import OutOfTimeError, off_the_clock
from sts_models.design import Design, as_design
from sts_models.feasibility import quick_design
from sts_models.incumbent import Guide, Incumbent, run_method
from sts_models.instance import Instance
from sts_models.parameters import Parameters
from sts_models.result import Result


@dataclass(frozen=True, kw_only=True)
class MipParameters(Parameters):
    """The settings of `mip`.

    Args:
        cuts: False solves the textbook model instead, with its single flow and without a start.
    """

    cuts: bool = True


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
    with off_the_clock():
        from sts_models.exact.model import formulation
        from sts_models.exact.model.careful import solve_with_highs
        from sts_models.exact.model.matrix import as_matrix
        from sts_models.exact.model.solutions import Solutions
        from sts_models.exact.model.structure import as_it_was_built
        from sts_models.exact.network import central_target

    formulation.check_links(instance, has_backbone=not instance.backbone_links.is_free)
    has_cuts = (parameters or MipParameters()).cuts

    def search(incumbent: Incumbent, groups: list[Indices]) -> float:
        clock, bound = incumbent.clock, gaps.simple_bound(instance)
        if start is not None:
            incumbent.offer(as_design(instance, start).hubs)
        if has_cuts and guide is not None:
            guide.start(incumbent, groups)
        first = incumbent.design or quick_design(instance, groups[0])
        with suppress(OutOfTimeError):
            if not has_cuts:
                model = formulation.textbook_model(instance, clock)
                formulation.relax_access(model)
            elif not instance.backbone_links.is_free:
                root = formulation.Root(target=central_target(instance))
                model = formulation.core_model(instance, root, clock)
            else:
                model = formulation.core_model(instance, None, clock)
            structure = as_it_was_built(model)
            matrix = as_matrix(structure, clock, textbook=not has_cuts)
            solutions = Solutions(structure, matrix, incumbent)
            solutions.offer_design(first)
            bound = max(bound, solve_with_highs(solutions, first, {}).bound)
        incumbent.offer(first.hubs)
        return gaps.rounded_up(bound, instance.cost_unit)

    return run_method(instance, "mip", None, time_limit, search)
