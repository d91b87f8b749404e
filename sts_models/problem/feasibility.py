"""Whether an instance has any design, and if not, why."""

import numpy as np

from sts_models.problem.arguments.hub_sets import LEFT_OUT
from sts_models.problem.assignment.shortage import explain_limits
from sts_models.problem.design import Design, cheapest_assignment, evaluate
from sts_models.problem.instance import Instance
from sts_models.support.arrays import Indices
from sts_models.support.errors import InvalidDesignError, brief, some_of

_WAY_OUT = "with --penalty COST, or a penalty of its own, a target may be left out"


def feasible_groups(instance: Instance) -> list[Indices]:
    """The connected groups of hubs that reach all who must be served, and hold each required hub.

    Each design lies within one of them. Without limits, each is a design itself; with limits,
    those are left out in which the loads plainly cannot fit.
    """
    groups = connected_groups(instance)
    if not instance.has_limits:
        return groups
    return [group for group in groups if not explain_limits(instance, group)]


def connected_groups(instance: Instance) -> list[Indices]:
    """As `feasible_groups`, whatever the limits."""
    label = instance.backbone_links.group_labels()
    is_feasible = _targets_reached(instance, label) == np.count_nonzero(~instance.is_optional)
    is_feasible &= np.bincount(label, instance.required) == instance.required.sum()
    hubs = np.flatnonzero(is_feasible[label])
    hubs = hubs[np.argsort(label[hubs], kind="stable")]
    groups = np.split(hubs, np.flatnonzero(np.diff(label[hubs])) + 1) if len(hubs) else []
    return sorted(groups, key=lambda group: group[0])


def quick_design(instance: Instance, group: Indices) -> Design:
    """Some design within a feasible group: each target's cheapest hub if they connect, else all.

    It ignores any limits, and is a design of the instance without them.
    """
    instance = instance.without_limits()
    cheapest = cheapest_assignment(instance, group)[0]
    try:
        hubs = np.union1d(cheapest[cheapest != LEFT_OUT], np.flatnonzero(instance.required))
        return evaluate(instance, hubs)
    except InvalidDesignError:
        return evaluate(instance, group)


def explain_infeasibility(instance: Instance) -> str:
    """Why an instance without feasible groups has none, naming the sites at fault."""
    if groups := connected_groups(instance):
        largest = max(groups, key=len)
        reason = explain_limits(instance, largest)
        if np.isin(instance.access_links.entries().hub, largest).all():
            return reason
        anchor = brief(instance.hub_ids[largest[0]])
        return f"{reason}; only the hubs that can be joined to {anchor} are counted"
    if unreached := _unreached(instance, np.arange(instance.num_hubs)):
        return f"no hub may serve target {some_of(unreached)}; {_WAY_OUT}"
    label = instance.backbone_links.group_labels()
    required = np.flatnonzero(instance.required)
    if len(required):
        anchor = brief(instance.hub_ids[required[0]])
        is_joined = label == label[required[0]]
        apart = required[~is_joined[required]]
        if len(apart):
            other = brief(instance.hub_ids[apart[0]])
            return f"no backbone path joins the required hubs {anchor} and {other}"
        names = some_of(_unreached(instance, np.flatnonzero(is_joined)))
        cause = f"no hub that can be joined to required hub {anchor} may serve target {names}"
        return f"{cause}; {_WAY_OUT}"
    reached_from_hub = _targets_reached(instance, label)[label]
    best = np.flatnonzero(label == label[reached_from_hub.argmax()])
    missed = f"{some_of(_unreached(instance, best))}; {_WAY_OUT}"
    if instance.junctions[best[0]]:
        return f"no open streets join all targets; the piece that reaches most misses {missed}"
    return (
        "no connected group of hubs reaches every target; the best, that of hub "
        f"{brief(instance.hub_ids[best[0]])}, misses {missed}"
    )


def _targets_reached(instance: Instance, label: Indices) -> Indices:
    """For each group of hubs, how many of the targets that must be served it reaches."""
    groups = int(label.max()) + 1
    is_needed = ~instance.is_optional
    if groups == 1:
        return np.array([np.count_nonzero(instance.access_links.per_row()[is_needed])])
    target, hub, _ = instance.access_links.entries()
    pairs = np.unique((target * groups + label[hub])[is_needed[target]])  # each pair once
    return np.bincount(pairs % groups, minlength=groups)


def _unreached(instance: Instance, group: Indices) -> list[str]:
    _, cheapest = instance.access_links.cheapest(group)
    unreached = np.flatnonzero(np.isinf(cheapest) & ~instance.is_optional)
    return [instance.target_ids[target] for target in unreached]
