"""`mip`: the Pyomo model as it is, in HiGHS. It uses no bound or reduction of `exact`."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sts_models import gaps
from sts_models.arrays import Indices
from sts_models.capacities.fitting import may_bind
from sts_models.clock import OutOfTimeError, off_the_clock
from sts_models.design import Design, as_design
from sts_models.exact.model.size import check_links
from sts_models.feasibility import quick_design
from sts_models.incumbent import Guide, Incumbent, run_method
from sts_models.instance import Instance
from sts_models.parameters import Parameters, ranged
from sts_models.result import Result

if TYPE_CHECKING:
    from sts_models.capacities.probing import Probing

OPTIONS: dict = {}
PROBING_SHARE = 0.8  # of the time that is left


@dataclass(frozen=True, kw_only=True)
class MipParameters(Parameters):
    """The settings of `mip`.

    Args:
        cuts: False solves the textbook model instead, with its single flow and without a start.
        probes: Under limits and with a free backbone, the most hubs and links that are tried both
            ways with the Lagrangian bound, to fix columns. 0 leaves all the work to HiGHS.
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
    check_links(instance, has_backbone=not instance.backbone_links.is_free)
    settings = parameters or MipParameters()

    def search(incumbent: Incumbent, groups: list[Indices]) -> float:
        if start is not None:
            design = as_design(instance, start)
            incumbent.accept(design, design.cost)
        if settings.cuts and guide is not None:
            guide.start(incumbent, groups)
        bound, probing = gaps.simple_bound(instance), None
        if (
            settings.cuts
            and settings.probes
            and may_bind(instance)
            and instance.backbone_links.is_free
        ):
            probing = _probe(incumbent, groups[0], guide, settings.probes)
        if probing is not None:
            bound = max(bound, probing.bound)
        if not incumbent.is_met_by(gaps.rounded_up(bound, instance.cost_unit)):
            with suppress(OutOfTimeError):
                bound = max(bound, _solve_model(incumbent, groups[0], settings.cuts, probing))
        if bound < math.inf:
            incumbent.ensure_design(groups[0])
        return gaps.rounded_up(min(bound, incumbent.cost), instance.cost_unit)

    return run_method(instance, "mip", None, time_limit, search)


def _probe(
    incumbent: Incumbent, group: Indices, guide: Guide | None, probes: int
) -> "Probing | None":
    with off_the_clock():
        from sts_models.capacities.probing import Probing

    incumbent.ensure_design(group)
    if incumbent.design is None:
        return None
    probing = Probing(incumbent, guide)
    with suppress(OutOfTimeError):
        probing.run(probes, PROBING_SHARE * incumbent.clock.remaining)
    return probing


def _solve_model(
    incumbent: Incumbent, group: Indices, has_cuts: bool, probing: "Probing | None"
) -> float:
    """Returns HiGHS's bound, on those designs that probing has left."""
    with off_the_clock():
        from sts_models.exact.model import formulation
        from sts_models.exact.model.careful import solve_with_highs
        from sts_models.exact.model.matrix import as_matrix
        from sts_models.exact.model.solutions import Solutions
        from sts_models.exact.model.structure import as_it_was_built
        from sts_models.exact.network import central_target

    instance, clock = incumbent.instance, incumbent.clock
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
    if probing is not None:
        targets, hubs, may_open, must_open = probing.leftovers()
        keys = matrix.access @ (instance.num_hubs, 1)
        is_left = np.isin(keys, targets * instance.num_hubs + hubs)
        matrix.high[: matrix.first_arc] *= np.append(may_open, is_left)
        matrix.low[: instance.num_hubs] = must_open
    first = incumbent.design or quick_design(instance, group)
    solutions = Solutions(structure, matrix, incumbent)
    solutions.offer_design(first)
    return solve_with_highs(solutions, first, OPTIONS).bound
