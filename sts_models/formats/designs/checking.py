"""Judging a submitted design as it stands."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sts_models.formats.designs.reading import Submission
from sts_models.problem import gaps
from sts_models.problem.arguments.hub_sets import LEFT_OUT, as_tuple, is_vector
from sts_models.problem.assignment.fitting import fits
from sts_models.problem.design import Design, cheapest_assignment, fitted_assignment, priced
from sts_models.problem.instance import Instance
from sts_models.problem.verification import find_faults
from sts_models.support.arrays import Indices
from sts_models.support.errors import InvalidDesignError, brief


@dataclass(frozen=True)
class Verdict:
    """What `check` found.

    Args:
        faults: A sentence for each.
        design: As submitted, with its true cost; None if hubs or links are at fault.
        objective: Its value, if rules have changed the objective.
    """

    faults: tuple[str, ...]
    design: Design | None
    objective: float | None = None

    @property
    def is_valid(self) -> bool:
        """Whether there is no fault."""
        return not self.faults


def check(
    instance: Instance, submission: Submission, *, rules: Callable[[Any], object] | None = None
) -> Verdict:
    """Name every fault. Links that the submission does not give are chosen as `evaluate` does.

    Args:
        instance: What the design is for.
        submission: As `read_design` gives it.
        rules: A function that adds to a model of `build_model`. The design must meet that too.
    """
    verdict = _check_design(instance, submission)
    if rules is None or verdict.design is None:
        return verdict
    from sts_models.exact.mip.rules import Judge

    judge = Judge(instance, rules)
    try:
        value = judge.value(verdict.design)
    except InvalidDesignError as error:
        return Verdict((*verdict.faults, str(error)), verdict.design)
    return Verdict(verdict.faults, verdict.design, None if judge.minimises_cost else value)


def _check_design(instance: Instance, submission: Submission) -> Verdict:
    hubs, assignment, backbone, claimed = submission
    hubs = list(hubs)
    if is_vector(instance, hubs):
        hubs = [hub for hub, flag in enumerate(hubs) if flag]
    if instance.num_junctions:
        hubs = _with_junctions(instance, hubs, submission)
    if not hubs and assignment is None:
        return Verdict(("no hub is open",), None)
    opened = np.unique(np.array(hubs, np.int64))
    if len(opened) == 1 and instance.hub_ids[opened[0]] in instance.provenance.closed:
        return Verdict((f"closed hub: {brief(instance.hub_ids[opened[0]])}",), None)
    by_quick_rule = False
    if assignment is None:
        try:
            assignment, by_quick_rule = _chosen_assignment(instance, opened)
        except InvalidDesignError as error:
            return Verdict((str(error),), None)
    if backbone is None:
        forest = instance.backbone_links.spanning_forest(opened).tolist() if hubs else []
        backbone = [(a, b) for a, b in forest]
    if faults := find_faults(instance, hubs, assignment, backbone):
        return Verdict(tuple(faults), None)
    links = sorted((min(link), max(link)) for link in backbone)
    design = priced(instance, hubs, assignment, links)
    design = dataclasses.replace(design, by_quick_rule=by_quick_rule)
    # Solvers print whole-number objectives with a little noise.
    slack = gaps.tolerance(design.cost, instance.cost_unit) or 1e-3
    if claimed is not None and abs(claimed - design.cost) > slack:
        fault = f"wrong claimed cost: {claimed:.15g}, but it costs {design.cost:.15g}"
        return Verdict((fault,), design)
    return Verdict((), design)


def _chosen_assignment(instance: Instance, opened: Indices) -> tuple[list[int | None], bool]:
    """Each target's hub as `evaluate` chooses it, or None; and whether the quick rule did."""
    nearest, costs = cheapest_assignment(instance, opened)
    if np.isfinite(costs).all() and not fits(instance, nearest):
        fitted, by_quick_rule = fitted_assignment(instance, opened)
        return list(as_tuple(fitted)), by_quick_rule
    return list(as_tuple(np.where(costs < math.inf, nearest, LEFT_OUT))), False


def _with_junctions(instance: Instance, hubs: list[int], submission: Submission) -> list[int]:
    """The hubs, and the junctions that the design passes, which no file lists.

    Those follow from the submitted links, or else from the cheapest.
    """
    _, assignment, backbone, _ = submission
    if assignment is None and backbone is None and instance.junctions[hubs].any():
        return hubs
    if assignment is None:
        at_hand = np.union1d(np.flatnonzero(instance.junctions), np.array(hubs, np.int64))
        nearest, costs = cheapest_assignment(instance, at_hand)
        is_served = (costs < math.inf) & (nearest != LEFT_OUT)
        assignment = nearest[is_served].tolist()
    linked = {*assignment, *(end for link in backbone or () for end in link)}
    passed = {hub for hub in linked if hub is not None and instance.junctions[hub]}
    hubs = sorted(passed.union(hubs))
    if not hubs and instance.is_optional.any():  # to build nothing is to open one junction
        return [int(instance.junctions.argmax())]
    if backbone is not None or not hubs:
        return hubs
    from sts_models.streets.joining import with_junctions

    return with_junctions(instance, np.array(hubs)).tolist()
